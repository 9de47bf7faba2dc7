"""Generalised cross-validation (Lu, Huang and Lin, 2002), in units of the noise's deviation.

Each band is binned once by w². Running sums then give its residual and its degrees of freedom at every
candidate threshold, and any score is a sum over bands.
"""

import math
from collections.abc import Sequence

import numpy as np

from blupcli.arrays import Array

CANDIDATES = 513
BLOCK_LEAST = 0.6  # Of δ²/σ². Below it lies the artefact at δ = 0.
BLOCK_SPREAD = 0.7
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


def block_candidates(n: int, ndim: int, members: int, least: float, most: float) -> Array:
    """A mean over neighbours strays less from the noise's variance than one square does, and bounds shrink with it."""
    spread = (3**ndim * members) ** -0.5 * BLOCK_SPREAD

    def level(threshold: float) -> float:
        return members * (1 + (threshold**2 - 1) * spread)

    top = level(min(universal(n), most))
    return np.sqrt(np.linspace(min(level(least) if least > 1 else BLOCK_LEAST * members, top), top, CANDIDATES))


def universal(n: float) -> float:
    return math.sqrt(2 * math.log(max(n, 2)))


def band_terms(sizes: Array, thresholds: Array, rule: str, members: int = 1) -> Array:
    """The mean squared residual and the mean derivative of a band's coefficients, at each threshold.

    The squares of `thresholds` must be evenly spaced. With several `members`, a size is their vector's length.
    The band lies along the last axis; an axis before it holds separate signals, and stays in the result.
    """
    squares, levels = np.square(np.clip(sizes, 1e-9, 1e9)), np.square(thresholds)
    bins = _Bins(squares, levels)
    killed, kept = bins.below(squares), bins.above()
    if rule == "hard":
        wide, narrow = (_Bins(squares, levels * (1 + sign * JUMP_WINDOW) ** 2).above() for sign in (-1, 1))
        residual, freedom = killed, members * kept + (wide - narrow) / (2 * JUMP_WINDOW)
    elif rule == "soft":
        residual, freedom = (
            killed + levels * kept,
            members * kept - (members - 1) * thresholds * bins.above(squares**-0.5),
        )
    else:
        shares = levels * bins.above(1 / squares)
        residual, freedom = killed + levels * shares, members * kept + (2 - members) * shares
    return np.array([residual, freedom]) / (members * squares.shape[-1])


def block_terms(sizes: Array, own: Array, thresholds: Array, count: int, members: int = 1) -> Array:
    """As `band_terms`, where a size is that of `count` neighbours and `own` that of the coefficient alone."""
    energies, squares, levels = (
        np.square(np.clip(sizes, 1e-6, 1e6)),
        np.square(np.minimum(own, 1e6)),
        np.square(thresholds),
    )
    bins = _Bins(energies, levels)
    shares = levels * bins.above(squares / energies**2)
    residual = bins.below(squares) + levels * shares
    freedom = members * (bins.above() - levels * bins.above(1 / energies)) + 2 * shares / count
    return np.array([residual, freedom]) / (members * squares.shape[-1])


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


def golden_sections(curves: Array) -> Array:
    """`golden_section` of each row."""
    rows = np.arange(len(curves))
    low, high = np.zeros_like(rows), np.full_like(rows, curves.shape[1] - 1)
    while np.any(is_wide := high - low > 2):
        reach = np.maximum(np.rint(_GOLDEN * (high - low)).astype(int), (high - low) // 2 + 1).clip(max=high - low)
        goes_left = curves[rows, high - reach] < curves[rows, low + reach]
        low, high = np.where(is_wide & ~goes_left, high - reach, low), np.where(is_wide & goes_left, low + reach, high)
    last = np.minimum(low[:, None] + np.arange(3), high[:, None])
    return np.asarray(low + curves[rows[:, None], last].argmin(axis=1))


def descend_bands(terms: Sequence[Array], coarse_share: float, start: int) -> list[int]:
    """One pass of coordinate descent on the joint score, in the order of `terms`."""
    picks = [start] * len(terms)
    total = np.sum([band[:, start] for band in terms], axis=0)
    for index, band in enumerate(terms):
        others = total - band[:, start]
        picks[index] = golden_section(scores(band + others[:, None], coarse_share))
        total = others + band[:, picks[index]]
    return picks


class _Bins:
    """Sums over the squares under and over each level."""

    def __init__(self, squares: Array, levels: Array) -> None:
        self.shape = (*squares.shape[:-1], len(levels) + 1)
        if levels[-1] == levels[0]:
            bins = np.where(squares > levels[0], len(levels), 0)
        else:
            places = (squares - float(levels[0])) * float((len(levels) - 1) / (levels[-1] - levels[0]))
            bins = np.ceil(places.clip(0, len(levels), out=places), out=places).astype(np.intp)
        self.bins = bins if bins.ndim == 1 else (bins + self.shape[-1] * np.arange(len(bins))[:, None]).ravel()

    def below(self, weights: Array) -> Array:
        return self._sums(weights)[..., :-1].cumsum(axis=-1)

    def above(self, weights: Array | None = None) -> Array:
        return self._sums(weights)[..., :0:-1].cumsum(axis=-1)[..., ::-1]

    def _sums(self, weights: Array | None) -> Array:
        flat = None if weights is None else weights.ravel()
        return np.bincount(self.bins, flat, math.prod(self.shape)).reshape(self.shape)
