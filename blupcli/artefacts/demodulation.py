"""The slow mean that turns a signal times a carrier into that carrier's size and phase."""

import math

import numpy as np

from blupcli.arrays import Array


class SlowMean:
    """A Gaussian window of this deviation in samples, for signals of one length. It works on sums of short blocks."""

    def __init__(self, length: int, deviation: float) -> None:
        self.block = max(1, int(deviation / 6))
        self.starts, self.places = np.arange(0, length, self.block), np.arange(length)
        reach = math.ceil(3 * deviation / self.block)
        self.taps = np.exp(-((np.arange(-reach, reach + 1) * self.block / deviation) ** 2) / 2)
        self.taps /= self.taps.sum() * self.block

    def __call__(self, values: Array) -> Array:
        return self._spread(self._coarse(values))

    def angle(self, values: Array) -> Array:
        """Return the unwrapped phase of the mean of complex values."""
        return self._spread(np.unwrap(np.angle(self._coarse(values))))

    def _coarse(self, values: Array) -> Array:
        sums = np.add.reduceat(values, self.starts)
        return np.convolve(sums, self.taps)[len(self.taps) // 2 :][: len(sums)]

    def _spread(self, coarse: Array) -> Array:
        return np.asarray(np.interp(self.places, self.starts + (self.block - 1) / 2, coarse))
