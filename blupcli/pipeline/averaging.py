"""`baseline`, from arrays to arrays: average the runs, shrink, and say what was chosen."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blupcli import threads
from blupcli.arrays import Array
from blupcli.data import Result, Signal
from blupcli.entries import Entry, Facts, Finding, new_entry
from blupcli.errors import InputError
from blupcli.estimators import vertishrink
from blupcli.estimators.basis import SHORTEST, default_transform, level_warnings
from blupcli.messages import SINGLE_RUN
from blupcli.noise import colour
from blupcli.noise.model import Noise
from blupcli.options import BaselineOptions, DenoiseOptions
from blupcli.pipeline.denoising import denoise_signals
from blupcli.pipeline.plan import Plan
from blupcli.pipeline.recognise import mosaics, plateaus
from blupcli.pipeline.repeats import Runs, correlated_noises, has_unshared_peak, noise_levels
from blupcli.pipeline.review import estimates, findings
from blupcli.pipeline.steps import moving_runs, outliers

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
    stack = Runs(runs, prior)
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


def _findings(runs: Runs, estimate: Array, entry: Entry, options: BaselineOptions) -> list[Finding]:
    """Judge the first channel's estimate beside the runs' mean."""
    if not entry["noise"]:
        return []
    prior = np.broadcast_to(runs.prior, runs.mean.shape)[0]
    mean = np.where(runs.unknown[0], np.nan, runs.mean[0] + prior)
    rms = entry["noise"]["rms"] / (1 if options.best else math.sqrt(runs.count))
    found = estimates.findings_of(
        mean, estimate + prior, Noise(rms), entry["name"], despike=options.despike, doubt=False
    )
    return [one for one in found if one["code"] != "spikes" or has_unshared_peak(runs, rms)]


def _denoised_mean(runs: Runs) -> Result:
    """Denoise the mean, for `--best`. Where runs are true repeats, it holds all there is to know."""
    mean = Signal(np.where(runs.unknown, np.nan, runs.mean), channel_axis=0)
    done = denoise_signals([mean], Plan.of(DenoiseOptions(best=True, volume=runs.mean.ndim == 4)))
    chosen: list[Entry] = [
        {"method": entry["method"], "noise": entry["noise"], "combined": entry.get("combined")}
        for entry in done.entries[: len(runs.mean)]
    ]
    return Result(done.values[0], chosen, done.warnings)


def _vertishrink(runs: Runs, options: BaselineOptions) -> Result:
    """Shrink the runs' mean by what the runs confirm. Their noise is taken to have one size."""
    centre = runs.mean.mean(axis=tuple(range(1, runs.mean.ndim)), keepdims=True)
    by_run = noise_levels(runs)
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

    noises = [found or Noise(sigma) for found, sigma in zip(correlated_noises(runs), sigmas.tolist(), strict=True)]
    transform = default_transform(runs.mean.shape[1:], options)
    mean, method = runs.as_luma_and_chroma(runs.mean - centre), options.method or "vertical"
    removed, entries = vertishrink.removed_from_mean(mean, whole_runs(), runs.count, noises, transform, method)
    if runs.is_colour:
        removed = colour.mix(removed, colour.BASIS.T)
    for channel, plateau in zip(removed, plateaus.find(runs.mean, None), strict=True):
        if plateau is not None:
            channel[plateau] = 0
    return Result(runs.mean - removed, entries, warnings)
