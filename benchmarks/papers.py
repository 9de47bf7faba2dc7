"""Rerun the one-dimensional tables of Lu, Huang and Lin (2002), with ours beside the published errors."""

import argparse
import csv
from itertools import groupby
from pathlib import Path

import numpy as np
from common import geometric_mean, mse, print_table, signal

import blupcli

SIZES = ("256", "512", "1024", "2048", "4096", "8192")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=30, help="noisy copies for each cell")
    repeats = parser.parse_args().repeats
    generator, summary = np.random.default_rng(0), []
    published = csv.DictReader(Path(__file__).with_name("published.csv").read_text().splitlines()[1:])
    for (table, rule, selection), rows in groupby(published, lambda row: (row["table"], row["rule"], row["selection"])):
        flags = {
            "rule": rule,
            "ld": "ld" in selection,
            "jv": "jv" in selection,
            "noise": "white",
            "boundary": "periodic",
        }
        lines, ratios, sizes = [], [], []
        for row in rows:
            sizes, cells = [n for n in SIZES if row.get(n)], []
            for n in sizes:
                clean = signal(row["signal"], int(n), float(row["snr"]))
                noisy = clean + generator.standard_normal((repeats, int(n)))
                error = mse(blupcli.denoise(noisy, channel_axis=0, **flags).values, clean)
                cells.append(f"{error:.4f} / {row[n]}")
                ratios.append(error / float(row[n]))
            lines.append([row["signal"], row["snr"], *cells])
        print_table([f"Table {table}: ours / published", "SNR", *(f"n = {n}" for n in sizes)], lines)
        summary.append([table, rule, selection, len(ratios), f"{geometric_mean(ratios):.3f}", f"{max(ratios):.2f}"])
    print_table(["Table", "Rule", "Selection", "Cells", "Ours over published", "Worst cell"], summary)


if __name__ == "__main__":
    main()
