"""The noise floor of an image at its three finest wavelet levels, read off its quietest regions."""

import math
from dataclasses import dataclass

import numpy as np

from blupcli.arrays import Array, median, quantile
from blupcli.wavelets.transform import descend

CELL = 16  # Pixels. A region is 2 × 2 cells at every level.
MARGIN = 3  # Coefficients that sym4 adds before the first pixel.
LEVELS = 3
QUIET_SHARE = 0.1


@dataclass(frozen=True)
class Floors:
    """Arrays are indexed by level, finest first, and then by orientation: ad, da, dd."""

    regions: int  # That were measured.
    variances: Array  # In the quietest regions.
    spreads: Array  # The deviation at the 30% quantile of the regions over that at the 2% quantile.
    kurtoses: Array  # In the quietest regions: 3 for Gaussian noise, more for edges and specks.
    alike: float  # The share of regions that are Gaussian and have the quietest ones' spectrum.
    lean: float  # How much the log of ad over da varies among quiet regions. Texture leans this way and that.
    extent: float  # From the channel's least value to its greatest.

    @property
    def deviations(self) -> Array:
        return np.asarray(np.sqrt(self.variances.mean(axis=1)))


def measure(tiles: Array, unusable: Array) -> Floors | None:
    """None if the image has too few regions without clipped, flat or missing pixels."""
    rows, columns = (length // CELL for length in tiles.shape[1:])
    if min(rows, columns) < 3:
        return None
    usable = _region_means(unusable, CELL, rows, columns) < 0.1
    if usable.sum() < 4:
        return None
    energies, kurtoses = np.empty((2, LEVELS, 3, np.count_nonzero(usable)))
    for level, (_, bands) in enumerate(descend(tiles, "sym4", "symmetric", LEVELS, 2)):
        squares = np.square([band.values[:, MARGIN:, MARGIN:] for band in bands], dtype=float)
        for moments, powers in ((energies, squares), (kurtoses, squares**2)):
            moments[level] = [_region_means(band, CELL >> (level + 1), rows, columns)[usable] for band in powers]
    if energies.min() <= 0:
        return None
    kurtoses = (kurtoses / energies**2).mean(axis=1)
    pooled = energies.mean(axis=1)
    variances, spreads, quiet_kurtoses = np.empty((LEVELS, 3)), np.empty(LEVELS), np.empty(LEVELS)
    for level in range(LEVELS):
        # Chance alone puts these quantiles under the true deviation, by so many standard errors.
        error = 1 / math.sqrt(6 * (CELL >> level) ** 2)
        floor, typical = (
            math.sqrt(quantile(pooled[level], q)) / (1 - z * error) for q, z in ((0.02, 2.05), (0.3, 0.52))
        )
        chosen = pooled[level] <= quantile(pooled[level], QUIET_SHARE)
        shape = energies[level][:, chosen].mean(axis=1)
        variances[level], spreads[level] = floor**2 * shape / shape.mean(), typical / floor
        quiet_kurtoses[level] = median(kurtoses[level, chosen])
    growths = np.log(pooled[1] / pooled[0] * (variances[0].sum() / variances[1].sum()))
    alike = float(np.mean((abs(growths) < 0.3) & (kurtoses[:2].mean(axis=0) < 3.4)))
    leans = np.log(energies[0, 0] / energies[0, 1])[pooled[1] <= quantile(pooled[1], 0.3)]
    lean = median(abs(leans - median(leans)))
    return Floors(len(growths), variances, spreads, quiet_kurtoses, alike, lean, float(np.ptp(tiles)))


def unusable_pixels(channels: Array, gaps: Array | None) -> Array:
    """Where noise cannot show: at the limits of the range, in runs of one value, and in gaps."""
    same = np.diff(channels[0], append=np.inf) == 0
    found = same & np.roll(same, 1, -1) & np.roll(same, 2, -1)
    found |= np.all((channels == channels.min()) | (channels == channels.max()), axis=0)
    return np.asarray(found if gaps is None else found | gaps)


def _region_means(values: Array, cell: int, rows: int, columns: int) -> Array:
    cells = values[:, : rows * cell, : columns * cell].reshape(-1, rows, cell, columns * cell).sum(axis=2)
    cells = cells.reshape(-1, rows, columns, cell).sum(axis=3)
    return (cells[:, 1:, 1:] + cells[:, 1:, :-1] + cells[:, :-1, 1:] + cells[:, :-1, :-1]).ravel() / (2 * cell) ** 2
