"""`denoise`, from arrays to arrays: find the noise, make it white, shrink, and say what was chosen."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from blupcli import threads
from blupcli.arrays import Array, converted
from blupcli.data import BLANK_ENTRY, Curve, Entry, Signal
from blupcli.errors import InputError
from blupcli.estimators.basis import SHORTEST, level_warnings
from blupcli.estimators.best import dispatch as best
from blupcli.estimators.shrinkage import blupwave, joint
from blupcli.noise import likeness
from blupcli.noise.measure import measure
from blupcli.noise.model import Noise
from blupcli.options import DenoiseOptions
from blupcli.ordering import MOST_COLUMNS
from blupcli.pipeline import groups, layout, order, recall, steps, truth
from blupcli.pipeline.groups import Group
from blupcli.pipeline.work import Work

MISLEADING_SHARE = 0.02  # Of samples without noise.
MOST_HINTED = 32
THREADED_FROM = 1 << 15


@dataclass
class Denoised:
    values: list[Array] = field(default_factory=list)  # One for each signal.
    entries: list[Entry] = field(default_factory=list)  # One for each channel of each plane.
    curves: list[Curve | None] = field(default_factory=list)  # One for each entry.
    warnings: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)  # As they were taken.


@threads.serial_blas()
def denoise_signals(
    signals: list[Signal],
    options: DenoiseOptions,
    cleans: list[Array] | None = None,
    *,
    overwrite: bool = False,
    after_each: Callable[[], None] | None = None,
) -> Denoised:
    """Each result has its signal's type. With `overwrite`, it is the signal's own array."""
    memories: list[recall.Memory] = []
    if options.params is not None:
        options, memories = recall.read(options)
    is_guarded = any(memory.is_guarded for memory in memories) if memories else options.noise != "white"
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
    parts = groups.joined(parts) if options.joint else parts
    members = [member for group in parts for member in group.members]
    matched = recall.match([member.name for member in members], memories) if memories else []
    remembered = {id(member): memory for member, memory in zip(members, matched, strict=False)}

    batches = [parts] if options.joint else [[group] for group in parts]

    hinted = set(map(id, parts[:: 1 if len(parts) <= MOST_HINTED else len(parts) // 2]))

    def denoise_batch(batch: list[Group]) -> Denoised:
        recalled = [[remembered[id(m)] for m in group.members] if memories else [] for group in batch]
        works = [Work(group, options, is_guarded=is_guarded) for group in batch]
        for work in works:
            work.may_hint = id(work.group) in hinted
        return _denoise_together(works, recalled)

    in_rows = is_guarded and 1 < len(members) <= MOST_COLUMNS and all(len(group.shape) == 1 for group in parts)
    sources = [member.source.copy() if overwrite else member.source for member in members] if in_rows else []

    # Threads would only queue for the interpreter on short signals. `--best` threads its own tiles.
    size = math.prod(parts[0].shape)
    threaded = size >= THREADED_FROM and not (options.best and size > 1 << 18)
    # A plane that leads is done before those that may take its model.
    rounds = [list(same) for _, same in groupby(batches, lambda batch: batch[0].leads)]
    names_by_warning: dict[str, list[str]] = defaultdict(list)
    names_by_hint: dict[str, list[str]] = defaultdict(list)
    for round_ in rounds:
        for part in (
            threads.each(denoise_batch, round_, track=len(rounds) == 1) if threaded else map(denoise_batch, round_)
        ):
            if after_each:
                after_each()
            done.entries += part.entries
            done.curves += part.curves
            for remarks, names in ((part.warnings, names_by_warning), (part.hints, names_by_hint)):
                for remark in remarks:
                    names[remark].append(part.entries[0]["name"])
        if len(rounds) > 1:
            threads.report(len(done.entries), len(members))
    if in_rows:
        order.restore(members, sources, done.entries)
    done.warnings += [_about(names, len(batches)) + warning for warning, names in names_by_warning.items()]
    done.hints = [_about(names, len(batches)) + hint for hint, names in names_by_hint.items()]
    if options.joint and len(members) == 1:
        done.warnings.append("--joint had only one signal to work with")
    return done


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


def _denoise_together(works: list[Work], memories: list[list[recall.Memory]]) -> Denoised:
    """One group, or with `--joint` all of them."""
    options = works[0].options
    for work in works:
        work.companions_gaps = [other.source_gaps for other in works if other is not work]
    with ExitStack() as way_back:
        for work in works:
            steps.enter(steps.BEFORE_NOISE, work, way_back)
        entries = [_first_entry(work, channel) for work in works for channel in range(len(work.values))]
        done, shape = Denoised(entries=entries, curves=[None] * len(entries)), works[0].shape
        if min(shape) < SHORTEST or max(work.known_samples for work in works) < SHORTEST:
            done.warnings = [f"too short to denoise (under {SHORTEST} samples along an axis), so it was left as it is"]
            return done
        done.warnings += level_warnings(shape, options)
        if options.volume and len(shape) < 3:
            done.warnings.append(f"--volume needs a stack of {SHORTEST} planes or more, so it had no effect")
        for work, recalled in zip(works, memories, strict=True):
            _whiten(work, recalled, way_back)
        _estimate(works, [memory for recalled in memories for memory in recalled], done)
    changes = [
        (work, size) for work in works for size in (work.store() if work.is_changed else [0.0] * len(work.values))
    ]
    for entry, (work, size) in zip(entries, changes, strict=True):
        entry |= {"removed": size, "steps": work.steps} | ({"strength": options.strength} if options.strength else {})
    done.warnings = list(dict.fromkeys(done.warnings + [warning for work in works for warning in work.warnings]))
    done.hints = list(dict.fromkeys(hint for work in works for hint in work.hints))
    if works[0].clean is not None:
        errors = [found for work in works for found in truth.errors(work.group)]
        for entry, found in zip(entries, errors, strict=True):
            entry["reference"] = found | {"efficiency": None} | entry.get("reference", {})
    return done


def _first_entry(work: Work, channel: int) -> Entry:
    member = work.group.members[channel]
    entry = {"name": member.name, **member.place, "n": math.prod(work.shape), "shape": list(work.shape)}
    if work.source_gaps is not None and (missing := int(np.count_nonzero(work.source_gaps[channel]))):
        entry["missing"] = missing
    return entry | BLANK_ENTRY | {"method": "none", "removed": 0.0, "steps": []}


def _whiten(work: Work, memories: list[recall.Memory], way_back: ExitStack) -> None:
    for memory in memories:
        memory.check(work.shape)
    work.noises = [memory.noise for memory in memories if memory.noise] or _find_noises(work)
    work.warnings += sorted({noise.doubt for noise in work.noises} - {""})
    work.hints += sorted({noise.hint or noise.doubt for noise in work.noises if "use --" in noise.hint + noise.doubt})
    steps.enter(steps.AFTER_NOISE, work, way_back)
    if memories:
        work.warnings += recall.misfit_warnings(work.values[0], work.noises[0])


def _find_noises(work: Work) -> list[Noise]:
    options, count = work.options, len(work.values)
    if options.sigma is not None:
        if any(found is not None and found.mean() > MISLEADING_SHARE for found in work.plateaus):
            note = "flat stretches have no noise and mislead GCV, so the threshold is bounded"
            return [Noise(float(options.sigma), least=1.5, note=note)] * count
        return [Noise(float(options.sigma))] * count
    if work.gaps is not None and np.count_nonzero(~work.gaps.any(axis=0)) < SHORTEST:
        return [Noise(0.0)] * count
    noises = _shared_noises(work) if options.noise_model != "white" else measure(work.values, work.gaps, "white")
    # GCV needs σ only to end its search, and `--best` leans on it throughout.
    return [replace(noise, sigma=noise.refined or noise.sigma) for noise in noises] if options.best else noises


def _shared_noises(work: Work) -> list[Noise]:
    models = work.group.models
    if models is None or work.gaps is not None:
        return measure(work.values, work.gaps, work.options.noise_model)
    marks = likeness.marks_of(work.values)
    if not (noises := models.find(marks)):
        noises = measure(work.values, None, work.options.noise_model)
        if work.group.leads:
            models.add(marks, noises)
    return noises


def _estimate(works: list[Work], memories: list[recall.Memory], done: Denoised) -> None:
    """Shrink the works' values in place, and complete their entries."""
    first, noises = works[0], [noise for work in works for noise in work.noises]
    values = first.values if len(works) == 1 else np.concatenate([work.values for work in works])
    noisy = None if first.clean is None else values.copy()
    recipes = [memory.recipe for memory in memories] or [None] * len(noises)
    for index, (entry, curve) in enumerate(_shrink(values, noises, first, recipes)):
        if curve and entry["method"] == "blupwave" and noisy is not None and first.clean is not None:
            curve, efficiency = truth.with_true_errors(curve, entry, noisy[index], first.clean[index], noises[index])
            entry = entry | {"reference": {"efficiency": efficiency}}
        done.entries[index] |= entry | {"noise": noises[index].describe()}
        done.curves[index] = curve
    removes_something = any(map(_removes_something, done.entries))
    for work, estimate in zip(works, np.split(values, len(works)), strict=True):
        work.values, work.is_changed = estimate, work.is_changed or removes_something


def _shrink(
    values: Array, noises: list[Noise], first: Work, recipes: list[blupwave.Recipe | None]
) -> list[tuple[Entry, Curve | None]]:
    options = first.options
    if options.joint and len(values) > 1 and not (options.best and first.group.is_colour):
        return [joint.shrink(values, noises, options, recipes[0])] * len(values)
    if options.best:
        return [(best.shrink(values, noises, options.strength or 1), None)] * len(values)
    return [blupwave.shrink(values[k : k + 1], noises[k], options, recipes[k]) for k in range(len(values))]


def _removes_something(entry: Entry) -> bool:
    return any(band["threshold"] for band in entry["bands"]) if entry["bands"] else entry["noise"]["sigma"] > 0
