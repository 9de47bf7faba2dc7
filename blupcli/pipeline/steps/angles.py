"""Angles and phases wrap. They are unwrapped, so that a heading near north does not average to south."""

import math
from collections.abc import Iterator

import numpy as np

from blupcli.arrays import Array, median, moving_mean
from blupcli.pipeline.core.state import State
from blupcli.report.entries import Facts

PERIODS = (360.0, 2 * math.pi)
SLACK = 1e-3  # Of a period, for a π that was rounded.
WINDOW = 3  # Samples whose mean direction guides the unwrapping.


def unwrap(state: State) -> Iterator[Facts]:
    """Add whole periods where the values go round the circle, and wrap the estimate into the input's interval.

    It assumes that the true angle moves by under half a period between neighbours (Itoh, 1982). The result is (estimate
    − start) mod period + start.
    """
    given = state.options.period
    period = float(given) if given else _detected_period(state)
    if period is None:
        return
    starts = [_unwrap_channel(state, channel, period) for channel in range(len(state.values))]
    if state.clean is not None:
        state.clean = state.values + wrapped(state.clean - state.values, period)
    yield {"period": period, "given": True} if given else {"period": period}
    for values, start in zip(state.values, starts, strict=True):
        values[...] = (values - start) % period + start


def side_by_side(runs: Array, period: float) -> tuple[Array, float]:
    """Unwrap repeated runs together, so that each lies within half a period of their mean direction.

    Also returns the start of the interval in which they were given. Gaps are NaN.
    """
    directions = np.nansum(np.exp(2j * np.pi / period * runs), axis=0)
    guide = _unwrapped(np.angle(directions) * period / (2 * np.pi), directions != 0, period)
    start = _interval_start(float(np.nanmin(runs)), float(np.nanmax(runs)), period)
    return guide + wrapped(runs - guide, period), start


def _unwrap_channel(state: State, channel: int, period: float) -> float:
    """Unwrap one channel in place. Returns the start of the interval in which it was given."""
    values = state.values[channel]
    known = np.ones(values.shape, bool) if state.gaps is None else ~state.gaps[channel]
    if not known.any():
        return 0
    low, high = float(values[known].min()), float(values[known].max())
    if high - low > (1 + 2 * SLACK) * period:
        state.log.warnings.append(f"its values span more than --period {period:g}, and now lie within one period")
    if state.is_signal:
        values[known] = _unwrapped(values[known], known[known], period)
    else:
        values[...] = _unwrapped(values, known, period)
    return _interval_start(low, high, period)


def _detected_period(state: State) -> float | None:
    """Recognise degrees or radians, in a signal or in a grey image of floats."""
    may_be_angles = state.is_signal or state.piece.source.dtype.kind == "f"
    if not state.plan.is_guarded or state.piece.is_colour or not may_be_angles:
        return None
    return period_of(state.known(0))


def period_of(known: Array) -> float | None:
    """Return 360 or 2π if these values, which have no gaps, go round a circle of that length."""
    if known.size < 8:
        return None
    low, high = float(known.min()), float(known.max())
    return next((period for period in PERIODS if _wraps(known, low, high, period)), None)


def _interval_start(low: float, high: float, period: float) -> float:
    """Return 0 or minus half a period if the values lie within a period from there, and otherwise the least one."""
    slack = SLACK * period
    for start in (0, -period / 2):
        if start - slack <= low and high <= start + period + slack:
            return start
    return low


def _wraps(values: Array, low: float, high: float, period: float) -> bool:
    """Say whether the values fill a period, and jump from end to end in steps that are ordinary on the circle."""
    fills_period = 0.8 * period < high - low <= (1 + 2 * SLACK) * period
    if not fills_period or _interval_start(low, high, period) not in (0, -period / 2):
        return False
    steps = abs(np.diff(values))
    jumps = steps > 0.6 * period
    if not jumps.any() or jumps.all():
        return False
    on_circle = np.minimum(steps, abs(period - steps))
    if values.ndim > 1 and np.mean(on_circle**2) > 0.7 * np.mean(steps**2):  # An image has true edges too.
        return False
    usual = max(float(np.sqrt(np.mean(on_circle[~jumps] ** 2))), 0.002 * period)
    ends_meet = period - (high - low) < 2 * usual * max(1, 3 / jumps.sum())
    # Long steps on a line grow rarer with their length. Those round a circle are commonest near a whole period.
    are_wraps = median(on_circle[steps > period / 2]) < min(5 * usual, period / 4)
    return bool(ends_meet and usual < period / 6 and are_wraps)


def wrapped(values: Array, period: float) -> Array:
    """Bring differences within half a period of 0."""
    return np.asarray((values + period / 2) % period - period / 2)


def _unwrapped(values: Array, known: Array, period: float) -> Array:
    """Move each value by whole periods toward its neighbours' unwrapped mean direction, which noise seldom wraps."""
    directions = np.where(known, np.exp(2j * np.pi / period * values), 0)
    guide = np.angle(moving_mean(directions, WINDOW, tuple(range(values.ndim))))
    smooth = np.unwrap(guide) if values.ndim == 1 else _integrated(guide)
    smooth = (smooth + np.angle(np.mean(np.exp(1j * (guide - smooth))))) * (period / (2 * np.pi))
    return np.asarray(values + period * np.rint((smooth - values) / period))


def _integrated(phases: Array) -> Array:
    """Find the surface whose steps are nearest to the wrapped ones, in radians (Ghiglia and Romero, 1994).

    That is Poisson's equation with mirrored ends, which the cosine transform makes diagonal.
    """
    from scipy.fft import dctn, idctn

    sources, gains = np.zeros(phases.shape), np.zeros(phases.shape)
    for axis, length in enumerate(phases.shape):
        sources += np.diff(wrapped(np.diff(phases, axis=axis), 2 * np.pi), axis=axis, prepend=0, append=0)
        gains += (2 * np.cos(np.pi * np.arange(length) / length) - 2).reshape(-1, *[1] * (phases.ndim - 1 - axis))
    gains.flat[0] = np.inf
    return np.asarray(idctn(dctn(sources) / gains))
