"""The runs of `baseline`: their mean, and the noise that their differences show."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from blupcli.arrays import Array, any_channel, cast, centre, channels_first
from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.estimators import alignment
from blupcli.estimators.basis import SHORTEST
from blupcli.filling import interpolate
from blupcli.noise import blank, colour
from blupcli.noise.bounds import COPIED, REPEAT_SLACK
from blupcli.noise.description import Noise
from blupcli.noise.measure import measure
from blupcli.pipeline.core import pieces

OFFSET_ROUNDS = 3
MOST_MEASURED = 4  # Runs whose differences from the mean show the noise's spectrum.
UNSHARED = 10  # Deviations of one run from the mean.
COMPARED = 1 << 14  # Samples of each run.
OTHER_UNITS, SHARED = 6, 0.3  # The factor between two runs, and the least correlation that shows one course.


class Runs:
    """The runs less the prior. They are given one at a time, as floats with a first axis of channels."""

    def __init__(self, runs: Signal, prior: Array | None) -> None:
        self.source, self.count = runs, len(runs.values)
        self.channel_axis = None if runs.channel_axis is None else runs.channel_axis % runs.values.ndim - 1
        self.prior = 0.0 if prior is None else channels_first(prior, self.channel_axis).astype(float)
        self.offsets: list[Array] = [np.zeros(1)] * self.count  # Each run's height above the mean, by channel.
        self.mean, counts = self._average()
        if counts.min() < self.count:
            # Runs may sit at different heights, and a gap in one would then put a step into their mean.
            for _ in range(OFFSET_ROUNDS):
                self.offsets = [self._offset(run) for run in self]
                self.mean, counts = self._average()
        self.unknown = counts == 0
        for channel, unknown in zip(self.mean, self.unknown, strict=True):
            interpolate(channel, unknown)
        self.is_colour = pieces.is_colour(self.mean.shape)
        self.names = [name or runs.name or "baseline" for name in pieces.channel_names(runs, self.mean.shape)]

    def __iter__(self) -> Iterator[Array]:
        """Yield each run, with NaN in its gaps."""
        for index, values in enumerate(self.source.values):
            run = Signal(values, missing=None if self.source.missing is None else self.source.missing[index])
            yield channels_first(np.where(run.gaps(), np.nan, values), self.channel_axis).astype(float) - self.prior

    def as_luma_and_chroma(self, channels: Array) -> Array:
        """Return a copy of the channels, mixed if they are colours."""
        return colour.opponent(channels) if self.is_colour else channels.copy()

    def restore(self, estimate: Array, first: Array, *, keeps_fractions: bool) -> Array:
        """Give an estimate the prior, and the layout and the type of the `first` run as it was given.

        Integers become floats in a signal, and in an image that `keeps_fractions`.
        """
        values = np.where(self.unknown, np.nan, estimate + self.prior)
        values = values[0] if self.channel_axis is None else np.moveaxis(values, 0, self.channel_axis)
        if first.dtype.kind != "f" and estimate.ndim == 2:
            return values
        if first.dtype.kind != "f" and keeps_fractions:
            first = first.astype(np.float32)
        # Pixels that no run knows keep the first run's nodata value.
        return np.where(np.isnan(values), first, cast(np.nan_to_num(values), first.dtype))

    def _offset(self, run: Array) -> Array:
        axes = tuple(range(1, run.ndim))
        count = np.isfinite(run).sum(axes, keepdims=True)
        return np.nansum(run - self.mean, axes, keepdims=True) / np.maximum(count, 1)

    def _average(self) -> tuple[Array, Array]:
        """Return the mean of the runs at one height, and the number of runs that know each sample."""
        total, counts = np.zeros(1), np.zeros(1, int)
        for run, offset in zip(self, self.offsets, strict=True):
            total = total + np.nan_to_num(run - offset)
            counts = counts + np.isfinite(run)
        return total / np.maximum(counts, 1) + np.mean(self.offsets, axis=0), counts


def refuse_other_units(runs: Signal) -> None:
    """Raise if a run is many times as large as the typical one, in its course and in its noise alike."""
    some = np.array([centre(run.ravel(), [COMPARED]) for run in runs.values], float)
    if runs.missing is not None:
        some[np.array([centre(gaps.ravel(), [COMPARED]) for gaps in runs.missing])] = np.nan
    some = some[:, np.isfinite(some).all(axis=0)]
    if some.shape[1] < SHORTEST:
        return
    some = (some - some.mean(axis=1, keepdims=True)) / (abs(some).max() or 1)
    spreads, noises = some.std(axis=1), abs(np.diff(some, 2)).mean(axis=1)
    typical = np.argsort(spreads)[(len(some) - 1) // 2]
    if not noises[typical]:
        return
    for number in np.flatnonzero(noises):
        sizes = np.log([spreads[number] / spreads[typical], noises[number] / noises[typical]])
        shares_course = np.corrcoef(some[number], some[typical])[0, 1] > SHARED
        if abs(sizes).min() > math.log(OTHER_UNITS) and abs(sizes[0] - sizes[1]) < math.log(2) and shares_course:
            raise InputError(
                f"run {number + 1} is {math.exp(sizes[0]):.3g} times the size of run {typical + 1}, noise and all, "
                "as in other units; convert it, or leave it out"
            )


def correlated_noises(runs: Runs) -> list[Noise | None]:
    """Measure each channel's spectrum on what the runs do not share. It is None where that is white."""
    gain = math.sqrt(runs.count / (runs.count - 1))  # The mean holds a part of each run's noise.
    some = list(islice(runs, MOST_MEASURED))
    gaps = [np.isnan(run) for run in some]
    unit = float(abs(runs.mean).max()) or 1.0  # In which squares are safe.
    filled = [np.where(missing, runs.mean, run) / unit for run, missing in zip(some, gaps, strict=True)]
    own = [
        gain * runs.as_luma_and_chroma(np.array(list(map(alignment.unexplained, run, runs.mean / unit))))
        for run in filled
    ]
    found: list[Noise | None] = [None] * len(runs.mean)
    if any(np.count_nonzero(~missing.any(axis=0)) < missing[0].size / 2 for missing in gaps):
        return found
    for channel in range(len(found)):
        planes, missing = ([one[channel : channel + 1] for one in arrays] for arrays in (own, gaps))
        if blank.is_correlated(np.concatenate(planes)):
            (noise,) = blank.measure(planes, [one if one.any() else None for one in missing])
            found[channel] = replace(noise.scaled(unit), note="") if noise.levels else None
    return found


def noise_levels(runs: Runs) -> Array:
    """Measure σ at the finest scale, by run and channel. It is at most that of a run's difference from the rest."""
    found, gain = [], math.sqrt(runs.count / (runs.count - 1))
    for run in runs:
        missing = any_channel(np.isnan(run))
        if np.count_nonzero(~missing) < SHORTEST:
            continue
        gaps = missing[None] if missing.any() else None
        filled = np.where(missing, runs.mean, run)
        own, unshared = (
            np.array([measure(channel[None], gaps, "white")[0].sigma for channel in runs.as_luma_and_chroma(one)])
            for one in (filled, gain * (filled - runs.mean))
        )
        found.append(np.where((own > REPEAT_SLACK * unshared) & (unshared > COPIED * own), unshared, own))
    return np.array(found) if found else np.zeros((1, len(runs.mean)))


def has_unshared_peak(runs: Runs, rms: float) -> bool:
    """Say whether some run lies far from the mean, whose noise is `rms`. A peak that all runs have is no spike."""
    distances = (np.nan_to_num(run - offset - runs.mean)[0] for run, offset in zip(runs, runs.offsets, strict=True))
    return bool(max(map(np.ptp, distances)) > 2 * UNSHARED * rms * math.sqrt(runs.count))
