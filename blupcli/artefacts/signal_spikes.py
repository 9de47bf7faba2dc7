"""Spikes in a signal: those that stand high, and those that hide on a steep curve, beside another, or in a run."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, spans

HEIGHT = 5.5  # In deviations of the local noise.
LOWER_PART = 0.6  # Of that height, which each sample of a spike must reach.
SHOULDER = 0.3  # Of the height. Neighbours that stand higher belong to a real peak.
LIVELY = 4  # Times the usual step nearby, which a spike must also exceed.
WIDTHS = (1, 2)
LEVEL = 2.5  # In deviations: the spread of four samples that noise exceeds once in three thousand times.
WORTH_A_LOOK = 3.0  # Deviations over the line between its neighbours, or over the sample before.
FEWEST_RECURRING = 5  # Events of one shape that make it the signal's.
SHAPE_SIZE = 0.15  # Of an event's height. With less around it, it has no shape to know it by.
SHAPE_TOLERANCE = 0.6  # Of that size, by which like events may differ.
PAIR_SHOULDER = 0.5  # Of a pair's height, by which its neighbours may stray.
FREQUENT, FEWEST_FREQUENT = 0.015, 10  # A share of the samples, and a count. Then a lower one is likelier a spike too.
EASING = 0.1  # Each step of a steep start is at least this share of the one before.
STEADY_OVER = 97  # Samples that give the noise beside frequent spikes.
FAINTER = (3.0, 3.7)  # Deviations, if the spikes go one way or both. Noise passes once in 700 and in 5,000 samples.
ONE_SIDED = 0.8  # The mean sign of spikes that nearly all go one way.
NEIGHBOURS_SHARE = 0.8  # A block's noise is at least this share of that of the next.
COMPARED = 512  # Events that are compared with each other.

REACH = 9
FITS = ((8, 1), (5, 2), (4, 4), (3, 3), (2, 1))  # Polynomials, by the samples on each side and by degree.
DELETED_HEIGHT = 4.3  # In standard errors, of a sample over the polynomial through its neighbours...
FEW_NEIGHBOURS = 8.0  # ... plus this over the fit's degrees of freedom, since a few samples can fit by chance.
MISFIT, MISFIT_BY_HEIGHT = 1.5, 0.04  # The most that the neighbours may miss it: in deviations, plus of that height.
SHOULDER_Z = 1.8  # Standard errors. A neighbour that is higher belongs to a real peak.
TIP = 0.5  # Of a peak, the most by which its tip stands over its neighbours.
RUNS = (3, 4, 5)  # In samples.
RUN_HEIGHT = 7.0  # Deviations, which each sample of a run must reach.
ABRUPT = (0.3, 0.75)  # Of a run's height: both of its ends reach the first, and one the second. A peak tapers.
RUN_SHOULDER = 0.05  # Of its lower end, on top of the misfit.


def find(values: Array, block_sigmas: Array, block: int) -> Array:
    """Mark the spikes. `block_sigmas` is the noise's deviation in each `block` of samples."""
    padded = _padded(values)
    sigmas = block_sigmas.repeat(block)[: len(values)]
    steps = np.diff(padded)[REACH : REACH + len(values)]
    starts = np.flatnonzero(abs(steps) > LOWER_PART * HEIGHT * sigmas)
    # Each window is turned so that its first step goes up. Its spike would start at REACH.
    windows = np.sign(steps[starts])[:, None] * padded[starts[:, None] + np.arange(1, 2 * REACH + 3)]
    found = np.zeros(len(values) + 1, bool)
    for width in WIDTHS:
        is_high, is_spike = _stands_out(windows, width, sigmas[starts])
        if is_spike.any():  # Some of an event's like may have just too much of a shoulder to count as spikes.
            is_spike[is_high] &= ~_recurs(windows[is_high], width, sigmas[starts[is_high]])
        found[starts[is_spike, None] + np.arange(width)] = True
    found[starts[_are_pairs(windows, sigmas[starts]), None] + np.arange(2)] = True
    return found[:-1]


def find_fainter(values: Array, found: Array, given: Array, least_sigma: float) -> Array:
    """Mark lower spikes where the `found` ones are frequent, as a radio's fades are. `values` is without those."""
    heights = (given - values)[found]
    if len(heights) < max(FEWEST_FREQUENT, FREQUENT * len(values)):
        return found
    from scipy.ndimage import median_filter

    # On a slope a sample is its own median, so it is left out.
    neighbours = np.delete(sliding_window_view(np.pad(values, REACH, "reflect"), 2 * REACH + 1), REACH, axis=1)
    excess = given - np.median(neighbours, axis=1)
    # A spike is in three second differences, and in only one of these.
    sigmas = np.maximum(median_filter(abs(excess), STEADY_OVER) / MEDIAN_OF_NORMAL, least_sigma)
    excess /= sigmas
    is_one_sided = abs(np.sign(heights).mean()) > ONE_SIDED
    is_high = excess * np.sign(heights.sum()) > FAINTER[0] if is_one_sided else abs(excess) > FAINTER[1]
    # A real peak has shoulders: neighbours that are raised, and are neither spikes nor level.
    is_shoulder = np.pad(~is_high & ~found & (excess * np.sign(np.roll(excess, 1) + np.roll(excess, -1)) > LEVEL), 1)
    is_in_a_run = np.convolve(is_high, np.ones(3), "same") == 3
    is_wide = np.convolve(is_in_a_run, np.ones(3), "same") > 0
    return np.asarray(found | (is_high & ~is_wide & ~is_shoulder[:-2] & ~is_shoulder[2:]))


def _are_pairs(windows: Array, sigmas: Array) -> Array:
    """Say which windows have one sample far above and the next as far below, as an early heartbeat's intervals are."""
    around = np.delete(windows[:, REACH - 3 : REACH + 5], [3, 4], axis=1)
    level = (around[:, 2] + around[:, 3]) / 2
    rise, fall = windows[:, REACH] - level, level - windows[:, REACH + 1]
    least = np.minimum(rise, fall)
    is_pair = (least > HEIGHT * sigmas) & (2 * least > np.maximum(rise, fall))
    is_pair &= abs(around - level[:, None]).max(axis=1) < PAIR_SHOULDER * least
    if is_pair.any():
        is_pair[is_pair] = ~_recurs(windows[is_pair], 2, sigmas[is_pair])
    return np.asarray(is_pair)


def block_deviations(sizes: Array, block: int) -> Array:
    """Return the deviation of the noise in each block of a signal, from the median of some errors' `sizes`.

    A short block may be low by chance, or lie across the start of a burst, so its neighbours have a say.
    """
    blocks = np.pad(sizes, (0, -len(sizes) % block), "symmetric").reshape(-1, block)
    own = np.pad(np.partition(blocks, block // 2)[:, block // 2] / MEDIAN_OF_NORMAL, 1, "edge")
    return np.asarray(np.maximum(own[1:-1], NEIGHBOURS_SHARE * np.maximum(own[:-2], own[2:])))


def find_hidden(values: Array, block_sigmas: Array, block: int) -> Array:
    """Mark the spikes that `find` passes over."""
    # These tests check for themselves that the neighbours are quiet, so they can use a steadier measure of the noise.
    steady = np.median(sliding_window_view(np.pad(block_sigmas, 2, "symmetric"), 5), axis=1)
    padded, sigmas = _padded(values), steady.repeat(block)[: len(values)]
    found = np.zeros(len(values) + max(RUNS), bool)
    steps = np.diff(padded)[REACH : REACH + len(values) + 1]
    for width in (1, *RUNS):
        rises = -np.diff(steps) / 2 if width == 1 else steps[:-1]
        starts = np.flatnonzero(abs(rises) > WORTH_A_LOOK * sigmas)
        starts = starts[(starts > 1) & (starts + width < len(values) - 1)]  # The mirror makes a peak of an end.
        windows = np.sign(rises[starts])[:, None] * padded[starts[:, None] + np.arange(1, 2 * REACH + 3)]
        if width == 1:
            is_spike = are_off_the_curve(windows, sigmas[starts])
        else:
            is_spike = are_runs(windows, width, sigmas[starts])
        if is_spike.any():
            is_high = is_spike | _stands_out(windows, width, sigmas[starts])[0]
            is_spike[is_high] &= ~_recurs(windows[is_high], width, sigmas[starts[is_high]])
        found[starts[is_spike, None] + np.arange(width)] = True
    return found[: len(values)]


def without_edges(found: Array, values: Array, sigmas: Array) -> Array:
    """Unmark the edge of a step, which is level with the three samples on one side, and the end of a steep slope."""
    known, places = np.flatnonzero(~found), np.flatnonzero(found)
    if not len(known):
        return found
    sides = values[_neighbours(places, known, 3)].reshape(2, 3, -1)
    spreads = np.concatenate([sides, [[values[places]]] * 2], axis=1).std(axis=1, ddof=1)
    kept = found.copy()
    kept[places[spreads.min(axis=0) < LEVEL * sigmas[places]]] = False
    for end, second, third in ((0, 1, 2), (-1, -2, -3)):
        bend = abs(values[end] - 2 * values[second] + values[third]) / np.sqrt(6)
        kept[end] &= bend > WORTH_A_LOOK * sigmas[end]
    return kept


def steep_ends(values: Array, found: Array) -> Array:
    """Mark the `found` samples at each end that the signal sweeps on from, as a training curve does from its first."""
    kept = np.zeros(len(values), bool)
    for way in (slice(None), slice(None, None, -1)):
        count = int(found[way][: REACH + 1].argmin())
        steps = np.diff(values[way][: count + 3])
        if count and len(steps) > count + 1 and np.all(steps[1:] * np.sign(steps[0]) > EASING * abs(steps[:-1])):
            kept[way][:count] = True
    return kept


def _neighbours(places: Array, known: Array, count: int) -> Array:
    """Return the nearest `count` known samples on each side of each place. The first axis runs from left to right."""
    after = np.searchsorted(known, places)
    return np.asarray(known[(after + np.arange(-count, count)[:, None]).clip(0, len(known) - 1)])


def _padded(values: Array) -> Array:
    """Mirror the ends. That leaves out the outermost samples, so that a spike there has ordinary neighbours."""
    padded = np.pad(values[2:-2], REACH + 3, "symmetric")
    padded[REACH + 1 : -REACH - 1] = values
    return padded


def fill(values: Array, found: Array) -> None:
    """Bridge the spikes in place by straight lines, bent where the signal bends the same way on both sides."""
    known, places = np.flatnonzero(~found), np.flatnonzero(found)
    if len(known) < 2 or not len(places):
        return
    knots = _neighbours(places, known, 2)
    before, across, beyond = np.diff(values[knots], axis=0) / np.maximum(np.diff(knots, axis=0), 1)
    first, second = before - across, across - beyond
    bend = np.where(first * second > 0, np.sign(first) * np.minimum(abs(first), abs(second)), 0)
    arch = (places - knots[1]) * (knots[2] - places) / (knots[2] - knots[1] + 1)
    values[places] = np.interp(places, known, values[known]) + bend * arch.clip(0)


def _stands_out(windows: Array, width: int, sigmas: Array) -> tuple[Array, Array]:
    """Say which windows have a high event of this width, and which of those stand alone."""
    inner, left, right = windows[:, REACH : REACH + width], windows[:, REACH - 1], windows[:, REACH + width]
    heights = inner - (left[:, None] + np.outer(right - left, np.arange(1, width + 1) / (width + 1)))
    least, most = heights.min(axis=1), heights.max(axis=1)
    steps = np.diff(windows)
    beside = np.sort(steps[:, [REACH - 3, REACH - 2, REACH + width, REACH + width + 1]])
    slope = (beside[:, 1] + beside[:, 2]) / 2
    usual_step = np.sort(abs(steps - slope[:, None]))[:, REACH]
    is_high = most > np.maximum(HEIGHT * sigmas, LIVELY * usual_step)
    jump = abs(right - left - slope * (width + 1))
    is_whole = least > np.maximum(LOWER_PART * HEIGHT * sigmas, 0.8 * jump)  # Half of a step is no spike.
    shoulder = (left + right - windows[:, REACH - 3] - windows[:, REACH + width + 2]) / 2
    return is_high, is_high & is_whole & (shoulder < SHOULDER * most + sigmas)


def _recurs(windows: Array, width: int, sigmas: Array) -> Array:
    """Say which events share the shape of what lies around them with several others, as heartbeats do."""
    around = windows[:, REACH - 4 : REACH + width + 4]
    around = around - np.linspace(around[:, 0], around[:, -1], around.shape[1], axis=1)
    shapes = np.delete(around, np.s_[4 : 4 + width], axis=1)
    sizes = np.linalg.norm(shapes, axis=1)
    has_shape = sizes > np.maximum(SHAPE_SIZE * around.max(axis=1), 2 * sigmas * shapes.shape[1] ** 0.5)
    found = np.zeros(len(windows), bool)
    shaped = np.flatnonzero(has_shape)
    for part in spans(len(shaped), COMPARED):
        events = shaped[part]
        others = shaped[max(part.stop - COMPARED, 0) : part.stop]
        distances = np.linalg.norm(shapes[events, None] - shapes[others], axis=2)
        are_alike = distances < SHAPE_TOLERANCE * np.minimum(sizes[events, None], sizes[others])
        found[events] = are_alike.sum(axis=1) >= FEWEST_RECURRING
    return found


def are_off_the_curve(windows: Array, sigmas: Array) -> Array:
    """Say which samples miss a polynomial that all their neighbours follow. That is a studentised deleted residual."""
    found = np.zeros(len(windows), bool)
    for reach, degree in FITS:
        projector, freedom = _residual_projector(reach, degree), 2 * reach - degree - 1
        residuals = (windows[:, REACH - reach : REACH + reach + 1] - windows[:, [REACH]]) / sigmas[:, None] @ projector
        heights = residuals[:, reach] / np.sqrt(projector[reach, reach])
        others = residuals - np.outer(residuals[:, reach], projector[reach] / projector[reach, reach])
        leeway = np.minimum(MISFIT_BY_HEIGHT * heights, 1)  # With more, the tip of a tall cusp would pass.
        fits = np.sqrt(np.sum(others**2, axis=1) / freedom) < MISFIT + leeway
        shoulder = others[:, [reach - 1, reach + 1]].max(axis=1) / np.sqrt(projector[reach - 1, reach - 1])
        found |= (heights > DELETED_HEIGHT + FEW_NEIGHBOURS / freedom) & fits & (shoulder < SHOULDER_Z + leeway)
    return found & ~_are_tips(windows)


def _are_tips(windows: Array) -> Array:
    """Say which samples are the tip of a pointed peak, which no polynomial follows either."""
    near = windows[:, REACH - 3 : REACH + 4]
    rises = np.diff(near) * [1, 1, 1, -1, -1, -1]
    return np.asarray((rises > 0).all(axis=1) & (rises[:, 2:4].mean(axis=1) < TIP * np.ptp(near, axis=1)))


def are_runs(windows: Array, width: int, sigmas: Array) -> Array:
    """Say where `width` samples leave the signal at once and come back at once, as when a tracker jumps."""
    places = np.arange(windows.shape[1])
    inner = places[REACH : REACH + width]
    beside = np.append(inner[0] - np.arange(1, 4), inner[-1] + np.arange(1, 4))
    basis = np.vander(places - inner.mean(), 2)
    excess = windows - windows[:, beside] @ (basis @ np.linalg.pinv(basis[beside])).T
    heights = excess[:, inner]
    ends = np.sort(excess[:, inner[[0, -1]]] - excess[:, [inner[0] - 1, inner[-1] + 1]].clip(0))
    top = heights.max(axis=1)
    # A real peak rises and then falls, and has no dip.
    dips = np.minimum(np.maximum.accumulate(heights, 1), np.maximum.accumulate(heights[:, ::-1], 1)[:, ::-1]) - heights
    is_no_hump = (ends[:, 1] > ABRUPT[1] * top) | (dips.max(axis=1) > RUN_HEIGHT * sigmas)
    has_no_shoulders = (
        np.hypot.reduce(excess[:, beside], axis=1) / len(beside) ** 0.5 < MISFIT * sigmas + RUN_SHOULDER * ends[:, 0]
    )
    is_high = np.minimum(heights.min(axis=1), ends[:, 0]) > RUN_HEIGHT * sigmas
    return np.asarray(is_high & (ends[:, 0] > ABRUPT[0] * top) & is_no_hump & has_no_shoulders)


@cache
def _residual_projector(reach: int, degree: int) -> Array:
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, 2 * reach + 1), degree + 1))[0]
    return np.asarray(np.eye(2 * reach + 1) - basis @ basis.T)
