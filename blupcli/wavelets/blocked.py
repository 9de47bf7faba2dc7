"""One level of PyWavelets' `symmetric` transform along one axis, as small matrix products.

BLAS multiplies a banded block several times faster than PyWavelets convolves an image.
"""

from functools import cache

import numpy as np
import pywt

from blupcli import threads
from blupcli.arrays import Array, spans

BLOCK = 16  # Coefficients that one product gives; larger blocks multiply mostly zeros.
STRIP = 512  # Lines that one thread takes at a time.
VOLUME_STRIP = 1 << 22  # Samples.
THREADED_FROM = 1 << 20


def split(values: Array, wavelet: str, axis: int) -> tuple[Array, Array]:
    """Return the approximation and the detail, as `pywt.dwt` gives them."""
    taps, length = pywt.Wavelet(wavelet).dec_len, values.shape[axis]
    count = (length + taps - 1) // 2
    mirrored = np.arange(2 - taps, 2 * count) % (2 * length)
    mirrored = np.minimum(mirrored, 2 * length - 1 - mirrored)
    matrices = _analysis(wavelet, values.dtype.char)
    low, high = _resized(values, axis, count), _resized(values, axis, count)
    source, *targets = (_lines(array, axis) for array in (values, low, high))

    def filter_strip(strip: slice) -> None:
        for block in spans(count, BLOCK):
            first, last = 2 * block.start + 2 - taps, 2 * block.stop
            inside = first >= 0 and last <= length
            window = source[..., slice(first, last) if inside else mirrored[2 * block.start : last + taps - 2], strip]
            for matrix, target in zip(matrices, targets, strict=True):
                np.matmul(matrix[: block.stop - block.start, : last - first], window, out=target[..., block, strip])

    threads.run_all(filter_strip, _strips(source))
    return low, high


def merge(low: Array, high: Array, wavelet: str, axis: int, length: int) -> Array:
    """Return the first `length` samples of `pywt.idwt`."""
    reach = pywt.Wavelet(wavelet).dec_len // 2 - 1
    matrix = _synthesis(wavelet, high.dtype.char)
    values = _resized(high, axis, length)
    target, lows, highs = (_lines(array, axis) for array in (values, low, high))

    def filter_strip(strip: slice) -> None:
        for block in spans(length, 2 * BLOCK):
            used = slice(block.start // 2, (block.stop + 1) // 2 + reach)
            part = matrix[: block.stop - block.start, :, : used.stop - used.start]
            window = np.concatenate([lows[..., used, strip], highs[..., used, strip]], axis=-2)
            np.matmul(part.reshape(len(part), -1), window, out=target[..., block, strip])

    threads.run_all(filter_strip, _strips(target))
    return values


def _resized(like: Array, axis: int, length: int) -> Array:
    shape = list(like.shape)
    shape[axis] = length
    return np.empty(shape, like.dtype)


def _lines(array: Array, axis: int) -> Array:
    """Return a view with the filtered axis second to last, where a matrix product acts."""
    return array.swapaxes(axis, -2)


def _strips(lines: Array) -> list[slice]:
    if lines.size < THREADED_FROM:
        return [slice(None)]
    if lines.ndim > 3:  # A volume's strip runs through all its planes, and a block of it may be copied.
        return spans(lines.shape[-1], max(BLOCK, VOLUME_STRIP * lines.shape[-1] // lines.size))
    along_rows = lines.strides[-1] > lines.strides[-2]
    return spans(lines.shape[-1], STRIP if along_rows else 4 * STRIP)


@cache
def _analysis(wavelet: str, dtype: str) -> Array:
    filters = np.array(pywt.Wavelet(wavelet).filter_bank[:2])[:, ::-1]
    taps = filters.shape[1]
    matrices = np.zeros((2, BLOCK, 2 * BLOCK + taps - 2), dtype)
    for row in range(BLOCK):
        matrices[:, row, 2 * row : 2 * row + taps] = filters
    return matrices


@cache
def _synthesis(wavelet: str, dtype: str) -> Array:
    """Build the inverse transform's matrix, indexed by sample, by approximation or detail, and by coefficient."""
    unit = np.eye(BLOCK + pywt.Wavelet(wavelet).dec_len // 2 - 1)
    halves = [pywt.idwt(unit, None, wavelet, axis=0), pywt.idwt(None, unit, wavelet, axis=0)]
    return np.stack(halves, axis=1).astype(dtype)
