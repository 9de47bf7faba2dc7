"""The singular values of noise, which form a bulk with a sharp edge (Marchenko and Pastur, 1967).

A matrix here has a row for each of M related signals or planes, and a column for each of their N samples.
"""

import math
from functools import cache

import numpy as np

from blupcli.arrays import Array, spans

BEYOND_EDGE = 2.0  # In units of the Tracy–Widom law, of which pure noise passes so many once in a hundred times.
COLUMNS_AT_ONCE = 1 << 12


def singular(matrix: Array) -> tuple[Array, Array]:
    """Return the singular values from the largest down, and as columns the singular vectors of the shorter side."""
    wide = matrix if len(matrix) <= matrix.shape[1] else matrix.T
    gram = np.zeros((len(wide), len(wide)))
    for columns in spans(wide.shape[1], COLUMNS_AT_ONCE):
        part = wide[:, columns].astype(float)
        gram += part @ part.T
    squares, vectors = np.linalg.eigh(gram)
    return np.sqrt(squares[::-1].clip(0)), vectors[:, ::-1]


def loadings(matrix: Array, values: Array, vectors: Array, rank: int) -> Array:
    """Return the first left singular vectors, M × rank, from what `singular` gave."""
    if len(matrix) <= matrix.shape[1]:
        return vectors[:, :rank].astype(matrix.dtype)
    return np.asarray(matrix @ (vectors[:, :rank] / values[:rank]).astype(matrix.dtype))


def edge(rows: int, columns: int) -> float:
    """Return the singular value that white noise of deviation 1 hardly ever passes."""
    width = (rows**-0.5 + columns**-0.5) ** (1 / 3) / 2
    return float(rows**0.5 + columns**0.5 + BEYOND_EDGE * width)


def deviation(values: Array, shape: tuple[int, ...]) -> float:
    """Estimate σ from the median singular value (Gavish and Donoho, 2014), once those over the edge are set aside."""
    short, long = sorted(shape)
    rank = 0
    for _ in range(4):
        rest = values[rank:]
        sigma = float(np.median(rest)) / math.sqrt((long - rank) * _median(round(len(rest) / (long - rank), 3)))
        rank = min(int(np.count_nonzero(values > sigma * edge(short, long))), short // 2)
    return sigma


@cache
def _median(ratio: float) -> float:
    """Return the median of the Marchenko–Pastur law, for a matrix whose sides have this ratio."""
    angles = (np.arange(400) + 0.5) * np.pi / 400
    squares = 1 + ratio - 2 * math.sqrt(ratio) * np.cos(angles)
    density = np.sin(angles) ** 2 / squares
    return float(np.interp(0.5, (density.cumsum() - density / 2) / density.sum(), squares))
