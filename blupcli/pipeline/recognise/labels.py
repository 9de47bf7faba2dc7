"""Recognise a label image or a mask, whose numbers are names. The mean of two tissues is not a third."""

import math

import numpy as np

from blupcli.arrays import Array, channels_first, distinct, is_whole, median, sample_tiles
from blupcli.data import Signal

TILES = (64, 4)  # The side of the tiles that are judged, and their number along each axis.
MOST_PLANES = 5
SHORTEST_SIDE = 16
MOST_CLASSES = 32
MOST_DIFFERING = 0.85  # Of the neighbours. Even scattered flags leave more of them equal.
# Within regions, two pixels differ more often the further apart they are. Under noise, distance hardly matters.
GROWTH = {2: 1.3, 4: 1.08}  # By distance: the least factor over half that distance.
EDGES_OF_CLASSES, EDGES_OF_OBJECTS = 0.6, 0.25  # The most neighbours that differ, with few values and with many.


def is_label_image(signal: Signal) -> bool:
    """Say whether it is made of regions of one whole number each, or of flag bits."""
    values = channels_first(signal.values, signal.channel_axis)
    if values.ndim < 3 or min(values.shape[-2:]) < SHORTEST_SIDE:
        return False
    planes = values.shape[:-2]
    count = math.prod(planes)
    samples = []
    for number in sorted({(2 * k + 1) * count // (2 * MOST_PLANES) for k in range(MOST_PLANES)}):
        tiles = sample_tiles(values[np.unravel_index(number, planes)], 2, *TILES)
        if not _may_hold_labels(tiles):  # One plane settles it for nearly every image.
            return False
        samples.append(tiles)
    tiles = np.concatenate(samples).astype(float) * signal.scale[0] + signal.scale[1]
    levels = distinct(tiles)
    return len(levels) > 1 and (_are_flag_bits(levels) or _is_made_of_regions(tiles, levels))


def _may_hold_labels(tiles: Array) -> bool:
    if np.mean(tiles[..., 1:] != tiles[..., :-1]) > MOST_DIFFERING:
        return False
    return tiles.dtype.kind != "f" or (bool(np.isfinite(tiles).all()) and is_whole(tiles))


def _are_flag_bits(levels: Array) -> bool:
    """Say whether they are 0 and sums of one or two powers of two, with gaps that counts would not leave."""
    if levels[0] != 0 or not 3 <= len(levels) <= MOST_CLASSES or not is_whole(levels):
        return False
    bits = np.array([int(level).bit_count() for level in levels[1:]])
    has_gaps = levels[-1] > 2 * np.diff(levels).min() * (len(levels) - 1)
    return bool(has_gaps and bits.max() <= 2 and np.mean(bits == 1) >= 0.5)


def _is_made_of_regions(tiles: Array, levels: Array) -> bool:
    """Say whether values change only at the edges of regions, as labels do."""
    differing = {distance: _differing_share(tiles, distance) for distance in (1, 2, 4)}
    if not all(differing[distance] > factor * differing[distance // 2] for distance, factor in GROWTH.items()):
        return False
    if len(levels) <= MOST_CLASSES and levels[0] in (0, 1):
        return differing[1] < EDGES_OF_CLASSES
    # A smooth image without noise has regions too, but it goes from each value to the next.
    jumps = abs(np.diff(np.searchsorted(levels, tiles)))
    return bool(differing[1] < EDGES_OF_OBJECTS and jumps.any() and median(jumps[jumps > 0]) > 2)


def _differing_share(tiles: Array, distance: int) -> float:
    across = np.mean(tiles[..., distance:] != tiles[..., :-distance])
    down = np.mean(tiles[..., distance:, :] != tiles[..., :-distance, :])
    return float(across + down) / 2
