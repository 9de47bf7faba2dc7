"""Generalised cross-validation (Lu, Huang and Lin, 2002), in units of the noise's deviation.

Each band is sorted once. Running sums then give its residual and its degrees of freedom at every
candidate threshold, and any score is a sum over bands.
"""

import math
from collections.abc import Sequence

import numpy as np

from blupcli.arrays import Array

CANDIDATES = 513
JUMP_WINDOW = 0.15
_GOLDEN = (math.sqrt(5) - 1) / 2


def candidates(n: int, members: int = 1, least: float = 0.0, most: float = math.inf) -> Array:
    """Thresholds up to the universal one, evenly spaced in λ.

    Vectors of several members are longer by about √members − 1.
    """
    longer = math.sqrt(members) - 1
    top = min(universal(n), most) + longer
    bottom = min(least + longer, top) if least else 0.0
    return np.sqrt(np.linspace(bottom**2, top**2, CANDIDATES))


def universal(n: float) -> float:
    return math.sqrt(2 * math.log(max(n, 2)))


def band_terms(sizes: Array, thresholds: Array, rule: str, members: int = 1) -> Array:
    """The mean squared residual and the mean derivative of a band's coefficients, at each threshold.

    `thresholds` ascend. With several `members`, a size is the length of their vector.
    """
    ordered = np.sort(sizes, axis=None)
    thresholds = thresholds.astype(ordered.dtype)
    edges = np.searchsorted(ordered, thresholds, "right")
    killed = _sums_between(np.square(ordered[: edges[-1]]), np.append(0, edges)).cumsum()
    kept = len(ordered) - edges
    if rule == "hard":
        near = np.searchsorted(ordered, np.outer([1 - JUMP_WINDOW, 1 + JUMP_WINDOW], thresholds))
        residual, freedom = killed, members * kept + (near[1] - near[0]) / (2 * JUMP_WINDOW)
    elif rule == "soft":
        residual = killed + thresholds**2 * kept
        freedom = members * kept - (members - 1) * thresholds * _inverse_sums(ordered, edges, 1)
    else:
        shares = thresholds**2 * _inverse_sums(ordered, edges, 2)
        residual, freedom = killed + thresholds**2 * shares, members * kept + (2 - members) * shares
    return np.array([residual, freedom]) / (members * len(ordered))


def scores(terms: Array, coarse_share: float) -> Array:
    """GCV from the bands' terms, each weighed by its share of the samples and added up."""
    spare = 1 - coarse_share - terms[1]
    return np.divide(terms[0], spare**2, out=np.full(spare.shape, np.inf), where=spare > 1e-9)


def golden_section(curve: Array) -> int:
    """The minimum in GCV's broad basin. The global one, near δ = 0, is an artefact."""
    low, high = 0, len(curve) - 1
    while high - low > 2:
        reach = max(round(_GOLDEN * (high - low)), (high - low) // 2 + 1)
        left, right = high - reach, low + reach
        low, high = (low, right) if curve[left] < curve[right] else (left, high)
    return low + int(curve[low : high + 1].argmin())


def descend_bands(terms: Sequence[Array], coarse_share: float, start: int) -> list[int]:
    """One pass of coordinate descent on the joint score, in the order of `terms`."""
    picks = [start] * len(terms)
    total = np.sum([band[:, start] for band in terms], axis=0)
    for index, band in enumerate(terms):
        others = total - band[:, start]
        picks[index] = golden_section(scores(band + others[:, None], coarse_share))
        total = others + band[:, picks[index]]
    return picks


def _inverse_sums(ordered: Array, edges: Array, power: int) -> Array:
    """Σ size^−power over the sizes from each edge on."""
    inverses = 1 / np.maximum(ordered, 1e-9)
    return _sums_between(inverses**power, np.append(edges, len(ordered)))[::-1].cumsum()[::-1]


def _sums_between(values: Array, edges: Array) -> Array:
    sums = np.zeros(len(edges) - 1)
    filled = edges[1:] > edges[:-1]
    if filled.any():
        sums[filled] = np.add.reduceat(values, edges[:-1][filled])
    return sums
