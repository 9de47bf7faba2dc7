"""`baseline`: see whether the runs have moved, and bring them onto the first that has a signal."""

from dataclasses import replace
from itertools import product

import numpy as np

from blupcli.arrays import Array, centre, channels_first, spans
from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.estimators import alignment
from blupcli.filling import interpolate

# The middle on which shifts are measured, and on which movement is only looked for. By number of axes.
MEASURED = {1: (1 << 18,), 2: (768, 768), 3: (64, 128, 128)}
SEARCHED = {1: (1 << 16,), 2: (512, 512), 3: (32, 64, 64)}
MOST_SEARCHED = {1: 32, 2: 6, 3: 6}  # Runs.
PARTS = {1: 4, 2: 2, 3: 2}  # Along each axis, that are compared too. By number of axes.

MOVED = "its runs have moved against each other, which blurs the result; without --no-align they are aligned"
MOVED_OTHERWISE = (
    "parts of its runs still lie apart once shifted, as a turn or a stretch leaves them, so the result is blurred "
    "there; register them with another tool first"
)


def have_moved(runs: Signal) -> bool:
    """Say whether the runs, or some parts of them, clearly lie apart."""
    scenes = _scenes(runs, SEARCHED, MOST_SEARCHED[runs.values.ndim - 1 - (runs.channel_axis is not None)])
    parts = product(*(spans(length, -(-length // PARTS[scenes.ndim - 1])) for length in scenes.shape[1:]))
    return alignment.have_moved(scenes) or any(alignment.have_moved(scenes[:, *part]) for part in parts)


def shifts_of(runs: Signal, *, has_spikes: bool) -> Array:
    """Return the shift that brings each run onto the first, by run and axis."""
    scenes = _scenes(runs, MEASURED, len(runs.values))
    if min(scenes.shape[1:]) < alignment.SHORTEST:
        raise InputError(f"--align needs {alignment.SHORTEST} samples or more along each axis of a run; drop it")
    if has_spikes:
        from scipy.ndimage import median_filter

        scenes = median_filter(scenes, 3, axes=range(1, scenes.ndim))
    return alignment.shifts_of(scenes)


def moved(runs: Signal, shifts: Array) -> Signal:
    """Return the runs as floats, each moved by its shift. What comes from a gap or from outside is a gap."""
    values = runs.values.astype(np.result_type(runs.values, np.float32))
    gaps = runs.gaps()
    for channel, channel_gaps in zip(*(channels_first(one, runs.channel_axis) for one in (values, gaps)), strict=True):
        for run, run_gaps, shift in zip(channel, channel_gaps, shifts, strict=True):
            interpolate(run, run_gaps)
            run[...] = alignment.shifted(run.astype(float), shift)
            run_gaps[...] = _moved_gaps(run_gaps, np.rint(shift).astype(int))
    return replace(runs, values=values, missing=gaps)


def _moved_gaps(gaps: Array, shift: Array) -> Array:
    padded = np.pad(gaps, [(max(step, 0), max(-step, 0)) for step in shift], constant_values=True)
    return padded[tuple(slice(max(-step, 0), max(-step, 0) + n) for step, n in zip(shift, gaps.shape, strict=True))]


def _scenes(runs: Signal, sizes: dict[int, tuple[int, ...]], most: int) -> Array:
    """Return the middle of some runs from the first to the last, as one channel of size 1 with its gaps filled in."""
    chosen = np.linspace(0, len(runs.values) - 1, min(most, len(runs.values))).round().astype(int)

    def middles(array: Array) -> Array:
        channels = channels_first(array, runs.channel_axis)
        return centre(channels, sizes[channels.ndim - 2])[:, chosen]

    values = middles(runs.values).astype(float)
    gaps = ~np.isfinite(values) if runs.missing is None else ~np.isfinite(values) | middles(runs.missing)
    for index in np.ndindex(values.shape[:2]):
        interpolate(values[index], gaps[index])
    scenes = values.mean(axis=0)
    scenes -= scenes.mean()
    return np.asarray(scenes / (abs(scenes).max() or 1))
