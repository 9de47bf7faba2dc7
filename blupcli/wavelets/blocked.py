"""One scale of PyWavelets' `symmetric` transform, as small matrix products.

BLAS multiplies a banded block several times faster than PyWavelets convolves an image. Approximation and detail
alternate along each axis while they are filtered, so one product gives both. A strip of rows goes through all
axes while it is in the cache. Arrays have at least two axes, of which the last `ndim` are transformed.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np
import pywt
from numpy.lib.stride_tricks import as_strided

from blupcli.arrays import Array, mirrored, spans
from blupcli.parallel import threads

BLOCK = 16  # Samples that one product advances by; larger blocks multiply mostly zeros.
STRIP_SAMPLES = 1 << 17
FEWEST_ROWS = 2 * BLOCK  # Of a strip. Its neighbours' rows are read too.
THREADED_FROM = 1 << 20


def split(values: Array, wavelet: str, ndim: int, kinds: str = "ad") -> dict[str, Array]:
    """Return the bands as `pywt.dwtn` gives them. With `kinds="d"` only the diagonal one is worked out."""
    matrix = _analysis(wavelet, kinds, values.dtype.char)
    margin = matrix.shape[1] - BLOCK
    counts = [(length + margin + 1) // 2 for length in values.shape[-ndim:]]
    shape = (*values.shape[:-ndim], *counts)
    bands = {"".join(key): np.empty(shape, values.dtype) for key in product(kinds, repeat=ndim)}

    def split_strip(rows: slice) -> None:
        part = values if ndim > 1 else values[..., rows, :]
        for axis in _axes(ndim):
            start, stop = (rows.start, rows.stop) if axis == -2 else (0, shape[axis])
            part = mirrored(part, axis, 2 * start - margin, 2 * start + _whole_blocks(2 * (stop - start)))
            part = _filtered(part, axis, matrix)
        for key, band in bands.items():
            strip = band[..., rows, :]
            strip[...] = part[_phase(key, kinds, strip.shape)]

    _over_strips(split_strip, values.size, shape[-2])
    return bands


def merge(bands: dict[str, Array], wavelet: str, shape: tuple[int, ...], minuend: Array | None = None) -> Array:
    """Return the first `shape` samples of `pywt.idwtn`, or subtract them from `minuend` in place."""
    ndim, like = len(shape), bands["d" * len(shape)]
    matrix = _synthesis(wavelet, like.dtype.char)
    margin = matrix.shape[1] - BLOCK
    values = np.empty((*like.shape[:-ndim], *shape), like.dtype) if minuend is None else minuend

    def merge_strip(rows: slice) -> None:
        strip = values[..., rows, :]
        padded = [_whole_blocks(length) + margin for length in strip.shape[-ndim:]]
        part = np.zeros((*strip.shape[:-ndim], *padded), like.dtype)
        used = slice(rows.start // 2, (rows.start + padded[-2]) // 2) if ndim > 1 else rows
        for key, band in bands.items():
            part[_phase(key, "ad", band[..., used, :].shape)] = band[..., used, :]
        for axis in _axes(ndim):
            part = _filtered(part, axis, matrix)
        if minuend is None:
            strip[...] = part[tuple(map(slice, strip.shape))]
        else:
            strip -= part[tuple(map(slice, strip.shape))]

    _over_strips(merge_strip, values.size, values.shape[-2])
    return values


def _axes(ndim: int) -> list[int]:
    """Order the transformed axes. Rows come first, which drops the strip's margins."""
    return sorted(range(-ndim, 0), key=lambda axis: axis != -2)


def _over_strips(work: Callable[[slice], None], size: int, rows: int) -> None:
    """Cut so many rows into strips, and do the work on each. All together stand for `size` samples."""
    strips = spans(rows, max(_whole_blocks(rows // max(size // STRIP_SAMPLES, 1)), FEWEST_ROWS))
    if size < THREADED_FROM:
        for strip in strips:
            work(strip)
    else:
        threads.run_all(work, strips)


def _whole_blocks(length: int) -> int:
    return -(-length // BLOCK) * BLOCK


@lru_cache(1024)
def _phase(key: str, kinds: str, shape: tuple[int, ...]) -> tuple[Any, ...]:
    """Index a band of this shape in an array where the kinds alternate."""
    counts, step = shape[-len(key) :], len(kinds)
    return (..., *(slice(kinds.index(kind), step * count, step) for kind, count in zip(key, counts, strict=True)))


def _filtered(values: Array, axis: int, matrix: Array) -> Array:
    """Multiply `matrix` by windows along an axis, which start `BLOCK` apart."""
    if values.strides[-1] != values.itemsize:  # BLAS needs one axis whose samples are adjacent.
        values = np.ascontiguousarray(values)
    outputs, width = matrix.shape
    blocks = (values.shape[axis] - width) // BLOCK + 1
    shape = list(values.shape)
    shape[axis] = blocks * outputs
    result = np.empty(shape, values.dtype)
    source, target = values, result
    if axis == -1:  # All lines go through one product.
        source, target = values.reshape(-1, values.shape[-1]), result.reshape(-1, shape[-1])
    source, target = source.swapaxes(axis, -2), target.swapaxes(axis, -2)  # Where a matrix product acts.
    *outer, down, across = source.strides
    windows_shape = (*source.shape[:-2], blocks, width, source.shape[-1])
    windows = as_strided(source, windows_shape, (*outer, BLOCK * down, down, across))
    np.matmul(matrix, windows, out=target.reshape(*target.shape[:-2], blocks, outputs, -1))
    return result


@cache
def _analysis(wavelet: str, kinds: str, dtype: str) -> Array:
    """Build the matrix that takes a window of samples to its coefficients, with the kinds in turn."""
    filters = np.array([pywt.Wavelet(wavelet).filter_bank["ad".index(kind)][::-1] for kind in kinds])
    taps = filters.shape[1]
    matrix = np.zeros((BLOCK // 2, len(kinds), BLOCK + taps - 2), dtype)
    for place, rows in enumerate(matrix):
        rows[:, 2 * place : 2 * place + taps] = filters
    return matrix.reshape(-1, matrix.shape[-1])


@cache
def _synthesis(wavelet: str, dtype: str) -> Array:
    """Build the matrix that takes a window of alternating approximations and details to samples."""
    unit = np.eye((BLOCK + pywt.Wavelet(wavelet).dec_len - 2) // 2)
    halves = [pywt.idwt(unit, None, wavelet, axis=0), pywt.idwt(None, unit, wavelet, axis=0)]
    return np.stack(halves, axis=-1).reshape(BLOCK, -1).astype(dtype)
