"""Linear changes of the samples that suit them to the wavelet transform."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from blupcli.arrays import Array
from blupcli.entries import Facts
from blupcli.noise import colour
from blupcli.pipeline.state import State

END_LENGTHS = (64, 32, 16, 8)  # Of the end that a line is fitted to: the longest that is straight.
STEEP = {1: 0.08, 2: 0.5}  # In deviations a sample, by number of axes. An image's ends are rarely as straight.
STRAIGHT = 1.25  # The most residual of a straight end, in deviations of the noise.
CERTAIN = 4  # The least slope, in its standard errors.
SHORT_WAVELETS = ("haar", "db1", "db2", "sym2", "coif1")  # These would see the parabola that is taken out.


def subtract_offset(state: State) -> Iterator[Facts]:
    """Subtract each channel's value nearest to zero, so that no value grows and none loses digits.

    Filter taps cancel a constant only to 12 digits, so a large offset would leak into the details.
    """
    centres = [float(np.clip(0, channel.min(), channel.max())) for channel in state.values]
    if not any(centres) or state.shares_components:
        return
    offsets = np.array(centres, state.values.dtype).reshape(-1, *[1] * len(state.shape))
    for values in state.arrays:
        values -= offsets
    yield {"centres": centres}
    state.values += offsets


def to_luma_and_chroma(state: State) -> Iterator[Facts]:
    """Mix red, green and blue so that most of the signal is in one channel.

    The channels are brought to equal noise first, or the noise of the loudest would leak into the others.
    """
    if not state.piece.is_colour:
        return
    basis = colour.balanced_basis(np.array([noise.balance for noise in state.noises]))
    for values in state.arrays:
        colour.mix(values, basis)
    yield {}
    colour.mix(state.values, basis.T if basis is colour.BASIS else np.linalg.inv(basis))


def subtract_end_slopes(state: State) -> Iterator[Facts]:
    """Subtract from a signal, or from an image's luma, the parabola along each axis that levels its two ends.

    The mirror at the boundary turns a steep end into a corner, which shrinkage would round off.
    """
    sigma = state.noises[0].sigma
    if (
        state.shares_components
        or not state.orders.is_guarded
        or len(state.shape) > 2
        or not sigma
        or not _suits_basis(state)
    ):
        return
    slopes = []
    for axis in range(len(state.shape)):
        lines = state.values[0].swapaxes(0, axis)
        slopes.append([_slope_at_start(lines, sigma), -_slope_at_start(lines[::-1], sigma)])
    if not np.any(slopes):
        return
    trend = np.zeros(())
    for (first, last), length in zip(slopes, state.shape, strict=True):
        trend = np.add.outer(trend, np.linspace(first, last, length).cumsum())
    for values in state.arrays:
        values[0] -= trend
    yield {"slopes": slopes}
    state.values[0] += trend


def _suits_basis(state: State) -> bool:
    boundary, wavelet = state.options.boundary, state.options.wavelet
    saved = state.orders.saved
    if saved and (recipe := saved[0].recipe):
        if saved[0].has_step("trend"):
            return True  # `--jv` may have chosen a short wavelet afterwards.
        boundary, wavelet = recipe.transform.boundary, recipe.transform.wavelet
    return boundary in (None, "symmetric") and wavelet not in SHORT_WAVELETS


def _slope_at_start(lines: Array, sigma: float) -> float:
    """Fit one slope to the start of the first axis, in data units a sample. It is 0 unless it is steep and certain."""
    ends = (lines[: END_LENGTHS[0]] - lines[0]) / sigma
    ends = ends.reshape(len(ends), -1)  # By sample and line.
    for length in END_LENGTHS:
        if 2 * length > len(lines):
            continue
        end = ends[:length]
        heights, rises = _constant_and_ramp(length) @ end
        rise = float(rises.sum()) / len(rises)
        residual = (np.vdot(end, end) - heights @ heights) / len(heights) - rise**2
        if residual < STRAIGHT**2 * length:
            slope = rise / math.sqrt(length * (length**2 - 1) / 12)
            is_steep = abs(rise) > CERTAIN and abs(slope) > STEEP[lines.ndim]
            return slope * sigma if is_steep else 0.0
    return 0.0


@cache
def _constant_and_ramp(length: int) -> Array:
    """Return the two orthonormal rows that span straight lines."""
    basis = np.array([np.ones(length), np.arange(length) - (length - 1) / 2])
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))
