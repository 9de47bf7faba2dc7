"""Principal components in small patches, for what only a part of each plane shares (Veraart and others, 2016).

Arrays are indexed by member and then by position, and their noise is white with a deviation of 1.
"""

import math
from itertools import product

import numpy as np

from blupcli.arrays import Array, window
from blupcli.noise.related import bulk
from blupcli.parallel import threads

SIDE = {2: 12, 3: 6}  # By number of axes.
MOST_TRIED = 100  # Patches that show whether patches are needed.


def estimate(members: Array) -> tuple[Array, float]:
    """Keep each patch's mean and its components over the edge. Returns the result and their mean number.

    Patches overlap by half. One with fewer components has kept less noise, and counts for more.
    """
    sides = _sides(members)
    corners = list(product(*map(_starts, members.shape[1:], sides)))
    total, weights, ranks = np.zeros_like(members), np.zeros(members.shape[1:], members.dtype), []
    results = threads.each(lambda corner: _kept(window(members, corner, sides)), corners)
    for corner, (kept, values) in zip(corners, results, strict=True):
        ranks.append(len(values))
        window(total, corner, sides)[...] += kept / (len(values) + 1)
        window(weights, corner, sides)[...] += 1 / (len(values) + 1)
    total /= weights
    return total, float(np.mean(ranks))


def local_signal(members: Array) -> float:
    """Return the energy a sample of the components that pass the edge in patches, less that of their noise."""
    sides = _sides(members)
    corners = list(
        product(*(range(0, length - side + 1, side) for length, side in zip(members.shape[1:], sides, strict=True)))
    )
    corners = corners[:: math.ceil(len(corners) / MOST_TRIED)]
    size = math.prod(sides)
    values = np.concatenate([_kept(window(members, corner, sides))[1] for corner in corners])
    return float(np.sum(values**2 - len(members) - size)) / (len(corners) * len(members) * size)


def _sides(members: Array) -> list[int]:
    return [min(SIDE[members.ndim - 1], length) for length in members.shape[1:]]


def _starts(length: int, side: int) -> list[int]:
    return sorted({*range(0, length - side, max(side // 2, 1)), length - side})


def _kept(patch: Array) -> tuple[Array, Array]:
    """Return a patch's estimate, and the singular values that were kept."""
    matrix = patch.reshape(len(patch), -1)
    mean = matrix.mean(axis=0)
    matrix = matrix - mean
    values, vectors = bulk.singular(matrix)
    rank = int(np.count_nonzero(values > bulk.edge(*matrix.shape)))
    loadings = bulk.loadings(matrix, values, vectors, rank)
    return (mean + loadings @ (loadings.T @ matrix)).reshape(patch.shape), values[:rank]
