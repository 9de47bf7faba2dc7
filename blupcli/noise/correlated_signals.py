"""Correlated noise in signals, from how the deviation grows over the finest levels."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from blupcli.arrays import Array, median, quantile
from blupcli.noise.model import Noise
from blupcli.noise.white import finest_deviation
from blupcli.wavelets.responses import cascade
from blupcli.wavelets.transform import descend

MODELLED_LEVELS = 10
CORRELATIONS = np.arange(-80, 95) / 100  # Of AR(1) noise. A stronger one cannot be told from drift.
AVERAGES = (2, 3, 4, 5, 6, 8)  # Widths of the moving averages that instruments apply.
FEWEST_COEFFICIENTS = 24  # In a level that is measured.
GOOD_FIT = 7  # χ² on the three finest levels.


@dataclass(frozen=True)
class Levels:
    """One value for each level, finest first."""

    deviations: Array
    errors: Array  # Relative standard errors of the deviations.
    inliers: Array  # The share of coefficients within 2.5 deviations: 0.99 for Gaussian noise.
    floors: Array  # The energy of the quietest stretches, relative to the deviation's square.

    @property
    def growths(self) -> Array:
        return np.diff(np.log(self.deviations))


def detect(tiles: Array) -> Noise | None:
    """Correlated noise where the levels clearly show it, and None where the noise looks white."""
    if _is_level(tiles):
        return None
    levels = _measure(tiles)
    if levels.deviations.min() == 0:
        return None
    uneven = abs(levels.growths[0]) > 0.1 + 3 * math.hypot(*levels.errors[:2])
    everywhere = levels.floors[1] > 0.3 and levels.inliers[:2].min() > 0.85 and levels.inliers[2] > 0.7
    if not (uneven and everywhere):
        return None
    fitted, misfit = _fit(levels)
    # Noise cannot exceed what is there; signal only adds to it.
    possible = np.all(np.log(levels.deviations / fitted[: len(levels.errors)]) > -0.1 - 3 * levels.errors)
    wanders = _wanders(levels)
    if misfit < GOOD_FIT and possible and not wanders:
        return _noise(fitted)
    if levelled := _plateau(levels):
        return levelled
    if levels.growths[0] < 0:
        return None
    note = "the signal reaches the finest level and hides the noise floor, so little is removed"
    doubt = "it wanders like a random walk, which was kept as signal; if that is noise, use --noise colored"
    return Noise(float(levels.deviations[0]), most=1.0, note=note, doubt=doubt if wanders and misfit < GOOD_FIT else "")


def assume(tiles: Array) -> Noise:
    """The best description when the noise is known to be correlated."""
    levels = _measure(tiles)
    if len(levels.deviations) < 2 or levels.deviations.min() == 0:
        return _noise(np.full(1, finest_deviation(tiles)))
    fitted, misfit = _fit(levels)
    return (_plateau(levels) if misfit > GOOD_FIT else None) or _noise(fitted)


def _is_level(tiles: Array) -> bool:
    """The quick test that most signals pass: their two finest levels are as alike as white noise's."""
    if tiles.shape[-1] < 8 * FEWEST_COEFFICIENTS:
        return True
    fine, next_ = (np.square(band.core).ravel() for _, (band,) in descend(tiles, "sym8", "symmetric", 2, 1))
    variances = sorted(map(_clipped_variance, (fine, next_)))
    return variances[1] < (1.1 + 4 / math.sqrt(len(next_))) * variances[0]


def _measure(tiles: Array) -> Levels:
    depth = min(7, int(math.log2(max(tiles.shape[-1] / FEWEST_COEFFICIENTS, 1))))
    rows = []
    for coarse, (band,) in descend(tiles, "sym8", "symmetric", depth, 1):
        squares = np.square(band.values[:, 7:-7]).ravel()
        variance = min(finest_deviation(tiles) ** 2, _clipped_variance(squares))
        stretches = squares[: len(squares) // 16 * 16].reshape(-1, 16).mean(axis=1)
        floor = quantile(stretches, 0.1) / variance if variance and len(stretches) else 0
        error = math.hypot(0.02, 0.9 / math.sqrt(len(squares)))
        rows.append((math.sqrt(variance), error, np.mean(squares <= 6.25 * variance), floor))
        tiles = coarse[:, 3:-3]
    return Levels(*np.array(rows).reshape(-1, 4).T)


def _clipped_variance(squares: Array) -> float:
    """Steadier than the median, and less inflated by a large minority of signal."""
    variance = median(squares) / 0.455
    for _ in range(4):
        variance = float(squares[squares <= 6.25 * variance].mean()) / 0.911
    return variance


def _fit(levels: Levels) -> tuple[Array, float]:
    """The deviations, at every level, of the model that fits the three finest; and its χ²."""
    measured, errors, models = levels.deviations[:3], levels.errors[:3], _model_deviations()
    gaps = np.log(measured / models[:, : len(measured)])
    scales = np.average(gaps, axis=1, weights=errors**-2)
    misfits = np.sum(np.square((gaps - scales[:, None]) / errors), axis=1)
    # Of the models that fit about as well, take the one that removes the least.
    plausible = np.flatnonzero(misfits <= misfits.min() + 0.5)
    best = plausible[(np.exp(scales) * models[:, -1])[plausible].argmin()]
    return math.exp(scales[best]) * models[best], float(misfits.min())


def _wanders(levels: Levels) -> bool:
    """A random walk keeps climbing, and stays Gaussian where the edges and peaks of a signal do not."""
    last = len(levels.deviations) - 1
    return last >= 3 and levels.growths[1:].mean() > 0.5 and levels.inliers[2:].mean() > 0.92


def _plateau(levels: Levels) -> Noise | None:
    """White noise behind a steep low-pass filter: the deviation rises, then stays for three levels."""
    deviations, errors, growths = levels.deviations, levels.errors, levels.growths
    for start in range(1, min(4, len(deviations) - 2)):
        after = slice(start + 1, start + 3)
        stays = np.all(abs(growths[start : start + 2]) < 0.15 + 1.5 * errors[after]) and errors[start + 2] < 0.15
        if stays and np.all(growths[:start] > 0.15) and levels.floors[start : start + 2].min() > 0.3:
            return _noise(
                np.append(deviations[: start + 1], np.average(deviations[after], weights=errors[after] ** -2))
            )
    return None


def _noise(deviations: Array) -> Noise:
    shares = 0.5 ** np.arange(1, len(deviations) + 1)
    shares[-1] *= 2
    levels = tuple({"d": deviation} for deviation in deviations.tolist())
    note = "the noise is correlated, so each level's threshold is bounded by its own noise level"
    return Noise(math.sqrt(shares @ deviations**2), levels, least=1.0, note=note)


@cache
def _model_deviations() -> Array:
    """For each model of noise with variance 1, the deviation at each sym8 level."""
    size = 1 << 12
    frequencies = np.arange(size)
    responses = [abs(detail) ** 2 for _, detail in cascade("sym8", MODELLED_LEVELS, size)]
    rho = CORRELATIONS[:, None]
    autoregressive = (1 - rho**2) / (1 + rho**2 - 2 * rho * np.cos(2 * np.pi * frequencies / size))
    averaged = [abs(np.fft.fft(np.ones(width), size)) ** 2 / width for width in AVERAGES]
    return np.sqrt(np.vstack([autoregressive, averaged]) @ np.transpose(responses) / size)
