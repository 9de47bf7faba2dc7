"""Thresholds that come from the coefficients' sizes, and from no score.

Each takes a vector of |w| in deviations of the noise and the signal's number of samples, and returns δ in those
deviations. All assume independent Gaussian noise whose σ is known.
"""

import math
from collections.abc import Callable

import numpy as np

from blupcli.arrays import Array
from blupcli.estimators.shrinkage.gcv import universal

FALSE_DISCOVERIES = 0.05
LAPLACE_RATE = 0.5  # Of the prior for a coefficient that is not zero, as Johnstone and Silverman advise.


def minimax(_sizes: Array, n: int) -> float:
    """Return the minimax threshold, by MATLAB's fit to the table of Donoho and Johnstone (1994)."""
    return 0.3936 + 0.1829 * math.log2(n) if n > 32 else 0.0


def fdr(sizes: Array, _n: int) -> float:
    """Return the threshold of Abramovich and Benjamini (1996): just under the least size that the FDR test rejects.

    The noise is taken to be Gaussian with σ = 1. With the two-sided p-values in rising order, the test rejects up to
    the last k with pₖ ≤ qk/n.
    """
    from scipy.special import erfc

    ordered = np.sort(sizes)[::-1]
    passed = np.flatnonzero(
        erfc(ordered / math.sqrt(2)) <= FALSE_DISCOVERIES * np.arange(1, len(sizes) + 1) / len(sizes)
    )
    if not len(passed):
        return float(ordered[0])
    # The critical value, which lies between that size and the next.
    return _root(lambda size: FALSE_DISCOVERIES * (passed[-1] + 1) / len(sizes) - math.erfc(size / math.sqrt(2)), 0, 40)


def bayes(sizes: Array, _n: int) -> float:
    """Return the empirical Bayes threshold of Johnstone and Silverman (2005), where the posterior median leaves 0."""
    ratios = _density_ratio(np.minimum(sizes, 30).astype(float)) - 1
    weight = _root(lambda weight: -float(np.sum(ratios / (1 + weight * ratios))), _weight_at(universal(len(sizes))), 1)
    return _root(lambda threshold: weight - _weight_at(threshold), 0, 30)


def _density_ratio(sizes: Array) -> Array:
    """Return a coefficient's density if it has signal, over that if it has none."""
    return (_mills(LAPLACE_RATE - sizes) + _mills(LAPLACE_RATE + sizes)) * (LAPLACE_RATE / 2)


def _weight_at(threshold: float) -> float:
    """Return the prior's weight at which a coefficient of this size is as likely positive as not."""
    positive, negative = (float(_mills(np.array(LAPLACE_RATE + sign * threshold))) for sign in (-1, 1))
    return 1 / (1 + LAPLACE_RATE / 2 * (positive - negative))


def _mills(points: Array) -> Array:
    """Return Mills' ratio: the normal distribution's upper tail over its density."""
    from scipy.special import erfcx

    return np.asarray(math.sqrt(math.pi / 2) * erfcx(points / math.sqrt(2)))


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Find where a rising function is zero, by bisection. With no root between the ends, it gives one of them."""
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return (low + high) / 2


BY_NAME: dict[str, Callable[[Array, int], float]] = {"bayes": bayes, "fdr": fdr, "minimax": minimax}
