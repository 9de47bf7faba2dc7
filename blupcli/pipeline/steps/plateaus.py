"""Dead stretches, masks and saturated runs keep their exact value."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.arrays import Array, median, thinned
from blupcli.data import Facts
from blupcli.pipeline.work import Work

RUNS = (3, 40)  # The shortest plateau of a signal, from values that never repeat to sparse counts.
CHANCE = 0.01  # That noise alone makes one in a whole signal.
STUCK = 72  # Samples. Within the range a shorter run may be a hold.
FLICKERS = 0.3  # The share of equal neighbours from which runs within the range are a coarse converter's.
SMALL, LARGE = 4, 16  # The sides of an image's plateaus: at the ends of its range, and anywhere.
SPARSE = 0.05  # The share of equal neighbours from which small plateaus come by chance.


def find(work: Work) -> Facts | None:
    if not work.is_guarded:
        return None
    finder = _in_signal if len(work.shape) == 1 else _in_image
    gaps = [None] * len(work.values) if work.gaps is None else work.gaps
    work.plateaus = [
        finder(values if gap is None else np.where(gap, np.nan, values))
        for values, gap in zip(work.values, gaps, strict=True)
    ]
    count = sum(int(np.count_nonzero(found)) for found in work.plateaus if found is not None)
    return {"samples": count} if count else None


@contextmanager
def applied(work: Work, _: Facts) -> Iterator[None]:
    kept = {channel: work.values[channel][found] for channel, found in enumerate(work.plateaus) if found is not None}
    yield
    for channel, values in kept.items():
        work.values[channel][work.plateaus[channel]] = values


def _in_signal(values: Array) -> Array | None:
    same = values[1:] == values[:-1]
    if not np.any(same[1:] & same[:-1]):
        return None
    starts = np.flatnonzero(np.append(True, ~same))
    lengths, levels = np.diff(starts, append=len(values)), values[starts]
    at_limit = (levels == np.nanmin(levels)) | (levels == np.nanmax(levels)) | (levels == 0)
    repeats = 1 - 1 / lengths[lengths < RUNS[1]].mean() if lengths.min() < RUNS[1] else 0
    shortest = _improbable(repeats, len(values))
    if np.count_nonzero(at_limit) > 16:  # At a floor, values repeat far more often than elsewhere.
        shortest = max(shortest, _improbable(0.5 ** (1 / median(lengths[at_limit])), len(values)))
    is_held = median(lengths) > 1
    inside = math.inf if repeats > FLICKERS and not is_held else STUCK if is_held else max(shortest, 8)
    return np.repeat(lengths >= np.where(at_limit, shortest, inside), lengths)


def _improbable(repeats: float, count: int) -> float:
    return float(np.clip(math.log(CHANCE / count) / math.log(max(repeats, 1e-9)), *RUNS))


def _in_image(values: Array) -> Array | None:
    flat = _flat_blocks(values, SMALL)
    if not flat.any():
        return None
    levels = np.where(flat, values[..., ::SMALL, ::SMALL][..., : flat.shape[-2], : flat.shape[-1]], np.nan)
    seeds = _enlarged(_flat_blocks(levels, LARGE // SMALL), LARGE // SMALL, flat.shape)
    limits = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None), 0
    at_limit = np.isin(levels, limits)
    if at_limit.any() and not _is_sparse(values, ~flat):
        seeds |= at_limit
    if not seeds.any():
        return None
    plateaus = _enlarged(seeds, SMALL, values.shape)
    rows = np.flatnonzero(seeds.any(axis=(*range(seeds.ndim - 2), -1))) * SMALL
    near = np.s_[..., max(rows[0] - LARGE, 0) : rows[-1] + LARGE + SMALL, :]
    _grow(plateaus[near], values[near], SMALL if np.array_equal(seeds, flat) or at_limit.any() else LARGE)
    return plateaus


def _is_sparse(values: Array, lively: Array) -> bool:
    """Whether pixels at 0 or at the least value lie scattered among the others, as they do in dim light."""
    rows, columns = lively.shape[-2:]
    left, middle, right = (
        thinned(values[..., ::SMALL, k::SMALL][..., :rows, :columns][lively], 1 << 14) for k in range(3)
    )
    return bool(len(left) and np.mean((left == right) & (middle != left) & (left == np.nanmin(left))) > SPARSE / 2)


def _flat_blocks(values: Array, side: int) -> Array:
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
