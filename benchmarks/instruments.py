"""Real acquisitions with a truth: told nothing, beside the best setting that is found with the truth in view.

FOLDER has a folder for each instrument, with pairs NAME_noisy.EXT and NAME_clean.EXT: images, or one column.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np
from common import filters, gain, ours, print_table
from skimage.restoration import denoise_nl_means

FACTORS = (0.7, 1, 1.4, 2, 2.8)  # Of the true deviation, for the methods that are told one.


def load(path: Path) -> np.ndarray:
    return np.loadtxt(path, skiprows=1) if path.suffix == ".csv" else imagecodecs.imread(path).astype("f4")


def by_hand(noisy: np.ndarray, sigma: float) -> Iterator[np.ndarray]:
    yield from filters(noisy)
    for told in sigma * np.array(FACTORS):
        yield ours(noisy, best=True, sigma=told)
        if noisy.ndim > 1:
            yield denoise_nl_means(noisy, 5, 6, 0.8 * told, sigma=told, channel_axis=-1 if noisy.ndim == 3 else None)


def row(folder: Path) -> list[object]:
    gains = []
    for path in sorted(folder.glob("*_noisy.*")):
        noisy, clean = load(path), load(path.with_name(path.name.replace("_noisy", "_clean")))
        tuned = max(gain(estimate, clean, noisy) for estimate in by_hand(noisy, float(np.std(noisy - clean))))
        told_nothing = ours(noisy, quick=True), ours(noisy, good=True), ours(noisy, best=True)
        gains.append([*(gain(estimate, clean, noisy) for estimate in told_nothing), tuned])
    return [folder.name, len(gains), *(f"{mean:+.1f}" for mean in np.mean(gains, axis=0))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folders = sorted(path for path in parser.parse_args().folder.iterdir() if path.is_dir())
    print_table(["Instrument", "Pairs", "Quick", "Good", "Best", "By hand"], map(row, folders))
