"""The spectrum of a signal's noise, from how the deviation grows over its finest wavelet levels.

The deviations are fitted as noise, which levels off within about eight samples, plus a signal that keeps
climbing, as weather and prices do. White noise is the case where the noise's part is flat.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from blupcli.arrays import Array, median, quantile
from blupcli.noise import white
from blupcli.noise.model import Noise
from blupcli.wavelets.responses import cascade
from blupcli.wavelets.transform import descend

MEASURED_LEVELS, MODELLED_LEVELS = 6, 10
FEWEST_COEFFICIENTS = 12  # In a level that is measured.
CORRELATIONS = np.arange(-16, 18) / 20  # Of AR(1) noise. A stronger one cannot be told from drift.
AVERAGES = (2, 2.5, 3, 3.5, 4, 5, 6, 8)  # Widths of moving averages; two in a row are linear interpolation.
CUTOFFS = np.geomspace(0.07, 0.4, 12)  # Of low-pass filters, in cycles a sample.
ORDERS = (2, 4, 16)  # Of those filters. The steepest stands for a zero-filled spectrum.
WHITE_FLOORS = (0, 0.003, 0.03, 0.2)  # Under filtered noise, as a share of its power at low frequencies.
SLOPES = (2, 3.5, 6)  # Of the signal's power against frequency; 2 is a random walk.
SIGNAL_SHARES = np.append(0, 4.0 ** np.arange(-7, 5.1, 0.5))  # Its variance at the third level, over the noise's.
COLOUR_COST = 7.0  # In χ²: what correlation must explain before it is believed.
EXCESS_COSTS = np.array([np.inf, 16, 9, 3, 2, 1])  # The most χ² for more than the fit, which may be signal.
FEWEST_SAMPLES = 400  # A shorter signal has too few levels to show that its growth stops.
# By the growth from the finest level to the coarsest, the most of the variance that correlated noise may be.
# Weather and activity grow as moderately correlated noise does, and are most of their record. A filter is steeper.
MOST_SHARE = ((1.3, 1.7, 6, 12), (1.5, 0.12, 0.12, 0.6))
WANDERS = "it wanders like a random walk, which was kept as signal; if that is noise, use --noise colored"


@dataclass(frozen=True)
class Levels:
    """One value for each level, finest first."""

    deviations: Array
    errors: Array  # Relative standard errors of the deviations.
    inliers: Array  # The share of coefficients within 2.5 deviations: 0.99 for Gaussian noise.
    floors: Array  # The energy of the quietest stretches, relative to the deviation's square.

    @property
    def is_steady(self) -> bool:
        """Noise is everywhere, and Gaussian. Bursts of activity are neither."""
        return bool(self.floors[1:3].max() > 0.3 and self.inliers[:3].max() > 0.9 and self.inliers[1] > 0.75)


def measure(tiles: Array, *, forced: bool = False, rough: bool = False) -> Noise | None:
    """None where the noise is white. A `rough` measure is of noise whose size may still vary."""
    if not forced and _is_level(tiles):
        return None
    levels = _measure(tiles)
    if len(levels.deviations) < 3 or levels.deviations.min() == 0:
        return _coloured(np.full(1, white.finest_deviation(tiles))) if forced else None
    misfits, noises = _fit(levels)
    whiteness = misfits[0].min()
    costs = misfits[1:] + (0 if forced else COLOUR_COST)
    # Of the models that fit about as well, take the one that removes the least.
    plausible = costs <= costs.min() + 0.5
    fitted = noises[1:][plausible][noises[1:, :, -1][plausible].argmin()]
    known = np.minimum(levels.deviations[:3], 1.15 * fitted[:3])
    found = _coloured(np.concatenate([known, fitted[3:] * min(1, known[2] / fitted[2])]))
    most_share = np.interp(fitted[-1] / fitted[0], *MOST_SHARE)
    is_all_there_is = costs.min() < whiteness and found.sigma**2 > most_share * tiles.var()
    is_believed = levels.is_steady and tiles.size >= FEWEST_SAMPLES and not is_all_there_is
    if forced or (costs.min() < whiteness and (rough or is_believed)):
        return found
    floor = float(noises[0, :, 0][misfits[0] <= whiteness + 2].max())
    if floor > 0.8 * levels.deviations[0] and not is_all_there_is:
        return None
    note = "the signal reaches the finest level and hides the noise floor, so little is removed"
    doubt = WANDERS if levels.is_steady else ""
    return Noise(min(floor, float(levels.deviations[0])), most=1.3, note=note, doubt=doubt, hint=doubt)


def _is_level(tiles: Array) -> bool:
    """The quick test that most signals pass: their two finest levels are as alike as white noise's."""
    if tiles.shape[-1] < 8 * FEWEST_COEFFICIENTS:
        return True
    fine, next_ = (np.square(band.core).ravel() for _, (band,) in descend(tiles, "sym8", "symmetric", 2, 1))
    variances = sorted(map(_clipped_variance, (fine, next_)))
    return variances[1] < (1.1 + 4 / math.sqrt(len(next_))) * variances[0]


def _measure(tiles: Array) -> Levels:
    depth = min(MEASURED_LEVELS, int(math.log2(max(tiles.shape[-1] / FEWEST_COEFFICIENTS, 1))))
    bands, toneless = [], []
    for coarse, (band,) in descend(tiles, "sym8", "symmetric", depth, 1):
        bands.append(np.square(band.values[:, 7:-7] if band.values.shape[1] > 40 else band.core).ravel())
        toneless.append(white.tone_free_deviation(tiles) ** 2)
        tiles = coarse[:, 3:-3]
    rows = []
    for level, squares in enumerate(bands):
        variance = _clipped_variance(squares)
        # Under a tone, the floor goes on as in the next level or the last. Under a filter's slope it does not.
        beside = [toneless[other] for other in (level - 1, level + 1) if 0 <= other < depth]
        goes_on = any(other / 3 < toneless[level] < 3 * other for other in beside)
        if goes_on and toneless[level] < variance / white.CLEARLY_LOWER**2:
            variance = toneless[level]
        stretches = squares[: len(squares) // 16 * 16].reshape(-1, 16).mean(axis=1)
        floor = quantile(stretches, 0.1) / variance if variance and len(stretches) else 0
        error = math.hypot(0.025, 0.9 / math.sqrt(len(squares)))
        rows.append((math.sqrt(variance), error, np.mean(squares <= 6.25 * variance), floor))
    return Levels(*np.array(rows).reshape(-1, 4).T)


def _clipped_variance(squares: Array) -> float:
    """Steadier than the median, and less inflated by a large minority of signal."""
    variance = median(squares) / 0.455
    for _ in range(4):
        variance = float(squares[squares <= 6.25 * variance].mean()) / 0.911
    return variance


def _fit(levels: Levels) -> tuple[Array, Array]:
    """χ² and the noise's deviations, by model of noise (white first) and by model of signal."""
    shapes, totals = _models()
    logs = np.log(levels.deviations)
    # A nearly empty level holds what leaks from the others, which no model gets right.
    errors = levels.errors + 0.15 * np.maximum(logs[2] - logs - 1.3, 0)
    gaps = logs - totals[..., : len(logs)]
    scales = gaps[..., :3] @ (errors[:3] ** -2 / np.sum(errors[:3] ** -2))
    scales = np.minimum(scales, gaps[..., 0] + 2 * errors[0])
    strays = (gaps - scales[..., None]) / errors
    squares = np.where(strays > 0, np.minimum(strays**2, EXCESS_COSTS[: len(logs)]), strays**2)
    return squares.sum(axis=-1), np.exp(scales)[..., None] * shapes[:, None]


def _coloured(deviations: Array) -> Noise:
    shares = 0.5 ** np.arange(1, len(deviations) + 1)
    shares[-1] *= 2
    levels = tuple({"d": deviation} for deviation in deviations.tolist())
    note = "the noise is correlated, so each level's threshold is bounded by its own noise level"
    return Noise(math.sqrt(shares @ deviations**2), levels, least=1.0, note=note)


@cache
def _models() -> tuple[Array, Array]:
    """Each noise's deviations at the sym8 levels, and the logs of those with each signal added."""
    size = 1 << 12
    half = slice(1, size // 2)
    cycles = np.arange(size)[half] / size
    gains = np.array([abs(detail[half]) ** 2 for _, detail in cascade("sym8", MODELLED_LEVELS, size)]).T
    gains /= gains.sum(axis=0)
    rho = CORRELATIONS[CORRELATIONS != 0, None]
    autoregressive = (1 - rho) ** 2 / (1 + rho**2 - 2 * rho * np.cos(2 * np.pi * cycles))
    averaged = [(np.sinc(width * cycles) / np.sinc(cycles)) ** power for width in AVERAGES for power in (2, 4)]
    warped = np.tan(np.pi * cycles) / np.tan(np.pi * CUTOFFS[:, None])
    filtered = np.vstack([*averaged, *(1 / (1 + warped.clip(max=1e4) ** (2 * order)) for order in ORDERS)]) @ gains
    noises = np.vstack(
        [np.ones(MODELLED_LEVELS), autoregressive @ gains, *(filtered + floor for floor in WHITE_FLOORS)]
    )
    noises /= noises[:, 2:3]
    climbs = np.sin(np.pi * cycles) ** -np.array(SLOPES)[:, None] @ gains[:, :MEASURED_LEVELS]
    signals = (SIGNAL_SHARES[:, None, None] * climbs / climbs[:, 2:3]).reshape(-1, MEASURED_LEVELS)
    return np.sqrt(noises), np.log(noises[:, None, :MEASURED_LEVELS] + signals) / 2
