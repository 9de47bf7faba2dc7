"""`denoise`, from arrays to arrays."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

import numpy as np

from blupcli import forks, threads
from blupcli.arrays import Array, converted, spans
from blupcli.data import Curve, Signal
from blupcli.entries import Entry, Finding
from blupcli.errors import InputError
from blupcli.noise.model import Noise
from blupcli.options import DenoiseOptions
from blupcli.pipeline import (
    column_order,
    findings,
    labels,
    layout,
    mosaics,
    noise_samples,
    outliers,
    pieces,
    relatives,
    replay,
    runner,
    shuffled,
    slabs,
)
from blupcli.pipeline.pieces import Piece
from blupcli.pipeline.replay import SavedChoices
from blupcli.pipeline.runner import Outcome
from blupcli.pipeline.state import Company, Orders, State
from blupcli.remarks import listed
from blupcli.stored import predates

THREADED_FROM = 1 << 15  # Samples. Threads would only queue for the interpreter on shorter signals.
TILED_FROM = 1 << 18  # Samples from which `--best` puts its own threads to better use.
BULK_SAMPLES, MOST_IN_BULK = 1 << 18, 256  # Of short signals that go together.
WINDOW_SAMPLES, SHORTEST_WINDOW = 1 << 23, 64  # What `--best --joint` holds at once, and the fewest planes for that.
MOST_HINTED = 32  # Pieces. Of more, only two or three are searched for artefacts.
MOST_CURVES = 16  # Only the first few are plotted.

Assignment = tuple[Piece, Orders]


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
    options: DenoiseOptions,
    cleans: list[Array] | None = None,
    *,
    blanks: list[Signal] | None = None,
    overwrite: bool = False,
    after_each: Callable[[], None] = lambda: None,
) -> Denoised:
    """Denoise the signals. Each result has its signal's type, and with `overwrite` is the signal's own array.

    `cleans` holds their true values, for the report, and `blanks` recordings of their noise alone.
    `after_each` is called whenever some planes are done.
    """
    replays_0_2 = predates(options.params, (0, 3))
    is_current = not predates(options.params, (0, 5))
    options, saved = replay.read(options)
    is_guarded = any(choices.is_guarded for choices in saved) if saved else options.noise != "white"

    orders = [signal.order for signal in signals]
    signals = list(map(shuffled.in_axis_order, signals))
    if cleans:
        cleans = [clean if order is None else clean[order] for clean, order in zip(cleans, orders, strict=True)]

    # Say what each array is, and split it into the pieces that are transformed.
    done = Denoised(signals=[_recognised(signal, options, saved, is_guarded=is_guarded) for signal in signals])
    done.values = [_target(signal, options.dtype, done.warnings, overwrite=overwrite) for signal in done.signals]
    parts = _split(done, cleans, options)
    if not parts:
        done.findings = findings.of_input([], [])
        return done
    if is_guarded and not (options.joint or saved):
        done.hints += relatives.hints(parts)
    keeps_order = is_guarded and not signals[0].is_complex and column_order.may_apply(parts)
    sources = [part.source[0].copy() if overwrite else part.source[0] for part in parts] if keeps_order else []

    # Take each piece through the steps and an estimator.
    known_noises = noise_samples.measure(parts, done.signals, blanks) if blanks else [[]] * len(parts)
    assignments = list(
        zip(parts, _orders(parts, Orders(options, is_guarded, is_current), saved, known_noises), strict=True)
    )
    _gather(_outcomes(assignments, options), done, sum(len(part.names) for part in parts), after_each)

    # Mend what spans several pieces.
    if keeps_order:
        done.ordered_pairs = column_order.restore(parts, sources, done.entries, halfway=replays_0_2)
    for index, order in enumerate(orders):
        if order is not None:  # Only a table has an order, and there each signal has one entry.
            done.values[index] = shuffled.in_row_order(done.values[index], order)
            shuffled.note(done.entries[index], order)
    if options.joint and len(done.entries) == 1:
        done.warnings.append("--joint had only one signal to work with")
    done.findings = findings.of_input(done.entries, done.findings)
    return done


def _recognised(signal: Signal, options: DenoiseOptions, saved: list[SavedChoices], *, is_guarded: bool) -> Signal:
    """Mark a label image, a colour mosaic, or a matrix of separate signals. A report says what it found."""
    if signal.values.ndim < 2 or signal.is_complex:
        return signal
    if saved:
        may_be_labels = any(choices.noise is None for choices in saved)
        signal = replace(signal, is_mosaic=any(choices.is_mosaic for choices in saved))
        may_be_mosaic = signal.is_mosaic
    else:
        may_be_labels = options.noise_model == "auto" and not options.despike
        may_be_mosaic = signal.is_mosaic or is_guarded
    if may_be_labels and labels.is_label_image(signal):
        return replace(signal, holds_labels=True, is_mosaic=False)
    if may_be_mosaic and mosaics.is_mosaic(signal):
        return replace(signal, is_mosaic=True)
    signal = replace(signal, is_mosaic=False)
    was_image = bool(saved) and saved[0].ndim > 1
    return layout.as_columns(signal, len(saved)) if is_guarded and not was_image else signal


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


def _split(done: Denoised, cleans: list[Array] | None, options: DenoiseOptions) -> list[Piece]:
    parts = []
    for index, signal in enumerate(done.signals):
        clean = cleans[index] if cleans else None
        parts += pieces.split(signal, done.values[index], clean, volume=options.volume, number=index)
    if options.joint:
        return pieces.joined(parts)
    if parts and parts[0].signal.is_complex:
        singles = pieces.joined(parts)
        half = len(singles) // 2
        return [part for pair in zip(singles[:half], singles[half:], strict=True) for part in pair]
    return [slab for part in parts for slab in slabs.split(part)]


def _orders(
    parts: list[Piece], common: Orders, saved: list[SavedChoices], blanks: list[list[Noise]]
) -> Iterator[Orders]:
    """Yield each piece's orders: the common ones, with what is known of it and whether it may give hints."""
    names = [name for part in parts for name in part.names]
    matched = iter(replay.match(names, saved) if saved else [])
    hint_every = 1 if len(parts) <= MOST_HINTED else len(parts) // 2
    for number, (part, blank) in enumerate(zip(parts, blanks, strict=True)):
        own = [next(matched) for _ in part.names] if saved else []
        yield Orders(common.options, common.is_guarded, common.is_current, number % hint_every == 0, own, blank)


def _outcomes(assignments: list[Assignment], options: DenoiseOptions) -> Iterator[Outcome]:
    """Denoise the pieces, as many at a time as suits their size, and yield their outcomes in input order."""
    shape = assignments[0][0].shape
    size = math.prod(shape)
    if options.joint:
        for window in _windows(assignments, options):
            yield _run_jointly(window)
    elif assignments[0][0].signal.is_complex:
        yield from (_run_jointly(assignments[pair]) for pair in spans(len(assignments), 2))
    elif any(part.margins for part, _ in assignments):
        yield from slabs.in_turn([part for part, _ in assignments], lambda number: _run_alone(assignments[number]))
    elif len(shape) == 1 and size < THREADED_FROM:
        yield from _in_bulk(assignments, min(max(BULK_SAMPLES // size, runner.MANY), MOST_IN_BULK))
    else:
        is_threaded = size >= THREADED_FROM and not (options.best and size > TILED_FROM)
        each: Callable[..., Iterator[Outcome]] = threads.each if is_threaded else map
        # A plane that leads is done before those that may take its model of the noise.
        for _, like in groupby(assignments, lambda assignment: assignment[0].leads):
            yield from each(_run_alone, like)


def _in_bulk(assignments: list[Assignment], count: int) -> Iterator[Outcome]:
    """Denoise short signals in batches of `count`. A batch may run in another process, which sends its results."""

    def run(batch: list[Assignment]) -> tuple[list[Outcome], list[Array]]:
        return runner.run_apart(list(map(_loaded, batch))), [part.target for part, _ in batch]

    batches = [assignments[span] for span in spans(len(assignments), count)]
    for batch, (outcomes, results) in zip(batches, forks.each(run, batches), strict=True):
        for (part, _), result in zip(batch, results, strict=True):
            part.target[...] = result
        yield from outcomes


def _loaded(assignment: Assignment) -> State:
    part, orders = assignment
    return State(part, orders, part.find_gaps())


def _run_alone(assignment: Assignment) -> Outcome:
    return runner.run_together([_loaded(assignment)])


def _windows(assignments: list[Assignment], options: DenoiseOptions) -> list[list[Assignment]]:
    """Cut a long movie into windows of about equal length, so that memory does not grow with it."""
    part, orders = assignments[0]
    if not options.best or (orders.saved and not orders.saved[0].has_components):
        return [assignments]
    count = math.ceil(len(assignments) / max(WINDOW_SAMPLES // math.prod(part.shape), SHORTEST_WINDOW))
    return [
        assignments[start:stop] for start, stop in pairwise(len(assignments) * k // count for k in range(count + 1))
    ]


def _run_jointly(assignments: Sequence[Assignment]) -> Outcome:
    if len(assignments) == 1:
        return _run_alone(assignments[0])
    parts = [part for part, _ in assignments]
    gaps = [part.find_gaps() for part in parts]
    present = [missing[0] for missing in gaps if missing is not None]
    company = Company(
        common_gaps=np.all(present, axis=0) if len(present) == len(gaps) else None,
        typical=outliers.typical_of(parts, gaps) if assignments[0][1].options.despike else None,
    )
    states = [State(part, replace(orders, company=company), gaps[k]) for k, (part, orders) in enumerate(assignments)]
    return runner.run_together(states)


def _gather(outcomes: Iterator[Outcome], done: Denoised, total: int, after_each: Callable[[], None]) -> None:
    """Collect the entries. Each warning or hint is given once, with the names of the signals that it is about."""
    warned: dict[str, list[str]] = defaultdict(list)
    hinted: dict[str, list[str]] = defaultdict(list)
    count = 0
    for outcome in outcomes:
        after_each()
        count += 1
        done.entries += outcome.entries
        done.findings += outcome.findings
        done.curves += outcome.curves if len(done.curves) < MOST_CURVES else [None] * len(outcome.curves)
        name = outcome.entries[0]["name"]
        for warning in outcome.warnings:
            warned[warning].append(name)
        for hint in outcome.hints:
            hinted[hint].append(name)
        if total > len(outcome.entries):
            threads.report(len(done.entries), total)
    done.warnings += [_about(names, count) + warning for warning, names in warned.items()]
    done.hints += [_about(names, count) + hint for hint, names in hinted.items()]


def _about(names: list[str], total: int) -> str:
    """Return the start of a remark about these signals. It is empty if they are all there are."""
    return "" if len(names) == total else f"{listed(names)}: "
