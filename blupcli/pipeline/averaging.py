"""`baseline`, from arrays to arrays: average the runs, shrink, and say what was chosen."""

import math
from collections.abc import Iterator

import numpy as np

from blupcli import threads
from blupcli.arrays import Array, any_channel, cast, channels_first
from blupcli.data import Result, Signal
from blupcli.entries import Entry, new_entry
from blupcli.errors import InputError
from blupcli.estimators import vertishrink
from blupcli.estimators.basis import SHORTEST, default_transform, level_warnings
from blupcli.filling import interpolate
from blupcli.noise import colour
from blupcli.noise.measure import measure
from blupcli.options import BaselineOptions, DenoiseOptions
from blupcli.pipeline import pieces
from blupcli.pipeline.denoising import denoise_signals
from blupcli.pipeline.plan import Plan
from blupcli.pipeline.recognise import mosaics
from blupcli.pipeline.steps import outliers

OFFSET_ROUNDS = 3
UNEVEN_RUNS = 4  # The factor between the noise of two runs, from which they are probably in other units.


@threads.serial_blas()
def baseline_of(runs: Signal, options: BaselineOptions, prior: Array | None = None) -> Result:
    """Estimate the signal that the runs along the first axis share. It is NaN where every run has a gap.

    It has the runs' type, except that integer signals become floats.
    """
    if runs.values.ndim - (runs.channel_axis is not None) < 2 or len(runs.values) < 2:
        raise InputError("it holds a single run, and a baseline needs two or more; for one run use 'blupwave denoise'")
    if prior is not None and (prior.shape != runs.values.shape[1:] or not np.isfinite(prior).all()):
        raise InputError(
            f"--toward needs one whole run of shape {runs.values.shape[1:]}, not {prior.shape} or with gaps"
        )
    if runs.values.ndim > 2 and mosaics.is_mosaic(runs):
        return _of_mosaic(runs, options, prior)
    return _of_plain_runs(runs, options, prior)


def _of_mosaic(runs: Signal, options: BaselineOptions, prior: Array | None) -> Result:
    whole = Result(np.empty_like(runs.values[0]), [], [])
    for pixels, plane in mosaics.planes_of(runs):
        result = _of_plain_runs(plane, options, None if prior is None else prior[pixels])
        whole.values[pixels] = result.values
        whole.signals.extend(entry | {"mosaic": plane.place["mosaic"]} for entry in result.signals)
        whole.warnings.extend(warning for warning in result.warnings if warning not in whole.warnings)
    return whole


def _of_plain_runs(runs: Signal, options: BaselineOptions, prior: Array | None) -> Result:
    """Estimate the baseline of runs that are indexed by run, channel and position."""
    spikes = None
    if options.despike:
        runs, spikes = outliers.in_runs(runs)
    stack = _Runs(runs, prior)
    shape = stack.mean.shape[1:]
    if len(shape) > 3:
        raise InputError(f"each run has {len(shape)} axes, and at most 3 can be transformed; split the file")
    warnings = level_warnings(shape, options)
    if min(shape) < SHORTEST or stack.unknown.all():
        warning = f"too short to denoise (under {SHORTEST} samples along an axis), so this is the runs' mean"
        found = Result(stack.mean, [{"method": "none"}] * len(stack.mean), [warning])
    elif options.best:
        found = _denoised_mean(stack)
    else:
        found = _vertishrink(stack, options)
    entries = []
    for name, chosen in zip(stack.names, found.signals, strict=True):
        entries.append(new_entry(name, shape) | {"runs": stack.count} | chosen)
        if spikes:
            entries[-1]["steps"] = [spikes]
    return Result(stack.restore(found.values), entries, warnings + found.warnings)


class _Runs:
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

    def restore(self, estimate: Array) -> Array:
        """Give an estimate the prior, the layout and the type of one run."""
        values = np.where(self.unknown, np.nan, estimate + self.prior)
        values = values[0] if self.channel_axis is None else np.moveaxis(values, 0, self.channel_axis)
        first = self.source.values[0]
        if first.dtype.kind != "f" and estimate.ndim == 2:
            return values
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


def _denoised_mean(runs: _Runs) -> Result:
    """Denoise the mean, for `--best`. Where runs are true repeats, it holds all there is to know."""
    mean = Signal(np.where(runs.unknown, np.nan, runs.mean), channel_axis=0)
    done = denoise_signals([mean], Plan.of(DenoiseOptions(best=True, volume=runs.mean.ndim == 4)))
    chosen: list[Entry] = [
        {"method": entry["method"], "noise": entry["noise"], "combined": entry.get("combined")}
        for entry in done.entries[: len(runs.mean)]
    ]
    return Result(done.values[0], chosen, done.warnings)


def _vertishrink(runs: _Runs, options: BaselineOptions) -> Result:
    """Shrink the runs' mean by what the runs confirm. Their noise is taken as white, and of one size."""
    centre = runs.mean.mean(axis=tuple(range(1, runs.mean.ndim)), keepdims=True)
    by_run = _noise_levels(runs)
    sigmas = np.hypot.reduce(by_run, axis=0) / math.sqrt(len(by_run))
    warnings = []
    if by_run[:, 0].max() > UNEVEN_RUNS * by_run[:, 0].min() > 0:
        warnings.append("some runs are far noisier than others, but all count the same; check their units")

    def whole_runs() -> Iterator[Array]:
        """Yield each run with the mean, plus seeded noise, in its gaps."""
        generator = np.random.default_rng(0)
        units = np.where(sigmas > 0, sigmas, 1).reshape(centre.shape)
        for run, offset in zip(runs, runs.offsets, strict=True):
            if (missing := np.isnan(run)).any():
                imputed = runs.mean + offset + units * generator.standard_normal(run.shape)
                run[missing] = imputed[missing]
            yield runs.as_luma_and_chroma(run - centre)

    transform = default_transform(runs.mean.shape[1:], options)
    mean, method = runs.as_luma_and_chroma(runs.mean - centre), options.method or "vertical"
    removed, entries = vertishrink.removed_from_mean(mean, whole_runs(), runs.count, sigmas, transform, method)
    if runs.is_colour:
        removed = colour.mix(removed, colour.BASIS.T)
    return Result(runs.mean - removed, entries, warnings)


def _noise_levels(runs: _Runs) -> Array:
    """Measure σ at the finest scale, by run and channel."""
    found = []
    for run in runs:
        missing = any_channel(np.isnan(run))
        if np.count_nonzero(~missing) < SHORTEST:
            continue
        gaps = missing[None] if missing.any() else None
        channels = runs.as_luma_and_chroma(np.where(missing, runs.mean, run))
        found.append([measure(channel[None], gaps, "white")[0].sigma for channel in channels])
    return np.array(found) if found else np.zeros((1, len(runs.mean)))
