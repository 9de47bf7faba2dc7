"""The reversible steps that bring data to the papers' case: no gaps, and additive noise of one size.

A step is one generator that takes a `State`. It returns at once if it does not apply. Otherwise it changes
the samples, yields its facts for the report, and then undoes the change, by which time the samples are the
estimate, and may add to its facts. Steps are undone in reverse order.

Facts follow from the data, its noise and the options, so `--params` finds them again.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from blupcli.data import Signal
from blupcli.options import DenoiseOptions
from blupcli.pipeline.core.pieces import Piece
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.core.state import State
from blupcli.pipeline.steps import (
    angles,
    artefacts,
    bright_points,
    joints,
    linear,
    preserve,
    residual,
    sampling,
    stabilise,
    support,
)
from blupcli.report.entries import Facts


@dataclass(frozen=True)
class Step:
    name: str  # In the report, so it never changes.
    apply: Callable[[State], Iterator[Facts]]
    reason: str  # For its place.
    screen: Callable[[list[State]], None] | None = None  # Measures many short signals of one length, as one array.


BEFORE_NOISE = (
    Step("plateaus", preserve.keep_plateaus, "It is undone last, so nothing changes those samples again."),
    Step("limits", preserve.keep_range, "It needs the input's own range, and must bound what the others give back."),
    Step("angles", angles.unwrap, "Every later step would take a wrap for a jump."),
    Step("hum", artefacts.remove_hum, "Closing the gaps would break the hum's phase."),
    Step("gaps", sampling.fill_gaps, "Every later step needs a value at every sample."),
    Step("stripes", artefacts.remove_stripes, "A stripe would hide a hot pixel's contrast with its neighbours."),
    Step("spikes", artefacts.remove_spikes, "Spikes would inflate the measure of the noise."),
    Step("exact", preserve.keep_exact_value, "What `--despike` removes is not to be kept."),
    Step("zeros", preserve.keep_zeros, "Zeros that lie apart are gaps by now."),
    Step("holds", sampling.take_updates, "Held values would make the noise look correlated."),
    Step("weights", stabilise.weigh_by_errors, "The noise that is left after weighing is what must be measured."),
)
AFTER_NOISE = (
    Step("masks", sampling.fill_masks, "A filled mask is smooth, and would have lowered the measure of the noise."),
    Step("law", stabilise.stabilise_variance, "The variance function is one of the intensities as they were given."),
    Step("tails", stabilise.trim_dark_tail, "Its reach counts in deviations of the stabilised noise."),
    Step("envelope", stabilise.level_profile, "The noise profile was measured on stabilised values."),
    Step("stretches", joints.level_joints, "Its offsets would falsify the intensities that the law needs."),
    Step("centre", linear.subtract_offset, "Linear steps come after those that need true intensities."),
    Step("colour", linear.to_luma_and_chroma, "Mixing needs channels whose noise is already even."),
    Step(
        "trend",
        linear.subtract_end_slopes,
        "It works on luma, and judges slopes against the noise's size.",
        linear.screen_slopes,
    ),
    Step("stand_ins", sampling.impute_noise, "The imputed noise must be like that which the estimator sees."),
    Step(
        "tones",
        residual.set_tones_aside,
        "Without its tones, an uneven rhythm would be measured as noise.",
        residual.screen_tones,
    ),
    Step("points", bright_points.set_points_aside, "It works on luma, whose noise is even by now."),
    Step("depth", residual.watch_depth, "It must see exactly what --volume removes."),
    Step("residual", residual.give_back_signal, "It must see exactly what the estimator removes."),
    Step("support", support.drop_unsupported, "It is undone first, so that tones and lone events still come back."),
)


def enter(steps: tuple[Step, ...], states: list[State], *, screens: bool = False) -> None:
    """Take the states through those of the steps that apply. With `screens`, they are signals of one length."""
    for step in steps:
        if screens and step.screen:
            step.screen(states)
        for state in states:
            running = step.apply(state)
            if (facts := next(running, None)) is not None:
                state.log.steps[step.name] = facts
                state.waiting.append(running)


def undo(state: State) -> None:
    """Run the second half of each step, the last one first."""
    while state.waiting:
        next(state.waiting.pop(), None)


@contextmanager
def around(signal: Signal, names: tuple[str, ...]) -> Iterator[State]:
    """Take a signal or an image, with its channels first, through some steps around another command's estimator.

    The caller puts its estimate into the state's `values`, and finds the result there afterwards.
    """
    names_of_channels = [signal.name] * len(signal.values)
    piece = Piece(signal, names_of_channels, signal.values, signal.values, None, None, None)
    state = State(piece, Plan.of(DenoiseOptions()), piece.find_gaps())
    enter(tuple(step for step in BEFORE_NOISE if step.name in names), [state])
    yield state
    undo(state)


def taken(state: State) -> list[Facts]:
    """List the steps that applied, for the report."""
    return [{"step": name, **facts} for name, facts in state.log.steps.items()]
