"""`baseline`, from arrays to arrays: average the runs, shrink, and say what was chosen."""

import math
from collections.abc import Iterator

import numpy as np

from blupcli import threads
from blupcli.arrays import Array, any_channel, cast
from blupcli.data import BLANK_ENTRY, Entry, Result, Signal
from blupcli.errors import InputError
from blupcli.estimators import vertishrink
from blupcli.estimators.basis import SHORTEST, default_transform, level_warnings
from blupcli.noise import colour
from blupcli.noise.measure import measure
from blupcli.options import BaselineOptions, DenoiseOptions
from blupcli.pipeline import mosaics, outliers
from blupcli.pipeline.denoising import denoise_signals
from blupcli.pipeline.steps import gaps


@threads.serial_blas()
def baseline_of(runs: Signal, options: BaselineOptions, prior: Array | None = None) -> Result:
    """The runs lie along the first axis. The result is NaN where every run has a gap.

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
    for number, pixels in enumerate(mosaics.PLANES, 1):
        missing = None if runs.missing is None else runs.missing[pixels]
        plane = Signal(runs.values[pixels], f"{runs.name} mosaic {number}".strip(), missing=missing)
        result = _of_plain_runs(plane, options, None if prior is None else prior[pixels])
        whole.values[pixels] = result.values
        whole.signals.extend(entry | {"mosaic": number} for entry in result.signals)
        whole.warnings.extend(warning for warning in result.warnings if warning not in whole.warnings)
    return whole


def _of_plain_runs(runs: Signal, options: BaselineOptions, prior: Array | None) -> Result:
    steps = {}
    if options.despike:
        runs, facts = outliers.in_runs(runs)
        steps["steps"] = [facts]
    stack = _Runs(runs, prior)
    shape = stack.mean.shape[1:]
    if len(shape) > 3:
        raise InputError(f"each run has {len(shape)} axes, and at most 3 can be transformed; split the file")
    entries = [
        {"name": name, "n": math.prod(shape), "shape": list(shape), "runs": stack.count} | BLANK_ENTRY | steps
        for name in stack.names
    ]
    warnings = level_warnings(shape, options)
    if min(shape) < SHORTEST or stack.unknown.all():
        estimate, entries = stack.mean, [entry | {"method": "none"} for entry in entries]
        warnings.append(f"too short to denoise (under {SHORTEST} samples along an axis), so this is the runs' mean")
    else:
        estimate, chosen, more = _best(stack) if options.best else _shrink(stack, options)
        entries, warnings = [entry | choice for entry, choice in zip(entries, chosen, strict=True)], warnings + more
    return Result(stack.restore(estimate), entries, warnings)


class _Runs:
    """The runs less the prior, one at a time as floats with a first axis of channels."""

    def __init__(self, runs: Signal, prior: Array | None) -> None:
        self.source, self.count = runs, len(runs.values)
        self.channel_axis = None if runs.channel_axis is None else runs.channel_axis % runs.values.ndim - 1
        self.prior = 0.0 if prior is None else self._channels_first(prior)
        self.offsets: list[Array] = [np.zeros(1)] * self.count
        self.mean, known = self._average()
        if known.min() < self.count:
            # Runs may sit at different heights, and a gap in one would then put a step into their mean.
            for _ in range(3):
                self.offsets = [self._offset(run) for run in self]
                self.mean, known = self._average()
        self.unknown = known == 0
        for channel, unknown in zip(self.mean, self.unknown, strict=True):
            gaps.interpolate(channel, unknown)
        self.is_colour = len(self.mean) == 3 and self.mean.ndim > 2
        several = (
            [f"channel {k + 1}" for k in range(len(self.mean))] if len(self.mean) > 1 else [runs.name or "baseline"]
        )
        self.names = list(colour.NAMES) if self.is_colour else several

    def __iter__(self) -> Iterator[Array]:
        for index, values in enumerate(self.source.values):
            known = (
                np.isfinite(values)
                if self.source.missing is None
                else np.isfinite(values) & ~self.source.missing[index]
            )
            yield self._channels_first(np.where(known, values, np.nan)) - self.prior

    def opponent(self, channels: Array) -> Array:
        return colour.mix(channels.copy(), colour.BASIS) if self.is_colour else channels.copy()

    def restore(self, estimate: Array) -> Array:
        values = np.where(self.unknown, np.nan, estimate + self.prior)
        values = values[0] if self.channel_axis is None else np.moveaxis(values, 0, self.channel_axis)
        first = self.source.values[0]
        if first.dtype.kind != "f" and estimate.ndim == 2:
            return values
        # Pixels that no run knows keep the first run's nodata value.
        return np.where(np.isnan(values), first, cast(np.nan_to_num(values), first.dtype))

    def _channels_first(self, values: Array) -> Array:
        return np.array(values[None] if self.channel_axis is None else np.moveaxis(values, self.channel_axis, 0), float)

    def _offset(self, run: Array) -> Array:
        axes, known = tuple(range(1, run.ndim)), np.isfinite(run)
        return np.nansum(run - self.mean, axes, keepdims=True) / np.maximum(known.sum(axes, keepdims=True), 1)

    def _average(self) -> tuple[Array, Array]:
        total, known = np.zeros(1), np.zeros(1, int)
        for run, offset in zip(self, self.offsets, strict=True):
            total, known = total + np.nan_to_num(run - offset), known + np.isfinite(run)
        return total / np.maximum(known, 1) + np.mean(self.offsets, axis=0), known


def _best(runs: _Runs) -> tuple[Array, list[Entry], list[str]]:
    """Where runs are true repeats, their mean holds all there is to know."""
    mean = Signal(np.where(runs.unknown, np.nan, runs.mean), channel_axis=0)
    done = denoise_signals([mean], DenoiseOptions(best=True, volume=runs.mean.ndim == 4))
    chosen = [{key: entry.get(key) for key in ("method", "noise", "combined")} for entry in done.entries]
    return done.values[0], chosen[: len(runs.mean)], done.warnings


def _shrink(runs: _Runs, options: BaselineOptions) -> tuple[Array, list[Entry], list[str]]:
    centre = runs.mean.mean(axis=tuple(range(1, runs.mean.ndim)), keepdims=True)
    by_run = _noise_levels(runs)
    sigmas = np.hypot.reduce(by_run, axis=0) / math.sqrt(len(by_run))
    is_uneven = by_run[:, 0].max() > 4 * by_run[:, 0].min() > 0
    warnings = ["some runs are far noisier than others, but all count the same; check their units"] * bool(is_uneven)

    def whole_runs() -> Iterator[Array]:
        generator, units = np.random.default_rng(0), np.where(sigmas > 0, sigmas, 1).reshape(centre.shape)
        for run, offset in zip(runs, runs.offsets, strict=True):
            if (missing := np.isnan(run)).any():
                run[missing] = (runs.mean + offset + units * generator.standard_normal(run.shape))[missing]
            yield runs.opponent(run - centre)

    transform, method = default_transform(runs.mean.shape[1:], options), options.method or "vertical"
    mean = runs.opponent(runs.mean - centre)
    removed, entries = vertishrink.removed_from_mean(mean, whole_runs(), runs.count, sigmas, transform, method)
    return runs.mean - (colour.mix(removed, colour.BASIS.T) if runs.is_colour else removed), entries, warnings


def _noise_levels(runs: _Runs) -> Array:
    """σ from the finest level, by run and channel."""
    found = []
    for run in runs:
        missing = any_channel(np.isnan(run))
        if np.count_nonzero(~missing) >= SHORTEST:
            channels = runs.opponent(np.where(missing, runs.mean, run))
            found.append(
                [measure(one[None], missing[None] if missing.any() else None, "white")[0].sigma for one in channels]
            )
    return np.array(found) if found else np.zeros((1, len(runs.mean)))
