"""Signals with noise, as sensors, amplifiers and counters make it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from blupcli.arrays import Array
from blupcli.filling import evenly_spaced
from training.draws import (
    Example,
    between,
    chance,
    depends_on_intensity,
    filtered,
    is_uneven,
    odd_white_noise,
    one_of,
    standardised,
    stretched,
)
from training.waveforms import waveform

LONGEST_MEMORY = 1024  # Samples. Filtered noise is cut from a record so much longer, so that it does not wrap.


def simulate(rng: Generator, n: int) -> Example:
    """Draw a signal of `n` known samples. Some had scattered gaps, which are taken out as they are for the model."""
    if not chance(rng, 0.08):
        return _without_gaps(rng, n)
    example = _without_gaps(rng, round(n / rng.uniform(0.5, 1)))
    known = np.sort(rng.choice(len(example.noisy), n, replace=False))
    return replace(example, noisy=evenly_spaced(example.noisy[known], known), noise=example.noise[known])


def _without_gaps(rng: Generator, n: int) -> Example:
    clean = waveform(rng, n)
    example = Example(clean, np.zeros(n), is_white=True)
    if chance(rng, 0.94):
        clean = _add_noise(rng, clean, example)
    example.noisy = clean + example.noise
    if chance(rng, 0.22):
        _round(rng, example)
    example.has_law = example.has_law and depends_on_intensity(clean, example.noise)
    _hide_parts(rng, example)
    return example


def _add_noise(rng: Generator, clean: Array, example: Example) -> Array:
    """Give the example its noise, and return the clean signal in the same units."""
    n = len(clean)
    if chance(rng, 0.09):
        rates = stretched(clean) + between(rng, 1e-3, 1)
        rates *= between(rng, 0.2, 1e4) / rates.mean()
        read_out = between(rng, 0.3, 8) * chance(rng, 0.4)
        example.noise = rng.poisson(rates) - rates + read_out * rng.standard_normal(n)
        example.has_law = True
        return rates
    if chance(rng, 0.025):  # A periodogram, or the mean of a few, over up to five decades.
        powers = between(rng, 10, 1e5) ** stretched(clean)
        averaged = between(rng, 1, 30) if chance(rng, 0.6) else 1
        example.noise = powers * (rng.gamma(averaged, 1 / averaged, n) - 1)
        example.has_law = True
        return powers
    example.is_white = chance(rng, 0.55)
    if example.is_white:
        noise = odd_white_noise(rng, (n,)) if chance(rng, 0.2) else rng.standard_normal(n)
        size = between(rng, *one_of(rng, {(1e-4, 0.01): 1, (0.01, 0.7): 6, (0.5, 8): 1.5}))
    else:
        noise = _correlated(rng, n)
        size = between(rng, *one_of(rng, {(1e-4, 0.01): 1.3, (0.01, 0.35): 6, (0.3, 2): 0.7}))
        size *= max(np.ptp(clean) / 5, 1)  # A short event stands out of noise that is larger than its deviation.
    if chance(rng, 0.03):  # In a logarithm, such as absorbance or decibels.
        factors = between(rng, 5, 300) ** stretched(clean * rng.choice([1, -1]))
        noise = min(1, 0.1 / size) * noise * factors / factors.max()
        example.has_law = True
    elif chance(rng, 0.1):
        heights = stretched(clean * rng.choice([1, -1], p=[0.9, 0.1])) + between(rng, 0.005, 0.5)
        factors = heights ** rng.choice([0.5, 1, rng.uniform(0.4, 1.5)])
        noise = noise * factors / np.sqrt(np.mean(factors**2))
        example.has_law = True
    if chance(rng, 0.15) and n >= 64:
        factors = _profile(rng, n)
        noise = noise * factors / np.sqrt(np.mean(factors**2))
        example.has_envelope = is_uneven(factors)
    example.noise = size * noise
    return clean


def _correlated(rng: Generator, n: int) -> Array:
    """Draw noise of deviation 1 behind a filter, perhaps over a white floor."""
    cutoff, order = between(rng, 0.025, 0.42), one_of(rng, {1: 2, 2: 3, 4: 3, 8: 2, 30: 1.5})
    memory = rng.uniform(0.1, 0.9) if chance(rng, 0.85) else rng.uniform(-0.7, -0.1)
    width, knee, slope = between(rng, 1.5, 12), between(rng, 0.003, 0.3), rng.uniform(0.5, 1.3)
    passes = rng.integers(1, 3)

    def low_pass(cycles: Array) -> Array:
        ratios = (np.tan(np.pi * cycles.clip(max=0.499)) / math.tan(math.pi * cutoff)).clip(max=100)
        return np.asarray((1 + ratios ** (2 * order)) ** -0.5)

    def bessel(cycles: Array) -> Array:
        return np.asarray((1 + (cycles / cutoff) ** 2 / 3) ** -rng.uniform(1.5, 5))

    def autoregressive(cycles: Array) -> Array:
        return np.asarray((1 + memory**2 - 2 * memory * np.cos(2 * np.pi * cycles)) ** -0.5)

    def averaged(cycles: Array) -> Array:
        return np.asarray((np.sinc(width * cycles) / np.sinc(cycles)) ** passes)

    def flicker(cycles: Array) -> Array:
        return np.asarray(np.sqrt(1 + (knee / (cycles + 0.002)) ** slope))

    def differenced(cycles: Array) -> Array:
        """Give the noise of a rate that was worked out from a counter, over some of its own."""
        return np.asarray(np.hypot(np.sin(np.pi * cycles), between(rng, 0.1, 1)))

    def band_pass(cycles: Array) -> Array:
        return np.asarray(low_pass(cycles) * (1 + (cutoff / (1 + width) / (cycles + 1e-6)) ** (2 * passes)) ** -0.5)

    def irregular(cycles: Array) -> Array:
        """Give any smooth spectrum, such as that of the ground's hum or of a room."""
        logs = np.cumsum(rng.normal(0.25, 0.5, 8))
        return np.asarray(np.exp(np.interp(-np.log2(cycles + 1e-9), np.arange(1, 9), logs)))

    kinds: dict[Callable[[Array], Array], float] = {
        low_pass: 4, bessel: 1.5, autoregressive: 4, averaged: 2, flicker: 1, band_pass: 1, irregular: 3,
        differenced: 1,
    }  # fmt: skip
    noise = standardised(filtered(rng.standard_normal(n + LONGEST_MEMORY), one_of(rng, kinds), 1))[:n]
    if chance(rng, 0.06):  # Zero filling, as in NMR and FTIR, leaves nothing at all above its cut-off.
        return standardised(signal.resample(rng.standard_normal(math.ceil(n / between(rng, 1.3, 8)) + 1), n))
    if chance(rng, 0.05):
        knots = np.arange(0, n + 9, between(rng, 1.5, 8))
        noise = standardised(np.interp(np.arange(n), knots, rng.standard_normal(len(knots))))
    if chance(rng, 0.4):
        noise = noise + between(rng, 0.01, 0.8) * rng.standard_normal(n)
    return noise


def _profile(rng: Generator, n: int) -> Array:
    """Draw a factor for the noise that rises, is loud at the ends, or is switched between a few sizes."""
    places = np.linspace(0, 1, n)[:: rng.choice([-1, 1])]
    kind = one_of(rng, {"rising": 2, "ends": 2, "switched": 3, "drifting": 1.5})
    if kind == "rising":
        logs = places ** between(rng, 0.7, 5)
    elif kind == "ends":
        logs = np.log(0.1 + abs(2 * places - rng.uniform(0.7, 1.3)) ** between(rng, 2, 10))
    elif kind == "drifting":
        logs = ndimage.zoom(rng.standard_normal(8), n / 8 + 1, order=1)[:n]
    else:
        changes = np.sort(rng.random(rng.integers(1, 3 + min(n // 200, 10))))
        stretches = np.searchsorted(changes, places)
        logs = stretches % 2 * rng.uniform(0.6, 1, len(changes) + 1)[stretches]
    return np.asarray(between(rng, 2, 30) ** stretched(logs))


def _round(rng: Generator, example: Example) -> None:
    """Round the values, as a converter or an export does. The rounding errors count as noise."""
    size = float(example.noise.std())
    step = between(rng, 0.2, 5) * size if size else between(rng, 1e-4, 0.05)
    rounded = np.round(example.noisy / step + rng.random()) * step
    errors = rounded - example.noisy
    if size or np.mean(np.diff(example.noisy) == 0) < 0.5:  # Rounded set points are as clean as before.
        example.noise = example.noise + errors - errors.mean()
    example.is_white = example.is_white and step < 3 * size
    example.noisy = rounded


def _hide_parts(rng: Generator, example: Example) -> None:
    """Add saturation, a dead stretch or spikes. None of them is noise."""
    noisy, n = example.noisy, len(example.noisy)
    if chance(rng, 0.06):
        noisy = noisy.clip(*np.quantile(noisy, [0.55 * rng.random() ** 2, 1 - 0.2 * rng.random() ** 3]))
    if chance(rng, 0.06):
        start = rng.integers(n)
        noisy[start : start + round(rng.uniform(0.05, 0.8) * n)] = rng.choice([noisy[start], noisy.min(), 0])
    if chance(rng, 0.1):
        hit = rng.random(n) < between(rng, 3e-4, 2e-2)
        noisy = noisy + hit * between(rng, 4, 60) * example.noise.std() * rng.normal(rng.normal(), 0.7, n)
    example.noisy = noisy
