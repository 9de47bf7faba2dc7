"""Small array helpers that every layer shares."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

MEDIAN_OF_NORMAL = 0.6745  # Of the absolute value of a standard normal variable.
MEDIAN_OF_STEP = 0.954  # The same for the difference of two.


def spans(length: int, size: int) -> list[slice]:
    """Return consecutive slices of at most `size` that cover `length`."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def row_spans(array: Array, samples: int = 1 << 18) -> list[slice]:
    """Return slices of the first axis that hold about this many samples: few enough to stay in the cache."""
    return spans(len(array), max(1, samples * len(array) // max(array.size, 1)))


def quantile(values: Array, share: float) -> float:
    """Return the nearest-rank quantile. `numpy.quantile` and `numpy.median` load 20 ms of modules."""
    rank = round(share * (values.size - 1))
    return float(np.partition(values, rank, axis=None)[rank])


def median(values: Array) -> float:
    return quantile(values, 0.5)


def norm(values: Array) -> float:
    """Return the root of the sum of squares, whatever the units."""
    values = values.ravel()
    plain = math.sqrt(np.vdot(values, values))  # Unlike a product, it overflows without a warning.
    if 1e-15 < plain < 1e15 or not values.any():
        return plain
    largest = float(abs(values).max())
    return largest * float(np.linalg.norm(values / largest))


def thinned(values: Array, most: int) -> Array:
    """Return at most about `most` of the values, evenly spread, as a vector."""
    step = values.size // most
    if step < 2:
        return values.ravel()
    return values.ravel()[:: step | 1].copy() if values.flags.c_contiguous else values.flat[:: step | 1]


def distinct(values: Array) -> Array:
    """Return the distinct values in ascending order."""
    ordered = np.sort(values, axis=None)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])] if ordered.size else ordered


def is_whole(values: Array) -> bool:
    """Say whether all are whole numbers. A look at the first few settles most cases."""
    return not (values.size and values.flat[0] % 1) and not (values.flat[:16] % 1).any() and not (values % 1).any()


def cast(values: Array, dtype: np.dtype[Any]) -> Array:
    """Convert floats to `dtype`. Integers are rounded and saturate."""
    if dtype.kind == "f" and dtype.itemsize >= values.itemsize:
        return values.astype(dtype)
    if dtype.kind == "f":
        largest = np.finfo(dtype).max
        return values.clip(-largest, largest).astype(dtype)
    limits = np.iinfo(dtype)
    top = values.dtype.type(limits.max)
    # The largest integer may round up as a float, and would then wrap.
    top = np.nextafter(top, 0) if int(top) > limits.max else top
    return np.rint(values).clip(limits.min, top).astype(dtype)


def converted(values: Array, dtype: np.dtype[Any]) -> Array:
    """Convert any numbers to `dtype`, without rescaling them. Gaps stay gaps."""
    if np.can_cast(values.dtype, dtype):
        return values.astype(dtype)
    floats = values.astype(float)
    if dtype.kind != "f":
        return cast(floats, dtype)
    return np.where(np.isinf(floats), floats, cast(floats, dtype)).astype(dtype)


def mirrored(values: Array, axis: int, start: int, stop: int) -> Array:
    """Take the samples from `start` to `stop` along an axis that is mirrored at both ends. It may be a view."""
    length = values.shape[axis]
    lines = values.swapaxes(axis, 0)
    inside = lines[max(start, 0) : stop].swapaxes(axis, 0)
    if start >= 0 and stop <= length:
        return inside
    before, after = _folded(start, 0, length), _folded(max(start, length), stop, length)
    return np.concatenate([lines[before].swapaxes(axis, 0), inside, lines[after].swapaxes(axis, 0)], axis)


@lru_cache(256)
def _folded(start: int, stop: int, length: int) -> Array | slice:
    """Index a stretch that lies beyond an end. Within one mirror image that is a slice, which is quicker."""
    if -length <= start < stop == 0:
        return slice(-start - 1, None, -1)
    if length == start < stop < 2 * length:
        return slice(None, 2 * length - 1 - stop, -1)
    places = np.arange(start, stop) % (2 * length)
    return np.asarray(np.minimum(places, 2 * length - 1 - places))


def moving_mean(values: Array, width: int, axes: tuple[int, ...]) -> Array:
    """Take the mean over an odd, centred window along each of `axes`, mirrored at the ends."""
    for axis in axes:
        length = values.shape[axis]
        padded = mirrored(values, axis, -(width // 2), length + width // 2).swapaxes(axis, 0)
        total = padded[:length].copy(order="K")
        for shift in range(1, width):
            total += padded[shift : shift + length]
        values = total.swapaxes(axis, 0)
    return values / width ** len(axes)


def block_means(values: Array, sides: Sequence[int]) -> Array:
    """Return the mean of each whole block in the middle of the last axes."""
    counts = [length // side for length, side in zip(values.shape[-len(sides) :], sides, strict=True)]
    whole = centre(values, [count * side for count, side in zip(counts, sides, strict=True)])
    blocks = whole.reshape(*values.shape[: -len(sides)], *np.column_stack([counts, sides]).ravel())
    return np.asarray(blocks.mean(axis=tuple(range(-1, -2 * len(sides), -2))))


def window(values: Array, starts: Iterable[int], sizes: Iterable[int]) -> Array:
    """Return a view of a box in the last axes."""
    box: tuple[Any, ...] = (..., *(slice(start, start + size) for start, size in zip(starts, sizes, strict=True)))
    return values[box]


def centre(values: Array, sizes: Sequence[int]) -> Array:
    """Return a view of the middle of the last axes, of at most these sizes."""
    lengths = values.shape[-len(sizes) :]
    return window(values, (max(length - size, 0) // 2 for length, size in zip(lengths, sizes, strict=True)), sizes)


def channels_first(values: Array, channel_axis: int | None) -> Array:
    """Return a view with the channels along the first axis. An array without any has one."""
    return values[None] if channel_axis is None else np.moveaxis(values, channel_axis, 0)


def any_channel(flags: Array) -> Array:
    """Say where a flag is set at any index of the first axis."""
    return np.asarray(flags.any(axis=0))


def sample_tiles(values: Array, ndim: int, side: int, across: int) -> Array:
    """Take tiles from an even grid over the last `ndim` axes, stacked along a new axis before those."""
    sides = [min(side, length) for length in values.shape[-ndim:]]
    starts = []
    for length, extent in zip(values.shape[-ndim:], sides, strict=True):
        count = min(across, length // extent)
        # Multiples of 16 keep the phase of JPEG blocks and of the first levels.
        starts.append([int((k + 0.5) * length / count - extent / 2) // 16 * 16 for k in range(count)])
    tiles = [window(values, corner, sides) for corner in product(*starts)]
    return np.stack(tiles, axis=-ndim - 1)
