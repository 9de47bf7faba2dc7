"""What the formats with plain arrays share."""

import math
from typing import Any

import numpy as np

from blupcli.arrays import Array, spans
from blupcli.errors import InputError
from blupcli.formats.limits import check_size
from blupcli.formats.mapped import Mapped, Source, release, size_of
from blupcli.options import ReadOptions

CHUNK = 1 << 22  # Samples that are read at a time.


def check_array(source: Source, start: int, shape: tuple[int, ...], dtype: np.dtype[Any], options: ReadOptions) -> None:
    """Raise unless the array that a header describes may be read. This comes before a large file is copied."""
    if dtype.kind not in "fiu" or not shape or min(shape) < 1:
        raise InputError("its samples are not real numbers; export it with integer or float samples")
    check_size(math.prod(shape), options, math.prod(shape[-2:]) if isinstance(source, Mapped) else None)
    if start + math.prod(shape) * dtype.itemsize > size_of(source):
        raise ValueError("its samples run past the end of the file")


def statistics(source: Source, values: Array, blank: float | None = None) -> tuple[float, float, float, float]:
    """Return the least, the greatest, the mean and the deviation of the known samples."""
    flat, rows = values.reshape(-1), []
    for part in spans(len(flat), CHUNK):
        known = flat[part].astype(float)
        if (known := known[np.isfinite(known) & (known != blank)]).size:
            rows.append((known.min(), known.max(), known.size, known.mean(), known.var()))
        release(source)
    lows, highs, counts, means, variances = np.array(rows or [(0, 0, 1, 0, 0)]).T
    mean = np.average(means, weights=counts)
    return lows.min(), highs.max(), mean, math.sqrt(np.average(variances + (means - mean) ** 2, weights=counts))


def as_floats(values: Array, order: Any, title: str, names: tuple[str, ...]) -> bytes:
    """Return the bytes of values in this byte order, or refuse a `--dtype` that the format lacks."""
    if values.dtype.name not in names:
        raise InputError(f"for {title}, --dtype can be {' or '.join(names)}; for another type give -o a .tif name")
    return values.astype(values.dtype.newbyteorder(order)).tobytes()
