"""Generalised cross-validation (Lu, Huang and Lin, 2002), in units of the noise's deviation.

Each band is sorted or binned once by w². Running sums then give its residual and its degrees of freedom at every
candidate threshold, and any score is a sum over bands.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from blupcli.arrays import Array

Pick: TypeAlias = int | Array  # An index among the candidates, or one for each of several signals.

CANDIDATES = 513
BLOCK_LEAST = 0.6  # Of δ²/σ². Below it lies the artefact at δ = 0.
BLOCK_SPREAD = 0.7  # How far a mean of neighbours strays, over what independent squares would.
JUMP_WINDOW = 0.15  # Of δ, on each side: where the density of sizes at the hard rule's jump is counted.
SMOOTHED_OVER = 161  # Candidates. About a third of them: a risk's basin is as broad, and its ripples are chance.
_GOLDEN = (math.sqrt(5) - 1) / 2


def candidates(n: int, members: int = 1, least: float = 0.0, most: float = math.inf) -> Array:
    """Return thresholds up to the universal one for `n` samples, evenly spaced in λ and within the given bounds.

    Vectors of several members are longer by about √members − 1.
    """
    longer = math.sqrt(members) - 1
    top = min(universal(n), most) + longer
    bottom = min(least + longer, top) if least else 0.0
    return np.sqrt(np.linspace(bottom**2, top**2, CANDIDATES))


def block_candidates(n: int, ndim: int, members: int, least: float, most: float) -> Array:
    """Return `candidates` for the block rule.

    A mean of squares strays less than one square, so its bounds are nearer.
    """
    spread = (3**ndim * members) ** -0.5 * BLOCK_SPREAD

    def energy(threshold: float) -> float:
        return members * (1 + (threshold**2 - 1) * spread)

    top = energy(min(universal(n), most))
    bottom = energy(least) if least > 1 else BLOCK_LEAST * members
    return np.sqrt(np.linspace(min(bottom, top), top, CANDIDATES))


def universal(n: float) -> float:
    """Return √(2 ln n), which the largest of n normal values seldom passes (Donoho and Johnstone, 1994)."""
    return math.sqrt(2 * math.log(max(n, 2)))


def band_terms(sizes: Array, thresholds: Array, rule: str, members: int = 1) -> Array:
    """Return a band's part in the two sums of the GCV score (Lu, Huang and Lin, 2002, section 3.1).

    Parameters
    ----------
    sizes
        |w| in deviations of the noise, of shape (coefficients,), or (signals, coefficients) for separate signals.
    thresholds
        δ in the same units, of shape (candidates,). Their squares must be evenly spaced.
    rule
        "blup", "soft" or "hard".
    members
        With several, a size is the length of their vector, as in equation 18 of Chang and Vidakovic (2002).

    Returns
    -------
    Array
        The mean squared residual and the mean derivative, of shape (2, candidates) or (2, signals, candidates).
    """
    squares, levels = np.square(np.clip(sizes, 1e-9, 1e9)), np.square(thresholds)
    tally = _Ranks if squares.ndim == 1 else _Bins
    if tally is _Ranks:
        squares.sort()
    bins = tally(squares, levels)
    killed_energy, kept_count = bins.below(squares), bins.above()
    if rule == "hard":  # Its jump adds to the derivative, by the density of sizes there.
        wide, narrow = (tally(squares, levels * (1 + sign * JUMP_WINDOW) ** 2).above() for sign in (-1, 1))
        residual = killed_energy
        freedom = members * kept_count + (wide - narrow) / (2 * JUMP_WINDOW)
    elif rule == "soft":
        residual = killed_energy + levels * kept_count
        freedom = members * kept_count - (members - 1) * thresholds * bins.above(squares**-0.5)
    else:
        removed_shares = levels * bins.above(1 / squares)  # The sum of δ²/w² over what is kept.
        residual = killed_energy + levels * removed_shares
        # The divergence of (1 − δ²/|w|²) w in m dimensions is m + (2 − m) δ²/|w|². For m = 1 it is the paper's.
        freedom = members * kept_count + (2 - members) * removed_shares
    terms = np.array([residual, freedom])
    terms /= members * squares.shape[-1]
    return terms


def block_terms(sizes: Array, own: Array, thresholds: Array, count: int, members: int = 1) -> Array:
    """Return `band_terms` where a size is that of `count` neighbours, and `own` that of the coefficient alone."""
    energies = np.square(np.clip(sizes, 1e-6, 1e6))
    squares, levels = np.square(np.minimum(own, 1e6)), np.square(thresholds)
    bins = _Bins(energies, levels)
    shares = levels * bins.above(squares / energies**2)
    residual = bins.below(squares) + levels * shares
    freedom = members * (bins.above() - levels * bins.above(1 / energies)) + 2 * shares / count
    return np.array([residual, freedom]) / (members * squares.shape[-1])


def scores(terms: Array, coarse_share: float) -> Array:
    """Return GCV(λ) of section 3.1 of Lu, Huang and Lin (2002), in noise variances.

    It is the mean squared residual over (1 − degrees of freedom a sample)², and infinite where none is to spare. For
    independent noise it tends to the true error plus σ² (their theorem 2).

    Parameters
    ----------
    terms
        The sum of the bands' `band_terms`, each times its share of the noise's variance.
    coarse_share
        That of the coarse part, which is 2^j / n for white noise. It is kept whole, so each of its coefficients is
        one degree of freedom.
    """
    spare = 1 - coarse_share - terms[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        found = terms[0] / np.square(spare)
    found[~(spare > 1e-9)] = np.inf
    return np.asarray(found)


def at(curves: Array, pick: Pick) -> Array:
    """Return the values at a pick along the last axis. With an array of picks, the axis before it holds the signals."""
    if isinstance(pick, int):
        return curves[..., pick]
    return curves[..., np.arange(len(pick)), pick]


def minimum(curves: Array) -> Pick:
    """Find the minimum in GCV's broad basin, by golden sections. The global one, near δ = 0, is an artefact."""
    return _golden_section(curves) if curves.ndim == 1 else _golden_sections(curves)


def smoothed_minimum(risks: Array) -> int:
    """Find the minimum of a risk's moving mean. Past its ends the risk goes on with the slope it had."""
    extended = np.pad(risks, SMOOTHED_OVER // 2, "reflect", reflect_type="odd")
    return int(np.convolve(extended, np.ones(SMOOTHED_OVER), "valid").argmin())


def _golden_section(curve: Array) -> int:
    """Return the index of a curve's minimum, as a golden-section search finds it."""
    low, high = 0, len(curve) - 1
    while high - low > 2:
        reach = max(round(_GOLDEN * (high - low)), (high - low) // 2 + 1)
        left, right = high - reach, low + reach
        if curve[left] < curve[right]:
            high = right
        else:
            low = left
    return low + int(curve[low : high + 1].argmin())


def _golden_sections(curves: Array) -> Array:
    """Do the same for each row. For one row it would be twenty times slower."""
    rows = np.arange(len(curves))
    low, high = np.zeros_like(rows), np.full_like(rows, curves.shape[1] - 1)
    while np.any(is_wide := high - low > 2):
        width = high - low
        reach = np.maximum(np.rint(_GOLDEN * width).astype(int), width // 2 + 1).clip(max=width)
        left, right = high - reach, low + reach
        goes_left = curves[rows, left] < curves[rows, right]
        high = np.where(is_wide & goes_left, right, high)
        low = np.where(is_wide & ~goes_left, left, low)
    last_three = np.minimum(low[:, None] + np.arange(3), high[:, None])
    return np.asarray(low + curves[rows[:, None], last_three].argmin(axis=1))


def descend_bands(terms: Sequence[Array], coarse_share: float, start: Pick) -> list[Pick]:
    """Choose a threshold for each band by one pass of coordinate descent (Lu, Huang and Lin, 2002, section 3.3).

    `terms` go from fine to coarse. All bands begin at the level-independent pick `start`, and each in turn takes the
    candidate with the least joint score. Returns an index among the candidates for each.
    """
    picks = []
    total = np.sum([at(band, start) for band in terms], axis=0)
    for band in terms:
        others = total - at(band, start)
        picks.append(minimum(scores(band + others[..., None], coarse_share)))
        total = others + at(band, picks[-1])
    return picks


class _Ranks:
    """The sums of `_Bins` for one sorted band. To sort and add up runs is three times as fast as to bin."""

    def __init__(self, squares: Array, levels: Array) -> None:
        self.size = len(squares)
        self.ranks = np.searchsorted(squares, levels.astype(squares.dtype), "right")
        self.starts = np.append(0, self.ranks)
        self.is_filled = self.starts < np.append(self.ranks, self.size)

    def below(self, weights: Array) -> Array:
        """Add up the weights of the squares that are at most each level."""
        return self._sums(weights)[:-1].cumsum()

    def above(self, weights: Array | None = None) -> Array:
        """Add up the weights of the squares that exceed each level, or count those."""
        return self.size - self.ranks if weights is None else self._sums(weights)[:0:-1].cumsum()[::-1]

    def _sums(self, weights: Array) -> Array:
        sums = np.zeros(len(self.starts))
        sums[self.is_filled] = np.add.reduceat(weights, self.starts[self.is_filled])
        return sums


class _Bins:
    """Sums over the squares under and over each level."""

    def __init__(self, squares: Array, levels: Array) -> None:
        self.shape = (*squares.shape[:-1], len(levels) + 1)
        if levels[-1] == levels[0]:
            bins = np.where(squares > levels[0], len(levels), 0)
        else:
            places = (squares - float(levels[0])) * float((len(levels) - 1) / (levels[-1] - levels[0]))
            bins = np.ceil(places.clip(0, len(levels), out=places), out=places).astype(np.intp)
        if bins.ndim > 1:  # Each signal counts into bins of its own.
            bins = (bins + self.shape[-1] * np.arange(len(bins))[:, None]).ravel()
        self.bins = bins

    def below(self, weights: Array) -> Array:
        """Add up the weights of the squares that are at most each level."""
        return self._sums(weights)[..., :-1].cumsum(axis=-1)

    def above(self, weights: Array | None = None) -> Array:
        """Add up the weights of the squares that exceed each level, or count those."""
        return self._sums(weights)[..., :0:-1].cumsum(axis=-1)[..., ::-1]

    def _sums(self, weights: Array | None) -> Array:
        flat = None if weights is None else weights.ravel()
        return np.bincount(self.bins, flat, math.prod(self.shape)).reshape(self.shape)
