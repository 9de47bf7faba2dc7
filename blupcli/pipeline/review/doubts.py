"""Where the data cannot tell noise from signal: roughness that was kept, and what went and could be signal.

Each message names the flag that decides it the other way.
"""

import math
import shlex
from itertools import pairwise

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, centre, median, moving_mean, norm, thinned
from blupcli.noise.bounds import BRIGHT_POINTS
from blupcli.noise.sample import signal_tiles
from blupcli.noise.white import finest_deviation
from blupcli.pipeline.core.state import State
from blupcli.wavelets.transform import descend

WAVELET = "sym4"
FEWEST_COEFFICIENTS = 20  # In a band that is judged.
# Plain roughness is Gaussian at every scale, and levels off. Beats and peaks have longer tails, tones shorter ones,
# and a smooth signal keeps growing from scale to scale.
GAUSSIAN = (0.8, 1.3)  # A band's root mean square, over the deviation that its median gives.
LEVEL = (0.65, 1.5)  # A band's deviation, over that of the next finer one.
RARE = 4.0  # Deviations. A larger coefficient counts only so much, so that one step does not hide the rest.
KEPT_SHARE = 0.3  # Of a band's deviation, from which it counts as kept.
WORTH_TELLING = 0.3  # The roughness that was kept, over what was removed.
USUAL_WIDTH = {1: 8, 2: 4, 3: 4}  # To start from, by number of axes, where no roughness shows one.
MATTERS = 0.1  # What was removed, over what stays.
SKEWED = 0.25  # The skewness of what was removed from an image, whose noise was taken to have none.
POINTS_SKEWNESS = 1.5  # Of an image's finest detail. Single photons of a dim image have about as much.
LEAST_REMOVED = 0.1  # Of the noise. Less does no harm, whatever it is.
CENTRE_SHAPE = (1, 160, 160)  # The middle of an image or a volume.
GRAIN_CENTRE_SHAPE, SMALLEST_GRAINY, GRAIN_SCALES = (256, 256), 128, 4
GRAIN_SAMPLES = 2048  # Their median is right to 3%.
MOSTLY_KEPT, VISIBLE_GRAIN = 0.7, 0.05  # Of the grain, and of the image's own deviation.
OVER_FLOOR = 4.0  # What was removed, over the white noise beneath it.


def of(state: State, *, removes_only_noise: bool, smoother: str = "--smooth") -> dict[str, str]:
    """Return messages by code. The state holds its estimate, which is not yet stored over the input.

    `smoother` is what the user must type before a width.
    """
    if state.width or not state.known_samples:
        return {}
    messages, width = {}, None
    is_measured = not state.options.takes_noise_as_white and not (state.plan.is_replay or state.plan.blank)
    if state.is_signal and state.plan.may_hint and is_measured and removes_only_noise:
        given, estimate = state.known_source(0) * state.piece.signal.scale[0], state.known(0)
        removed = _deviation(given - estimate)
        white = 0.0 if state.noises[0].levels else state.noises[0].rms(estimate)
        if not (white and "tones" in state.log.steps):  # A tone in white noise can look like two rough scales.
            width = _rough_width(given, estimate, removed, white)
        messages = _about_removed(state, given, estimate, removed)
    elif state.plan.may_hint and is_measured and removes_only_noise:
        if (width := _grain_width(state)) and "stripes" in state.log.findings:
            state.log.withdraw("stripes")  # A halftone's screen has columns too.
        if _removes_faint_points(state):
            messages["ambiguous"] = "what was removed may be faint points of light; if it is, --strength 0.5 keeps them"
    is_uncertain = state.noises[0].is_uncertain and (state.is_signal or not _has_fine_features(state))
    if not messages and (width or is_uncertain):  # To advise both ways would help nobody.
        width = width or min(USUAL_WIDTH[len(state.shape)], min(state.shape[-2:]) // 4)
        remedy = state.piece.setting(smoother, width)
        messages["uncertain"] = f"roughness was kept that may be noise; if it is, {remedy} removes it"
    return messages


def _rough_width(given: Array, estimate: Array, removed: float, white: float) -> int | None:
    """Return the width within which plain roughness was kept, or None if none was.

    `removed` is a deviation, and so is `white`, the white noise that was measured and is no news.
    """
    tiles = np.array([signal_tiles(given), signal_tiles(estimate)], float)
    depth = int(math.log2(max(tiles.shape[-1] / FEWEST_COEFFICIENTS, 1)))
    kept_so_far, finer, kept_in_finer = 0.0, math.inf, 0.0
    for step, (_, (band,)) in enumerate(descend(tiles - tiles[..., :1], WAVELET, "symmetric", depth, 1), 1):
        before, after = abs(band.core).reshape(2, -1)
        deviation, kept = (median(sizes) / MEDIAN_OF_NORMAL for sizes in (before, after))
        size = norm(before.clip(max=RARE * deviation)) / math.sqrt(len(before))
        if not GAUSSIAN[0] * deviation < size < GAUSSIAN[1] * deviation:
            break
        kept_so_far = math.hypot(kept_so_far, kept / 2 ** (step / 2))
        is_level = max(LEVEL[0] * finer, LEVEL[1] * white) < deviation < LEVEL[1] * finer
        # The band in which a smooth signal first shows is level with the noise too, but the one before it is empty.
        is_kept = kept > KEPT_SHARE * deviation and kept_in_finer > KEPT_SHARE**2 * finer
        if is_level and is_kept and kept_so_far > WORTH_TELLING * removed:
            return int(2**step)
        finer, kept_in_finer = deviation, kept
    return None


def _grain_width(state: State) -> int | None:
    """Return the width of an even grain that an image has kept, such as enlarged noise or a halftone, or None.

    Grain is Gaussian or flatter in some scale, and no larger in the next. Edges have long tails, and scenes grow.
    """
    if state.source_gaps is not None or len(state.shape) != 2 or min(state.shape) < SMALLEST_GRAINY:
        return None
    given, estimate = (centre(one[0], GRAIN_CENTRE_SHAPE) for one in (state.piece.source, state.values))
    pair = np.array([given * state.piece.signal.scale[0], estimate], float)
    if not (spread := _deviation(pair[0])):
        return None
    scales = [
        abs(np.concatenate([band.core.reshape(2, -1) for band in bands], axis=1))
        for _, bands in descend(((pair - pair[0].mean()) / spread).astype("f4"), WAVELET, "symmetric", GRAIN_SCALES, 2)
    ]
    for step, ((before, after), (coarser, _)) in enumerate(pairwise(scales), 1):
        some = (thinned(sizes, GRAIN_SAMPLES) for sizes in (before, after, coarser))
        deviation, kept, next_deviation = (median(sizes) / MEDIAN_OF_NORMAL for sizes in some)
        is_even = norm(before) / math.sqrt(len(before)) < GAUSSIAN[1] * deviation
        is_kept = kept > MOSTLY_KEPT * deviation and kept / 2**step > VISIBLE_GRAIN
        if is_even and is_kept and next_deviation < LEVEL[1] * deviation:
            return int(2 ** (step + (step < 3)))
    return None


def _about_removed(state: State, given: Array, estimate: Array, removed: float) -> dict[str, str]:
    """Name a removal that is smooth, far above the white noise beneath it, and large enough to matter."""
    is_smooth = state.noises[0].levels and removed > OVER_FLOOR * finest_deviation(signal_tiles(given))
    if is_smooth and removed > MATTERS * _deviation(estimate):
        column = state.piece.signal.column
        remedy = f"--keep {shlex.quote(column)}" if column else "--noise white"
        return {"ambiguous": f"what was removed is smooth, and may be signal; if it is, {remedy} keeps it"}
    return {}


def _has_fine_features(state: State) -> bool:
    """Say whether an image is full of stars or print, which `--smooth` would take for noise."""
    image = centre(state.values[0], CENTRE_SHAPE[-len(state.shape) :]).astype(float)
    detail = image - moving_mean(image, 5, (-2, -1))
    detail /= _deviation(detail) or 1
    return state.noises[0].bound == "dark_tail" or bool(np.mean(detail**3) > POINTS_SKEWNESS)


def _removes_faint_points(state: State) -> bool:
    """Say whether what went from an image leans to the bright side, as crowded stars do."""
    noise = state.noises[0]
    if noise.law or not noise.sigma or state.source_gaps is not None or (state.plan.strength or 1) < 1:
        return False
    slope, intercept = state.piece.signal.scale
    given, estimate = (centre(one[0], CENTRE_SHAPE[-len(state.shape) :]) for one in (state.piece.source, state.values))
    deviation = noise.rms(estimate)
    if np.ptp(estimate) < BRIGHT_POINTS * deviation:
        return False
    removed = (given * slope + intercept - estimate) / deviation
    removed = (removed - removed.mean()).clip(-4, 4)
    by_chance = 4 * math.sqrt(6 / removed.size)
    squares = np.square(removed)
    variance = squares.mean()
    return bool(variance > LEAST_REMOVED**2 and np.mean(squares * removed) > (SKEWED + by_chance) * variance**1.5)


def _deviation(values: Array) -> float:
    """Return it without squaring values that may be too large for that."""
    return norm(values - values.mean()) / math.sqrt(values.size)
