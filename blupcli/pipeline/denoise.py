"""`denoise`, from arrays to arrays."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from blupcli.arrays import Array, converted
from blupcli.data import Curve, Signal
from blupcli.errors import InputError
from blupcli.noise.description import Noise
from blupcli.options import DenoiseOptions
from blupcli.parallel import threads
from blupcli.pipeline.core import noise_samples, pieces, replay, schedule, smoothed, steering
from blupcli.pipeline.core.pieces import Piece
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.core.run import Outcome
from blupcli.pipeline.recognise import labels, mosaics, relatives, unlike_columns
from blupcli.pipeline.review import checking, findings
from blupcli.pipeline.steps import column_order, rotations, shuffled, totals
from blupcli.report.entries import Entry, Finding
from blupcli.report.remarks import listed

MOST_HINTED = 32  # Pieces. Of more, only two or three are searched for artefacts.
MOST_CURVES = 16  # Only the first few are plotted.


@dataclass
class Denoised:
    """The results for some signals."""

    values: list[Array] = field(default_factory=list)  # One for each signal.
    entries: list[Entry] = field(default_factory=list)  # One for each channel of each plane.
    curves: list[Curve | None] = field(default_factory=list)  # One for each entry.
    warnings: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)  # As they were taken.
    ordered_pairs: list[tuple[int, int]] = field(default_factory=list)  # Lower and upper columns that were tied.


@threads.serial_blas()
def denoise_signals(
    signals: list[Signal],
    plan: Plan,
    cleans: list[Array] | None = None,
    *,
    blanks: list[Signal] | None = None,
    overwrite: bool = False,
    after_each: Callable[[], None] = lambda: None,
) -> Denoised:
    """Denoise the signals. Each result has its signal's type, and with `overwrite` is the signal's own array.

    `cleans` holds their true values, for the report, and `blanks` recordings of their noise alone.
    `after_each` is called whenever some planes have been read or are done.
    """
    options, is_guarded = plan.options, plan.is_guarded
    orders = [signal.order for signal in signals]
    signals = list(map(shuffled.in_axis_order, signals))
    if cleans:
        cleans = [clean if order is None else clean[order] for clean, order in zip(cleans, orders, strict=True)]

    # Say what each array is, and split it into the pieces that are transformed.
    done = Denoised(signals=[_recognised(signal, plan) for signal in signals])
    done.values = [_target(signal, options.dtype, done.warnings, overwrite=overwrite) for signal in done.signals]
    parts = _split(done, cleans, options, after_each)
    if not parts:
        done.findings = findings.of_input([], [])
        return done
    steering.check_names(parts, options)
    if is_guarded and not (options.smooths or options.joint or plan.is_replay):
        done.hints += relatives.hints(parts)
    may_be_tied = is_guarded and not signals[0].is_complex and column_order.may_apply(parts)
    flipping = rotations.take_signs_out(parts) if may_be_tied else []
    sources = [np.array(part.source[0], copy=overwrite or None) for part in parts if may_be_tied]

    # Take each piece through the steps and an estimator.
    known_noises = noise_samples.measure(parts, done.signals, blanks) if blanks else [[]] * len(parts)
    assignments = _assigned(parts, plan, known_noises)
    done.warnings += smoothed.check(assignments)
    outcomes = _gather(schedule.outcomes(assignments), done, sum(len(part.names) for part in parts), after_each)

    # Check the results of a table, and mend what spans several pieces.
    is_table = all(part.signal.place.keys() & {"column", "row"} for part in parts)
    failures = checking.leave_alone(assignments, done.entries) if is_table else {}
    _add_remarks(outcomes, failures, done)
    if may_be_tied:
        totals.restore(parts, sources, done.entries)
        done.ordered_pairs = column_order.restore(parts, sources, done.entries)
        rotations.put_signs_back(flipping, parts, done.entries)
    for index, order in enumerate(orders):
        if order is not None:  # Only a table has an order, and there each signal has one entry.
            done.values[index] = shuffled.in_row_order(done.values[index], order)
            shuffled.note(done.entries[index], order)
    if options.joint and len(done.entries) == 1:
        done.warnings.append("--joint had only one signal to work with")
    done.findings = findings.of_input(done.entries, done.findings)
    return done


def _recognised(signal: Signal, plan: Plan) -> Signal:
    """Mark a label image, a colour mosaic, or a matrix of separate signals."""
    if signal.values.ndim < 2 or signal.is_complex:
        return signal
    if plan.may_be_labels and labels.is_label_image(signal):
        return replace(signal, holds_labels=True, is_mosaic=False)
    if plan.is_mosaic is not None:
        signal = replace(signal, is_mosaic=plan.is_mosaic)
    if (signal.is_mosaic or (plan.is_guarded and plan.is_mosaic is None)) and mosaics.is_mosaic(signal):
        return replace(signal, is_mosaic=True)
    signal = replace(signal, is_mosaic=False)
    was_image = plan.is_replay and plan.saved[0].ndim > 1
    return unlike_columns.as_columns(signal, len(plan.saved)) if plan.is_guarded and not was_image else signal


def _target(signal: Signal, dtype: str | None, warnings: list[str], *, overwrite: bool) -> Array:
    """Make the array for a signal's result. It starts with the input's values, which gaps keep."""
    values = signal.values
    if dtype is None or values.dtype.name == dtype:
        return values if overwrite else values.copy()
    if np.dtype(dtype).kind != "f":
        if not np.isfinite(values).all():
            raise InputError(f"it has gaps, which {dtype} cannot hold; give --dtype a floating type")
        if values.min() < np.iinfo(dtype).min - 0.5 or values.max() > np.iinfo(dtype).max + 0.5:
            warnings.append(f"some values lie beyond what {dtype} holds, and were limited to its range")
    return converted(values, np.dtype(dtype))


def _split(done: Denoised, cleans: list[Array] | None, options: DenoiseOptions, release: pieces.Release) -> list[Piece]:
    parts = []
    for index, signal in enumerate(done.signals):
        clean = cleans[index] if cleans else None
        parts += pieces.split(signal, done.values[index], clean, volume=options.volume, number=index, release=release)
    if options.joint:
        return pieces.joined(parts)
    if parts and parts[0].signal.is_complex:
        singles = pieces.joined(parts)
        half = len(singles) // 2
        return [part for pair in zip(singles[:half], singles[half:], strict=True) for part in pair]
    return [slab for part in parts for slab in schedule.split(part)]


def _assigned(parts: list[Piece], plan: Plan, blanks: list[list[Noise]]) -> list[schedule.Assignment]:
    """Give each piece its own plan: with what is known of it, and whether it may give hints."""
    names = [name for part in parts for name in part.names]
    matched = iter(replay.match(names, plan.saved) if plan.is_replay else [])
    hint_every = 1 if len(parts) <= MOST_HINTED else len(parts) // 2
    assignments = []
    for number, (part, blank) in enumerate(zip(parts, blanks, strict=True)):
        own = [next(matched) for _ in part.names] if plan.is_replay else []
        may_hint, plans = number % hint_every == 0, []
        for options, saved in zip(steering.options_of(part, plan.options, own), replay.by_part(own), strict=False):
            steered = plan if options is plan.options else plan.with_options(options)
            plans.append(steered.for_piece(saved, blank, may_hint=may_hint))
        assignments.append((part, replace(plans[0], chroma=plans[1]) if len(plans) > 1 else plans[0]))
    return assignments


def _gather(outcomes: Iterator[Outcome], done: Denoised, total: int, after_each: Callable[[], None]) -> list[Outcome]:
    """Collect the entries and the curves as they come, and report the progress."""
    gathered = []
    for outcome in outcomes:
        after_each()
        done.entries += outcome.entries
        done.curves += outcome.curves if len(done.curves) < MOST_CURVES else [None] * len(outcome.curves)
        gathered.append(replace(outcome, curves=[]))
        if total > len(outcome.entries):
            threads.report(len(done.entries), total)
    return gathered


def _add_remarks(outcomes: list[Outcome], failures: dict[int, Finding], done: Denoised) -> None:
    """Give each warning or hint once, with the names of its signals. Of one that was left alone, only that is said."""
    warned: dict[str, list[str]] = defaultdict(list)
    hinted: dict[str, list[str]] = defaultdict(list)
    failed = {finding["signal"] for finding in failures.values()}
    for outcome in outcomes:
        done.findings += [finding for finding in outcome.findings if finding["signal"] not in failed]
        if all(entry["name"] in failed for entry in outcome.entries):
            continue
        name = outcome.entries[0]["name"]
        for warning in outcome.warnings:
            warned[warning].append(name)
        for hint in outcome.hints:
            hinted[hint].append(name)
    done.findings += failures.values()
    done.curves = [None if index in failures else curve for index, curve in enumerate(done.curves)]
    done.warnings += [_about(names, len(outcomes)) + warning for warning, names in warned.items()]
    done.hints += [_about(names, len(outcomes)) + hint for hint, names in hinted.items()]


def _about(names: list[str], total: int) -> str:
    """Return the start of a remark about these signals. It is empty if they are all there are."""
    return "" if len(names) == total else f"{listed(names)}: "
