"""One likelihood for every trait of the noise.

The log of a block's energy lies on a floor of known width where the block holds only noise, and in a
tail above it where it holds signal. A trait says how the floor moves, and is worth what it adds to
the likelihood. Only blocks with the noise's spectrum can raise the floor; the others merely bound it.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from blupcli.arrays import Array, median, moving_mean, quantile
from blupcli.noise.blocks import Blocks

SPACING = 0.1  # Between the log variances that are tried.
REACH = 120  # Of those, on each side of the typical one: deviations from 1/400 to 400 times it.
STATES = SPACING * np.arange(-REACH, REACH + 1)
# Squares in a block's energy, by number of axes. Fewer than there are, since real noise is not quite Gaussian.
FREEDOM = {1: 9, 2: 22}
GATE = {1: 1.0, 2: 0.55}  # How far the log of slow over fast may stray in noise: under two standard errors.
SIGNAL_SHARE = 0.2  # Of the admitted blocks, which hold signal all the same.
TAIL_LENGTH = 2.0  # In log energy.
STRAY_DENSITY = 1e-3  # Of blocks under the floor, such as those that are partly clipped.


@dataclass(frozen=True)
class Evidence:
    blocks: Blocks
    energy: Array  # An estimate of the fast variance where `admitted`, and a bound on it elsewhere.
    admitted: Array
    shape: float  # The noise's slow energy over its fast energy.
    unit: float  # The variance that `STATES` count from.

    @classmethod
    def of(cls, blocks: Blocks, shape: float) -> "Evidence":
        slow, fast = blocks.slow / shape, blocks.fast
        stray = np.log(slow / fast)
        if blocks.ndim == 1:  # One short block tells little of its spectrum.
            stray = np.log(moving_mean(slow, 3, (0,)) / moving_mean(fast, 3, (0,)))
        admitted = abs(stray) < GATE[blocks.ndim]
        energy = np.where(admitted, (2 * fast + slow) / 3, np.minimum(fast, 2 * slow))
        return cls(blocks, energy, admitted, shape, median(energy))

    @property
    def size(self) -> float:
        """The admitted blocks, without those that only overlap."""
        return np.count_nonzero(self.admitted) / self.blocks.overlap

    def without(self, variances: Array) -> "Evidence":
        """What is left for other traits to explain."""
        energy = self.energy / variances
        return replace(self, energy=energy, unit=median(energy))

    def table(self, cells: Array, count: int) -> Array:
        """The log likelihood of the blocks in each of `count` cells, for each of `STATES`."""
        rows = self._rows(self.unit)
        used = np.flatnonzero(np.bincount(rows))
        compact = np.zeros(2 * len(STATES), np.intp)
        compact[used] = np.arange(len(used))
        counts = np.bincount(cells * len(used) + compact[rows], minlength=count * len(used)).reshape(count, -1)
        return np.asarray(counts @ _likelihoods(self.blocks.ndim)[used] / self.blocks.overlap)

    def floors(self, cells: Array, count: int) -> tuple[Array, Array]:
        """The likeliest variance in each cell, and the relative standard error of that."""
        table = self.table(cells, count)
        peaks = table[:, 1:-1].argmax(axis=1) + 1
        before, peak, after = (table[np.arange(count), peaks + side] for side in (-1, 0, 1))
        curvature = np.maximum(2 * peak - before - after, 1e-12)
        logs = STATES[peaks] + SPACING * ((after - before) / (2 * curvature)).clip(-1, 1)
        return self.unit * np.exp(logs), SPACING / np.sqrt(curvature)

    def score(self, variances: Array | float = 1.0) -> float:
        """The log likelihood of a floor that is in proportion to these variances."""
        rest = self.without(np.asarray(variances))
        return float(rest.table(np.zeros(len(self.energy), np.intp), 1).max())

    def _rows(self, unit: float) -> Array:
        states = np.rint(np.log(self.energy / unit) / SPACING).clip(-REACH, REACH).astype(np.intp) + REACH
        return np.asarray(states + len(STATES) * self.admitted)


def usable(blocks: Blocks) -> Blocks:
    """Without padding and masks. Where nearly all blocks repeat values, those are sparse counts."""
    lively = (blocks.fast > 0) & (blocks.slow > 0)
    rough = lively & ~blocks.flat
    return blocks[rough if rough.sum() > 0.3 * lively.sum() else lively]


def shape_of_quietest(blocks: Blocks) -> float:
    """Slow over fast energy, in the blocks with the least signal. Chance alone puts their quantile 20% low."""
    return max(1.0, quantile(blocks.slow / blocks.fast, 0.25) / 0.8)


def robust_fit(design: Array, targets: Array, errors: Array) -> Array:
    """Least squares in which stray cells count for little, and least those above the fit: they hold signal."""
    weights = 1 / errors
    for _ in range(6):
        coefficients = np.linalg.lstsq(design * weights[:, None], targets * weights, rcond=None)[0]
        misfit = (targets - design @ coefficients) / errors
        weights = 1 / errors / np.sqrt(1 + np.square(misfit / np.where(misfit > 0, 1.5, 3)))
    return np.asarray(coefficients)


@cache
def _likelihoods(ndim: int) -> Array:
    """Indexed by a block's log energy (first the bounds, then the admitted) and by the floor's."""
    half, excess = FREEDOM[ndim] / 2, STATES[:, None] - STATES
    floor = np.exp(half * (excess - np.exp(excess)) + half * math.log(half) - math.lgamma(half))
    above = np.cumsum(floor, axis=0)
    above /= np.maximum(above[-1], 1 / SPACING)
    tail = above * np.exp(-np.maximum(excess, 0) / TAIL_LENGTH) / TAIL_LENGTH
    admitted = (1 - SIGNAL_SHARE) * floor + SIGNAL_SHARE * tail
    return np.log(np.vstack([above + 10 * STRAY_DENSITY, admitted + STRAY_DENSITY]))
