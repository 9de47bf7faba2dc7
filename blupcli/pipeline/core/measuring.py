"""Give each piece its noise: a saved one, a stated one, one that it shares with its like, or its own."""

import math
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array
from blupcli.estimators.basis import SHORTEST
from blupcli.noise import blank, bounds, likeness
from blupcli.noise.description import Noise
from blupcli.noise.measure import WITHOUT_LAW, measure, measure_all
from blupcli.noise.related import across, across_bands
from blupcli.pipeline.core import smoothed
from blupcli.pipeline.core.replay import ADVICE
from blupcli.pipeline.core.state import State

FLAT_STRETCHES = "flat stretches have no noise and mislead GCV, so the threshold is bounded"
MISLEADING_SHARE = 0.02  # Of samples without noise.
FEWEST_FOR_BOUNDS = 32  # Samples.
MOST_CLIPPED = 0.7  # Of an image. With more, it is a drawing, or lacks a colour.
MISFIT = 3  # The factor between a saved noise and a file's own, from which a warning is due.


def settle(state: State) -> None:
    """Set the state's noises as the estimator is to take them, and log what is doubtful about them."""
    if state.width:
        state.noises = smoothed.noises(state)
    elif state.plan.is_replay:
        state.noises = [choices.noise_for(state.shape) for choices in state.plan.saved]
    else:
        state.noises = state.noises or _measured(state, state.options.noise_model)
        if state.options.noise_model == "auto" and not (state.plan.blank or state.shares_components):
            state.noises = _bounded(state)
        if blanks := state.plan.blank:
            pairs = zip(state.noises, blanks, strict=True)
            state.noises = [blank.in_place_of(noise, sample, len(state.shape)) for noise, sample in pairs]
        if state.plan.refines_sigma:
            state.noises = [replace(noise, sigma=noise.refined or noise.sigma) for noise in state.noises]
    state.log.warnings += sorted({noise.doubt for noise in state.noises if noise.doubt})
    state.log.hints += sorted({noise.hint for noise in state.noises if noise.hint})


def _bounded(state: State) -> list[Noise]:
    """Hold the measured noise against the evidence that a signal or an image gives by itself."""
    first, *others = noises = state.noises
    if state.piece.signal.is_complex or len(state.shape) > 2 or state.known_samples < FEWEST_FOR_BOUNDS:
        return noises
    if state.is_signal:
        known = state.known(0)
        if first.sigma and state.errors is None:
            first = bounds.by_error_bars(bounds.by_size_of_loss(first, known), known, state.piece.signal.error_bar)
            first = bounds.by_one_way(first, known)
        return [first]
    first, *others = bounds.by_quiet_cells(noises, state.values, state.gaps)
    if first.sigma and not others:
        first = bounds.by_bright_detail(bounds.by_dark_tail(first, state.known(0)), state.values[0])
    if first.sigma and state.piece.unshared is not None:
        first = bounds.by_repeats(first, state.values, state.piece.unshared)
    return [first, *others]


def check_saved_noise(state: State) -> None:
    """Warn if `--params` was chosen for far more or less noise, or in other units. Its thresholds still apply."""
    expected = state.noises[0].deviation(1, "d" * len(state.shape))
    found = measure(state.values[:1], None, "white")[0].sigma
    if not expected / MISFIT <= found <= MISFIT * expected:
        state.log.warnings.append(
            f"--params was chosen for noise of {expected:.3g} at the finest level, and this has {found:.3g}; {ADVICE}"
        )


def _measured(state: State, model: str) -> list[Noise]:
    """Return a piece's own noise: as `--sigma` states it, as a like plane has it, or measured."""
    options, count = state.options, len(state.values)
    if options.sigma is not None:
        if any(found is not None and found.mean() > MISLEADING_SHARE for found in state.plateaus):
            return [Noise(float(options.sigma), least=1.5, is_uneven=True, note=FLAT_STRETCHES)] * count
        return [Noise(float(options.sigma))] * count
    if state.gaps is not None and np.count_nonzero(~state.gaps.any(axis=0)) < SHORTEST:
        return [Noise(0.0)] * count
    if model != "white" and (clipped := _clipped_in_some_colours(state)) is not None:
        found = measure(state.values, clipped, model)
        return [replace(noise, least=max(noise.least, 1.5), is_uneven=True, note=FLAT_STRETCHES) for noise in found]
    models = state.piece.models
    if models is None or state.gaps is not None or model == "white":
        return measure(state.values, state.gaps, model)
    marks = likeness.marks_of(state.values)
    if noises := models.find(marks):
        return noises
    noises = measure(state.values, None, model)
    if state.piece.leads:
        models.add(marks, noises)
    return noises


def _clipped_in_some_colours(state: State) -> Array | None:
    """Return the gaps, and where only some colours are saturated, if that is much. Chroma has less noise there."""
    flat = [plateau for plateau in state.plateaus if plateau is not None]
    if not (state.piece.is_colour and flat):
        return None
    is_clipped = np.logical_or.reduce(flat)
    is_partly = is_clipped if len(flat) < len(state.values) else is_clipped & ~np.logical_and.reduce(flat)
    if not is_partly.mean() > MISLEADING_SHARE or is_clipped.mean() > MOST_CLIPPED:
        return None
    return np.broadcast_to(is_clipped, state.values.shape) if state.gaps is None else state.gaps | is_clipped


def measure_related(states: list[State]) -> None:
    """Set the noise of pieces that are shrunk together, where they have one in common. The others get their own."""
    first, options = states[0], states[0].options
    if first.plan.is_replay or first.width or options.sigma is not None:
        return
    if first.shares_components:
        members, unknown = np.concatenate([state.values for state in states]), unknown_of(states)
        noises = None if options.noise_model == "colored" else across.measure(members, unknown, options.noise_model)
        if not noises and unknown is None and options.noise_model in ("auto", "colored"):
            noises = across_bands.measure_spectrum(members)
        for state, noise in zip(states, noises or [], strict=False):
            state.noises = [noise]
    elif first.piece.signal.is_complex and not options.joint:
        # Each part lies on both sides of zero, so its value is no intensity.
        model = options.noise_model if options.noise_model in ("white", "colored") else WITHOUT_LAW
        real, imaginary = (_measured(state, model)[0] for state in states)
        louder = max(real, imaginary, key=lambda noise: noise.sigma)
        size = math.hypot(real.sigma, imaginary.sigma) / math.sqrt(2)
        for state in states:
            state.noises = [louder.scaled(size / louder.sigma) if size else louder]


def unknown_of(states: list[State]) -> Array | None:
    """Return the samples of related pieces that hold no noise: their gaps and their masks. None if there are none."""
    unknown = np.zeros((len(states), *states[0].shape), bool)
    for flags, state in zip(unknown, states, strict=True):
        if state.gaps is not None:
            flags |= state.gaps[0]
        if state.plateaus and (plateau := state.plateaus[0]) is not None:
            flags |= plateau if state.positions is None else plateau[state.positions]
    return unknown if unknown.any() else None


def measure_in_bulk(states: list[State]) -> None:
    """Set the noise of those signals of one length that have no gaps. They go through the model as one array."""
    options, whole = states[0].options, [state for state in states if state.gaps is None]
    if whole and options.sigma is None and options.smooth is None:
        found = measure_all([state.values for state in whole], [None] * len(whole), options.noise_model)
        for state, noises in zip(whole, found, strict=True):
            state.noises = noises
