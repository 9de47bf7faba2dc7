"""Steps that give the estimator one independent, noisy reading at every sample."""

from collections.abc import Iterator

import numpy as np

from blupcli.arrays import Array, distinct, median
from blupcli.estimators.shrinkage import blupwave
from blupcli.filling import REFILLS, WORTH_REFILLING, interpolate, positions_to_keep
from blupcli.noise.description import Noise
from blupcli.pipeline.core.state import State
from blupcli.report.entries import Facts

MASK_SHARES = (0.05, 0.98)  # Of the image. A smaller mask has too short an edge to be worth the time.
IMPUTING_ROUNDS = 4  # Of smoothing; each carries the neighbours' trend a little further into a gap.
HOLD_PERIODS = (1.75, 64)  # In samples. Shorter holds cannot be told from rounding, and longer ones are settings.
FEWEST_UPDATES = 32
FEWEST_HELD_VALUES = 9  # Set points and logic levels return to the same few.
REGULAR_SHARE = 0.7  # Of the holds, which last one period.
TURNING_SHARE = 0.25  # Of the updates. Noise turns round at two in three; a sweep of set points hardly ever.


def fill_gaps(state: State) -> Iterator[Facts]:
    """Fill missing samples in from their neighbours, and shorten a signal's long gaps. No filling is ever stored.

    It assumes that whether a sample is missing does not depend on its value.
    """
    whole, gaps = state.values, state.gaps
    if gaps is None:
        return
    kept: Array | slice = slice(None)
    if state.is_signal:
        # Signals that are shrunk together must keep the same rows.
        common = state.related.common_gaps if state.related else gaps[0]
        if common is not None:
            kept = state.positions = positions_to_keep(common)
        _take_samples(state, kept)
    assert state.gaps is not None
    if state.errors is not None:
        state.errors = np.array(state.errors[kept], float)
        interpolate(state.errors, state.gaps[0])
    for values, missing in zip(state.values, state.gaps, strict=True):
        interpolate(values, missing)
    yield {}
    if state.is_signal:
        whole[:, kept] = state.values
        state.values, state.gaps = whole, gaps


def fill_masks(state: State) -> Iterator[Facts]:
    """Fill a grey image's mask in, so that its edge does not ring into the rest. `keep_plateaus` restores it."""
    if state.is_signal or len(state.plateaus) != 1 or not state.noises[0].sigma or state.shares_components:
        return
    mask = state.plateaus[0]
    if mask is None or not MASK_SHARES[0] < np.mean(mask) < MASK_SHARES[1]:
        return
    interpolate(state.values[0], mask)
    yield {}


def impute_noise(state: State) -> Iterator[Facts]:
    """Make filled gaps a smooth estimate plus seeded noise. GCV and SURE count on every sample being noisy.

    With y = f + noise at the known samples, a gap gets f̂ + a draw of that noise, as in Rubin's (1987) imputation.
    """
    if state.gaps is None or state.shares_components:
        return
    if state.plan.refills_gaps and state.is_signal and not state.related:
        _fill_with_estimates(state.values[0], state.gaps[0], state.noises[0])
        yield {}
        return
    gaps = state.gaps.all(axis=0)  # Luma and chroma hold data wherever one colour does.
    for values, noise in zip(state.values, state.noises, strict=True):
        if noise.sigma == 0 or not gaps.any():
            continue
        for _ in range(IMPUTING_ROUNDS):
            values[gaps] -= blupwave.rough_residual(values, noise)[gaps]
        finest = noise.deviation(1, "d" * values.ndim)
        values[gaps] += finest * np.random.default_rng(0).standard_normal(np.count_nonzero(gaps))
    yield {}


def _fill_with_estimates(values: Array, gaps: Array, noise: Noise) -> None:
    """Fill a signal's gaps from ever better estimates. `--best` is told σ, so imputed noise would only cost it."""
    from blupcli.estimators.best import signals

    for _ in range(REFILLS if noise.sigma and gaps.mean() > WORTH_REFILLING else 0):
        values[gaps] = signals.denoise(values, noise, effort=1)[0][gaps]


def take_updates(state: State) -> Iterator[Facts]:
    """Denoise only the updates of a sample-and-hold sensor, which is slower than its log.

    Each update stands in the middle of its hold, and a smooth curve through them gives the other samples.
    """
    is_alone = state.is_signal and not state.related and state.errors is None
    if not (state.plan.takes_holds and is_alone and state.shape[0] >= FEWEST_UPDATES):
        return
    held, gaps = state.values, state.gaps
    period = _hold_period(held[0])
    if period is None:
        return
    middles = _middles_of_holds(held[0], period)
    _take_samples(state, np.rint(middles).astype(int))
    yield {"period": period}
    if state.is_changed:
        from scipy.interpolate import Akima1DInterpolator

        curve = Akima1DInterpolator(middles, state.values[0], method="makima")
        held[0] = curve(np.arange(held.shape[1]).clip(middles[0], middles[-1]))
    state.values, state.gaps = held, gaps


def _take_samples(state: State, positions: Array | slice) -> None:
    """Keep only these samples of a signal, of its gaps and of its reference."""
    state.values = state.values[:, positions]
    if state.gaps is not None:
        state.gaps = state.gaps[:, positions]
    if state.clean is not None:
        state.clean = state.clean[:, positions]


def _hold_period(values: Array) -> float | None:
    """Return the usual number of samples between updates, or None unless the values are regular holds of noise."""
    if np.count_nonzero(values[1:] == values[:-1]) < (1 - 1 / HOLD_PERIODS[0]) * len(values):
        return None
    starts = _starts_of_holds(values)
    updates = values[starts]
    if len(updates) < FEWEST_UPDATES or len(distinct(updates)) < FEWEST_HELD_VALUES:
        return None
    lengths = np.diff(starts)
    period = float(lengths[lengths <= 1.5 * median(lengths)].mean())
    is_regular = np.mean(abs(lengths - period) <= max(0.9, period / 4)) >= REGULAR_SHARE
    is_noisy = np.diff(np.diff(updates) > 0).mean() >= TURNING_SHARE
    return period if is_regular and is_noisy and HOLD_PERIODS[0] <= period <= HOLD_PERIODS[1] else None


def _middles_of_holds(values: Array, period: float) -> Array:
    """Return the position of each update. A run of several periods holds several updates of one value."""
    starts = _starts_of_holds(values)
    lengths = np.diff(starts, append=len(values))
    counts = np.maximum(np.rint(lengths / period - 0.1), 1).astype(int)
    number_in_run = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    return np.repeat(starts - 0.5, counts) + (number_in_run + 0.5) * np.repeat(lengths / counts, counts)


def _starts_of_holds(values: Array) -> Array:
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))
