"""`--best` for images: the BLUP across groups of similar patches, with variances from a pilot.

The predictor is that of NL-Ridge, and it is repeated as in LIChI (both by Herbreteau and Kervrann):
each pass removes a part of the noise and gives the next a better pilot and better groups.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product

import numpy as np

from blupcli.arrays import Array, median, spans, thinned
from blupcli.estimators.best import patch_kernel, pilot, scales
from blupcli.noise.description import Noise
from blupcli.parallel import threads

TILE = 1024  # Memory is bounded by a tile of this side.
OVERLAP = 48  # Tiles share this many pixels, across which one fades into the next.
STRIP = 12  # Rows of reference patches that one thread takes at a time.
BRIGHTEST = 1e5  # In deviations of the noise. Beyond it single precision fails, and pixels are left as they are.


@dataclass(frozen=True)
class Pass:
    side: int  # Of a patch.
    members: int  # Of a group; a multiple of 4.
    target: float  # The share of the noise that is left for later passes.
    chroma_target: float | None = None  # The same for chroma, which is smooth and needs fewer passes.


PASSES = {  # By effort.
    1: (Pass(7, 20, 0.55), Pass(7, 20, 0.25, 0.3), Pass(6, 28, 0.0, 0.0)),
    2: (Pass(7, 40, 0.55), Pass(6, 44, 0.25, 0.3), Pass(6, 48, 0.0, 0.0)),
    3: (
        Pass(7, 40, 0.74),
        Pass(7, 44, 0.59, 0.55),
        Pass(7, 48, 0.44),
        Pass(6, 48, 0.3, 0.25),
        Pass(6, 52, 0.15),
        Pass(6, 56, 0.0, 0.0),
    ),
}
STEP = 6  # Between reference patches; at most their side.
STRENGTH = 0.88  # Of the noise in the predictor. A pilot is too smooth, so it understates η.
CANCELLED = 0.14  # Taking this share of its residual off the pilot cancels much of the noise that it has left.
SMALLEST = patch_kernel.SEARCH + max(one.side for passes in PASSES.values() for one in passes)


@threads.serial_blas()
def denoise(values: Array, noises: list[Noise], strength: float, effort: int) -> dict[str, float]:
    """Denoise an image by the BLUP across groups of similar patches.

    With a group's pilot patches as the rows of P (k × d), the noisy ones Y become (I − dσ²(PPᵀ + dσ²I)⁻¹)Y. That is
    equation 4 of Huang and Lu (2000) with the covariance taken from the pilot. The noise is taken to be Gaussian and
    stationary, and is whitened first.

    Parameters
    ----------
    values
        Shape (channels, rows, columns): one channel, or luma and two chromas. It is changed in place.
    noises
        One for each channel, in its units.
    strength
        A factor on the noise.
    effort
        1 to 3, which sets the number of passes.

    Returns
    -------
    dict
        The share that each size of the image had in the estimate, by name.
    """
    sigmas = np.array([noise.sigma for noise in noises])
    # A grey picture stored as colour has nothing but rounding errors in its chroma.
    noisy = sigmas > 1e-4 * sigmas.max()
    if not noisy.all():
        for channel in np.flatnonzero(noisy):
            combined = denoise(values[channel : channel + 1], [noises[channel]], strength, effort)
        return combined
    units = sigmas.astype(values.dtype)[:, None, None]
    # Detectors add a little correlation to the noise of their photons.
    unit_noises = [noise.scaled((1.05 if noise.law and not noise.levels else 1) / noise.sigma) for noise in noises]
    tiles = list(product(*map(_overlapping, values.shape[1:])))
    removed, weights = np.zeros_like(values), defaultdict[int, float](float)

    def denoise_tile(tile: tuple[slice, ...]) -> tuple[Array, dict[int, float]]:
        part = values[:, tile[0], tile[1]] / units
        part -= np.array([median(thinned(channel, 999)) for channel in part], part.dtype)[:, None, None]
        part = np.array(part.clip(-BRIGHTEST, BRIGHTEST), np.float32, order="C")
        fades = (_fade(span, length) for span, length in zip(tile, values.shape[1:], strict=True))
        noise, sizes = scales.removed(part, unit_noises, strength, partial(_estimate, passes=PASSES[effort]))
        return noise * np.outer(*fades) * units, sizes

    for tile, (part, sizes) in zip(tiles, threads.each(denoise_tile, tiles, track=True), strict=True):
        removed[:, tile[0], tile[1]] += part
        for halvings, weight in sizes.items():
            weights[halvings] += weight / len(tiles)
    values -= removed
    name = "patch groups" if min(values.shape[1:]) >= SMALLEST else "undecimated wavelets"
    return {_at_size(name, halvings): weight for halvings, weight in sorted(weights.items()) if weight}


def _at_size(name: str, halvings: int) -> str:
    return f"{name} at 1/{1 << halvings} size" if halvings else name


def _overlapping(length: int) -> list[slice]:
    count = math.ceil((length - OVERLAP) / (TILE - OVERLAP)) if length > TILE else 1
    edges = np.linspace(0, length - OVERLAP, count + 1).round().astype(int).tolist()
    return [slice(start, stop + OVERLAP) for start, stop in pairwise(edges)]


def _fade(span: slice, length: int) -> Array:
    """Return weights that add up to 1 with the neighbours'. A tile's outer pixels, which lack context, get little."""
    weights = np.ones(span.stop - span.start, np.float32)
    ramp = np.sin(np.pi / 2 * (np.arange(OVERLAP) + 0.5) / OVERLAP) ** 2
    if span.start > 0:
        weights[:OVERLAP] = ramp
    if span.stop < length:
        weights[-OVERLAP:] = ramp[::-1]
    return weights


def _estimate(noisy: Array, passes: tuple[Pass, ...]) -> Array:
    """Denoise channels of white noise of deviation 1: a pilot first, then the passes over groups of patches."""
    noisy = np.ascontiguousarray(noisy, np.float32)
    guess = np.stack(list(threads.each(pilot.estimate, noisy)))
    if min(noisy.shape[1:]) < SMALLEST:
        return guess
    noisy, guess = (np.pad(image, ((0, 0), (0, 0), (0, patch_kernel.SPARE))) for image in (noisy, guess))
    current = noisy.copy()
    guess -= CANCELLED * (noisy - guess)
    for number, one in enumerate(passes):
        used = slice(1 if one.chroma_target is None else None)
        _refine(noisy[used], guess[used], current[used], one, number)
        threads.report(number + 1, len(passes))
    return current[..., : -patch_kernel.SPARE]


def _refine(noisy: Array, guess: Array, current: Array, one: Pass, number: int) -> None:
    """Make one pass. `guess` becomes the next pilot, and `current` the image with `one.target` of its noise left.

    All three arrays are indexed by channel, row and column, and are in deviations of the noise.
    """
    channels, height, width = noisy.shape
    squares = np.square(noisy - current)
    if channels > 1:  # The chroma channels are one part.
        squares[1] = squares[1:].mean(axis=0)
    taken = patch_kernel.patch_sums(squares[:2], one.side, 0)
    taken /= one.side**2
    # The grid moves from pass to pass, so that every pixel is near some patch's centre.
    rows, columns = _corners(height, one.side, 2 * number), _corners(width - patch_kernel.SPARE, one.side, 3 * number)
    # Groups that are matched on the pilot alone would only confirm it.
    guide = current[0] + 0.2 * (current[0] - guess[0]) if number else guess[0]

    def predict_strip(strip: slice) -> tuple[slice, Array, Array]:
        first, last = (patch_kernel.search_start.py_func(row, height, one.side) for row in rows[strip][[0, -1]])
        reach = slice(first, last + patch_kernel.SEARCH + one.side - 1)
        sums = np.zeros((channels, reach.stop - reach.start, width), np.float32)
        weights = np.zeros((2, len(taken), *sums.shape[1:]), np.float32)
        patch_kernel.predict_groups(
            guess, current, guide, taken, rows[strip], columns,
            one.side, one.members, STRENGTH, (one.target, one.chroma_target or 0.0), reach.start, sums, weights,
        )  # fmt: skip
        return reach, sums, weights

    estimate, weights = np.zeros_like(noisy), np.zeros((2, *taken.shape), np.float32)
    for reach, more_sums, more_weights in threads.each(predict_strip, spans(len(rows), STRIP)):
        estimate[:, reach] += more_sums
        weights[:, :, reach] += more_weights
    total, keeping = (patch_kernel.patch_sums(kind, one.side, one.side - 1) for kind in weights)
    total[..., -patch_kernel.SPARE :] = 1
    keeping /= total
    for channel, part in enumerate((0, 1, 1)[:channels]):
        estimate[channel] /= total[part]
        current[channel] -= estimate[channel]
        current[channel] *= keeping[part]
        current[channel] += estimate[channel]
    guess[...] = estimate


def _corners(length: int, side: int, offset: int) -> Array:
    last = length - side
    return np.array(sorted({0, *range(offset % STEP, last, STEP), last}))
