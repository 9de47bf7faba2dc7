"""`--best --joint` beside principal components, in dB of gain. The peers are given the Anscombe transform."""

from collections.abc import Iterator

import numpy as np
import pywt
from common import gain, print_table
from scipy import ndimage
from scipy.signal import lfilter

import blupcli

generator = np.random.default_rng(0)
PATCH = 12


def spectral_map() -> np.ndarray:
    shifts = np.arange(400)
    lines = generator.uniform((0.2, 15, 1.5), (1, 385, 4), (4, 8, 3))
    spectra = [sum(height / (1 + ((shifts - at) / width) ** 2) for height, at, width in own) for own in lines]
    return 50 + 120 * generator.dirichlet([0.7] * 4, 500) @ spectra


def cube() -> np.ndarray:
    scenes = [image()[128:256, 128:256] / 255 for image in (pywt.data.camera, pywt.data.ascent, pywt.data.aero)]
    bands = np.exp(-((np.arange(48)[:, None] - [8, 24, 40]) ** 2) / 150)
    return 5 + 40 * np.tensordot(bands, scenes, 1)


def movie() -> np.ndarray:
    spots = np.zeros((30, 96, 96))
    spots[np.arange(30), *generator.integers(5, 91, (2, 30))] = 200
    firing = lfilter([1], [1, -0.85], generator.random((300, 30)) < 0.015, axis=0)
    return 3 + np.tensordot(0.5 + firing, ndimage.gaussian_filter(spots, (0, 2.5, 2.5)), 1)


def truncations(rows: np.ndarray) -> Iterator[np.ndarray]:
    left, sizes, right = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    yield from (left[:, :rank] * sizes[:rank] @ right[:rank] + rows.mean(axis=0) for rank in range(32))


def local_components(planes: np.ndarray) -> np.ndarray:
    """Local MP-PCA, told that the noise is 1: each patch keeps what passes the edge, and overlaps are averaged."""
    total, weights = np.zeros_like(planes), np.zeros(planes.shape[1:])
    starts = [sorted({*range(0, length - PATCH, PATCH // 2), length - PATCH}) for length in planes.shape[1:]]
    for top in starts[0]:
        for left_edge in starts[1]:
            box = np.s_[..., top : top + PATCH, left_edge : left_edge + PATCH]
            rows = planes[box].reshape(len(planes), -1)
            left, sizes, right = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
            sizes[sizes < np.sqrt(rows.shape).sum()] = 0
            total[box] += (left * sizes @ right + rows.mean(axis=0)).reshape(-1, PATCH, PATCH)
            weights[box] += 1
    return total / weights


def row(name: str, clean: np.ndarray) -> list[str]:
    noisy = generator.poisson(clean).astype(float)
    layout = {"channel_axis": 0} if clean.ndim == 2 else {}
    stabilised = 2 * np.sqrt(noisy + 0.375)

    def peer(estimate: np.ndarray) -> float:
        return gain(estimate.reshape(clean.shape) ** 2 / 4 - 0.125, clean, noisy)

    joint, apart = (
        gain(blupcli.denoise(noisy, best=True, **flags, **layout).values, clean, noisy)
        for flags in ({"joint": True}, {"effort": 1})
    )
    cut = max(map(peer, truncations(stabilised.reshape(len(clean), -1))))
    local = f"{peer(local_components(stabilised)):+.1f}" if clean.ndim == 3 else ""
    return [name, f"{joint:+.1f}", f"{apart:+.1f}", f"{cut:+.1f}", local]


if __name__ == "__main__":
    sets = {"500 spectra": spectral_map(), "A cube of 48 bands": cube(), "A movie of 30 cells": movie()}
    header = ["Counts", "`--best --joint`", "`--best --effort 1`", "SVD at its best rank", "Local MP-PCA"]
    print_table(header, (row(name, clean) for name, clean in sets.items()))
