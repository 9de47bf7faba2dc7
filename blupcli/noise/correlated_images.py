"""Correlated noise in images, read off the quietest regions of the three finest levels.

Texture also grows towards coarse levels. Noise differs in that its growth dies down, it leaves no
region much quieter than the others, and it is Gaussian where texture has edges and specks.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from blupcli.arrays import Array, median, quantile
from blupcli.noise.model import Noise
from blupcli.wavelets.transform import descend

CELL = 16  # Pixels. A region is 2 × 2 cells at every level.
MARGIN = 3  # Coefficients that sym4 adds before the first pixel.
KEYS = ("ad", "da", "dd")
MODELLED_LEVELS = 6
DECAY = 0.38  # Each level's growth is this power of the last one's, as for white noise that was blurred.


@dataclass(frozen=True)
class Floors:
    """For each of the three finest levels."""

    regions: int  # That were measured.
    deviations: list[float]  # In the quietest regions.
    spreads: list[float]  # The 30% quantile over the 2% quantile.
    shapes: list[Array]  # Each orientation's share of the deviation.
    kurtoses: list[float]  # In the quietest regions: 3 for Gaussian noise, more for edges and specks.

    @property
    def growth(self) -> float:
        return self.deviations[1] / self.deviations[0]

    @property
    def persistence(self) -> float:
        """The second growth as a power of the first: about 1 for texture and 0.5 for noise."""
        return math.log(self.deviations[2] / self.deviations[1]) / math.log(max(self.growth, 1.01))


def measure_floors(tiles: Array, unusable: Array) -> Floors | None:
    """None if the image has too few regions without clipped, flat or missing pixels."""
    rows, columns = (length // CELL for length in tiles.shape[1:])
    if min(rows, columns) < 3:
        return None
    usable = _region_means(unusable, CELL, rows, columns) < 0.1
    if usable.sum() < 4:
        return None
    floors = Floors(int(usable.sum()), [], [], [], [])
    for step, (_, bands) in enumerate(descend(tiles, "sym4", "symmetric", 3, 2), 1):
        squares = [np.square(band.values[:, MARGIN:, MARGIN:]) for band in bands]
        energies = np.array([_region_means(square, CELL >> step, rows, columns)[usable] for square in squares])
        pooled = energies.mean(axis=0)
        # Chance alone puts these quantiles under the true deviation, by so many standard errors.
        error = 1 / math.sqrt(6 * (2 * CELL >> step) ** 2)
        floor, typical = (math.sqrt(quantile(pooled, q)) / (1 - z * error) for q, z in ((0.02, 2.05), (0.3, 0.52)))
        if floor == 0:
            return None
        chosen = pooled <= quantile(pooled, 0.1)
        quiet = energies[:, chosen].mean(axis=1)
        fourths = np.array([_region_means(square**2, CELL >> step, rows, columns)[usable] for square in squares])
        floors.kurtoses.append(median(fourths[:, chosen] / np.maximum(energies[:, chosen] ** 2, 1e-30)))
        floors.deviations.append(floor)
        floors.spreads.append(typical / floor)
        floors.shapes.append(np.sqrt(quiet / quiet.mean()))
    return floors


def is_noise(luma: Floors, chroma: list[Floors]) -> bool:
    if luma.regions < 20 or not 1.3 < luma.growth < 12 or luma.persistence < -0.2:
        return False
    in_chroma, coarser = (math.hypot(*(one.deviations[k] for one in chroma)) / luma.deviations[k] for k in (1, 2))
    if chroma and in_chroma < 0.13 and coarser < 0.2:
        return False  # Texture is nearly all luma. JPEG may have taken the chroma's noise at the finer level.
    if luma.growth < 2.2:
        spread, kurtosis, persistence = 1.25, 3.45, 0.92
    elif in_chroma > 0.17 and min(floors.growth for floors in chroma) > 1.8:
        spread, kurtosis, persistence = 3.0, 3.8, 1.25  # Grain in the chroma is evidence of its own.
    else:
        spread, kurtosis, persistence = 2.6, 3.45, 0.92
    return luma.spreads[1] < spread and luma.kurtoses[1] < kurtosis and luma.persistence < persistence


def might_be_noise(luma: Floors) -> bool:
    return luma.regions >= 20 and luma.growth > 2.2 and luma.spreads[1] < 2 and luma.persistence < 1.05


def describe(luma: Floors, chroma: list[Floors]) -> list[Noise]:
    """Each channel's noise. Coarse levels are mostly signal, so the finer ones bound them."""
    # A camera smooths chroma at fine scales. At coarse ones it leaves about as much noise as in luma.
    camera = bool(chroma) and max(floors.deviations[0] for floors in chroma) < 0.7 * luma.deviations[0]
    first = _extended(luma.deviations, DECAY)
    others = [np.minimum(_extended(floors.deviations, 1.0 if camera else DECAY), 1.2 * first) for floors in chroma]
    # Its noise also varies with brightness, so most regions are noisier than the quietest.
    typical = min(max(luma.spreads[0] / 1.15, 1), 1.35) if camera else 1.0
    noises = [
        _noise(typical * levels, floors) for levels, floors in zip([first, *others], [luma, *chroma], strict=True)
    ]
    if not camera:
        return noises
    # Its fine bands hold less noise than the coarse ones, but less signal still: one δ suits them all.
    yardsticks = [first[1], *(1.2 * math.sqrt(first[1] * levels[2]) for levels in others)]
    return [
        replace(noise, least=1.1, most=1.6, yardstick=float(typical * yardstick))
        for noise, yardstick in zip(noises, yardsticks, strict=True)
    ]


def _noise(deviations: Array, floors: Floors) -> Noise:
    shapes = [*floors.shapes[:2], *(floors.shapes[1] ** DECAY**k for k in range(1, MODELLED_LEVELS - 1))]
    bands = [deviation * shape for deviation, shape in zip(deviations, shapes, strict=True)]
    variance = sum(np.sum(band**2) / 4**step for step, band in enumerate(bands, 1))
    levels = tuple(dict(zip(KEYS, band.tolist(), strict=True)) for band in bands)
    note = "the noise is correlated, so the threshold is bounded by the noise level"
    return Noise(math.sqrt(variance), levels, least=1.0, most=1.8, note=note)


def _extended(measured: list[float], first_decay: float) -> Array:
    growths = [max(coarse / fine, 1) for fine, coarse in pairwise(measured)]
    growths[1] = min(growths[1], growths[0] ** first_decay)
    while len(growths) < MODELLED_LEVELS - 1:
        growths.append(growths[-1] ** DECAY)
    return measured[0] * np.cumprod([1, *growths])


def _region_means(values: Array, cell: int, rows: int, columns: int) -> Array:
    cells = values[:, : rows * cell, : columns * cell].reshape(-1, rows, cell, columns * cell).sum(axis=2)
    cells = cells.reshape(-1, rows, columns, cell).sum(axis=3)
    return (cells[:, 1:, 1:] + cells[:, 1:, :-1] + cells[:, :-1, 1:] + cells[:, :-1, :-1]).ravel() / (2 * cell) ** 2
