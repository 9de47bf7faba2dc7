"""`--despike` across related signals, and for `baseline` and `fit`, where a spike is left out and not replaced."""

from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, channels_first
from blupcli.artefacts import spikes
from blupcli.data import Signal
from blupcli.filling import interpolate
from blupcli.pipeline.core.pieces import Piece
from blupcli.report.entries import Facts

FEWEST_COMPARED = 3  # The median of two does not say whose spike it is.


def typical_of(parts: list[Piece], gaps: list[Array | None]) -> Array | None:
    """Return the median of related signals or planes, each less its median and over its typical spread."""
    if len(parts) < FEWEST_COMPARED:
        return None
    standard = []
    for part, missing in zip(parts, gaps, strict=True):
        values = part.source[0].astype(float)
        if missing is not None:
            interpolate(values, missing[0])
        values -= np.median(values)
        spread = np.quantile(abs(values), 0.9)
        standard.append(values / (spread or 1))
    return np.asarray(np.median(standard, axis=0))


def in_runs(runs: Signal) -> tuple[Signal, Facts]:
    """Return the runs with their spikes as gaps. A narrow peak that most runs have is no spike."""
    gaps = runs.gaps()
    values, found = runs.values.astype(float), np.zeros(gaps.shape, bool)
    views = [channels_first(array, runs.channel_axis) for array in (values, gaps, found)]
    for channel, channel_gaps, channel_found in zip(*views, strict=True):
        for run, run_gaps in zip(channel, channel_gaps, strict=True):
            interpolate(run, run_gaps)
        channel -= channel.mean(axis=tuple(range(1, channel.ndim)), keepdims=True)
        typical = np.median(channel, axis=0)
        for run, run_found in zip(channel, channel_found, strict=True):
            run_found[...] = spikes.remove(run - typical)
            if len(channel) >= FEWEST_COMPARED:
                run_found |= spikes.remove_against(run.copy(), typical)
            elif len(channel) == 2:
                run_found &= spikes.remove(run.copy())
    return replace(runs, missing=gaps | found), {"step": "spikes", **spikes.describe(found & ~gaps)}


def in_samples(points: Array, values: Array) -> tuple[Array, Facts]:
    """Return the values, with NaN for those that stand alone among their neighbours."""
    known = np.flatnonzero(np.isfinite(points) & np.isfinite(values))
    order = known[np.argsort(points[known], kind="stable")]
    found = np.zeros(len(values), bool)
    if len(order):
        found[order] = spikes.remove(values[order])
    return np.where(found, np.nan, values), {"step": "spikes", **spikes.describe(found)}
