"""Put an estimate into a piece's target, in the file's own units and type."""

import math

import numpy as np

from blupcli import nodata, threads
from blupcli.arrays import Array, cast, norm, thinned
from blupcli.errors import InputError
from blupcli.pipeline.state import State
from blupcli.pipeline.steps import angles

ROUNDING_SHARE = 0.015  # Of the total above the least value. A shift by more than this is warned of.


def store(state: State) -> list[float]:
    """Store the known samples. Returns the root mean square of each channel's change, in physical units."""
    if not math.isfinite(state.values.sum(dtype=float)):
        raise InputError("its values are too large to work with; mark placeholders with --missing, or rescale")
    return [_store_channel(state, channel) for channel in range(len(state.values))]


def _store_channel(state: State, channel: int) -> float:
    """Write one channel's estimate in the target's type, and return the root mean square of the change."""
    known = state.known_source(channel)
    if _is_constant(known):  # Such as an unused channel, to which mixing the colours has given some noise.
        return 0.0
    signal, source, target = state.piece.signal, state.piece.source[channel], state.piece.target[channel]
    slope, intercept = signal.scale
    estimate = state.values[channel]
    if signal.scale != (1, 0):
        estimate = (estimate - intercept) / slope
    light = _mean_above_least(known) if signal.is_whole or target.dtype.kind != "f" else math.inf
    # Rounding moves a value by half a unit at most, which only a dim signal's total can feel.
    is_dim = light * ROUNDING_SHARE < 0.5
    period = state.log.steps.get("angles", {}).get("period", 0) / abs(slope)

    def store_rows(rows: slice) -> tuple[float, float]:
        """Returns the norm of the change, and what rounding has added."""
        gaps = None if state.source_gaps is None else state.source_gaps[channel, rows]
        stored = cast(np.rint(estimate[rows]) if signal.is_whole else estimate[rows], target.dtype)
        change = source[rows].astype(estimate.dtype)
        np.subtract(change, stored, out=change, casting="unsafe")
        if gaps is not None:
            stored = np.where(gaps, target[rows], stored)
            change[gaps] = 0
        if period:  # From 359° to 1° is a change of 2°.
            change = angles.wrapped(change, period)
        added = 0.0
        if is_dim:
            added = float(np.sum(stored - estimate[rows], where=True if gaps is None else ~gaps))
        if signal.nodata is not None:
            nodata.step_aside(stored, signal.nodata, gaps)
        target[rows] = stored
        return norm(change), added

    norms, additions = zip(*threads.over_rows(store_rows, len(estimate), estimate.size), strict=True)
    shift = sum(additions) / known.size
    if abs(shift) > ROUNDING_SHARE * light > 0:
        state.log.warnings.append(_about_rounding(shift, is_declared=signal.is_whole))
    return abs(slope) * math.hypot(*norms) / math.sqrt(known.size)


def _mean_above_least(values: Array) -> float:
    some = thinned(values, 1 << 14)
    return float(np.mean(some, dtype=float)) - float(some.min())


def _about_rounding(shift: float, *, is_declared: bool) -> str:
    effect = "adds to" if shift > 0 else "takes from"
    remedy = "without the header's declaration it gains decimals" if is_declared else "add --dtype float32"
    return f"rounding to whole numbers {effect} its total; {remedy}"


def _is_constant(values: Array) -> bool:
    """Say whether all are equal. A look at two settles most cases."""
    return not values.size or bool(values.flat[0] == values.flat[values.size // 2] and np.all(values == values.flat[0]))
