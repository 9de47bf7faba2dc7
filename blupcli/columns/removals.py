"""Whether what was removed from a column can have been noise.

A wrong guess about a table does much harm only where much is removed, and then the removal gives it away: it repeats
in the neighbouring columns, follows a label, or has another distribution. `benchmarks/layouts.py` has the error rates.
"""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from blupcli.arrays import MEDIAN_OF_STEP, Array, distinct, is_whole, median, moving_mean, norm

QUANTILES = 64  # At which two distributions are compared.
LOCAL_WINDOW = 33  # Samples that give the size of noise that varies.
LOW_COUNTS = 30  # A mean from which counts are as good as Gaussian.
SIMULATED = 1 << 13  # Counts. So many add next to no chance of their own.
IN_A_TAIL, MIN_FOR_TAILS = 2.5, 300  # Samples: beyond each end of that range, and in all. A sensor clips the rarest.
JUMP, LARGE_JUMP = 10, 0.15  # A jump is so many usual steps long, and this share of the range.
OFTEN = 0.08  # The share of the rows that have one.
QUIETER = 0.8  # The steps of rests that have lost their noise, over those that they had.
RETURNS = 6  # Each code comes back so often.
UNEVEN = 1.5  # The widest gap between codes, over the narrowest. Rounding may add 1 to a converter's.
FEWEST_LEVELS = 16  # A coarser converter hides the tails.


def distance_from_noise(given: Array, estimate: Array, *, is_uneven: bool, may_be_factor: bool) -> float:
    """Return the Kolmogorov distance from the removal to the nearest kind of noise that the column could have.

    That is Gaussian noise as the values were rounded, and for low counts Poisson's law. With `is_uneven` it may
    change its size. With `may_be_factor` it may multiply the signal, as speckle does: a cube root makes that Gaussian.
    """
    random = np.random.default_rng(0)
    step = _resolution(given)
    removed = given - estimate + step * random.uniform(-0.5, 0.5, len(given))
    distances = [_distance(removed, _normal_quantiles())]
    if is_uneven:
        distances.append(_distance(_levelled(removed), _normal_quantiles()))
    if may_be_factor and estimate.min() > 0:
        distances.append(_distance(np.cbrt(given / estimate), _normal_quantiles()))
    if step == 1 and given.min() >= 0 and given.mean() < LOW_COUNTS and is_whole(given):
        means = np.resize(estimate.clip(0), max(SIMULATED, len(given)))
        noise = _standardised(random.poisson(means) - means + random.uniform(-0.5, 0.5, len(means)))
        distances.append(_distance(removed, np.sort(noise)[np.arange(1, QUANTILES) * len(noise) // QUANTILES]))
    return min(distances)


def rings(given: Array, estimate: Array) -> bool:
    """Say whether it rests between many large jumps, as bits or a pilot's commands do, and the rests got no better.

    They did not if they are no quieter, or if more has gone than the noise that they show.
    """
    steps = abs(np.diff(given))
    usual = median(steps)
    jump = max(JUMP * (usual + _resolution(given) / 2), LARGE_JUMP * np.ptp(given))
    if np.count_nonzero(steps > jump) <= OFTEN * len(steps):
        return False
    noise = median(steps[steps <= jump]) / MEDIAN_OF_STEP
    return median(abs(np.diff(estimate))) >= QUIETER * usual or norm(given - estimate) > noise * math.sqrt(len(given))


def lacks_tails(values: Array) -> bool:
    """Say whether values fill a range and stop there, as years or checksums do. Noise always reaches further.

    Gaussian noise has a range of fewer deviations once in 300 times (David, Hartley and Pearson, 1954).
    """
    least = 2 * NormalDist().inv_cdf(1 - IN_A_TAIL / min(len(values), MIN_FOR_TAILS))
    return len(distinct(values)) >= FEWEST_LEVELS and bool(np.ptp(_standardised(values)) < least)


def are_codes(values: Array) -> bool:
    """Say whether whole numbers recur, with gaps of any size between them. A converter's levels are evenly spaced."""
    middle = np.sort(values)[len(values) // 10 : -len(values) // 10]
    gaps = np.diff(distinct(middle))
    recur = 1 < len(gaps) < len(middle) / RETURNS
    return bool(recur and is_whole(middle) and gaps.max() > UNEVEN * gaps.min() + 1)


def share_by_label(removed: Array, codes: Array) -> float:
    """Return the share of the removal's variance that its means under each label hold, less what chance gives."""
    counts = np.bincount(codes)
    sums = np.bincount(codes, _standardised(removed))[counts > 0]
    by_chance = len(sums) + 4 * math.sqrt(2 * len(sums))  # Four deviations above the mean of χ².
    return float((np.sum(sums**2 / counts[counts > 0]) - by_chance) / len(removed))


def correlation(first: Array, second: Array) -> float:
    """Correlate two removals where both are known."""
    is_known = np.isfinite(first + second)
    if not is_known.any():
        return 0.0
    return float(np.mean(_standardised(first[is_known]) * _standardised(second[is_known])))


def _resolution(values: Array) -> float:
    return float(np.diff(distinct(values)).min(initial=np.ptp(values)))


def _distance(values: Array, quantiles: Array) -> float:
    """Compare the values, at a mean of 0 and a deviation of 1, with another distribution's evenly spaced quantiles."""
    shares = np.searchsorted(np.sort(_standardised(values)), quantiles) / len(values)
    return float(abs(shares - np.arange(1, QUANTILES) / QUANTILES).max())


def _standardised(values: Array) -> Array:
    centred = values - values.mean()
    centred /= abs(centred).max() or 1  # Squares of the values themselves may overflow.
    return np.asarray(centred / (centred.std() or 1))


def _levelled(removed: Array) -> Array:
    sizes = moving_mean(abs(removed), LOCAL_WINDOW, (0,))
    return np.asarray(removed / np.maximum(sizes, np.finfo(float).tiny))


@cache
def _normal_quantiles() -> Array:
    return np.array([NormalDist().inv_cdf(k / QUANTILES) for k in range(1, QUANTILES)])
