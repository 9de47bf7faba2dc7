"""Some groups' passage: in through the steps, through an estimator, and out again with their entries."""

import math
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np

from blupcli.arrays import Array
from blupcli.data import BLANK_ENTRY, Curve, Entry
from blupcli.estimators.basis import SHORTEST, level_warnings
from blupcli.estimators.shrinkage import blupwave
from blupcli.noise.model import Noise
from blupcli.pipeline import noises, recall, steps, truth
from blupcli.pipeline.work import Work

MANY = 32  # Signals from which one array for all is quicker.


@dataclass
class Party:
    """Works that are shrunk together: one, or with `--joint` all. Entries and curves are by channel."""

    works: list[Work]
    entries: list[Entry] = field(default_factory=list)
    curves: list[Curve | None] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)


def run(parties: list[Party], shared: list[Noise] | None = None) -> None:
    """`shared` holds the models of noise that many signals have in common."""
    with ExitStack() as way_back:
        live = [party for party in parties if _enter(party, way_back)]
        singles = [party.works[0] for party in live if len(party.works) == 1 and len(party.works[0].shape) == 1]
        is_bulk = len(singles) >= MANY and not singles[0].memories
        if is_bulk:
            noises.screen_signals(singles, shared)
        for party in live:
            for work in party.works:
                _whiten(work, way_back)
        for party in _estimate_in_bulk(live) if is_bulk else live:
            _estimate(party)
    for party in live:
        _leave(party)


def _enter(party: Party, way_back: ExitStack) -> bool:
    """Returns whether there is anything to denoise."""
    works, options = party.works, party.works[0].options
    holds_labels = any(work.group.members[0].signal.holds_labels for work in works)
    for work in () if holds_labels else works:
        work.companions_gaps = [other.source_gaps for other in works if other is not work]
        steps.enter(steps.BEFORE_NOISE, work, way_back)
    party.entries = [_first_entry(work, channel) for work in works for channel in range(len(work.values))]
    party.curves, shape = [None] * len(party.entries), works[0].shape
    if holds_labels:
        party.warnings = ["it looks like a label image or a mask, so it was left as it is; --noise white denoises it"]
        return False
    if min(shape) < SHORTEST or max(work.known_samples for work in works) < SHORTEST:
        party.warnings = [f"too short to denoise (under {SHORTEST} samples along an axis), so it was left as it is"]
        return False
    party.warnings += level_warnings(shape, options)
    if options.volume and len(shape) < 3:
        party.warnings.append(f"--volume needs a stack of {SHORTEST} planes or more, so it had no effect")
    return True


def _first_entry(work: Work, channel: int) -> Entry:
    member = work.group.members[channel]
    entry = {"name": member.name, **member.place, "n": math.prod(work.shape), "shape": list(work.shape)}
    if work.source_gaps is not None and (missing := int(np.count_nonzero(work.source_gaps[channel]))):
        entry["missing"] = missing
    return entry | BLANK_ENTRY | {"method": "none", "removed": 0.0, "steps": []}


def _whiten(work: Work, way_back: ExitStack) -> None:
    for memory in work.memories:
        memory.check(work.shape)
    recalled = [memory.noise for memory in work.memories if memory.noise]
    work.noises = recalled or noises.for_estimator(work.noises or noises.of(work), work)
    work.warnings += sorted({noise.doubt for noise in work.noises} - {""})
    work.hints += sorted({noise.hint or noise.doubt for noise in work.noises if "use --" in noise.hint + noise.doubt})
    steps.enter(steps.AFTER_NOISE, work, way_back)
    if recalled:
        work.warnings += recall.misfit_warnings(work.values[0], work.noises[0])


def _estimate_in_bulk(parties: list[Party]) -> list[Party]:
    """Those whose noise differs only in size go as one array. Returns the others."""
    from blupcli.estimators.shrinkage import many

    alike, others = defaultdict(list), []
    for party in parties:
        work, noise = party.works[0], party.works[0].noises[0]
        if many.suits(work.options, work.shape) and noise.sigma > 0 and work.clean is None:
            spectrum = tuple(round(level["d"] / noise.sigma, 9) for level in noise.levels)
            alike[work.shape, spectrum, noise.least, noise.most].append(party)
        else:
            others.append(party)
    for same in alike.values():
        works = [party.works[0] for party in same]
        values, sigmas = (
            np.concatenate([work.values for work in works]),
            np.array([work.noises[0].sigma for work in works]),
        )
        found = many.shrink(values, sigmas, works[0].noises[0].scaled(1 / sigmas[0]), works[0].options)
        for party, estimate, choices in zip(same, values, found, strict=True):
            _take(party, estimate[None], [choices])
    return others


def _estimate(party: Party) -> None:
    works, first = party.works, party.works[0]
    found = [noise for work in works for noise in work.noises]
    values = first.values if len(works) == 1 else np.concatenate([work.values for work in works])
    noisy = None if first.clean is None else values.copy()
    recipes = [memory.recipe for work in works for memory in work.memories] or [None] * len(found)
    choices = _shrink(values, found, first, recipes)
    for index, (entry, curve) in enumerate(choices):
        if curve and entry["method"] == "blupwave" and noisy is not None and first.clean is not None:
            curve, efficiency = truth.with_true_errors(curve, entry, noisy[index], first.clean[index], found[index])
            choices[index] = entry | {"reference": {"efficiency": efficiency}}, curve
    _take(party, values, choices)


def _shrink(
    values: Array, found: list[Noise], first: Work, recipes: list[blupwave.Recipe | None]
) -> list[tuple[Entry, Curve | None]]:
    options = first.options
    if options.joint and len(values) > 1 and not (options.best and first.group.is_colour):
        from blupcli.estimators.shrinkage import joint

        return [joint.shrink(values, found, options, recipes[0])] * len(values)
    if options.best:
        from blupcli.estimators.best import dispatch as best

        return [(best.shrink(values, found, options), None)] * len(values)
    return [blupwave.shrink(values[k : k + 1], found[k], options, recipes[k]) for k in range(len(values))]


def _take(party: Party, estimates: Array, choices: list[tuple[Entry, Curve | None]]) -> None:
    found = [noise for work in party.works for noise in work.noises]
    for entry, (chosen, _), noise in zip(party.entries, choices, found, strict=True):
        entry |= chosen | {"noise": noise.describe()}
    party.curves = [curve for _, curve in choices]
    removes_something, each = any(map(_removes_something, party.entries)), len(estimates) // len(party.works)
    for index, work in enumerate(party.works):
        work.values, work.is_changed = (
            estimates[index * each : (index + 1) * each],
            work.is_changed or removes_something,
        )


def _removes_something(entry: Entry) -> bool:
    return any(band["threshold"] for band in entry["bands"]) if entry["bands"] else entry["noise"]["sigma"] > 0


def _leave(party: Party) -> None:
    works, strength = party.works, party.works[0].options.strength
    changes = [
        (work, size) for work in works for size in (work.store() if work.is_changed else [0.0] * len(work.values))
    ]
    for entry, (work, size) in zip(party.entries, changes, strict=True):
        entry |= {"removed": size, "steps": work.steps} | ({"strength": strength} if strength else {})
    party.warnings = list(dict.fromkeys(party.warnings + [warning for work in works for warning in work.warnings]))
    party.hints = list(dict.fromkeys(hint for work in works for hint in work.hints))
    if works[0].clean is not None:
        errors = [found for work in works for found in truth.errors(work.group)]
        for entry, found in zip(party.entries, errors, strict=True):
            entry["reference"] = found | {"efficiency": None} | entry.get("reference", {})
