"""A first estimate of an image whose noise is white and of size 1."""

from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, moving_mean
from blupcli.estimators.compiling import compiled, kernel
from blupcli.wavelets import shifts
from blupcli.wavelets.transform import decompose

DEPTH = 4
SHIFTS = 2
WINDOW = 7  # Coefficients a side, whose mean square stands for η + 1.
MARGIN = 1 << DEPTH


def estimate(noisy: Array) -> Array:
    """Take η from a window of squared coefficients, then apply the BLUP factor in the undecimated Haar basis."""
    first = noisy - shifts.mean_over(noisy, shifts.offsets(SHIFTS, 2), _removed)
    padded = [np.pad(image, MARGIN, "symmetric") for image in (noisy, first)]
    return np.asarray(_haar_blup(padded[0], padded[1], 1)[MARGIN:-MARGIN, MARGIN:-MARGIN])


def _removed(image: Array) -> Array:
    pyramid = decompose(image, "sym4", "symmetric", DEPTH)
    for band in pyramid.bands:
        band.values[...] /= moving_mean(np.square(band.values), WINDOW, (0, 1)).clip(1)
    return replace(pyramid, coarse=np.zeros_like(pyramid.coarse)).reconstruct()


def _haar_blup(noisy: Array, guide: Array, step: int) -> Array:
    """Apply the BLUP factor η/(η + 1) in the undecimated Haar basis, with η from the squared coefficients of `guide`.

    Each scale averages 2 × 2 pixels that lie `step` apart, and so is smaller by `step`.
    """
    coarse, coarse_guide = _halved(noisy, step), _halved(guide, step)
    if 2 * step < 1 << DEPTH:
        coarse = _haar_blup(coarse, coarse_guide, 2 * step)
    return np.asarray(_merged(noisy, guide, coarse, step))


@kernel
def _halved(image: Array, step: int) -> Array:
    out = np.empty((image.shape[0] - step, image.shape[1] - step), np.float32)
    for y in range(len(out)):
        a, b, c, d, line = image[y], image[y, step:], image[y + step], image[y + step, step:], out[y]
        for x in range(len(line)):
            line[x] = (a[x] + b[x] + c[x] + d[x]) * np.float32(0.5)
    return out


@kernel
def _merged(noisy: Array, guide: Array, coarse: Array, step: int) -> Array:
    """Shrink one scale's details and put them back on its `coarse` part.

    Every pixel is a corner of four squares, and gets the mean of what they make of it.
    """
    out, corners = np.zeros_like(noisy), np.empty((4, coarse.shape[1]), np.float32)
    half, eighth = np.float32(0.5), np.float32(0.125)
    for y in range(len(coarse)):
        a, b, c, d = noisy[y], noisy[y, step:], noisy[y + step], noisy[y + step, step:]
        p, q, r, s = guide[y], guide[y, step:], guide[y + step], guide[y + step, step:]
        mean = coarse[y]
        for x in range(len(mean)):
            across = _shrunk(half * (a[x] - b[x] + c[x] - d[x]), half * (p[x] - q[x] + r[x] - s[x]))
            down = _shrunk(half * (a[x] + b[x] - c[x] - d[x]), half * (p[x] + q[x] - r[x] - s[x]))
            both = _shrunk(half * (a[x] - b[x] - c[x] + d[x]), half * (p[x] - q[x] - r[x] + s[x]))
            corners[0, x], corners[1, x] = mean[x] + across + down + both, mean[x] - across + down - both
            corners[2, x], corners[3, x] = mean[x] + across - down - both, mean[x] - across - down + both
        for corner in range(4):
            line, values = out[y + corner // 2 * step, corner % 2 * step :], corners[corner]
            for x in range(len(values)):
                line[x] += eighth * values[x]
    return out


@compiled
def _shrunk(coefficient: np.float32, pilot: np.float32) -> np.float32:
    return coefficient * pilot * pilot / (pilot * pilot + np.float32(1))
