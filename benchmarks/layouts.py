"""How often `denoise --good` harms a table, and how often it leaves plain noise alone, on tables of known truth."""

import argparse
from collections import Counter
from collections.abc import Iterable

import numpy as np
from common import print_table
from known_layouts import LAYOUTS, Made

from blupcli.formats import reader
from blupcli.formats.document import keep_measurements
from blupcli.options import DenoiseOptions, ReadOptions
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.denoise import denoise_signals

HARM = 1.12  # Half a decibel more error than the input had.


def denoised(table: Made) -> list[list[str]]:
    """Return the cells of the output, under its header."""
    document = reader.read(table.as_csv(), ReadOptions())
    document.find_layout()
    keep_measurements(document, marks_dropouts=True, stored={})
    done = denoise_signals(document.signals, Plan.of(DenoiseOptions(ld=True, rule="block", shifts=8)))
    return [line.split(",") for line in document.write(done.values, None).decode().splitlines()[1:]]


def judge(table: Made) -> Counter[str]:
    """Count the table, whether it was harmed, its noisy signals, and those that were left alone."""
    rows, above = denoised(table), [line.split(",") for line in table.above.splitlines()]
    cells, counts = np.array(rows[len(above) :]), Counter(tables=1, harmed=int(rows[: len(above)] != above))
    for given, clean in table.parts:
        result, cells = np.hsplit(cells, [given.shape[1]])
        is_same = np.array_equal(result, given.astype(str))
        if clean is not None:
            if not (table.may_stay and given is table.parts[-1][0]):
                counts.update(signals=1, left_alone=int(is_same))
            counts["harmed"] |= np.sum((result.astype(float) - clean) ** 2) > HARM * np.sum((given - clean) ** 2)
        elif not is_same:
            counts["harmed"] = 1
    return counts


def measure(seeds: Iterable[int]) -> dict[str, Counter[str]]:
    """Return the counts for each layout, over one table of it for each seed."""
    return {
        name: sum((judge(make(np.random.default_rng([seed, kind]))) for seed in seeds), Counter())
        for kind, (name, make) in enumerate(LAYOUTS.items())
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--each", type=int, default=200, help="Tables of each layout.")
    given = parser.parse_args()
    found = measure(range(given.first_seed, given.first_seed + given.each))
    found["all"] = sum(found.values(), Counter())
    keys = ("tables", "harmed", "signals", "left_alone")
    print_table(
        ["Layout", "Tables", "Harmed", "Noisy signals", "Left alone"],
        ([name, *(counts[key] for key in keys)] for name, counts in found.items()),
    )


if __name__ == "__main__":
    main()
