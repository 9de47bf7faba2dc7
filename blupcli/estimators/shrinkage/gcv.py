"""Generalised cross-validation (Lu, Huang and Lin, 2002), in units of the noise's deviation.

Each band is binned once by w². Running sums then give its residual and its degrees of freedom at every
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

    The squares of `thresholds` must be evenly spaced. With several `members`, a size is their vector's length.
    """
    squares, levels = np.square(np.clip(sizes, 1e-9, 1e9)), np.square(thresholds)
    bins = _bins(squares, levels)

    def above(weights: Array | None = None, bins: Array = bins) -> Array:
        return np.bincount(bins, weights, len(levels) + 1)[:0:-1].cumsum()[::-1]

    killed, kept = np.bincount(bins, squares, len(levels) + 1)[:-1].cumsum(), above()
    if rule == "hard":
        wide, narrow = (above(bins=_bins(squares, levels * (1 + sign * JUMP_WINDOW) ** 2)) for sign in (-1, 1))
        residual, freedom = killed, members * kept + (wide - narrow) / (2 * JUMP_WINDOW)
    elif rule == "soft":
        residual, freedom = killed + levels * kept, members * kept - (members - 1) * thresholds * above(squares**-0.5)
    else:
        shares = levels * above(1 / squares)
        residual, freedom = killed + levels * shares, members * kept + (2 - members) * shares
    return np.array([residual, freedom]) / (members * len(squares))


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


def _bins(squares: Array, levels: Array) -> Array:
    """For each square, the number of `levels` below it."""
    if levels[-1] == levels[0]:
        return np.where(squares > levels[0], len(levels), 0)
    places = (squares - float(levels[0])) * float((len(levels) - 1) / (levels[-1] - levels[0]))
    return np.asarray(np.ceil(places.clip(0, len(levels), out=places), out=places).astype(np.intp))
