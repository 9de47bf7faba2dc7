"""Angles and phases wrap. They are unwrapped, so that a heading near north does not average to south."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.arrays import Array, median, moving_mean
from blupcli.data import Facts
from blupcli.pipeline.work import Work

PERIODS = (360.0, 2 * math.pi)
SLACK = 1e-3  # Of a period, for a π that was rounded.
WINDOW = 3  # Samples whose mean direction guides the unwrapping.


def find(work: Work) -> Facts | None:
    if work.options.period is not None:
        return {"period": float(work.options.period), "given": True}
    if (
        not work.is_guarded
        or len(work.values) > 1
        or (len(work.shape) > 1 and work.group.members[0].source.dtype.kind != "f")
    ):
        return None
    known = work.values[0] if work.gaps is None else work.values[0][~work.gaps[0]]
    if known.size < 8:
        return None
    low, high = float(known.min()), float(known.max())
    return next(({"period": period} for period in PERIODS if _wraps(known, low, high, period)), None)


@contextmanager
def applied(work: Work, facts: Facts) -> Iterator[None]:
    period, starts = facts["period"], []
    for channel, values in enumerate(work.values):
        known = np.ones(values.shape, bool) if work.gaps is None else ~work.gaps[channel]
        low, high = (float(values[known].min()), float(values[known].max())) if known.any() else (0, 0)
        starts.append(_start(low, high, period))
        if high - low > (1 + 2 * SLACK) * period:
            work.warnings.append(f"its values span more than --period {period:g}, and now lie within one period")
        if values.ndim == 1 and known.any():
            values[known] = _unwrapped(values[known], known[known], period)
        elif known.any():
            values[...] = _unwrapped(values, known, period)
    if work.clean is not None:
        work.clean = work.values + _wrapped(work.clean - work.values, period)
    yield
    for values, start in zip(work.values, starts, strict=True):
        values[...] = (values - start) % period + start


def _start(low: float, high: float, period: float) -> float:
    slack = SLACK * period
    return next((start for start in (0, -period / 2) if start - slack <= low and high <= start + period + slack), low)


def _wraps(values: Array, low: float, high: float, period: float) -> bool:
    """It fills a period, and jumps from one end to the other in steps that are ordinary ones on the circle."""
    start = _start(low, high, period)
    if not 0.8 * period < high - low <= (1 + 2 * SLACK) * period or (start == low and low not in (0, -period / 2)):
        return False
    steps = abs(np.diff(values))
    jumps = steps > 0.6 * period
    on_circle = np.minimum(steps, abs(period - steps))
    if not jumps.any() or (np.mean(on_circle**2) > 0.7 * np.mean(steps**2) and values.ndim > 1):
        return False
    usual = max(float(np.sqrt(np.mean(on_circle[~jumps] ** 2))), 0.002 * period) if not jumps.all() else 0
    ends_meet = period - (high - low) < 2 * usual * max(1, 3 / jumps.sum())
    return bool(ends_meet and usual < period / 6 and median(on_circle[jumps]) < 5 * usual)


def _wrapped(values: Array, period: float) -> Array:
    return np.asarray((values + period / 2) % period - period / 2)


def _unwrapped(values: Array, known: Array, period: float) -> Array:
    directions = np.where(known, np.exp(2j * np.pi / period * values), 0)
    guide = np.angle(moving_mean(directions, WINDOW, tuple(range(values.ndim))))
    smooth = np.unwrap(guide) if values.ndim == 1 else _integrated(guide)
    smooth = (smooth + np.angle(np.mean(np.exp(1j * (guide - smooth))))) * (period / (2 * np.pi))
    return np.asarray(values + period * np.rint((smooth - values) / period))


def _integrated(phases: Array) -> Array:
    """The surface whose steps are nearest to the wrapped ones (Ghiglia and Romero's least squares)."""
    from scipy.fft import dctn, idctn

    sources, gains = np.zeros(phases.shape), np.zeros(phases.shape)
    for axis, length in enumerate(phases.shape):
        sources += np.diff(_wrapped(np.diff(phases, axis=axis), 2 * np.pi), axis=axis, prepend=0, append=0)
        gains += (2 * np.cos(np.pi * np.arange(length) / length) - 2).reshape(-1, *[1] * (phases.ndim - 1 - axis))
    gains.flat[0] = np.inf
    return np.asarray(idctn(dctn(sources) / gains))
