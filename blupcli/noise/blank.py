"""`--noise-sample`: measure a recording that holds only noise, such as a blank or a dark frame."""

import math
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, centre, median
from blupcli.noise import colour, spectrum
from blupcli.noise.description import Noise
from blupcli.noise.network import features
from blupcli.noise.sample import LONG_TILES, Sample
from blupcli.wavelets.transform import descend

FEWEST_COEFFICIENTS = 8  # In the coarsest band that is measured.
DEEPEST = {1: 10, 2: 6}  # Scales, by number of axes.
OUTLIER = 6.0  # Deviations. A sample that is further out is a hot pixel or a spike, and counts only so much.
Z_LIMIT = 3.0  # Standard errors by which the bands of white noise may differ.
CLEARLY_CORRELATED = 0.1  # The log of that ratio, as with a correlation of 0.15 between neighbours.
CENTRE_SHAPE = {1: (1 << 14,), 2: (256, 256), 3: (32, 64, 64)}  # By number of axes.
FROM_SAMPLE = "the noise's spectrum is that of --noise-sample"


def measure(planes: list[Array], gaps: list[Array | None]) -> list[Noise]:
    """Return the noise of each channel, as the root mean square of each wavelet band.

    The `planes` have the shape (channels, ...), in data units, with their `gaps` filled in. They are taken to hold
    stationary noise and nothing else, but for an offset and a few spikes.
    """
    samples = [Sample.of(plane, missing, LONG_TILES) for plane, missing in zip(planes, gaps, strict=True)]
    unit = samples[0].unit
    energies = np.mean([_energies(sample) * (sample.unit / unit) ** 2 for sample in samples], axis=0)
    count = len(samples) * samples[0].tiles[0].size
    return [_noise(np.sqrt(channel), count).scaled(unit) for channel in energies]


def is_correlated(planes: Array) -> bool:
    """Say whether the two finest scales differ in their medians, which a few features of a signal do not move."""
    ndim = planes.ndim - 1
    scales = descend(centre(planes, CENTRE_SHAPE[ndim]), "sym4", "symmetric", 2, ndim)
    finest, second = (abs(band.core) for _, bands in scales for band in bands if "a" not in band.key)
    sizes = median(finest), median(second)
    return min(sizes) > 0 and math.log(max(sizes) / min(sizes)) > CLEARLY_CORRELATED + 2 * Z_LIMIT / math.sqrt(
        max(second.size, 1)
    )


def in_place_of(measured: Noise, blank: Noise, ndim: int) -> Noise:
    """Give a measured noise the blank's spectrum. A blank cannot show noise that grows with the signal."""
    if not (measured.law or measured.envelope or measured.balance != 1):
        return blank
    finest = 1, "d" * ndim
    sized = blank.scaled(measured.deviation(*finest) / blank.deviation(*finest))
    return replace(measured, sigma=sized.sigma, levels=sized.levels, refined=0.0, doubt="", hint="", is_uncertain=False)


def _energies(sample: Sample) -> Array:
    """Return the mean square of each band, by channel, scale and orientation."""
    ndim, tiles = sample.ndim, colour.opponent(_without_outliers(sample.tiles.astype(float)))
    octaves = min(math.log2(tiles[0].size / FEWEST_COEFFICIENTS) / ndim, math.log2(min(tiles.shape[2:])))
    depth = int(np.clip(octaves, 1, DEEPEST[ndim]))
    known = 1 if sample.gaps is None else 1 - sample.gaps.mean()
    found = []
    for _, bands in descend(tiles, features.WAVELET[ndim], "symmetric", depth, ndim):
        squares = np.square([band.core for band in sorted(bands, key=lambda band: band.key)])
        squares = squares.reshape(len(bands), len(tiles), -1)
        found.append(squares.mean(axis=2).T / known)
    return np.stack(found, axis=1)


def _without_outliers(tiles: Array) -> Array:
    axes = tuple(range(2, tiles.ndim))
    for _ in range(3):  # Each round lowers the deviation that the outliers had raised.
        mean, reach = tiles.mean(axes, keepdims=True), OUTLIER * tiles.std(axes, keepdims=True)
        tiles = tiles.clip(mean - reach, mean + reach)
    return tiles


def _noise(deviations: Array, samples: int) -> Noise:
    """Describe bands with these deviations, as white noise if they differ only by chance."""
    sigma = spectrum.total(deviations)
    counts = samples / (deviations.shape[1] + 1.0) ** np.arange(1, len(deviations) + 1)[:, None]
    if np.all(abs(deviations - sigma) <= Z_LIMIT * sigma / np.sqrt(2 * counts)):
        return Noise(sigma)
    return replace(spectrum.correlated(deviations), note=FROM_SAMPLE)
