"""Shift-invariant shrinkage of images, one band at a time, so that memory stays a few images' worth."""

from collections.abc import Callable

import numpy as np

from blupcli.arrays import Array
from blupcli.wavelets.responses import cascade, fast_length


def filter_bands(images: Array, wavelet: str, depth: int, change: Callable[[Array, int, str], Array]) -> Array:
    """The image whose undecimated details are `change(coefficients, step, key)`, with no coarse part.

    `images` is a stack, and `change` gets the same band of all of them.
    """
    rows, columns = images.shape[-2:]
    margin = 3 << depth
    size = [fast_length(length + 2 * margin) for length in (rows, columns)]
    padding = [(0, 0), (margin, size[0] - rows - margin), (margin, size[1] - columns - margin)]
    spectra = np.fft.rfft2(np.pad(images, padding, "symmetric"))
    total = np.zeros_like(spectra[0])
    down, across = (_responses(wavelet, depth, length, spectra.dtype) for length in size)
    for step in range(1, depth + 1):
        for key in ("ad", "da", "dd"):
            response = np.outer(down[step, key[0]], across[step, key[1]][: total.shape[1]])
            changed = change(np.fft.irfft2(spectra * response, size), step, key)
            total += np.fft.rfft2(changed) * response.conj() / 4**step
    return np.asarray(np.fft.irfft2(total, size)[margin : margin + rows, margin : margin + columns])


def _responses(wavelet: str, depth: int, length: int, dtype: np.dtype[np.generic]) -> dict[tuple[int, str], Array]:
    found = {}
    for step, (low, high) in enumerate(cascade(wavelet, depth, length), 1):
        found[step, "a"], found[step, "d"] = low.astype(dtype), high.astype(dtype)
    return found
