"""The steps of `--hum`, `--destripe` and `--despike`. What they remove is not put back.

Without its flag, each looks for a clear case of its artefact, and gives a hint.
"""

from collections.abc import Iterator

import numpy as np

from blupcli.arrays import Array, centre, median, norm, quantile, thinned
from blupcli.artefacts import hot_pixels, hum, spikes, stripes
from blupcli.errors import InputError
from blupcli.estimators.basis import SHORTEST, Transform
from blupcli.estimators.shrinkage import blupwave
from blupcli.filling import interpolate
from blupcli.noise.description import Noise
from blupcli.noise.sample import signal_tiles
from blupcli.noise.white import finest_deviation
from blupcli.pipeline.core.state import State
from blupcli.report.entries import Facts

SEARCHED_FOR_HUM = 1 << 15  # Samples.
CLEAR_HUM = 25  # A line's power over that beside it.
PILOT_THRESHOLD = 4  # In deviations. What is left of the hum must stay under it.
SHORTEST_STRIPED = 16  # Pixels a side.
CLEAR_STRIPES = 0.6  # The agreement between the parts of the image.
VISIBLE_STRIPES = 0.15  # Of the noise in a step.
SEARCHED = {1: (1 << 14,), 2: (192, 192), 3: (1, 192, 192)}  # For spikes and stripes, by number of axes.
CLEAR_SPIKES = 2.5  # Times the usual height, the data's contrast, and a signal's largest other step.
OUTSTANDING_STEP = 8  # Times the median step. Gaussian noise stays under it, and a clear spike is twice as high.
INK = 1.2  # Times the reach of an image's other pixels, which its spikes must pass.
FEWEST_SPIKES = {1: 1, 2: 4, 3: 4}  # For a hint, by number of axes.


def remove_hum(state: State) -> Iterator[Facts]:
    """Subtract the mains frequency and its harmonics from a signal.

    The hum is taken to be Σ aₖ(t) cos(kφ(t) + θₖ(t)), with one wandering phase φ, and sizes and offsets that change
    only over many cycles.
    """
    asked, rate = state.options.hum, state.options.rate or state.piece.signal.rate
    if asked is None:
        _hint_at_hum(state, rate)
        return
    if not state.is_signal:
        state.log.warnings.append("--hum is for signals, and had no effect; for an image's bands try --destripe")
        return
    if not rate:
        raise InputError("--hum needs the sampling rate, and no time axis gives it; add --rate HZ")
    nominal = hum.MAINS[0] if asked == "auto" else float(asked)
    if not _has_enough_cycles(state, rate, nominal) or rate < nominal / 2:
        warning = f"at {rate:.4g} samples a second it is too short or too slow to show hum; check --rate"
        state.log.warnings.append(warning)
        return
    values, rate = _filled(state), float(rate)
    if asked == "auto":
        _, nominal = _strongest_mains(values, rate)
    known = np.ones(len(values), bool) if state.gaps is None else ~state.gaps[0]
    depth = min(int(np.log2(max(rate / nominal, 1))) + 2, int(np.log2(len(values))))
    found = hum.fit(values, known, rate, nominal, lambda signal: _without_features(signal, depth))
    facts: Facts = {"asked": asked, "rate": rate, "frequency": None, "harmonics": []}
    if found:
        facts["frequency"] = found.frequency
        facts["harmonics"] = [{"harmonic": k, "amplitude": size} for k, size in found.amplitudes.items()]
        state.values[0] -= found.wave
        state.is_changed = True
    yield facts


def _without_features(signal: Array, depth: int) -> Array:
    """Return what is left of a signal without its trend and its sharp features."""
    noise = Noise(finest_deviation(signal_tiles(signal)) or float(np.std(np.diff(signal))) or 1.0)
    transform = Transform("sym8", "symmetric", depth)
    return np.asarray(blupwave.removed_at(signal[None], noise, transform, "blup", PILOT_THRESHOLD * noise.sigma)[0])


def _hint_at_hum(state: State, rate: float | None) -> None:
    if not (state.plan.may_hint and state.is_signal and rate and rate > 2 * hum.MAINS[1]):
        return
    if _has_enough_cycles(state, rate, hum.MAINS[0]):
        prominence, nominal = _strongest_mains(_filled(state)[:SEARCHED_FOR_HUM], rate)
        if prominence > CLEAR_HUM:
            state.log.artefact("hum", f"hum at {nominal:g} Hz", f"--hum {nominal:g}")


def _has_enough_cycles(state: State, rate: float, nominal: float) -> bool:
    return state.known_samples >= max(hum.FEWEST_CYCLES * rate / nominal, 32)


def _strongest_mains(values: Array, rate: float) -> tuple[float, float]:
    """Return how far the clearer of 50 and 60 Hz stands out, and that frequency."""
    return max((hum.prominence(hum.lines(values, rate, nominal)), nominal) for nominal in hum.MAINS)


def _filled(state: State) -> Array:
    if state.gaps is not None:
        interpolate(state.values[0], state.gaps[0])
    return np.asarray(state.values[0])


def remove_stripes(state: State) -> Iterator[Facts]:
    """Subtract the offsets of each plane's columns, and then of its rows.

    A pixel is taken to be scene + offset of its column + offset of its row + noise, where neighbouring offsets are
    independent and the scene's steps have a median of 0.
    """
    is_image = not state.is_signal and min(state.shape[-2:]) >= SHORTEST_STRIPED
    if not state.options.destripe:
        if state.plan.may_hint and is_image:
            _hint_at_stripes(state)
        return
    if not is_image:
        warning = f"--destripe is for images of {SHORTEST_STRIPED} pixels a side or more, and had no effect"
        state.log.warnings.append(warning)
        return
    columns = _subtract_offsets(state, (-2, -1))
    rows = _subtract_offsets(state, (-1, -2))
    state.is_changed |= columns > 0 or rows > 0
    yield {"columns": columns, "rows": rows}


def _subtract_offsets(state: State, axes: tuple[int, int]) -> float:
    """Level the columns of each plane, with its axes in this order. Returns the offsets' root mean square."""
    squares = []
    for index in np.ndindex(state.values.shape[:-2]):
        plane = state.values[index].transpose(axes)
        gaps = None if state.gaps is None else state.gaps[index].transpose(axes)
        offsets = stripes.column_offsets(stripes.Steps.of(plane, gaps))
        plane -= offsets
        squares.append(np.mean(offsets**2))
    return float(np.sqrt(np.mean(squares)))


def _hint_at_stripes(state: State) -> None:
    planes = state.values[0].reshape(-1, *state.shape[-2:])
    plane = centre(planes, SEARCHED[3])[0]
    for view in (plane, plane.T):
        if not stripes.may_exceed(view, VISIBLE_STRIPES):
            continue
        steps = stripes.Steps.of(view[:: len(view) // 96 or 1], None)
        if steps.agreement > CLEAR_STRIPES and steps.size > VISIBLE_STRIPES * steps.noise:
            state.log.artefact("stripes", "stripes", "--destripe")
            return


def remove_spikes(state: State) -> Iterator[Facts]:
    """Replace samples that stand alone by what their neighbours suggest.

    It assumes that every real feature has shoulders, so that a sample several deviations above level neighbours is a
    fault.
    """
    if not state.options.despike:
        if state.plan.may_hint and min(state.shape) >= SHORTEST:
            hint_at_spikes(state)
        return
    if not state.known_samples:
        return
    if state.related and (typical := state.related.typical) is not None:
        found = _remove_unshared(state, typical if state.positions is None else typical[state.positions])
    else:
        found = _remove_own(state)
    if state.gaps is not None:
        found &= ~state.gaps.all(axis=0)
    if state.positions is not None:  # The report counts places in the input, whose long gaps are closed here.
        places = state.positions[found]
        found = np.zeros(state.piece.shape, bool)
        found[places] = True
    state.is_changed |= bool(found.any())
    yield spikes.describe(found)


def _remove_own(state: State) -> Array:
    """Replace in place the spikes that a piece shows by itself, and return where they were."""
    if state.is_signal and state.gaps is not None:
        # The filling of a gap beside a spike would give it a shoulder.
        is_known, found = ~state.gaps[0], np.zeros(state.shape, bool)
        known = state.values[0, is_known]
        found[is_known] = spikes.remove(known)
        state.values[0, is_known] = known
        interpolate(state.values[0], state.gaps[0])
        return found
    return np.asarray(spikes.remove_from_channels(state.values).any(axis=0))


def _remove_unshared(state: State, typical: Array) -> Array:
    """Replace in place the spikes of one of some related signals, and return where they were."""
    channels = state.values
    found = spikes.remove_against(channels[0], typical)
    is_shared = spikes.peaks_of(typical)
    peaks = channels[:, is_shared]
    found |= _remove_own(state) & ~is_shared
    channels[:, is_shared] = peaks
    return found


def hint_at_spikes(state: State) -> None:
    """Log spikes that are too clear to be anything else."""
    ndim = len(state.shape)
    given = centre(state.values[0], SEARCHED[ndim])
    # Clean data has specks too, but none that outshine its contrast.
    contrast = norm(given - given.mean()) / given.size**0.5
    if not contrast:
        return
    for axis in (-1, -2)[:ndim]:  # Unlike an edge, each spike makes a large step along every axis.
        steps = abs(np.diff(given, axis=axis))
        large = max(CLEAR_SPIKES * contrast, OUTSTANDING_STEP * median(thinned(steps, 1024)))
        if np.count_nonzero(steps >= large) < FEWEST_SPIKES[ndim]:
            return
    rest = given.copy()
    found = spikes.remove_high(rest, boldness=CLEAR_SPIKES, least_height=CLEAR_SPIKES * contrast)
    if np.count_nonzero(found) < FEWEST_SPIKES[ndim]:
        return
    if not state.is_signal and hot_pixels.have_wings(given.reshape(given.shape[-2:]), *np.nonzero(found)[-2:]):
        return
    ground = median(rest)
    if not state.is_signal and median(abs(given[found] - ground)) < INK * quantile(abs(rest - ground), 0.995):
        return  # The dots of print are no darker than its strokes.
    # In a signal that comes in fits, such as rainfall, the highest peaks are only the tail of the others.
    if not state.is_signal or abs(given - rest).max() > CLEAR_SPIKES * abs(np.diff(rest)).max():
        state.log.artefact("spikes", "spikes or hot pixels", "--despike")
        state.log.spikes = given - rest, rest
