"""Random numbers and fields that the simulators share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from scipy import fft

from blupcli.arrays import Array

Option = TypeVar("Option")

WORTH_EVENING = 0.035  # The log of the mean variance less the mean of its logs: about 0.15 dB.


@dataclass
class Example:
    """Simulated data, and the truth about its noise."""

    noisy: Array
    noise: Array  # As it was before masks and clipping, which only hide it.
    is_white: bool
    has_law: bool = False
    has_envelope: bool = False
    gaps: Array | None = None


def chance(rng: Generator, probability: float) -> bool:
    return bool(rng.random() < probability)


def between(rng: Generator, low: float, high: float) -> float:
    """Draw a number whose log is uniform."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def one_of(rng: Generator, weights: dict[Option, float]) -> Option:
    """Draw a key, as often as its weight says."""
    totals = np.cumsum(list(weights.values()))
    return list(weights)[int(np.searchsorted(totals, rng.random() * totals[-1]))]


def standardised(values: Array) -> Array:
    """Bring values to mean 0 and deviation 1, unless they are constant."""
    return np.asarray((values - values.mean()) / (values.std() or 1))


def stretched(values: Array) -> Array:
    """Bring values to the range from 0 to 1."""
    return np.asarray((values - values.min()) / (np.ptp(values) or 1))


def filtered(values: Array, gain: Callable[..., Array], ndim: int) -> Array:
    """Multiply the spectrum of the last `ndim` axes by `gain`, a function of each axis's cycles a sample."""
    shape = values.shape[-ndim:]
    cycles = [*(fft.fftfreq(length)[:, None] for length in shape[:-1]), fft.rfftfreq(shape[-1])]
    gains = gain(*(axis.astype(values.dtype) for axis in cycles))
    return np.asarray(fft.irfftn(fft.rfftn(values, shape) * gains, shape))


def depends_on_intensity(clean: Array, noise: Array) -> bool:
    """Say whether evening out the noise over the intensities would gain anything."""
    bins = (stretched(clean) * 11.99).astype(np.intp).ravel()
    counts = np.bincount(bins)
    variances = np.bincount(bins, np.square(noise).ravel())[counts > 0] / counts[counts > 0] + 1e-30
    shares = counts[counts > 0] / counts.sum()
    return bool(math.log(shares @ variances) - shares @ np.log(variances) > WORTH_EVENING)


def is_uneven(factors: Array) -> bool:
    """Say whether dividing the noise by these factors would gain anything."""
    variances = np.square(factors) + 1e-6
    return bool(math.log(variances.mean()) - np.log(variances).mean() > WORTH_EVENING)


def odd_white_noise(rng: Generator, shape: tuple[int, ...]) -> Array:
    """Draw independent noise of deviation 1 that is not Gaussian, as stabilised speckle and counts are not."""
    kinds: dict[Callable[[], Array], float] = {
        lambda: np.log(rng.gamma(between(rng, 1, 6), 1, shape) + 1e-6): 3,
        lambda: np.sqrt(rng.poisson(between(rng, 0.1, 4), shape) + 0.375): 3,
        lambda: rng.laplace(0, 1, shape): 1,
        lambda: rng.standard_t(rng.uniform(3, 8), shape): 1,
        lambda: rng.gamma(between(rng, 1, 6), 1, shape): 1,
        lambda: rng.random(shape): 1,
    }
    return standardised(one_of(rng, kinds)())
