"""Run some pieces: in through the steps, through an estimator, and out again with their entries."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Curve
from blupcli.entries import Entry, Errors, Facts, Finding, new_entry
from blupcli.estimators.basis import SHORTEST, level_warnings
from blupcli.estimators.shrinkage import blupwave
from blupcli.estimators.shrinkage.blupwave import Choice
from blupcli.noise.model import Noise
from blupcli.pipeline import findings, measuring, reference, steps, storing
from blupcli.pipeline.state import State

MANY = 32  # Signals from which one array for all is quicker.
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


def run_together(states: list[State]) -> Outcome:
    """Denoise one piece, or several as one: with `--joint`, or the two parts of a complex array."""
    if _holds_labels(states):
        return _left_alone(states, LABELS)
    waiting = [running for state in states for running in steps.enter(steps.BEFORE_NOISE, state)]
    if _is_too_short(states):
        return _left_alone(states, TOO_SHORT)
    outcome = _blank_outcome(states)
    if len(states) > 1:
        measuring.measure_company(states)
    for state in states:
        waiting += _even_out_noise(state)
    _estimate(states, outcome)
    return _finish(states, waiting, outcome)


def run_apart(states: list[State]) -> list[Outcome]:
    """Denoise short signals, each on its own terms. Many are measured and shrunk as one array, which is quicker."""
    if len(states) < MANY or states[0].orders.saved or len({len(state.shape) for state in states}) > 1:
        return [run_together([state]) for state in states]
    waiting = {state: steps.enter(steps.BEFORE_NOISE, state) for state in states}
    outcomes = {state: _blank_outcome([state]) for state in states if not _is_too_short([state])}
    if len(outcomes) >= MANY:
        measuring.measure_together(list(outcomes))
    for alike in _by_shape(outcomes):
        for state, entered in zip(alike, _even_out_all(alike), strict=True):
            waiting[state] += entered
    for state in _estimate_in_bulk(outcomes):
        _estimate([state], outcomes[state])
    return [
        _finish([state], waiting[state], outcomes[state]) if state in outcomes else _left_alone([state], TOO_SHORT)
        for state in states
    ]


def _holds_labels(states: list[State]) -> bool:
    return any(state.piece.signal.holds_labels for state in states)


def _is_too_short(states: list[State]) -> bool:
    return min(states[0].shape) < SHORTEST or max(state.known_samples for state in states) < SHORTEST


def _left_alone(states: list[State], reason: str) -> Outcome:
    outcome = _blank_outcome(states)
    outcome.warnings = [reason]
    return outcome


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


def _even_out_noise(state: State) -> list[Iterator[Facts]]:
    """Settle the noise, and enter the steps that depend on it. Returns those steps."""
    measuring.settle(state)
    waiting = steps.enter(steps.AFTER_NOISE, state)
    if state.orders.saved:
        measuring.check_saved_noise(state)
    return waiting


def _by_shape(states: Iterable[State]) -> list[list[State]]:
    alike = defaultdict(list)
    for state in states:
        alike[state.shape].append(state)
    return list(alike.values())


def _even_out_all(states: list[State]) -> list[list[Iterator[Facts]]]:
    """Do `_even_out_noise` for signals of one length."""
    if len(states) < MANY or not states[0].is_signal:
        return list(map(_even_out_noise, states))
    for state in states:
        measuring.settle(state)
    return steps.enter_all(steps.AFTER_NOISE, states)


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
    _take(states, outcome, values, choices)


def _shrink(values: Array, states: list[State]) -> list[Choice]:
    """Denoise `values` in place, with the estimator that the options name. Returns a choice for each channel."""
    options, count = states[0].options, len(values)
    noises = [noise for state in states for noise in state.noises]
    recipes = [saved.recipe for state in states for saved in state.orders.saved] or [None] * count
    # `--best` already takes an image's colours together.
    if options.joint and count > 1 and not (options.best and states[0].piece.is_colour):
        from blupcli.estimators.shrinkage import joint

        choice = joint.shrink(values, noises, options, recipes[0], cuts_at_edge=states[0].shares_components)
        return [choice, *[_briefly(choice)] * (count - 1)]
    is_complex = states[0].piece.signal.is_complex and noises[0].sigma > 0
    if options.best:
        from blupcli.estimators.best import dispatch as best

        entry = best.shrink_complex(values, noises[0], options) if is_complex else best.shrink(values, noises, options)
        return [Choice(entry)] * count
    if is_complex:
        return [blupwave.shrink(values, noises[0], options, recipes[0])] * count
    return [blupwave.shrink(values[k : k + 1], noises[k], options, recipes[k]) for k in range(count)]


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

    if len(outcomes) < MANY:
        return list(outcomes)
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
        choices = many.shrink(values, sigmas, states[0].noises[0].scaled(1 / sigmas[0]), states[0].options)
        removed -= values
        steps.residual.survey_removed(states, removed)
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
    bands = entry["bands"]
    return any(band["threshold"] for band in bands) if bands else noise.sigma > 0


def _finish(states: list[State], waiting: list[Iterator[Facts]], outcome: Outcome) -> Outcome:
    """Undo the steps, store the results, and complete the entries."""
    steps.undo(waiting)
    entries = iter(outcome.entries)
    for state in states:
        count = len(state.values)
        given = findings.sample_of(state)
        changes = storing.store(state) if state.is_changed else [0.0] * count
        errors = [] if state.clean is None else reference.errors(state.piece, state.source_gaps)
        taken: list[Facts] = [{"step": name, **facts} for name, facts in state.log.steps.items()]
        own = list(islice(entries, count))
        for channel, entry in enumerate(own):
            entry.update({"removed": changes[channel], "steps": taken})
            if entry["noise"]:
                entry["noise"]["rms"] = state.noises[channel].rms(state.known(channel)) * state.log.noise_factor
            if state.options.strength:
                entry["strength"] = state.options.strength
            if errors:
                entry["reference"] = errors[channel] | entry.get("reference", Errors(efficiency=None))
        outcome.findings += findings.of_piece(state, own, given)
        outcome.warnings += state.log.warnings
        outcome.hints += state.log.hints
    outcome.warnings = list(dict.fromkeys(outcome.warnings))
    outcome.hints = list(dict.fromkeys(outcome.hints))
    return outcome
