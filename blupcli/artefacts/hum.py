"""Mains hum: harmonics of one wandering phase, each with a slowly varying size. Frequencies are in Hz."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from blupcli.arrays import Array, median, moving_mean

MAINS = (50.0, 60.0)
DRIFT = 0.012  # How far the frequency may be from the nominal one, as a share of that.
MOST_HARMONICS = 40
PRESENT = 2.5  # A line's power over that of the spectrum beside it, from which it is hum.
FEWEST_CYCLES = 8
MEMORY = 18  # Cycles: the deviation of the window in which a harmonic's size is steady.
ROUNDS = 4
FRAME = 100  # Cycles in each of the spectra that are averaged.


@dataclass(frozen=True)
class Hum:
    wave: Array
    frequency: float
    amplitudes: dict[int, float]  # By harmonic.


def lines(values: Array, rate: float, nominal: float) -> dict[int, tuple[float, float]]:
    """Find the harmonics that are present.

    Each has its frequency, and its power over that of the spectrum beside it.
    """
    length = min(len(values) - 1, round(FRAME * rate / nominal))
    frames = np.lib.stride_tricks.sliding_window_view(np.diff(values), length)[:: max(length // 2, len(values) // 64)]
    power = np.mean(abs(np.fft.rfft(frames * np.hanning(length), 2 * length)) ** 2, axis=0)
    hertz, found = np.fft.rfftfreq(2 * length, 1 / rate), {}
    # Few frames give a ragged spectrum, in which chance makes higher peaks.
    bar = PRESENT + 12 / len(frames) ** 0.75
    for harmonic in range(1, max(2, min(MOST_HARMONICS + 1, math.ceil(rate / 2 / nominal)))):
        seen = abs((harmonic * nominal + rate / 2) % rate - rate / 2)  # A slow log folds it down.
        width = max(min(harmonic * DRIFT, 0.06) * nominal, rate / length)
        near = np.flatnonzero(abs(hertz - seen) <= width)
        sides = [
            power[(side * (hertz - seen) > width) & (side * (hertz - seen) < 3 * width + 0.08 * nominal)]
            for side in (-1, 1)
        ]
        floor = max((median(side) for side in sides if side.size), default=0)
        if seen > 2 * width and floor and (ratio := float(power[near].max() / floor)) > bar:
            found[harmonic] = (float(hertz[near[power[near].argmax()]]), ratio)
    return found


def prominence(found: dict[int, tuple[float, float]]) -> float:
    """Say how far the hum stands out. High harmonics count for nothing, since 50 and 60 Hz share some."""
    return max((ratio for harmonic, (_, ratio) in found.items() if harmonic <= 3), default=0.0)


def fit(values: Array, known: Array, rate: float, nominal: float, residual: Callable[[Array], Array]) -> Hum | None:
    """Fit the hum in a signal of `rate` samples a second, or return None if it has none.

    The phase follows the strongest of the first three harmonics. Each harmonic's size is then demodulated from
    what `residual` leaves of the signal, which is without its trend and its sharp features. Only `known` samples count.
    """
    found = lines(values, rate, nominal)
    if not prominence(found):
        return None
    guide = max((harmonic for harmonic in found if harmonic <= 3), key=lambda harmonic: found[harmonic][1])
    cycle = rate / nominal
    phase = 2 * np.pi * found[guide][0] / rate * np.arange(len(values))
    if guide * nominal > rate / 2:
        phase *= math.copysign(1, (nominal + rate / 2) % rate - rate / 2)
    waves = {harmonic: np.zeros(len(values)) for harmonic in found}
    rest = values - moving_mean(moving_mean(values, int(cycle) | 1 if cycle > 3 else 5, (0,)), int(cycle) | 1, (0,))
    weights, slow = known.astype(float), _Smoother(len(values), MEMORY * cycle)
    for round_ in range(ROUNDS):
        phase += slow.angle(weights * (rest + waves[guide]) * np.exp(-1j * phase))
        totals = np.maximum(slow(weights), 1e-3)
        for harmonic, old in waves.items():
            carrier = np.exp(1j * harmonic / guide * phase)
            rest += old
            waves[harmonic] = 2 * (slow(weights * rest * carrier.conj()) / totals * carrier).real
            rest -= waves[harmonic]
        if round_ < ROUNDS - 1:
            cleaned = values - sum(waves.values())
            rest = residual(cleaned)
            # At a sharp feature the signal has power at the mains frequency too, and a notch filter would ring.
            energy = moving_mean(np.diff(cleaned, 2, prepend=cleaned[0], append=cleaned[-1]) ** 2, int(cycle) | 3, (0,))
            weights = known / np.maximum(energy / (2 * median(energy) or 1), 1) ** 2
    frequency = (phase[-1] - phase[0]) / (len(values) - 1) * rate / (2 * np.pi) / guide
    frequency += rate * round((nominal - frequency) / rate)
    sizes = {harmonic: float(np.sqrt(2 * np.mean(wave**2))) for harmonic, wave in waves.items()}
    return Hum(np.sum(list(waves.values()), axis=0), float(frequency), sizes)


class _Smoother:
    """A Gaussian window, on sums over short blocks."""

    def __init__(self, length: int, deviation: float) -> None:
        self.block = max(1, int(deviation / 6))
        self.starts, self.places = np.arange(0, length, self.block), np.arange(length)
        reach = np.arange(-math.ceil(3 * deviation / self.block), math.ceil(3 * deviation / self.block) + 1)
        self.taps = np.exp(-((reach * self.block / deviation) ** 2) / 2)
        self.taps /= self.taps.sum() * self.block

    def __call__(self, values: Array) -> Array:
        return self._spread(self._coarse(values))

    def angle(self, values: Array) -> Array:
        return self._spread(np.unwrap(np.angle(self._coarse(values))))

    def _coarse(self, values: Array) -> Array:
        return np.convolve(np.add.reduceat(values, self.starts), self.taps)[len(self.taps) // 2 :][: len(self.starts)]

    def _spread(self, coarse: Array) -> Array:
        return np.asarray(np.interp(self.places, self.starts + (self.block - 1) / 2, coarse))
