"""Steps that keep true of the estimate what was true of the input."""

from collections.abc import Iterator

import numpy as np

from blupcli.arrays import Array
from blupcli.filling import interpolate
from blupcli.pipeline.core.state import State
from blupcli.pipeline.recognise import exact_values
from blupcli.report.entries import Facts


def keep_plateaus(state: State) -> Iterator[Facts]:
    """Give dead stretches, masks and saturated runs their exact value back.

    If noise repeats a value with the chance p, n samples hold a run of length L with a chance of about n·pᴸ. A run that
    is far less likely was no measurement, and has no noise.
    """
    found = {channel: where for channel, where in enumerate(state.plateaus) if where is not None}
    count = sum(int(np.count_nonzero(where)) for where in found.values())
    if not count:
        return
    kept = {channel: state.values[channel][where] for channel, where in found.items()}
    yield {"samples": count}
    for channel, where in found.items():
        state.values[channel][where] = kept[channel]


def keep_exact_value(state: State) -> Iterator[Facts]:
    """Take one exact value that cannot be chance as a gap, and give it back, however short its runs.

    It assumes that noise would spread readings over the values beside it as often, as it does not for a rest or a hole.
    """
    if not state.plan.is_guarded:
        return
    if state.width and state.is_signal:  # A shop's closed days are among what `--smooth` is to even out.
        return
    gaps, found = state.gaps, {}
    for channel, values in enumerate(state.values):
        where = exact_values.find(values, None if gaps is None else gaps[channel])
        if where is not None and not _is_all_plateau(state, channel, where):
            found[channel] = where, values[where][0]
    if not found:
        return
    state.gaps = np.zeros(state.values.shape, bool) if gaps is None else gaps.copy()
    for channel, (where, _) in found.items():
        state.gaps[channel] |= where
        interpolate(state.values[channel], state.gaps[channel])

    yield {
        "values": [float(value) for _, value in found.values()],
        "samples": sum(int(np.count_nonzero(where)) for where, _ in found.values()),
    }

    for channel, (where, value) in found.items():
        state.values[channel][where] = value
    state.gaps = gaps


def keep_zeros(state: State) -> Iterator[Facts]:
    """Give a signal's true zeros back, such as dry days, though small readings lie next to them."""
    if not (state.plan.is_guarded and state.is_signal) or state.width:
        return
    is_zero = state.values[0] == 0
    if not exact_values.has_true_zeros(state.known(0)) or _is_all_plateau(state, 0, is_zero):
        return
    yield {"samples": int(np.count_nonzero(is_zero))}
    state.values[0][is_zero] = 0


def _is_all_plateau(state: State, channel: int, where: Array) -> bool:
    """Say whether `keep_plateaus` already looks after all of these samples."""
    plateau = state.plateaus[channel]
    if plateau is None:
        return False
    return bool((plateau if state.positions is None else plateau[state.positions])[where].all())


def keep_range(state: State) -> Iterator[Facts]:
    """Let no value leave its channel's range.

    It assumes that the truth lies between the least and the greatest reading. Then clipping can only lessen the error.
    """
    if not state.plan.is_guarded:
        return
    ranges = []
    for channel in range(len(state.values)):
        known = state.known(channel)
        ranges.append([float(known.min()), float(known.max())] if known.size else [0.0, 0.0])
    del known  # It may be a copy of a whole image.
    yield {"ranges": ranges}
    for channel, (low, high) in enumerate(ranges):
        state.values[channel].clip(low, high, out=state.values[channel])
