"""The guard on what is removed: it must look like noise.

Wavelets spread a steady tone over many small coefficients, and Fourier frames and patches do that to a lone event.
Both would vanish, and both stand out plainly in the input less the estimate.
"""

import math
from collections.abc import Iterator

import numpy as np

from blupcli.arrays import Array, centre, moving_mean, norm, quantile, row_spans, thinned
from blupcli.artefacts import hum
from blupcli.pipeline.core.state import State
from blupcli.pipeline.recognise import tones
from blupcli.report.entries import Facts

MAX_SAMPLES = 1 << 14  # Samples of the residual that show its size and its tails.
BEYOND_CHANCE = 0.4  # Deviations over the largest that Gaussian noise is likely to reach.
HEAVY_TAIL = (1.65, 1.85)  # The size of one in 100 over one in 10: 1.57 if it is Gaussian, 2 if it is exponential.
WATCHED = (64, 96, 96)  # The middle of a volume.
PATCH, FLATTENED = 5, 7.0  # Pixels a side, and the deviations of their mean from which it is no noise.
SUSPECT, BESIDE = 3.0, 3  # Deviations from which a removal may be part of an event; and samples to each side of it.
COMMON_STEP = 0.97  # The quantile of an estimate's steps that its lone events do not reach down to.
FULL_RETURN = 1.35  # Times the height from which an event is given back, it is given back whole.


def set_tones_aside(state: State) -> Iterator[Facts]:
    """Take a signal's steady tones past the estimator, which then does better on the rest.

    The periodogram of Gaussian noise is exponential, so the highest of its n values stands about ln n times above the
    floor (Fisher, 1929). A peak well above that is fitted as a sinusoid.
    """
    if not (state.is_signal and _applies(state)) or state.shares_components or state.piece.signal.is_complex:
        return
    steady = tones.steady(state.values[0], _unwanted_frequencies(state)) if state.screening.may_have_tones else []
    if not steady:
        return
    waves = sum(tone.wave for tone in steady)
    for values in state.arrays:
        values[0] -= waves
    yield {"tones": [tone.cycles for tone in steady]}
    state.values[0] += waves


def give_back_signal(state: State) -> Iterator[Facts]:
    """Give a signal, or an image's luma, what was removed and cannot be noise: spectral lines and lone events.

    What was removed is taken to be Gaussian with the measured σ, so the largest of n samples is about σ√(2 ln n)
    (Donoho and Johnstone, 1994).
    """
    noise = state.noises[0]
    if not _applies(state) or not noise.sigma:
        return
    removed = state.values[0].copy()
    facts: Facts = {}
    yield facts

    estimate = state.values[0]
    removed -= estimate
    removed /= noise.sigma
    facts["ratio"] = _rms(removed)
    lines = tones.lines_in(removed, _unwanted_frequencies(state)) if state.screening.may_have_lost_lines else None
    if lines is not None:
        estimate += noise.sigma * lines
        removed -= lines
    facts["lines"] = 0.0 if lines is None else _rms(lines)
    facts["events"] = 0 if state.options.despike else _give_back_events(estimate, removed, state)


def screen_tones(states: list[State]) -> None:
    """Rule out tones in those of many signals whose spectra have no peak."""
    if _applies(states[0]):
        found = tones.may_have_tones(np.concatenate([state.values for state in states]))
        for state, may_have in zip(states, found.tolist(), strict=True):
            state.screening.may_have_tones = may_have


def screen_removed(states: list[State], removed: Array) -> None:
    """Rule out spectral lines in those rows of `removed` whose spectra have no peak. Each row is a state's."""
    if _applies(states[0]):
        sigmas = np.array([state.noises[0].sigma for state in states])
        for state, may_have in zip(states, tones.may_have_lines(removed / sigmas[:, None]).tolist(), strict=True):
            state.screening.may_have_lost_lines = may_have


def watch_depth(state: State) -> Iterator[Facts]:
    """Give a hint if `--volume` removes what whole patches of single planes have, as it does with quick changes."""
    sigma = state.noises[0].sigma
    if len(state.shape) < 3 or state.options.joint or state.plan.is_replay or not state.plan.is_guarded or not sigma:
        return
    given = centre(state.values[0], WATCHED).copy()
    yield {}
    removed = given - centre(state.values[0], WATCHED)
    patches = moving_mean(removed, PATCH, (1, 2))[:, PATCH:-PATCH, PATCH:-PATCH]
    if patches.size and abs(patches).max() > FLATTENED * max(_rms(patches), sigma / PATCH):
        state.log.hints.append("--volume has flattened quick changes along the depth; --best --joint keeps them")


def _applies(state: State) -> bool:
    return state.plan.guards_residual and len(state.shape) < 3


def _unwanted_frequencies(state: State) -> tones.Unwanted:
    """Return the test for the frequencies that `--hum` and `--destripe` were asked to remove."""
    mains = state.log.steps.get("hum")

    def is_unwanted(*cycles: Array) -> Array:
        if mains and mains["frequency"]:
            return hum.is_near_harmonic(cycles[0] * mains["rate"], mains["frequency"], mains["rate"])
        if state.options.destripe and len(cycles) == 2:
            return np.asarray(np.minimum(abs(cycles[0]), abs(cycles[1])) < tones.NEAR_AXIS)
        return np.zeros(len(cycles[0]), bool)

    return is_unwanted


def _give_back_events(estimate: Array, removed: Array, state: State) -> int:
    """Give back the samples that stand far out of `removed`, which is in deviations. Returns their number.

    A signal's event is judged with the part of it that the estimate has kept, or the middling ones would lose most.
    """
    sigma = state.noises[0].sigma
    limit = (math.sqrt(2 * math.log(removed.size)) + BEYOND_CHANCE) * max(state.plan.strength or 1, 1)
    heights = _with_kept_parts(removed, estimate, sigma) if state.is_signal else removed
    if max(heights.max(), -heights.min()) <= limit:
        return 0
    # Noise with heavy tails reaches further. Its tail is taken to go on as it does from one in 10 to one in 100.
    sizes = abs(thinned(heights, MAX_SAMPLES))
    tenth, hundredth = quantile(sizes, 0.9), quantile(sizes, 0.99)
    decades = math.log10(removed.size / 100) + np.interp(hundredth, tenth * np.array(HEAVY_TAIL), (0, 2))
    limit = max(limit, hundredth + (hundredth - tenth) * float(decades))
    count = 0
    for rows in row_spans(removed):
        found = np.nonzero(abs(heights[rows]) > limit)
        events = removed[rows][found]
        shares = np.interp(abs(heights[rows][found]), (limit, FULL_RETURN * limit), (0, 1))
        estimate[rows][found] += sigma * shares * events
        count += len(events)
    return count


def _with_kept_parts(removed: Array, estimate: Array, sigma: float) -> Array:
    """Add to each large removal what the estimate has kept there, on the same side of its running median.

    Only what exceeds the estimate's common steps counts, since one pulse among many is no lone event.
    """
    places = np.flatnonzero(abs(removed) > SUSPECT)
    if not len(places):
        return removed
    around = estimate[(places[:, None] + np.arange(-BESIDE, BESIDE + 1)).clip(0, len(estimate) - 1)]
    sides = np.sign(removed[places])
    kept = sides * (estimate[places] - np.sort(around)[:, BESIDE])
    common = quantile(abs(thinned(np.diff(estimate), MAX_SAMPLES)), COMMON_STEP)
    heights = removed.copy()
    heights[places] += sides * (kept - common).clip(0) / sigma
    return heights


def _rms(values: Array) -> float:
    some = thinned(values, MAX_SAMPLES)
    return norm(some) / math.sqrt(some.size)
