"""Mains hum: harmonics of one wandering phase, each with a slowly varying size. Frequencies are in Hz."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blupcli.arrays import Array, median, moving_mean, quantile

MAINS = (50.0, 60.0)
DRIFT = 0.012  # How far the frequency may be from the nominal one, as a share of that.
MOST_HARMONICS = 40
MOST_FOLDED = 9  # Higher harmonics that fold back are faint, and would fall almost anywhere.
MOST_GUIDE = 3  # Higher harmonics do not tell 50 Hz from 60, which share some.
PRESENT = 2.5  # A line's power over that of the spectrum beside it, from which it is hum.
FEWEST_CYCLES = 8
MEMORY = 18  # Cycles: the deviation of the window in which a harmonic's size is steady.
ROUNDS = 4
FRAME = 100  # Cycles in each of the spectra that are averaged.
SWITCH_CYCLES = 12  # On each side of a place, which are compared to find where the hum is switched.
SWITCH_SHARE = 0.4  # Of the hum's full size. A smaller change is drift.
MIN_SWITCH_RATIO = 5.0  # Times the median change, which is that of the noise.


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


class Line(NamedTuple):
    """One harmonic in a spectrum."""

    frequency: float  # As it was before any folding.
    prominence: float  # Its power over that of the spectrum beside it.


@dataclass(frozen=True)
class Hum:
    wave: Array
    frequency: float
    amplitudes: dict[int, float]  # By harmonic.


def lines(values: Array, rate: float, nominal: float) -> dict[int, Line]:
    """Find the harmonics that are present, in a signal of `rate` samples a second."""
    length = min(len(values) - 1, round(FRAME * rate / nominal))
    frames = sliding_window_view(np.diff(values), length)[:: max(length // 2, len(values) // 64)]
    power = np.mean(abs(np.fft.rfft(frames * np.hanning(length), 2 * length)) ** 2, axis=0)
    hertz = np.fft.rfftfreq(2 * length, 1 / rate)
    bar = PRESENT + 12 / len(frames) ** 0.75  # Few frames give a ragged spectrum, in which chance makes higher peaks.
    found: dict[int, Line] = {}
    for harmonic in _harmonics(nominal, rate):
        folded = _folded(harmonic * nominal, rate)
        width = max(_reach(harmonic, nominal), rate / length)
        distances = hertz - abs(folded)
        near = np.flatnonzero(abs(distances) <= width)
        is_beside = (abs(distances) > width) & (abs(distances) < 3 * width + 0.08 * nominal)
        sides = [power[is_beside & (distances < 0)], power[is_beside & (distances > 0)]]
        floor = max((median(side) for side in sides if side.size), default=0)
        peak = near[power[near].argmax()]
        # A slow log may fold two harmonics onto one frequency. The lower one takes it.
        is_taken = any(
            abs(abs(_folded(line.frequency, rate)) - hertz[peak]) < 2 * rate / length for line in found.values()
        )
        if abs(folded) > 2 * width and floor and power[peak] > bar * floor and not is_taken:
            frequency = harmonic * nominal + math.copysign(1, folded) * distances[peak]
            found[harmonic] = Line(float(frequency), float(power[peak] / floor))
    return found


def prominence(found: dict[int, Line]) -> float:
    """Say how far the clearest of the low harmonics stands out."""
    return max((line.prominence for harmonic, line in found.items() if harmonic <= MOST_GUIDE), default=0.0)


def is_near_harmonic(hertz: Array, frequency: float, rate: float) -> Array:
    """Say which frequencies of a spectrum belong to the hum."""
    harmonics = _harmonics(frequency, rate)
    return np.any([abs(hertz - abs(_folded(k * frequency, rate))) <= _reach(k, frequency) for k in harmonics], axis=0)


def fit(values: Array, known: Array, rate: float, nominal: float, residual: Callable[[Array], Array]) -> Hum | None:
    """Fit the hum in a signal of `rate` samples a second, or return None if it has none.

    The phase follows the strongest of the low harmonics. Each harmonic's size is then demodulated from what
    `residual` leaves of the signal, which is without its trend and its sharp features. Only `known` samples count.
    Where the hum is switched on or off, the stretches are fitted apart.
    """
    found = lines(values, rate, nominal)
    if not prominence(found):
        return None
    guide = max((harmonic for harmonic in found if harmonic <= MOST_GUIDE), key=lambda k: found[k].prominence)
    cycle = rate / nominal  # In samples.
    phase = 2 * np.pi * found[guide].frequency / rate * np.arange(len(values))
    trend = moving_mean(values, int(cycle) | 1 if cycle > 3 else 5, (0,))
    rest = values - moving_mean(trend, int(cycle) | 1, (0,))
    weights = known.astype(float)
    edges = _switches(weights * rest * np.exp(-1j * phase), weights, math.ceil(SWITCH_CYCLES * cycle))
    stretches = [(slice(start, stop), SlowMean(stop - start, MEMORY * cycle)) for start, stop in pairwise(edges)]
    waves = {harmonic: np.zeros(len(values)) for harmonic in found}
    for round_ in range(ROUNDS):
        for part, slow in stretches:
            own_waves = {harmonic: wave[part] for harmonic, wave in waves.items()}
            _refit(own_waves, guide, phase[part], rest[part], weights[part], slow)
        if round_ < ROUNDS - 1:
            cleaned = values - sum(waves.values())
            rest = residual(cleaned)
            weights = known * _calm(cleaned, cycle)
    speeds = np.average(np.diff(phase), weights=waves[guide][1:] ** 2 + 1e-300)
    sizes = {harmonic: float(np.sqrt(2 * np.mean(wave**2))) for harmonic, wave in waves.items()}
    return Hum(np.sum(list(waves.values()), axis=0), float(speeds * rate / (2 * np.pi) / guide), sizes)


def _harmonics(nominal: float, rate: float) -> range:
    below_nyquist = math.ceil(rate / 2 / nominal) - 1
    return range(1, 1 + min(max(below_nyquist, MOST_FOLDED), MOST_HARMONICS))


def _folded(frequency: float, rate: float) -> float:
    """Return the frequency at which a log of this rate shows one. It is negative if it is mirrored."""
    return (frequency + rate / 2) % rate - rate / 2


def _reach(harmonic: int, nominal: float) -> float:
    """Return how far a harmonic may lie from its nominal place."""
    return min(harmonic * DRIFT, 0.06) * nominal


def _refit(waves: dict[int, Array], guide: int, phase: Array, rest: Array, weights: Array, slow: SlowMean) -> None:
    """Improve the guide's `phase`, and then each wave, in place. `rest` is what the waves leave unexplained."""
    phase += slow.angle(weights * (rest + waves[guide]) * np.exp(-1j * phase))
    totals = np.maximum(slow(weights), 1e-3)
    for harmonic, wave in waves.items():
        carrier = np.exp(1j * harmonic / guide * phase)
        rest += wave
        wave[...] = 2 * (slow(weights * rest * carrier.conj()) / totals * carrier).real
        rest -= wave


def _calm(values: Array, cycle: float) -> Array:
    """Weigh sharp features down. They have power at the mains frequency too, and a notch filter would ring there."""
    bends = np.diff(values, 2, prepend=values[0], append=values[-1])
    energy = moving_mean(bends**2, int(cycle) | 3, (0,))
    return np.asarray(1 / np.maximum(energy / (2 * median(energy) or 1), 1) ** 2)


def _switches(demodulated: Array, weights: Array, reach: int) -> list[int]:
    """Return the edges of the stretches between sudden changes of the hum. `reach` samples are compared."""
    length = len(demodulated)
    if length < 4 * reach:
        return [0, length]
    sums, counts = (np.append(0, np.cumsum(values)) for values in (demodulated, weights))
    known = counts[reach:] - counts[:-reach]
    sizes = np.where(known > reach / 2, abs(sums[reach:] - sums[:-reach]) / np.maximum(known, 1), np.nan)
    changes = np.nan_to_num(abs(sizes[reach:] - sizes[:-reach]))
    limit = max(SWITCH_SHARE * quantile(np.nan_to_num(sizes), 0.95), MIN_SWITCH_RATIO * median(changes))
    edges = [0, length]
    while changes.max() > limit:
        place = int(changes.argmax())
        edges.append(place + reach)
        changes[max(place - reach, 0) : place + reach] = 0
    return sorted(edges)
