"""The frequency responses of a wavelet's filters, level by level."""

import math
from collections.abc import Iterator

import numpy as np
import pywt

from blupcli.arrays import Array


def cascade(wavelet: str, depth: int, length: int) -> Iterator[tuple[Array, Array]]:
    """Yield the response from the signal to each scale's approximation and detail, at the `length` FFT frequencies."""
    frequencies = np.arange(length)
    filters = pywt.Wavelet(wavelet).filter_bank[:2]
    low, high = (np.fft.fft(np.bincount(np.arange(len(taps)) % length, taps, length)) for taps in filters)
    passed = np.ones(length, complex)
    for step in range(depth):
        stretched = (frequencies << step) % length
        passed, detail = passed * low[stretched], passed * high[stretched]
        yield passed, detail


def fast_length(least: int) -> int:
    """Return the next even length with only small prime factors, which the FFT takes quickly."""
    return min(odd << max(1, math.ceil(math.log2(least / odd))) for odd in (1, 3, 5, 9, 15, 25, 27, 45))
