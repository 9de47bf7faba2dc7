"""`baseline`, from arrays to arrays: average the runs, shrink, and say what was chosen."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Result, Signal
from blupcli.errors import SINGLE_RUN, InputError
from blupcli.estimators import vertishrink
from blupcli.estimators.basis import SHORTEST, default_transform, level_warnings
from blupcli.noise import colour
from blupcli.noise.description import Noise
from blupcli.options import BaselineOptions, DenoiseOptions
from blupcli.parallel import threads
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.core.repeats import Runs, correlated_noises, has_unshared_peak, noise_levels, refuse_other_units
from blupcli.pipeline.denoise import denoise_signals
from blupcli.pipeline.recognise import mosaics
from blupcli.pipeline.review import estimates, findings
from blupcli.pipeline.steps import angles, casting, moving_runs, outliers, sequence
from blupcli.report.entries import Entry, Facts, Finding, new_entry

UNEVEN_RUNS = 4  # The factor between the noise of two runs, from which they should not count the same.
GUARDS = ("plateaus", "limits", "zeros")  # Steps of `denoise`, which `--best` takes by itself.
MOST_COMPARED = 16  # Runs that are searched for angles.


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
    runs, period, start = _unwrapped(runs)
    refuse_other_units(runs)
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
        with sequence.around(Signal(stack.mean + stack.prior, channel_axis=0), GUARDS) as state:
            found = _vertishrink(stack, options)
            state.values[...] = found.values + stack.prior
        found = replace(found, values=state.values - stack.prior)
        steps += sequence.taken(state)
    if period:
        steps.insert(0, {"step": "angles", "period": period})
    entries = []
    changes = np.array([list(map(estimates.removed_from, run, found.values)) for run in stack])
    for channel, (name, chosen) in enumerate(zip(stack.names, found.signals, strict=True)):
        entries.append(new_entry(name, shape) | {"runs": stack.count} | chosen)
        entries[-1]["removed"] = math.hypot(*changes[:, channel]) / math.sqrt(stack.count)
        if steps:
            entries[-1]["steps"] = steps
    remarks = _findings(stack, found.values[0], entries[0], options)
    values = stack.restore(found.values, first, keeps_fractions=_needs_fractions(stack, entries[0], options))
    if period:
        values = ((values - start) % period + start).astype(values.dtype)
    return Result(values, entries, warnings + found.warnings, findings=remarks)


def _unwrapped(runs: Signal) -> tuple[Signal, float | None, float]:
    """Unwrap runs of angles. Also returns their period, or None if they are no angles, and their interval's start."""
    is_signal = runs.values.ndim == 2
    if runs.channel_axis is not None or not (is_signal or runs.values.dtype.kind == "f"):
        return runs, None, 0
    some = runs.values[:MOST_COMPARED].T.astype(float) if is_signal else runs.values[0]
    if is_signal:  # To and fro across the runs, since one may stay at 355° and another at 5°.
        some[1::2] = some[1::2, ::-1]
    period = angles.period_of(some if np.isfinite(some).all() and not is_signal else some[np.isfinite(some)])
    if period is None:
        return runs, None, 0
    values, start = angles.side_by_side(np.where(runs.gaps(), np.nan, runs.values), period)
    return replace(runs, values=values), period, start


def _needs_fractions(runs: Runs, entry: Entry, options: BaselineOptions) -> bool:
    """Say whether whole numbers would undo the work, as they do for a dim image of counts."""
    if not entry["noise"] or runs.is_colour:
        return False
    return 0 < _noise_of_mean(runs, entry, options) < 1 and casting.is_dim(runs.mean + runs.prior)


def _noise_of_mean(runs: Runs, entry: Entry, options: BaselineOptions) -> float:
    return float((entry["noise"] or {})["rms"] / (1 if options.best else math.sqrt(runs.count)))


def _prepared(runs: Signal, options: BaselineOptions) -> tuple[Signal, list[Facts], list[str]]:
    """Align the runs and leave out their spikes, as far as is called for. Returns them, the steps and any warnings."""
    steps: list[Facts] = []
    have_moved = not options.align and moving_runs.have_moved(runs)
    aligns = have_moved if options.align is None else options.align
    if aligns:
        shifts = moving_runs.shifts_of(runs, has_spikes=options.despike)
        steps.append({"step": "align", "shifts": shifts.round(3).tolist()})
    if aligns and options.despike:  # Spikes show only among aligned runs, and a fraction would smear them.
        runs, shifts = moving_runs.moved(runs, np.rint(shifts)), shifts - np.rint(shifts)
    if options.despike:
        runs, spikes = outliers.in_runs(runs)
        steps.append(spikes)
    if not aligns:
        return runs, steps, [moving_runs.MOVED] * have_moved
    runs = moving_runs.moved(runs, shifts)
    return runs, steps, [moving_runs.MOVED_OTHERWISE] * moving_runs.have_moved(runs)


def _findings(runs: Runs, estimate: Array, entry: Entry, options: BaselineOptions) -> list[Finding]:
    """Judge the first channel's estimate beside the runs' mean."""
    if not entry["noise"]:
        return []
    prior = np.broadcast_to(runs.prior, runs.mean.shape)[0]
    mean = np.where(runs.unknown[0], np.nan, runs.mean[0] + prior)
    rms = _noise_of_mean(runs, entry, options)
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
    return Result(runs.mean - removed, entries, warnings)
