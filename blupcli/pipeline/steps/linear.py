"""Linear changes of the samples that suit them to the wavelet transform."""

import math
from collections.abc import Iterator
from functools import cache, reduce

import numpy as np

from blupcli.arrays import Array
from blupcli.noise import colour
from blupcli.pipeline.core.state import State
from blupcli.report.entries import Facts

END_LENGTHS = (64, 32, 16, 8)  # Of the end that a line is fitted to: the longest that is straight.
END_LINES = 100  # About so many lines of an image give the slope at its end to a tenth of its error in one.
STEEP = {1: 0.08, 2: 0.5}  # In deviations a sample, by number of axes. An image's ends are rarely as straight.
STRAIGHT = 1.25  # The most residual of a straight end, in deviations of the noise.
CERTAIN = 4  # The least slope, in its standard errors.


def subtract_offset(state: State) -> Iterator[Facts]:
    """Subtract each channel's value nearest to zero, so that no value grows and none loses digits.

    Filter taps cancel a constant only to 12 digits, so a large offset would leak into the details.
    """
    centres = [min(max(0.0, float(channel.min())), float(channel.max())) for channel in state.values]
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
    if not state.plan.levels_ends or state.shares_components or len(state.shape) > 2 or not sigma:
        return
    slopes = state.screening.end_slopes or _end_slopes(state.values[:1], np.array([sigma]))[0]
    if not any(map(any, slopes)):
        return
    trend = reduce(np.add.outer, map(_parabola, slopes, state.shape))
    for values in state.arrays:
        values[0] -= trend
    yield {"slopes": slopes}
    state.values[0] += trend


def screen_slopes(states: list[State]) -> None:
    """Measure the end slopes of many signals."""
    sigmas = np.array([state.noises[0].sigma or math.inf for state in states])
    found = _end_slopes(np.concatenate([state.values for state in states]), sigmas)
    for state, slopes in zip(states, found, strict=True):
        state.screening.end_slopes = slopes


def _end_slopes(arrays: Array, sigmas: Array) -> list[list[list[float]]]:
    """Return the slopes of the signals or images along the first axis: by array, by axis, and by end."""
    by_axis = [arrays.swapaxes(1, axis) for axis in range(1, arrays.ndim)]
    slopes = [[_slopes_at_start(lines, sigmas), -_slopes_at_start(lines[:, ::-1], sigmas)] for lines in by_axis]
    return np.moveaxis(np.array(slopes), -1, 0).tolist()  # type: ignore[no-any-return]


def _slopes_at_start(arrays: Array, sigmas: Array) -> Array:
    """Fit the slope at the start of each array's first axis, in data units a sample: 0 unless steep and certain."""
    if arrays.ndim > 2:
        arrays = arrays[..., :: arrays.shape[2] // END_LINES | 1]
    ends = arrays[:, : END_LENGTHS[0]] - arrays[:, :1]
    ends = ends.reshape(*ends.shape[:2], -1)  # By array, sample and line.
    ends /= sigmas.astype(ends.dtype)[:, None, None]
    slopes, is_open = np.zeros(len(arrays)), np.ones(len(arrays), bool)
    squares = np.einsum("asl,asl->as", ends, ends).cumsum(axis=1)
    for length in END_LENGTHS:
        if 2 * length > arrays.shape[1] or not is_open.any():
            continue
        heights, rises = (_constant_and_ramp(length).astype(ends.dtype) @ ends[:, :length]).swapaxes(0, 1)
        rise = rises.mean(axis=1)
        residual = (squares[:, length - 1] - np.vecdot(heights, heights)) / ends.shape[2] - rise**2
        is_straight = residual < STRAIGHT**2 * length
        slope = rise / math.sqrt(length * (length**2 - 1) / 12)
        is_taken = is_open & is_straight & (abs(rise) > CERTAIN) & (abs(slope) > STEEP[arrays.ndim - 1])
        slopes[is_taken] = slope[is_taken] * sigmas[is_taken]
        is_open &= ~is_straight
    return slopes


def _parabola(end_slopes: list[float], length: int) -> Array:
    """Return the running sum of a slope that goes evenly from the first end's to the last's."""
    first, last = end_slopes
    return np.asarray((first + (last - first) / (length - 1) * np.arange(length)).cumsum())


@cache
def _constant_and_ramp(length: int) -> Array:
    """Return the two orthonormal rows that span straight lines."""
    basis = np.array([np.ones(length), np.arange(length) - (length - 1) / 2])
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))
