"""`--smooth`: whatever keeps varying within a width is noise, tones included.

Each band's noise is read off its own coefficients, place by place, so it follows the intensity and needs no model.
Steps and peaks are rare within a band and stand out of that, and the BLUPWAVE rule keeps them.
"""

import math
from functools import partial
from typing import Literal

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, median, norm, spans, thinned
from blupcli.estimators.basis import Transform
from blupcli.estimators.shrinkage import blupwave, rules
from blupcli.options import DenoiseOptions
from blupcli.parallel import threads
from blupcli.report.entries import Entry
from blupcli.wavelets.transform import Band, descend, octaves

WAVELET = "sym4"  # A longer one spreads a step over more coefficients, and so rounds it more.
# δ in deviations, by the octaves that a scale lies beyond the width. Noise that fills the width seldom ends there.
OCTAVES, FIRMNESS = (0, 1, 2, 3), (3.0, 2.0, 2.0, 0.0)
IN_BLOCKS = 0.7  # On δ. The block rule averages a signal's step with its small neighbours, and would round it.
RECURRING = 1.5  # Times the largest coefficient that most stretches of one width have, such as the edge of a stair.
SPARSE = 0.1  # Of a band's root mean square: the least that is reported as its noise.
SLOWER = (2.0, 5.0)  # The power that a moving mean keeps over what it takes: of red noise, and of a tone that stays.
CELL = {1: 8, 2: 8, 3: 4}  # Widths along each axis, by number of axes. A place's noise is that of three such cells.
SHIFTS = {1: (16, 32), 2: (4, 8), 3: (2, 4)}  # By number of axes: usually, and for `--best`.
BEST_RULES = ("blup", "block")  # `--best` takes turns in an image: one is better at points, the other on slopes.
THREADED_FROM = 1 << 16  # Samples.
GOLDEN = (0.618034, 0.414214, 0.732051)  # For each axis. Their multiples spread evenly over every scale's phases.


def shrink(values: Array, width: float, options: DenoiseOptions) -> Entry:
    """Remove what keeps varying within `width`, by the BLUPWAVE rule with a threshold for each band and place.

    Parameters
    ----------
    values
        One channel, with one to three axes, in any units. It is changed in place.
    width
        In samples, as for a moving mean.
    options
        The rule, the wavelet, the boundary, the number of shifts and the strength count.

    Returns
    -------
    Entry
        For the report, with each band's median threshold.
    """
    depth = min(math.ceil(math.log2(width)) + len(OCTAVES) - 2, octaves(values.shape))
    transform = Transform(options.wavelet or WAVELET, options.boundary or "symmetric", depth)
    count = options.shifts or SHIFTS[values.ndim][options.best]
    removed_at = partial(_removed, values, transform, width, options)
    offsets = [tuple(_offset(k, axis, depth) for axis in range(values.ndim)) for k in range(count)]
    total, entries = np.zeros_like(values), []
    for pair in spans(count, 2):  # Two at a time bounds the memory.
        for removed, entry in (threads.each if values.size > THREADED_FROM else map)(removed_at, offsets[pair]):
            total += removed
            entries.append(entry)
    total /= count
    values -= total - _slower_tones(total, width) if values.ndim == 1 else total
    return entries[0] | {"method": "smooth", "rule": options.rule or "blup", "shifts": count}


def _slower_tones(removed: Array, width: float) -> Array:
    """Return what a moving mean would have kept of a removal, where that is most of it.

    A tone a few widths long leaks into the finer bands, and so raises the thresholds of its own. Noise, even red
    noise, is not so much slower than the width.
    """
    slow = _box_mean(removed, width)
    unit = abs(removed).max() or 1
    window = 3 * CELL[1] * width
    powers = [_box_mean(np.square(part / unit), window) for part in (slow, removed - slow)]
    return np.asarray(slow * np.interp(powers[0] / (powers[1] + 1e-12), SLOWER, (0, 1)))


def _box_mean(values: Array, width: float) -> Array:
    """Take a centred moving mean of any width, whole or not. It narrows at the ends."""
    edges, sums = np.arange(len(values) + 1), np.append(0, values.cumsum())
    starts, stops = ((edges[:-1] + 0.5 + side * width / 2).clip(0, len(values)) for side in (-1, 1))
    return np.asarray((np.interp(stops, edges, sums) - np.interp(starts, edges, sums)) / (stops - starts))


def steady_deviations(tiles: Array, width: float) -> Array:
    """Return the deviation of each band within the width, by scale and orientation. A last scale has none.

    `tiles` has a first axis of tiles, and then one or two more.
    """
    depth = min(math.ceil(math.log2(width)), octaves(tiles.shape[1:]))
    scales = descend(tiles, WAVELET, "symmetric", depth, tiles.ndim - 1)
    found = np.array([[_typical(band.core) for band in bands] for _, bands in scales])
    return np.vstack([found, np.zeros(found.shape[1])])


def _typical(coefficients: Array) -> float:
    """Return their deviation by the median, or by the mean square where most are nil, as they are in stairs."""
    sizes = abs(thinned(coefficients, 4096))
    return max(median(sizes) / MEDIAN_OF_NORMAL, SPARSE * norm(sizes) / math.sqrt(sizes.size))


def _offset(number: int, axis: int, depth: int) -> int:
    """Return one axis of the shift with this number. Across goes a step further at every second, for odd phases."""
    step = round(GOLDEN[axis] * 2**depth) | 1
    return (number * step + (number // 2 if axis == 1 else 0)) % 2**depth


def _removed(
    values: Array, transform: Transform, width: float, options: DenoiseOptions, shift: tuple[int, ...]
) -> tuple[Array, Entry]:
    """Return what goes in the basis with this shift, and a description of its thresholds."""
    mode: Literal["wrap", "symmetric"] = "wrap" if transform.boundary == "periodic" else "symmetric"
    pyramid = blupwave.details_of(np.pad(values, [(step, 0) for step in shift], mode)[None], transform)
    steady: dict[str, Array] = {}  # By orientation, at the last scale.
    thresholds, kept = [], []
    rule = BEST_RULES[shift[0] // 2 % 2] if options.best and values.ndim > 1 else options.rule or "blup"
    strength = (options.strength or 1) * (IN_BLOCKS if rule == "block" and values.ndim == 1 else 1)
    for band in pyramid.bands:
        beyond = band.step - math.log2(width)
        cells = tuple(max(round(length / (CELL[values.ndim] * width)), 1) for length in values.shape)
        own = _steady_size(band, width, cells, is_within=beyond < 1)
        if beyond > 0:  # A coarser band holds the signal, so it has at most the noise of the last finer one.
            inherited = np.minimum(own, steady[band.key])
            own = inherited + max(1 - beyond, 0) * (own - inherited)
        steady[band.key] = own
        deltas = own * float(np.interp(beyond, OCTAVES, FIRMNESS) * strength)
        local = _spread_over(deltas, band) + np.finfo(deltas.dtype).tiny
        sizes = rules.sizes(np.minimum(abs(band.values), 1e9 * local) / local, rule)
        band.values[...] *= rules.REMOVED_FRACTION[rule](sizes, 1.0)
        thresholds.append(median(deltas))
        kept.append(float(np.mean(thinned(sizes, 4096) > 1)))
    entry = blupwave.describe(pyramid, blupwave.Recipe(transform, max(thresholds), thresholds), kept)
    return pyramid.reconstruct()[0][tuple(slice(step, None) for step in shift)], entry


def _steady_size(band: Band, width: float, cells: tuple[int, ...], *, is_within: bool) -> Array:
    """Return the deviation of what a band holds throughout, in each of so many cells along each axis."""
    sizes = abs(band.core[0])
    found = _cell_medians(sizes, cells) / MEDIAN_OF_NORMAL
    side = int(width / 2**band.step)
    if is_within and side > 1 and sizes.ndim == 1:
        largest = np.maximum.reduceat(sizes, np.arange(0, len(sizes), side))
        found = np.maximum(found, RECURRING / FIRMNESS[0] * _cell_medians(largest, cells))
    for axis in range(found.ndim):  # One cell alone may be full of signal.
        found = _median_of_three(found, axis)
    return found


def _median_of_three(values: Array, axis: int) -> Array:
    """Take the median of each value and its two neighbours. One at an end counts its only neighbour twice."""
    places, last = np.arange(values.shape[axis]), values.shape[axis] - 1
    before, after = (values.take(near, axis, mode="clip") for near in (abs(places - 1), last - abs(last - places - 1)))
    return values.clip(np.minimum(before, after), np.maximum(before, after))


def _cell_medians(sizes: Array, cells: tuple[int, ...]) -> Array:
    """Take the median in each cell. Cells overlap where they do not divide the band, or would hold too few."""
    for axis, count in enumerate(cells):
        length = sizes.shape[2 * axis]
        side = min(max(length // count, CELL[len(cells)]), length)
        starts = ((np.arange(count) + 0.5) * length / count - side / 2).round().clip(0, length - side).astype(int)
        sizes = sizes.take(starts[:, None] + np.arange(side), 2 * axis)
    sizes = sizes.transpose(*range(0, sizes.ndim, 2), *range(1, sizes.ndim, 2)).reshape(*cells, -1)
    middle = sizes.shape[-1] // 2
    return np.sort(sizes)[..., middle]  # For so few, it is quicker than a partition.


def _spread_over(cells: Array, band: Band) -> Array:
    """Interpolate values at the middles of cells to every coefficient of a band."""
    for axis, (length, extent) in enumerate(zip(band.values.shape[1:], band.extent, strict=True)):
        count = cells.shape[axis]
        places = ((np.arange(length) - (length - extent) // 2 + 0.5) * count / extent - 0.5).clip(0, count - 1)
        before = places.astype(int)
        shares = (places - before).astype(cells.dtype).reshape(-1, *[1] * (cells.ndim - 1 - axis))
        low = cells.take(before, axis)
        cells = low + shares * (cells.take(np.minimum(before + 1, count - 1), axis) - low)
    return cells
