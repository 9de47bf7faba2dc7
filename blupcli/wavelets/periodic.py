"""PyWavelets' `periodization` transform of rows whose length is a power of two, as matrix products.

An iterative solver transforms thousands of times, and BLAS does it several times faster than convolution.
Coefficients run from coarse to fine along the last axis.
"""

from functools import cache

import numpy as np
import pywt

from blupcli.arrays import Array

BLOCK = 32  # Samples that one product takes; larger blocks multiply mostly zeros.
DENSE_UP_TO = 128  # A row of so few samples is quicker as one matrix, through all its scales.


def analyse(values: Array, wavelet: str, kept: int) -> Array:
    """Transform each row until `kept` approximation coefficients are left."""
    result, (low, high) = np.empty_like(values), _analysis(wavelet, values.dtype.char)
    block, length = 2 * low.shape[1], values.shape[1]
    while length > max(kept, DENSE_UP_TO, block):
        windows, length = _windows([values], block, len(low)), length // 2
        result[:, length : 2 * length] = (windows @ high).reshape(-1, length)
        values = (windows @ low).reshape(-1, length)
    result[:, :length] = values @ _dense(wavelet, length, kept, values.dtype.char) if length > kept else values
    return result


def synthesise(coefficients: Array, wavelet: str, kept: int) -> Array:
    """Invert `analyse`."""
    matrix = _synthesis(wavelet, coefficients.dtype.char)
    block = matrix.shape[1]
    length = min(max(kept, DENSE_UP_TO, block), coefficients.shape[1])
    values = coefficients[:, :length]
    values = values @ _dense(wavelet, length, kept, values.dtype.char).T if length > kept else values
    while length < coefficients.shape[1]:
        windows = _windows([values, coefficients[:, length : 2 * length]], block // 2, len(matrix) // 2)
        length *= 2
        values = (windows @ matrix).reshape(-1, length)
    return values


def _windows(arrays: list[Array], block: int, width: int) -> Array:
    """Cut rows into blocks, each widened to `width` by its neighbours' ends. Several arrays' are put side by side."""
    reach = (width - block) // 2
    windows = np.empty((len(arrays[0]), arrays[0].shape[1] // block, len(arrays), width), arrays[0].dtype)
    for index, array in enumerate(arrays):
        blocks, own = array.reshape(len(array), -1, block), windows[:, :, index]
        heads, tails = blocks[:, :, :reach], blocks[:, :, block - reach :]
        own[:, :, reach : reach + block] = blocks
        own[:, 1:, :reach], own[:, 0, :reach] = tails[:, :-1], tails[:, -1]
        own[:, :-1, reach + block :], own[:, -1, reach + block :] = heads[:, 1:], heads[:, 0]
    return windows.reshape(-1, len(arrays) * width)


@cache
def _step(wavelet: str) -> tuple[int, int, Array]:
    """Return a block's length, how far the filters reach beyond it, and both filters' matrices for three blocks."""
    taps = pywt.Wavelet(wavelet).dec_len
    block = max(BLOCK, 1 << (taps - 1).bit_length())
    return block, taps // 2 - 1, np.array(pywt.dwt(np.eye(3 * block), wavelet, "periodization"))


@cache
def _analysis(wavelet: str, dtype: str) -> Array:
    block, reach, matrices = _step(wavelet)
    return matrices[:, block - reach : 2 * block + reach, block // 2 : block].astype(dtype)


@cache
def _synthesis(wavelet: str, dtype: str) -> Array:
    block, reach, matrices = _step(wavelet)
    reach = (reach + 1) // 2  # In coefficients.
    low, high = matrices[:, block : 2 * block, block // 2 - reach : block + reach]
    return np.hstack([low, high]).T.astype(dtype, order="C")


@cache
def _dense(wavelet: str, length: int, kept: int, dtype: str) -> Array:
    coarse, parts = np.eye(length), []
    while coarse.shape[1] > kept:
        coarse, detail = pywt.dwt(coarse, wavelet, "periodization")
        parts.append(detail)
    return np.hstack([coarse, *reversed(parts)]).astype(dtype)
