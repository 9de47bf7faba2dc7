"""Rows across a restart or a long pause of the clock are no neighbours, so the jump between them is no feature."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, median, thinned
from blupcli.columns.bends import bends
from blupcli.pipeline.core.state import State
from blupcli.report.entries import Facts

END_LENGTHS = (4, 8, 16, 32, 64)  # Of the end that a line is fitted to.
AGREE = 2.0  # Standard errors, within which a longer line must give the same height as each shorter one.
MAX_SAMPLES = 1 << 13  # Samples that give the size of the noise.


def level_joints(state: State) -> Iterator[Facts]:
    """Raise or lower each stretch so that it follows on from the last, and put it back afterwards.

    A small jump would be smoothed into both stretches, and a large one would keep the noise beside it.
    """
    starts = state.piece.signal.stretch_starts
    if starts is None or not len(starts) or not state.plan.is_guarded or "holds" in state.log.steps:
        return
    values = state.values[0]
    starts = starts if state.positions is None else np.searchsorted(state.positions, starts)
    stretches = [stretch for stretch in np.split(values, starts) if len(stretch)]
    sigma = median(abs(thinned(bends(values), MAX_SAMPLES))) / MEDIAN_OF_NORMAL
    jumps = [_jump(before, after, sigma) for before, after in pairwise(stretches)]
    offsets = np.repeat(np.cumsum([0, *jumps]), list(map(len, stretches)))
    for array in state.arrays:
        array[0] -= offsets
    yield {"count": len(stretches)}
    state.values[0] += offsets


def _jump(before: Array, after: Array, sigma: float) -> float:
    """Estimate the jump between two stretches, and shrink it by the BLUP factor for its error."""
    (end, end_error), (start, start_error) = _height_at_start(before[::-1], sigma), _height_at_start(after, sigma)
    jump, error = start - end, math.hypot(end_error, start_error)
    return jump * (1 - (error / jump) ** 2) if abs(jump) > error else 0.0


def _height_at_start(values: Array, sigma: float) -> tuple[float, float]:
    """Return a stretch's height half a step before its start, with the standard error.

    It is that of the longest line that agrees with all shorter ones (Lepski's rule).
    """
    fits = [(float(values[0]), sigma)]
    for length in END_LENGTHS:
        if length > len(values):
            break
        ramp = np.arange(length) - (length - 1) / 2
        weights = 1 / length - length / 2 * ramp / (ramp @ ramp)
        height = float(weights @ values[:length])
        if any(abs(height - other) > AGREE * error for other, error in fits[1:]):
            break
        fits.append((height, sigma * math.sqrt(weights @ weights)))
    return fits[-1]
