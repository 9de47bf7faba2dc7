"""Find dead stretches, masks and saturated runs: equal values that noise would not leave so."""

import math
from functools import partial

import numpy as np

from blupcli.arrays import Array, block_means, centre, median, thinned
from blupcli.parallel import threads

RUNS = (3, 40)  # The shortest plateau of a signal, from values that never repeat to sparse counts.
CHANCE = 0.01  # That noise alone makes one in a whole signal.
STUCK = 72  # Samples. Within the range a shorter run may be a hold.
LONGEST_STAIR = 4  # In widths of `--smooth`, which takes a shorter run for rounding.
FLICKERS = 0.3  # The share of equal neighbours from which runs within the range are a coarse converter's.
SMALL, LARGE = 4, 16  # The sides of an image's plateaus: at the ends of its range, and anywhere.
MAX_LENGTH = 64  # Images, and pixels a side.
FEW_PHOTONS, NEARLY_EMPTY_SHARE = 3, 0.1  # With so many such blocks for each empty one, those are chance too.
SPARSE = 0.05  # The share of equal neighbours from which small plateaus come by chance.


def find(channels: Array, gaps: Array | None, width: float = 0.0, *, is_sparse: bool = False) -> list[Array | None]:
    """Return where each channel has plateaus, or None for one that has none.

    `width` is that of `--smooth`, and `is_sparse` says that an image is one of a set in dim light.
    """
    if channels.ndim == 2:
        finder = partial(_in_signal, least=LONGEST_STAIR * width)
    else:
        finder = partial(_in_image, is_sparse=is_sparse)
    if gaps is None:
        return list(threads.each(finder, channels)) if len(channels) > 1 else [finder(channels[0])]
    return [finder(np.where(missing, np.nan, values)) for values, missing in zip(channels, gaps, strict=True)]


def _in_signal(values: Array, least: float) -> Array | None:
    """Find the runs that are too long to come by chance. Those at 0 or at an end of the range need less length."""
    same = values[1:] == values[:-1]
    if not np.count_nonzero(same[1:] & same[:-1]):
        return None
    starts = np.flatnonzero(np.append(True, ~same))
    lengths, levels = np.diff(starts, append=len(values)), values[starts]
    at_limit = (levels == np.nanmin(levels)) | (levels == np.nanmax(levels)) | (levels == 0)
    short = lengths[lengths < RUNS[1]]
    repeats = 1 - 1 / short.mean() if len(short) else 0  # The chance that a value is the same as the last.
    shortest = _improbable_length(repeats, len(values))
    if np.count_nonzero(at_limit) > 16:  # At a floor, values repeat far more often than elsewhere.
        repeats_at_limit = 0.5 ** (1 / median(lengths[at_limit]))
        shortest = max(shortest, _improbable_length(repeats_at_limit, len(values)))
    if median(lengths) > 1:  # A sample-and-hold sensor.
        shortest_inside: float = STUCK
    elif repeats > FLICKERS:
        shortest_inside = math.inf
    else:
        shortest_inside = max(shortest, 8)
    return np.repeat(lengths >= np.where(at_limit, shortest, shortest_inside).clip(least), lengths)


def _improbable_length(repeats: float, count: int) -> float:
    """Return the length of a run that `count` samples hold only with the probability `CHANCE`."""
    return float(np.clip(math.log(CHANCE / count) / math.log(max(repeats, 1e-9)), *RUNS))


def _in_image(values: Array, is_sparse: bool) -> Array | None:
    """Find flat blocks that are large, or that lie at 0 or at an end of the range, and grow them to their edges."""
    flat = _flat_blocks(values, SMALL)
    if not flat.any():
        return None
    corners = values[..., ::SMALL, ::SMALL][..., : flat.shape[-2], : flat.shape[-1]]
    levels = np.where(flat, corners, np.nan)
    side = _improbable_side(values, flat)
    seeds = _enlarged(_flat_blocks(levels, side // SMALL), side // SMALL, flat.shape)
    limits = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None), 0
    at_limit = np.isin(levels, limits)
    if at_limit.any() and not (is_sparse or _is_sparse(values, ~flat)):
        seeds |= at_limit
    if not seeds.any():
        return None
    plateaus = _enlarged(seeds, SMALL, values.shape)
    rows = np.flatnonzero(seeds.any(axis=(*range(seeds.ndim - 2), -1))) * SMALL
    near = np.s_[..., max(rows[0] - LARGE, 0) : rows[-1] + LARGE + SMALL, :]
    are_seeds_small = np.array_equal(seeds, flat) or at_limit.any()
    _grow(plateaus[near], values[near], SMALL if are_seeds_small else LARGE)
    return plateaus


def _improbable_side(values: Array, flat: Array) -> int:
    """Return the side from which an empty block is a mask. It is not while like blocks hold a few photons."""
    side = LARGE
    if not _is_sparse(values, ~flat):
        return side
    is_lit = values > np.fmin.reduce(values, axis=None)
    while 2 * side <= min(values.shape[-2:]):
        counts = np.rint(block_means(is_lit, (side, side)) * side**2)
        if np.count_nonzero((counts > 0) & (counts <= FEW_PHOTONS)) <= NEARLY_EMPTY_SHARE * np.count_nonzero(
            counts == 0
        ):
            break
        side *= 2
    return side


def are_sparse(images: list[Array]) -> bool:
    """Say whether some images are in dim light. One that is small cannot show it."""
    some = np.array([centre(image, (MAX_LENGTH, MAX_LENGTH)) for image in images[:: len(images) // MAX_LENGTH + 1]])
    return _is_sparse(some, ~_flat_blocks(some, SMALL))


def _is_sparse(values: Array, lively: Array) -> bool:
    """Say whether pixels at 0 or at the least value lie scattered among the others, as they do in dim light."""
    rows, columns = lively.shape[-2:]
    left, middle, right = (
        thinned(values[..., ::SMALL, k::SMALL][..., :rows, :columns][lively], 1 << 14) for k in range(3)
    )
    return bool(len(left) and np.mean((left == right) & (middle != left) & (left == np.fmin.reduce(left))) > SPARSE / 2)


def _flat_blocks(values: Array, side: int) -> Array:
    """Say for each block whether all its pixels are equal. Its first 2 × 2 rule out nearly every block."""
    rows, columns = (length // side * side for length in values.shape[-2:])
    first = values[..., :rows:side, :columns]
    same = first == values[..., 1:rows:side, :columns]
    flat = same[..., ::side] & (first[..., ::side] == first[..., 1::side])
    if flat.any():
        for row in range(2, side):
            same &= first == values[..., row:rows:side, :columns]
        for column in range(side):
            flat &= same[..., column::side] & (first[..., ::side] == first[..., column::side])
    return np.asarray(flat)


def _enlarged(blocks: Array, side: int, shape: tuple[int, ...]) -> Array:
    whole = np.zeros(shape, bool)
    whole[..., : side * blocks.shape[-2], : side * blocks.shape[-1]] = blocks.repeat(side, -1).repeat(side, -2)
    return whole


def _grow(plateaus: Array, values: Array, rounds: int) -> None:
    """Take in the neighbours of equal value: a plateau does not end where a block does."""
    views = [(plateaus, values[..., 1:] == values[..., :-1])]
    views.append((plateaus.swapaxes(-1, -2), (values[..., 1:, :] == values[..., :-1, :]).swapaxes(-1, -2)))
    for _ in range(2 * rounds):
        for found, same in views:
            found[..., 1:] |= found[..., :-1] & same
            found[..., :-1] |= found[..., 1:] & same
