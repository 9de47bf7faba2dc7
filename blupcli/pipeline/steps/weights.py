"""`--errors`: each sample counts by its precision, and what is left is noise that varies only slowly."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.arrays import Array, median, moving_mean
from blupcli.data import Facts
from blupcli.estimators.basis import SHORTEST, Transform
from blupcli.estimators.shrinkage import blupwave
from blupcli.noise.envelopes import levelled
from blupcli.noise.model import Noise
from blupcli.noise.white import MEDIAN_OF_NORMAL
from blupcli.pipeline.work import Work

NEIGHBOURS = 5  # Samples that share their weight. More would be more precise, and would blur a sharp feature.
ROUNDS = 6
PILOT_THRESHOLD = 3  # In deviations: what the pilot keeps, the weights cannot take out.
SMOOTHER = Transform("sym4", "symmetric", 3)


def find(work: Work) -> Facts | None:
    return None if work.errors is None else {}


@contextmanager
def applied(work: Work, _: Facts) -> Iterator[None]:
    """A sample moves away from a pilot by its weight over that of its neighbours, as in a weighted fit."""
    assert work.errors is not None
    if work.shape[0] < SHORTEST:
        yield
        return
    given, errors = work.values[0], work.errors / median(work.errors)
    weights = errors**-2 * (1 if work.gaps is None else np.where(work.gaps[0], 1e-6, 1))
    around = _smoothed(weights)
    factors, shares = _smoothed(around) ** -0.5, weights / around
    noise = Noise(_deviation(given, errors))
    pilot = np.zeros_like(given)
    for _round in range(ROUNDS):
        # The neighbours' weighted mean never overshoots, and each round takes some of its blur out again.
        pilot += _smoothed(weights * (given - pilot)) / around
        if noise.sigma:
            pilot -= factors * _removed(levelled(pilot, factors), noise)
    weighed = pilot + shares * (given - pilot) if noise.sigma else given
    factors /= np.sqrt(np.mean(factors**2))
    work.values = levelled(weighed, factors)[None]
    if work.clean is not None:
        work.clean = work.values + (work.clean - weighed) / factors
    base = weighed - work.values * factors
    yield
    work.values = base + work.values * factors


def _smoothed(values: Array) -> Array:
    return moving_mean(moving_mean(values, NEIGHBOURS, (0,)), 3, (0,))


def _deviation(values: Array, errors: Array) -> float:
    """The factor that the errors lack, from second differences."""
    spreads = np.sqrt(errors[2:] ** 2 + 4 * errors[1:-1] ** 2 + errors[:-2] ** 2)
    return median(abs(np.diff(values, 2)) / spreads) / MEDIAN_OF_NORMAL


def _removed(values: Array, noise: Noise) -> Array:
    return np.asarray(blupwave.removed_at(values[None], noise, SMOOTHER, "blup", PILOT_THRESHOLD * noise.sigma)[0])
