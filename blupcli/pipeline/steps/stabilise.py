"""Steps that bring the noise to one size, at every intensity and at every position."""

from collections.abc import Callable, Iterator

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, median, moving_mean, row_spans, thinned
from blupcli.estimators.basis import SHORTEST
from blupcli.estimators.shrinkage import blupwave
from blupcli.noise.description import Noise
from blupcli.noise.envelopes import levelled, levelled_locally
from blupcli.noise.laws import CurvedLaw, PhotonLaw
from blupcli.pipeline.core.state import State
from blupcli.report.entries import Facts

MOST_BIAS = 0.1  # Of the light, that is put right to keep its total.
LEVEL_SPACING = 2.0  # In deviations, between the levels of the bias's fit. Closer ones follow the estimate's noise.
MOST_LEVELS = 8
MOST_FITTED = 1 << 17  # Samples.
SKEWED = -0.15  # The skewness of the differences from the local mean. Gaussian noise has none.
COARSE_SPECKLE = 0.3  # The noise over the contrast. In finer speckle, what is far below its neighbours is real detail.
DARK_REACH = 1.3  # In deviations, under the local mean.
DARK_WINDOW = {1: 15, 2: 5}  # The side of that mean, by number of axes.
NEIGHBOURS = 5  # Samples that share their weight. More would be more precise, and would blur a sharp feature.
PILOT_ROUNDS = 6
WEIGHT_OF_GAPS = 1e-6


def stabilise_variance(state: State) -> Iterator[Facts]:
    """Bend the intensities until noise that depends on them has a deviation of 1, as Anscombe's transform does.

    For a deviation s(y) the transform is ∫ dy/s(y), which assumes that s changes little within the noise (Bartlett,
    1947). For counts it is 2√(y + 3/8) (Anscombe, 1948). The way back is unbiased, so that totals hold (Mäkitalo and
    Foi, 2011).
    """
    laws = {channel: noise.law for channel, noise in enumerate(state.noises) if noise.law}
    if not laws:
        return
    given: dict[int, Array] = {}
    totals: dict[int, float] = {}
    for channel, law in laws.items():
        if isinstance(law, CurvedLaw):
            given[channel] = state.values[channel].copy()
        elif state.plan.is_guarded:
            totals[channel] = _total(state, channel)
        for values in state.arrays:
            for rows in row_spans(values[channel]):
                values[channel, rows] = law.stabilise(values[channel, rows])
    yield {}
    for channel, law in laws.items():
        estimate, gaps = state.values[channel], None if state.gaps is None else state.gaps[channel]
        restore: Callable[[Array], Array] = law.restore
        if isinstance(law, CurvedLaw):
            restore = _unbiased_inverse(estimate, given[channel], law, gaps)
        for rows in row_spans(estimate, 1 << 16):
            estimate[rows] = restore(estimate[rows])
        if isinstance(law, PhotonLaw) and channel in totals:
            _keep_total(state, channel, totals[channel], law.offset)


def _total(state: State, channel: int) -> float:
    is_known = True if state.gaps is None else ~state.gaps[channel]
    return float(np.sum(state.values[channel], dtype=float, where=is_known))


def _keep_total(state: State, channel: int, total: float, offset: float) -> None:
    """Scale the light above the dark `offset` back to its total. In dim light the inverse is a few percent off."""
    estimate = state.values[channel]
    count = estimate.size if state.gaps is None else np.count_nonzero(~state.gaps[channel])
    dark = offset * count
    light = _total(state, channel) - dark
    if light > 0:
        shortfall = float(np.clip((total - dark) / light - 1, -MOST_BIAS, MOST_BIAS))
        estimate += (estimate - offset) * shortfall


def _unbiased_inverse(estimate: Array, given: Array, law: CurvedLaw, gaps: Array | None) -> Callable[[Array], Array]:
    """Return the inverse at which, at every level of a stabilised estimate, what is removed has a mean of nothing.

    The plain inverse falls short by an amount that depends on the noise's tails, so that is fitted, as a broken line.
    """
    means, given = (
        thinned(one if gaps is None else one[~gaps], MOST_FITTED).astype(float) for one in (estimate, given)
    )
    if not means.size:
        return law.restore
    levels = np.linspace(means.min(), means.max(), int(np.clip(np.ptp(means) / LEVEL_SPACING + 1, 1, MOST_LEVELS)))
    shares = np.column_stack([np.interp(means, levels, one) for one in np.eye(len(levels))])
    plain = law.restore(means)
    shortfalls = np.linalg.lstsq(shares.T @ shares, shares.T @ ((given - plain) / law.deviation(plain)), rcond=None)[0]

    def restore(stabilised: Array) -> Array:
        plain = law.restore(stabilised)
        return plain + law.deviation(plain) * np.interp(stabilised, levels, shortfalls)

    return restore


def trim_dark_tail(state: State) -> Iterator[Facts]:
    """Raise the darkest outliers of stabilised speckle, which the estimators would keep as black dots.

    The logarithm of speckle has a long tail on its dark side. Each value becomes max(y, local mean − 1.3σ).
    """
    law = state.noises[0].law
    if not isinstance(law, CurvedLaw) or law.model != "speckle":
        return
    axes = (-2, -1)[-len(state.shape) :]
    if law.deviation(np.array(law.brightest)) < COARSE_SPECKLE * (law.brightest - law.darkest):
        return
    strays = thinned(state.values[0] - moving_mean(state.values[0], 3, axes), 1 << 16).clip(-5, 5)
    if not np.mean(strays**3) < SKEWED * np.mean(strays**2) ** 1.5:
        return
    for channel in state.values:
        np.maximum(channel, moving_mean(channel, DARK_WINDOW[len(axes)], axes) - DARK_REACH, out=channel)
    yield {"reach": DARK_REACH}


def level_profile(state: State) -> Iterator[Facts]:
    """Divide noise that depends on the position by its profile.

    The noise is taken to be e(x) times noise of one size. The estimator gets level + (y − level)/e, and what it removes
    is multiplied by e again.
    """
    profile = state.noises[0].envelope
    if profile is None:
        return
    scale_back = _divide_noise(state, state.values, profile.over(state.shape))
    yield {}
    scale_back()


def _divide_noise(state: State, given: Array, factors: Array) -> Callable[[], None]:
    """Make the state's values `given`, with their noise divided by `factors`. Returns the function that undoes it.

    What is removed is scaled back and taken from the values as they were, so the signal itself is never bent.
    """
    level = levelled if state.is_signal else levelled_locally
    state.values = level(given, factors)
    if state.clean is not None:
        state.clean = state.values + (state.clean - given) / factors
    given -= state.values * factors

    def scale_back() -> None:
        state.values *= factors
        state.values += given

    return scale_back


def weigh_by_errors(state: State) -> Iterator[Facts]:
    """Let each sample count by its precision, for `--errors`. The noise that is left varies only slowly in size.

    A sample moves away from a pilot by its weight over that of its neighbours, as in a weighted fit.
    """
    if state.errors is None:
        return
    if state.shape[0] < SHORTEST:
        yield {}
        return
    given, errors = state.values[0], state.errors / median(state.errors)
    weights = errors**-2
    if state.gaps is not None:
        weights[state.gaps[0]] *= WEIGHT_OF_GAPS
    local_weights = _smoothed(weights)
    factors = _smoothed(local_weights) ** -0.5  # The noise that is left, up to a constant.
    noise = Noise(_unit_of_errors(given, errors))
    if noise.sigma:
        pilot = np.zeros_like(given)
        for _ in range(PILOT_ROUNDS):
            # The neighbours' weighted mean never overshoots, and each round takes some of its blur out again.
            pilot += _smoothed(weights * (given - pilot)) / local_weights
            pilot -= factors * blupwave.rough_residual(levelled(pilot, factors), noise)
        given = pilot + weights / local_weights * (given - pilot)
    state.log.least_noise = noise.sigma * float(np.sqrt(np.mean(errors**2)))
    state.log.noise_factor = float(np.sqrt(np.mean(errors**2) / np.mean(factors**2)))
    scale_back = _divide_noise(state, given[None], factors / np.sqrt(np.mean(factors**2)))
    yield {}
    scale_back()


def _smoothed(values: Array) -> Array:
    return moving_mean(moving_mean(values, NEIGHBOURS, (0,)), 3, (0,))


def _unit_of_errors(values: Array, errors: Array) -> float:
    """Estimate, from second differences, the factor that turns `errors` into deviations in data units."""
    spreads = np.sqrt(errors[2:] ** 2 + 4 * errors[1:-1] ** 2 + errors[:-2] ** 2)
    return median(abs(np.diff(values, 2)) / spreads) / MEDIAN_OF_NORMAL
