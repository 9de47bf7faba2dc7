"""`denoise`, from arrays to arrays: split them into groups, send those on their passage, and gather the results."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from blupcli import threads
from blupcli.arrays import Array, converted, spans
from blupcli.data import Curve, Entry, Signal
from blupcli.errors import InputError
from blupcli.noise.model import Noise
from blupcli.options import DenoiseOptions
from blupcli.pipeline import groups, labels, layout, mosaics, order, passage, recall, slabs
from blupcli.pipeline.groups import Group
from blupcli.pipeline.ordering import MOST_COLUMNS
from blupcli.pipeline.passage import Party
from blupcli.pipeline.recall import Memory
from blupcli.pipeline.work import Work
from blupcli.stored import predates

THREADED_FROM = 1 << 15  # Samples. Threads would only queue for the interpreter on shorter signals.
BULK_SAMPLES, MOST_IN_BULK = 1 << 18, 256  # Of short signals that go together.
SHARING_FROM = 512  # Signals. So many are a map from one instrument, and may share a model of their noise.
MOST_HINTED = 32
MOST_CURVES = 16  # Only the first few are plotted.


@dataclass
class Denoised:
    values: list[Array] = field(default_factory=list)  # One for each signal.
    entries: list[Entry] = field(default_factory=list)  # One for each channel of each plane.
    curves: list[Curve | None] = field(default_factory=list)  # One for each entry.
    warnings: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)  # As they were taken.
    ordered_pairs: list[tuple[int, int]] = field(default_factory=list)  # Lower and upper columns that were tied.


@threads.serial_blas()
def denoise_signals(
    signals: list[Signal],
    options: DenoiseOptions,
    cleans: list[Array] | None = None,
    *,
    overwrite: bool = False,
    after_each: Callable[[], None] = lambda: None,
) -> Denoised:
    """Each result has its signal's type. With `overwrite`, it is the signal's own array."""
    replays_0_2 = predates(options.params, (0, 3))
    options, memories = (options, []) if options.params is None else recall.read(options)
    is_guarded = any(memory.is_guarded for memory in memories) if memories else options.noise != "white"
    signals = [_recognised(signal, options, memories) for signal in signals]
    if is_guarded and not (memories and memories[0].ndim > 1):
        signals = [layout.as_columns(signal, len(memories)) for signal in signals]
    done = Denoised(signals=signals)
    done.values = [_target(signal, options.dtype, done.warnings, overwrite=overwrite) for signal in signals]
    parts = [
        group
        for index, signal in enumerate(signals)
        for group in groups.split(signal, done.values[index], cleans[index] if cleans else None, volume=options.volume)
    ]
    if not parts:
        return done
    parts = groups.joined(parts) if options.joint else [slab for group in parts for slab in slabs.split(group)]
    members = [member for group in parts for member in group.members]
    matched = recall.match([member.name for member in members], memories) if memories else []
    remembered = {id(member): memory for member, memory in zip(members, matched, strict=False)}
    hinted = set(map(id, parts[:: 1 if len(parts) <= MOST_HINTED else len(parts) // 2]))

    def work_on(group: Group) -> Work:
        work = Work(group, options, is_guarded=is_guarded)
        work.memories = [remembered[id(member)] for member in group.members] if memories else []
        work.may_hint = id(group) in hinted
        return work

    in_rows = is_guarded and 1 < len(members) <= MOST_COLUMNS and all(len(group.shape) == 1 for group in parts)
    sources = [member.source.copy() if overwrite else member.source for member in members] if in_rows else []
    _gather(_passages(parts, work_on, options), done, len(members), after_each)
    if in_rows:
        done.ordered_pairs = order.restore(members, sources, done.entries, halfway=replays_0_2)
    if options.joint and len(members) == 1:
        done.warnings.append("--joint had only one signal to work with")
    return done


def _recognised(signal: Signal, options: DenoiseOptions, memories: list[Memory]) -> Signal:
    """Mark a mosaic or a label image. A stated noise or threshold says that it is an ordinary image."""
    if signal.values.ndim < 2:
        return signal
    if memories:
        may_be_labels = any(memory.noise is None for memory in memories)
        is_mosaic = any(memory.is_mosaic for memory in memories) and mosaics.is_mosaic(replace(signal, is_mosaic=True))
    else:
        may_be_labels = options.noise_model == "auto" and not options.despike
        is_mosaic = (signal.is_mosaic or options.noise != "white") and mosaics.is_mosaic(signal)
    if may_be_labels and labels.is_label_image(signal):
        return replace(signal, holds_labels=True, is_mosaic=False, may_be_table=False)
    return replace(signal, is_mosaic=is_mosaic, may_be_table=signal.may_be_table and not is_mosaic)


def _passages(parts: list[Group], work_on: Callable[[Group], Work], options: DenoiseOptions) -> Iterator[Party]:
    """Each party when it is done, in order."""
    size, shared = math.prod(parts[0].shape), list[Noise]() if len(parts) >= SHARING_FROM else None

    def run(batch: list[Group]) -> list[Party]:
        parties = [Party(list(map(work_on, batch)))] if options.joint else [Party([work_on(group)]) for group in batch]
        passage.run(parties, shared)
        for party in parties:
            party.works = []  # Their arrays would pile up while others wait their turn.
        return parties

    if options.joint:
        yield from run(parts)
    elif any(group.margins for group in parts):
        yield from slabs.in_turn(parts, lambda group: run([group])[0])
    elif len(parts[0].shape) == 1 and size < THREADED_FROM:
        for span in spans(len(parts), min(max(BULK_SAMPLES // size, passage.MANY), MOST_IN_BULK)):
            yield from run(parts[span])
    else:
        # A plane that leads is done before those that may take its model. `--best` threads its own tiles.
        rounds = [[[group] for group in same] for _, same in groupby(parts, lambda group: group.leads)]
        is_threaded = size >= THREADED_FROM and not (options.best and size > 1 << 18)
        for batches in rounds:
            for parties in threads.each(run, batches) if is_threaded else map(run, batches):
                yield from parties


def _gather(parties: Iterator[Party], done: Denoised, total: int, after_each: Callable[[], None]) -> None:
    warnings, hints, count = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list), 0
    for party in parties:
        after_each()
        count += 1
        done.entries += party.entries
        done.curves += party.curves if len(done.curves) < MOST_CURVES else [None] * len(party.curves)
        for remarks, names in ((party.warnings, warnings), (party.hints, hints)):
            for remark in remarks:
                names[remark].append(party.entries[0]["name"])
        if total > len(party.entries):
            threads.report(len(done.entries), total)
    done.warnings += [_about(names, count) + warning for warning, names in warnings.items()]
    done.hints = [_about(names, count) + hint for hint, names in hints.items()]


def _target(signal: Signal, dtype: str | None, warnings: list[str], *, overwrite: bool) -> Array:
    values = signal.values
    if dtype is None or values.dtype.name == dtype:
        return values if overwrite else values.copy()
    if np.dtype(dtype).kind != "f":
        if not np.isfinite(values).all():
            raise InputError(f"it has gaps, which {dtype} cannot hold; give --dtype a floating type")
        if values.min() < np.iinfo(dtype).min - 0.5 or values.max() > np.iinfo(dtype).max + 0.5:
            warnings.append(f"some values lie beyond what {dtype} holds, and were limited to its range")
    return converted(values, np.dtype(dtype))


def _about(names: list[str], total: int) -> str:
    if len(names) == total:
        return ""
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more: " if len(names) > 3 else ": ")
