"""`baseline`, from arrays to arrays: average the runs, shrink, and say what was chosen."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from blupcli import threads
from blupcli.arrays import Array, any_channel, cast, channels_first
from blupcli.data import Result, Signal
from blupcli.entries import Entry, Facts, Finding, new_entry
from blupcli.errors import InputError
from blupcli.estimators import alignment, vertishrink
from blupcli.estimators.basis import SHORTEST, default_transform, level_warnings
from blupcli.filling import interpolate
from blupcli.messages import SINGLE_RUN
from blupcli.noise import blank, colour
from blupcli.noise.measure import measure
from blupcli.noise.model import Noise
from blupcli.options import BaselineOptions, DenoiseOptions
from blupcli.pipeline import pieces
from blupcli.pipeline.denoising import denoise_signals
from blupcli.pipeline.plan import Plan
from blupcli.pipeline.recognise import mosaics, plateaus
from blupcli.pipeline.review import estimates, findings
from blupcli.pipeline.steps import moving_runs, outliers

OFFSET_ROUNDS = 3
MOST_MEASURED = 4  # Runs whose differences from the mean show the noise's spectrum.
UNSHARED = 10  # Deviations of one run from the mean.
UNEVEN_RUNS = 4  # The factor between the noise of two runs, from which they are probably in other units.


@threads.serial_blas()
def baseline_of(runs: Signal, options: BaselineOptions, prior: Array | None = None) -> Result:
    """Estimate the signal that the runs along the first axis share. It is NaN where every run has a gap.

    It has the runs' type, except that integer signals become floats.
    """
    if runs.values.ndim - (runs.channel_axis is not None) < 2 or len(runs.values) < 2:
        raise InputError(f"{SINGLE_RUN}; for one run use 'blupwave denoise'")
    if prior is not None and (prior.shape != runs.values.shape[1:] or not np.isfinite(prior).all()):
        raise InputError(
            f"--toward needs one whole run of shape {runs.values.shape[1:]}, not {prior.shape} or with gaps"
        )
    if runs.values.ndim > 2 and mosaics.is_mosaic(runs):
        result = _of_mosaic(runs, options, prior)
    else:
        result = _of_plain_runs(runs, options, prior)
    return replace(result, findings=findings.of_input(result.signals, result.findings))


def _of_mosaic(runs: Signal, options: BaselineOptions, prior: Array | None) -> Result:
    whole = Result(np.empty_like(runs.values[0]), [], [])
    for pixels, plane in mosaics.planes_of(runs):
        result = _of_plain_runs(plane, options, None if prior is None else prior[pixels])
        whole.values[pixels] = result.values
        whole.signals.extend(entry | {"mosaic": plane.place["mosaic"]} for entry in result.signals)
        whole.warnings.extend(warning for warning in result.warnings if warning not in whole.warnings)
        whole.findings.extend(result.findings)
    return whole


def _of_plain_runs(runs: Signal, options: BaselineOptions, prior: Array | None) -> Result:
    """Estimate the baseline of runs that are indexed by run, channel and position."""
    if (axes := runs.values.ndim - 1 - (runs.channel_axis is not None)) > 3:
        raise InputError(f"each run has {axes} axes, and at most 3 can be transformed; split the file")
    first = runs.values[0]
    runs, steps, warnings = _prepared(runs, options)
    stack = _Runs(runs, prior)
    shape = stack.mean.shape[1:]
    warnings += level_warnings(shape, options)
    if min(shape) < SHORTEST or stack.unknown.all():
        warning = f"too short to denoise (under {SHORTEST} samples along an axis), so this is the runs' mean"
        found = Result(stack.mean, [{"method": "none"}] * len(stack.mean), [warning])
    elif options.best:
        found = _denoised_mean(stack)
    else:
        found = _vertishrink(stack, options)
    entries = []
    changes = np.array([list(map(estimates.removed_from, run, found.values)) for run in stack])
    for channel, (name, chosen) in enumerate(zip(stack.names, found.signals, strict=True)):
        entries.append(new_entry(name, shape) | {"runs": stack.count} | chosen)
        entries[-1]["removed"] = math.hypot(*changes[:, channel]) / math.sqrt(stack.count)
        if steps:
            entries[-1]["steps"] = steps
    remarks = _findings(stack, found.values[0], entries[0], options)
    return Result(stack.restore(found.values, first), entries, warnings + found.warnings, findings=remarks)


def _prepared(runs: Signal, options: BaselineOptions) -> tuple[Signal, list[Facts], list[str]]:
    """Align the runs and leave out their spikes, as far as that is asked. Returns them, the steps and any warnings."""
    steps: list[Facts] = []
    if options.align:
        shifts = moving_runs.shifts_of(runs, has_spikes=options.despike)
        steps.append({"step": "align", "shifts": shifts.round(3).tolist()})
    if options.align and options.despike:  # Spikes show only among aligned runs, and a fraction would smear them.
        runs, shifts = moving_runs.moved(runs, np.rint(shifts)), shifts - np.rint(shifts)
    if options.despike:
        runs, spikes = outliers.in_runs(runs)
        steps.append(spikes)
    if not options.align:
        return runs, steps, [moving_runs.MOVED] * moving_runs.have_moved(runs)
    runs = moving_runs.moved(runs, shifts)
    return runs, steps, [moving_runs.MOVED_OTHERWISE] * moving_runs.have_moved(runs)


def _findings(runs: "_Runs", estimate: Array, entry: Entry, options: BaselineOptions) -> list[Finding]:
    """Judge the first channel's estimate beside the runs' mean."""
    if not entry["noise"]:
        return []
    prior = np.broadcast_to(runs.prior, runs.mean.shape)[0]
    mean = np.where(runs.unknown[0], np.nan, runs.mean[0] + prior)
    rms = entry["noise"]["rms"] / (1 if options.best else math.sqrt(runs.count))
    found = estimates.findings_of(
        mean, estimate + prior, Noise(rms), entry["name"], despike=options.despike, doubt=False
    )
    return [one for one in found if one["code"] != "spikes" or _has_unshared_peak(runs, rms)]


def _has_unshared_peak(runs: "_Runs", rms: float) -> bool:
    """Say whether some run lies far from the mean, whose noise is `rms`. A peak that all runs have is no spike."""
    distances = (np.nan_to_num(run - offset - runs.mean)[0] for run, offset in zip(runs, runs.offsets, strict=True))
    return bool(max(map(np.ptp, distances)) > 2 * UNSHARED * rms * math.sqrt(runs.count))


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

    def restore(self, estimate: Array, first: Array) -> Array:
        """Give an estimate the prior, and the layout and the type of the `first` run as it was given."""
        values = np.where(self.unknown, np.nan, estimate + self.prior)
        values = values[0] if self.channel_axis is None else np.moveaxis(values, 0, self.channel_axis)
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
    """Shrink the runs' mean by what the runs confirm. Their noise is taken to have one size."""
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

    noises = [found or Noise(sigma) for found, sigma in zip(_correlated_noises(runs), sigmas.tolist(), strict=True)]
    transform = default_transform(runs.mean.shape[1:], options)
    mean, method = runs.as_luma_and_chroma(runs.mean - centre), options.method or "vertical"
    removed, entries = vertishrink.removed_from_mean(mean, whole_runs(), runs.count, noises, transform, method)
    if runs.is_colour:
        removed = colour.mix(removed, colour.BASIS.T)
    for channel, plateau in zip(removed, plateaus.find(runs.mean, None), strict=True):
        if plateau is not None:
            channel[plateau] = 0
    return Result(runs.mean - removed, entries, warnings)


def _correlated_noises(runs: _Runs) -> list[Noise | None]:
    """Measure each channel's spectrum on what the runs do not share. It is None where that is white."""
    gain = math.sqrt(runs.count / (runs.count - 1))  # The mean holds a part of each run's noise.
    some = list(islice(runs, MOST_MEASURED))
    gaps = [np.isnan(run) for run in some]
    filled = [np.where(missing, runs.mean, run) for run, missing in zip(some, gaps, strict=True)]
    own = [gain * runs.as_luma_and_chroma(np.array(list(map(alignment.unexplained, run, runs.mean)))) for run in filled]
    found: list[Noise | None] = [None] * len(runs.mean)
    if any(np.count_nonzero(~missing.any(axis=0)) < missing[0].size / 2 for missing in gaps):
        return found
    for channel in range(len(found)):
        planes, missing = ([one[channel : channel + 1] for one in arrays] for arrays in (own, gaps))
        if blank.is_correlated(np.concatenate(planes)):
            (noise,) = blank.measure(planes, [one if one.any() else None for one in missing])
            found[channel] = replace(noise, note="") if noise.levels else None
    return found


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
