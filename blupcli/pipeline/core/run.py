"""Run some pieces: in through the steps, through an estimator, and out again with their entries."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Curve
from blupcli.estimators.basis import SHORTEST, level_warnings
from blupcli.estimators.shrinkage import blupwave
from blupcli.estimators.shrinkage.blupwave import Choice
from blupcli.noise.description import Noise
from blupcli.pipeline.core import measuring, smoothed
from blupcli.pipeline.core.state import MANY, State
from blupcli.pipeline.review import findings, reference
from blupcli.pipeline.steps import casting, residual, sequence, support
from blupcli.report.entries import Entry, Errors, Finding, new_entry

FEW = 4  # Among many, a smaller set with noise of its own kind is shrunk one by one.
TOO_SHORT = f"too short to denoise (under {SHORTEST} samples along an axis), so it was left as it is"
LABELS = "it looks like a label image or a mask, so it was left as it is; --noise white denoises it"


@dataclass
class Outcome:
    """What the report says of pieces that were shrunk together. Entries and curves are by channel."""

    entries: list[Entry]
    curves: list[Curve | None]
    warnings: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def run(groups: list[list[State]]) -> list[Outcome]:
    """Denoise each group of pieces as one. Most groups are a single piece, and one signal is a batch of one.

    Many signals are measured, screened and shrunk as one array, which is quicker and gives each the same result.
    """
    states = [state for group in groups for state in group]
    if states[0].options.strength == 0:
        return [_kept(_blank_outcome(group)) for group in groups]
    sequence.enter(sequence.BEFORE_NOISE, [state for state in states if not state.piece.signal.holds_labels])
    outcomes = list(map(_blank_outcome, groups))
    ready = {}
    for group, outcome in zip(groups, outcomes, strict=True):
        if reason := _reason_to_leave(group):
            outcome.warnings = [reason]
        else:
            ready[group[0]] = group, outcome

    is_measured = not (states[0].plan.is_replay or states[0].width)
    in_bulk = len(ready) >= MANY and is_measured and all(state.is_signal for state in states)
    for alike in _by_shape(ready) if in_bulk else [group for group, _ in ready.values()]:
        _even_out_noise(alike, in_bulk=in_bulk)
    singles = {state: outcome for state, (_, outcome) in ready.items()}
    for first in _estimate_in_bulk(singles) if in_bulk else ready:
        _estimate(*ready[first])
    for group, outcome in ready.values():
        _finish(group, outcome)
    return outcomes


def _kept(outcome: Outcome) -> Outcome:
    return Outcome([entry | {"strength": 0} for entry in outcome.entries], outcome.curves)


def _reason_to_leave(states: list[State]) -> str:
    if any(state.piece.signal.holds_labels for state in states):
        return LABELS
    is_too_short = min(states[0].shape) < SHORTEST or max(state.known_samples for state in states) < SHORTEST
    return TOO_SHORT if is_too_short else ""


def _blank_outcome(states: list[State]) -> Outcome:
    """Start the entries, and warn of flags that do not suit the shape."""
    entries = []
    for state in states:
        for channel, name in enumerate(state.piece.names):
            entry = new_entry(name, state.shape, state.piece.signal.place)
            if state.source_gaps is not None and (missing := np.count_nonzero(state.source_gaps[channel])):
                entry["missing"] = int(missing)
            entries.append(entry | {"method": "none", "removed": 0.0, "steps": []})
    shape, options = states[0].shape, states[0].options
    warnings = level_warnings(shape, options) if min(shape) else []
    if options.volume and len(shape) < 3:
        warnings.append(f"--volume needs a stack of {SHORTEST} planes or more, so it had no effect")
    return Outcome(entries, [None] * len(entries), warnings)


def _by_shape(states: Iterable[State]) -> list[list[State]]:
    alike = defaultdict(list)
    for state in states:
        alike[state.shape].append(state)
    return list(alike.values())


def _even_out_noise(states: list[State], *, in_bulk: bool) -> None:
    """Settle the noise of one group, or of many signals of one length, and enter the steps that depend on it."""
    if in_bulk:
        measuring.measure_in_bulk(states)
    elif len(states) > 1:
        measuring.measure_related(states)
    for state in states:
        measuring.settle(state)
    sequence.enter(sequence.AFTER_NOISE, states, screens=in_bulk and len(states) >= MANY)
    for state in states if states[0].plan.is_replay and not states[0].width else ():
        measuring.check_saved_noise(state)


def _estimate(states: list[State], outcome: Outcome) -> None:
    """Run the estimator on these states as one, and with `--reference` add its true errors."""
    first = states[0]
    values = first.values if len(states) == 1 else np.concatenate([state.values for state in states])
    noisy = None if first.clean is None else values.copy()
    choices = _shrink(values, states)
    if noisy is not None and first.clean is not None:
        for channel, choice in enumerate(choices):
            if choice.entry["method"] == "blupwave":
                noise = first.noises[channel]
                choices[channel] = reference.with_true_errors(choice, noisy[channel], first.clean[channel], noise)
    support.spare_steps(first, choices[0].entry)
    _take(states, outcome, values, choices)


def _shrink(values: Array, states: list[State]) -> list[Choice]:
    """Denoise `values` in place, with the estimator that the options name. Returns a choice for each channel."""
    options, count = states[0].options, len(values)
    if options.smooth is not None:
        return [Choice(smoothed.shrink(channel, states[0])) for channel in values]
    noises = [noise for state in states for noise in state.noises]
    recipes = [recipe for state in states for recipe in state.plan.recipes] or [None] * count
    # `--best` already takes an image's colours together.
    if options.joint and count > 1 and not (options.best and states[0].piece.is_colour):
        from blupcli.estimators.shrinkage import joint

        if states[0].shares_components:
            choice = joint.shrink_components(values, noises, options, measuring.unknown_of(states))
        else:
            choice = joint.shrink(values, noises, options, recipes[0])
        return [choice, *[_briefly(choice)] * (count - 1)]
    is_complex = states[0].piece.signal.is_complex and noises[0].sigma > 0
    if options.best:
        from blupcli.estimators.best import dispatch as best

        entry = best.shrink_complex(values, noises[0], options) if is_complex else best.shrink(values, noises, options)
        return [Choice(entry)] * count
    if is_complex:
        return [blupwave.shrink(values, noises[0], options, recipes[0])] * count
    supports = [noise for state in states for noise in support.for_estimator(state)]
    return [blupwave.shrink(values[k : k + 1], noises[k], options, recipes[k], supports[k]) for k in range(count)]


def _briefly(choice: Choice) -> Choice:
    """Leave out the singular values, which the report gives only for the first of the signals that share them."""
    if "components" not in choice.entry:
        return choice
    facts = choice.entry["components"].copy()
    del facts["singular_values"]
    return Choice(choice.entry | {"components": facts})


def _estimate_in_bulk(outcomes: dict[State, Outcome]) -> list[State]:
    """Shrink as one array the signals whose noise differs only in size. Returns the other signals."""
    from blupcli.estimators.shrinkage import many

    alike, others = defaultdict(list), []
    for state in outcomes:
        noise = state.noises[0]
        if many.suits(state.options, state.shape) and noise.sigma > 0 and state.clean is None:
            spectrum = tuple(round(level["d"] / noise.sigma, 9) for level in noise.levels)
            alike[state.shape, spectrum, noise.least, noise.most].append(state)
        else:
            others.append(state)
    for states in alike.values():
        if len(states) < FEW:
            others += states
            continue
        values = np.concatenate([state.values for state in states])
        sigmas = np.array([state.noises[0].sigma for state in states])
        removed = values.copy()
        unit_noise = states[0].noises[0].scaled(1 / sigmas[0])
        choices = many.shrink(values, sigmas, unit_noise, states[0].options)
        support.drop_from_many(states, removed, values, unit_noise)
        removed -= values
        residual.screen_removed(states, removed)
        for state, estimate, choice in zip(states, values, choices, strict=True):
            _take([state], outcomes[state], estimate[None], [choice])
    return others


def _take(states: list[State], outcome: Outcome, estimates: Array, choices: list[Choice]) -> None:
    """Give the states their estimates, and the outcome what was chosen."""
    noises = [noise for state in states for noise in state.noises]
    for entry, choice, noise in zip(outcome.entries, choices, noises, strict=True):
        entry.update(choice.entry)
        entry["noise"] = noise.describe()
    outcome.curves = [choice.curve for choice in choices]
    removes_something = any(map(_removes_something, outcome.entries, noises))
    for state, estimate in zip(states, estimates.reshape(len(states), -1, *estimates.shape[1:]), strict=True):
        state.values = estimate
        state.is_changed |= removes_something


def _removes_something(entry: Entry, noise: Noise) -> bool:
    bands = None if "smooth" in entry else entry["bands"]  # It lists only the median of a band's thresholds.
    return any(band["threshold"] for band in bands) if bands else noise.sigma > 0


def _finish(states: list[State], outcome: Outcome) -> None:
    """Undo the steps, store the results, and complete the entries."""
    entries = iter(outcome.entries)
    for state in states:
        sequence.undo(state)
        count = len(state.values)
        given = findings.before_storing(state)
        changes = casting.store(state) if state.is_changed else [0.0] * count
        errors = [] if state.clean is None else reference.errors(state.piece, state.source_gaps)
        taken = sequence.taken(state)
        own = list(islice(entries, count))
        for channel, entry in enumerate(own):
            entry.update({"removed": changes[channel], "steps": taken})
            if entry["noise"]:
                rms = state.noises[channel].rms(state.known(channel)) * state.log.noise_factor
                entry["noise"]["rms"] = max(rms, state.log.least_noise)
            if state.plan.strength:
                entry["strength"] = state.plan.strength
            if errors:
                entry["reference"] = errors[channel] | entry.get("reference", Errors(efficiency=None))
        outcome.findings += findings.of_piece(state, own, given)
        outcome.warnings += state.log.warnings
        outcome.hints += state.log.hints
    outcome.warnings = list(dict.fromkeys(outcome.warnings))
    outcome.hints = list(dict.fromkeys(outcome.hints))
