"""The detail of an image's or a volume's estimate that its input does not support."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pywt

from blupcli.arrays import Array, mirrored, moving_mean, window
from blupcli.noise.description import Noise
from blupcli.parallel import threads
from blupcli.wavelets.transform import Band, decompose, octaves

WAVELET, MAX_DEPTH = "sym8", 6
COARSEST_LEVEL = 3  # About 2³ coefficients along each axis are never doubted.
MAX_ENERGY = 9.0  # In noise variances. One coefficient counts for no more, so that it cannot support itself.
IMPOSSIBLE_ENERGY = 36.0  # But no noise gets this far, so from here on it counts as much. A thin edge needs that.
SURE_ENERGY = 1e4  # A larger parent supports no better, and its square could overflow.
Z_LIMITS = (2.0, 4.0)  # Standard errors of the energy around a place, between which its detail is let through.
# What the kept energy of the next coarser scale adds to those standard errors. The survivors of a single basis are
# often noise, and those of an average seldom. With these, simulated photographs lose under 0.1 dB.
PARENT_WEIGHT, PARENT_WEIGHT_OF_AVERAGE = 0.6, 4.0


@dataclass
class Support:
    """Goes through the scales of one transform, from coarse to fine. Its bands have a first axis of one member."""

    noise: Noise
    wavelet: str
    boundary: str = "symmetric"
    parent_weight: float = PARENT_WEIGHT
    parent: Array | None = None  # The mean energy of what the last scale has kept, in noise variances.

    def share(self, given: list[Band]) -> Array:
        """Return the share of a scale's estimate that is supported, at each place.

        Under Gaussian noise, the mean of w²/σ² over the k coefficients around a place is 1 ± √(2/k). They are those of
        all orientations, in 3 blocks of 2 along each axis. A whole band always holds some detail, so the test is local.
        """
        ndim, shape = len(given[0].key), given[0].values.shape[1:]
        rows = (shape[0] + 1) // 2
        parts = threads.over_rows(lambda span: self._block_energies(given, span), rows, given[0].values.size)
        count = len(given) * 2**ndim
        means = moving_mean(np.concatenate(parts), 3, tuple(range(ndim))) / count
        evidence = np.maximum((means - 1) * math.sqrt(count * 3**ndim / 2) - Z_LIMITS[0], 0)
        if self.parent is not None:
            added = 0 if self.boundary == "periodic" else pywt.Wavelet(self.wavelet).dec_len - 2  # By the boundary.
            start = added // 4
            evidence += self.parent_weight * window(self.parent, [start] * ndim, evidence.shape)
        share = np.minimum(evidence / (Z_LIMITS[1] - Z_LIMITS[0]), 1)
        for axis in reversed(range(ndim)):
            share = share.repeat(2, axis)
        return window(share, [0] * ndim, shape)

    def remember(self, kept: list[Band]) -> None:
        """Take what a scale has kept as the parent of the next."""
        energies = reduce(np.add, (self._energies(band, slice(None), SURE_ENERGY) for band in kept))
        self.parent = moving_mean(energies, 3, tuple(range(energies.ndim)))

    def _block_energies(self, bands: list[Band], blocks: slice) -> Array:
        """Add up the energies of all orientations in blocks of 2 along each axis, for some rows of blocks."""
        rows = slice(2 * blocks.start, 2 * blocks.stop)
        energies = reduce(np.add, (self._capped_energies(band, rows) for band in bands))
        for axis, length in enumerate(energies.shape):
            lines = mirrored(energies, axis, 0, length + length % 2).swapaxes(axis, 0)
            energies = (lines[::2] + lines[1::2]).swapaxes(axis, 0)
        return np.asarray(energies)

    def _capped_energies(self, band: Band, rows: slice) -> Array:
        energies = self._energies(band, rows, IMPOSSIBLE_ENERGY)
        return np.asarray(np.minimum(energies, MAX_ENERGY, out=energies, where=energies < IMPOSSIBLE_ENERGY))

    def _energies(self, band: Band, rows: slice, most: float) -> Array:
        sizes = band.values[0, rows] / self.noise.deviation(band.step, band.key)
        return np.square(sizes.clip(-math.sqrt(most), math.sqrt(most), out=sizes), out=sizes)


def unsupported(given: Array, estimate: Array, noise: Noise) -> Array:
    """Return the part of an estimate that could as well be noise. It is a mean over shifts or patches.

    Parameters
    ----------
    given, estimate
        One channel of an image or of a volume.
    noise
        That of `given`, in its units. It is taken to be stationary.
    """
    depth = max(min(octaves(given.shape) - COARSEST_LEVEL, MAX_DEPTH), 1)
    inputs, estimates = (
        decompose(values[None], WAVELET, "symmetric", depth, given.ndim) for values in (given, estimate)
    )
    support = Support(noise, WAVELET, parent_weight=PARENT_WEIGHT_OF_AVERAGE)
    for step in range(depth, 0, -1):
        share = support.share([band for band in inputs.bands if band.step == step])
        bands = [band for band in estimates.bands if band.step == step]
        if step > 1:
            support.remember([replace(band, values=band.values * share) for band in bands])
        dropped = 1 - share
        for band in bands:
            band.values[...] *= dropped
    estimates.coarse[...] = 0
    return np.asarray(estimates.reconstruct()[0])
