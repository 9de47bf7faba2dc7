"""Clean signals: what instruments and logs record, and people want to keep."""

import math

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from blupcli.arrays import Array
from training import sources
from training.draws import between, chance, filtered, one_of, standardised, stretched


def waveform(rng: Generator, n: int) -> Array:
    """Add up one to three kinds of signal. The result has a deviation of 1."""
    kinds = {
        peaks: 6, steps: 3, smooth: 4, wander: 2, rhythm: 3.5, beats: 1.5, bursts: 2, ringing: 1.5,
        tones: 1, chirps: 1, decays: 2.5, weather: 1.2, journey: 0.7, response: 0.8, recorded: 0.7,
    }  # fmt: skip
    main = one_of(rng, kinds)
    total = standardised(main(rng, n))
    # What lies between events is mostly noise, and seldom another signal.
    for _ in range(one_of(rng, {0: 15 if main in (bursts, ringing) else 5, 1: 4, 2: 1})):
        total = total + between(rng, 0.03, 2) * standardised(one_of(rng, kinds | {smooth: 12})(rng, n))
    return standardised(total[:: rng.choice([-1, 1], p=[0.2, 0.8])])


def peaks(rng: Generator, n: int) -> Array:
    """Draw a spectrum or a chromatogram."""
    usual = between(rng, 0.8, max(n / 25, 2))
    count = min(math.ceil(between(rng, 0.5, max(n / usual / 6, 1))), 60)
    widths = np.maximum(usual * rng.lognormal(0, rng.uniform(0, 0.8), (count, 1)), 0.7)
    distances = np.square((np.arange(n) - rng.uniform(0, n, (count, 1))) / widths)
    kind = one_of(rng, {"Gaussian": 3, "Lorentzian": 3, "pointed": 1})
    if kind == "Gaussian":
        lines = np.exp(-distances.clip(max=80) / 2)
    elif kind == "Lorentzian":
        lines = 1 / (1 + distances)
    else:
        lines = (1 + np.sqrt(distances) / 3) ** -4
    return np.asarray(rng.choice([1, -1], p=[0.8, 0.2]) * rng.lognormal(0, rng.uniform(0.3, 1.6), count) @ lines)


def steps(rng: Generator, n: int) -> Array:
    """Draw set points, pulses or logic levels, perhaps through a slow amplifier."""
    length = between(rng, 4, max(n / 2, 5))
    if chance(rng, 0.35):
        values = 1.0 * ((np.arange(n) + rng.uniform(0, n)) / (2 * length) % 1 < rng.uniform(0.05, 0.7))
    else:
        length = max(length, between(rng, 4, max(n / 2, 5)))
        changes = np.cumsum(rng.random(n) < 1 / length) + (np.arange(n) > rng.integers(n))
        values = (rng.integers(0, 2, n + 2) if chance(rng, 0.25) else rng.standard_normal(n + 2))[changes] * 1.0
    if chance(rng, 0.4):
        memory = math.exp(-1 / between(rng, 0.5, max(length / 3, 1)))
        values = signal.lfilter([1 - memory], [1, -memory], values - values[0])
        values = values + (chance(rng, 0.3) * between(rng, 1, 100)) * np.gradient(values)
    return ndimage.gaussian_filter1d(values, between(rng, 0.5, 3)) if chance(rng, 0.25) else values


def smooth(rng: Generator, n: int) -> Array:
    if chance(rng, 0.3):
        return np.asarray(np.polyval(rng.standard_normal(rng.integers(2, 5)), np.linspace(-1, 1, n)))
    if chance(rng, 0.3):
        return np.sin(np.arange(n) / n * between(rng, 1, max(n / 12, 4)) + rng.uniform(0, 7))
    return _slow(rng, n, between(rng, max(n / 200, min(12, n / 4)), n / 2 + 2))


def wander(rng: Generator, n: int) -> Array:
    """Draw a random walk or a smoother fractal, such as a price or a sway."""
    if chance(rng, 0.35):
        return np.asarray(rng.standard_t(between(rng, 3, 50), n).cumsum())
    slope = rng.uniform(1.7, 4.5)
    return filtered(rng.standard_normal(2 * n), lambda cycles: (cycles + 1 / n) ** (-slope / 2), 1)[:n]


def rhythm(rng: Generator, n: int) -> Array:
    """Draw an uneven rhythm with harmonics, such as breath, gait or a daily load. No two cycles are quite alike."""
    period = between(rng, 6, max(min(n / 2, 400), 8))
    phases = np.cumsum(np.exp(between(rng, 0.003, 0.2) * _slow(rng, n, 3 * period))) * 2 * np.pi / period
    orders = np.arange(1, min(max(int(period / 2.2), 1), rng.integers(2, 25)) + 1)[:, None]
    sizes = rng.standard_normal(orders.shape) * orders ** -rng.uniform(0.6, 2.2)
    values = standardised((sizes * np.cos(orders * phases + rng.uniform(0, 7, orders.shape))).sum(axis=0))
    if chance(rng, 0.6):
        knee, slope = rng.uniform(1, 6) / period, rng.uniform(1.2, 3)
        jolts = rng.standard_normal(n) * np.exp(rng.uniform(0.3, 1.3) * np.cos(phases + rng.uniform(0, 7)))
        values += between(rng, 0.1, 0.9) * standardised(
            filtered(jolts, lambda f: (1 + (f / knee) ** 2) ** (-slope / 2), 1)
        )
    activity = stretched(_slow(rng, n, n / 4 + 1)) if chance(rng, 0.3) else 1
    return np.asarray(values * np.exp(between(rng, 0.02, 0.5) * _slow(rng, n, 4 * period)) * activity**2)


def beats(rng: Generator, n: int) -> Array:
    """Repeat one shape with sharp and slow parts, such as a heartbeat, a nerve's spike or a planet's transit."""
    period = between(rng, 25, max(min(n / 1.5, 1000), 30))
    places = np.cumsum(np.exp(between(rng, 0.003, 0.15) * _slow(rng, n, 2 * period))) / period + rng.random()
    values = np.zeros(n)
    for part in range(rng.integers(1, 6)):
        width = max(between(rng, 0.005, 0.02 if part < 2 else 0.08), 0.7 / period)
        middle = 0.5 + rng.normal(0, 0.02 if part < 2 else 0.2)
        values += rng.normal(0, 1 if part < 2 else 0.3) * np.exp(
            -(((places % 1 - middle) / width) ** 2).clip(max=80) / 2
        )
    return values


def bursts(rng: Generator, n: int) -> Array:
    """Draw bursts of broad-band activity with quiet between them, as a muscle, a voice or an earthquake makes."""
    middle, width = between(rng, 0.015, 0.18), rng.uniform(0.4, 1.1)
    drive = rng.standard_t(between(rng, 3, 30), n)
    activity = filtered(drive, lambda cycles: np.exp(-((np.log((cycles + 1e-9) / middle) / width) ** 2) / 2), 1)
    length = between(rng, max(min(30, n / 4), n / 60), max(n / 5, 31))
    if chance(rng, 0.5):
        onsets = np.zeros(n)
        onsets[rng.integers(0, n, rng.integers(1, 4))] = 1
        return np.asarray(activity * signal.lfilter([1], [1, -math.exp(-1 / length)], onsets))
    effort = np.logaddexp(0, 3 * (standardised(_slow(rng, n, length)) - rng.uniform(-0.3, 1)))
    return np.asarray(activity * effort * np.exp(0.3 * _slow(rng, n, length / 4)))


def ringing(rng: Generator, n: int) -> Array:
    """Draw damped tones, such as a free induction decay or a pulse and its echoes."""
    values, start = np.zeros(n), rng.uniform(0, n / 2) * chance(rng, 0.6)
    for _ in range(rng.integers(1, 6)):
        since = (np.arange(n) - (start and rng.uniform(0, n))).clip(0)
        cycles = between(rng, min(4 / n, 0.1), 0.35)
        values += rng.lognormal() * np.sin(2 * np.pi * cycles * since) * np.exp(-since * cycles / between(rng, 0.5, 60))
    return values


def tones(rng: Generator, n: int) -> Array:
    count = rng.integers(1, 6)
    cycles = 0.49 * rng.random((count, 1)) ** rng.uniform(1, 3)
    return np.asarray(
        rng.lognormal(0, 0.7, count) @ np.sin(2 * np.pi * cycles * np.arange(n) + rng.uniform(0, 7, (count, 1)))
    )


def chirps(rng: Generator, n: int) -> Array:
    values, times = np.zeros(n), (np.arange(n) + 1) / n
    for _ in range(rng.integers(1, 4)):
        cycles = between(rng, 0.03, 1) * times ** between(rng, 0.8, 10)
        values += rng.uniform(0.5, 1) * np.sin(2 * np.pi * cycles.cumsum())
    return np.asarray(values * (1.02 - times) ** rng.choice([0, 0.5, 1]))


def decays(rng: Generator, n: int) -> Array:
    """Draw a decay, an absorption edge or a sawtooth."""
    times = np.linspace(0, 1, n)
    if chance(rng, 0.3):
        return np.asarray((times * between(rng, 1, max(n / 60, 2)) % 1) ** between(rng, 0.5, 2))
    if chance(rng, 0.4):
        since = (times - rng.uniform(0.1, 0.8)) * between(rng, 10, max(n / 2, 11))
        wiggles = rng.uniform(0, 0.5) * np.sin(2 * np.sqrt(since.clip(0))) / (1 + since.clip(0) / 20)
        return np.asarray(np.tanh(since) + wiggles - rng.random() * times)
    return np.asarray(np.exp(-times * between(rng, 1, 40)) + rng.random() * np.exp(-times * between(rng, 0.5, 5)))


def response(rng: Generator, n: int) -> Array:
    """Draw a filter's or an antenna's response in decibels, with its sharp notches."""
    length = between(rng, min(15, n / 2), n / 4 + 16)
    return np.log(np.hypot(_slow(rng, n, length) + rng.normal(), between(rng, 0.003, 0.2)))


def weather(rng: Generator, n: int) -> Array:
    """Draw a season, with anomalies that last a few samples and are a good part of the whole."""
    memory = rng.uniform(0.55, 0.95)
    season = np.sin(np.arange(n) * 2 * np.pi / between(rng, 24, 730) + rng.uniform(0, 7))
    shocks = rng.standard_t(between(rng, 4, 60), n) * np.exp(rng.uniform(-0.35, 0.35) * season)
    return np.asarray(between(rng, 0.3, 4) * season + standardised(signal.lfilter([1], [1, -memory], shocks)))


def journey(rng: Generator, n: int) -> Array:
    """Draw a vehicle's speed, with its stops."""
    pushes = rng.laplace(0, 1, n + 1)[np.cumsum(rng.random(n) < 1 / between(rng, 2, 60))]
    speeds = standardised(signal.lfilter([1], [1, -1 + 1 / between(rng, 10, 300)], pushes))
    return np.asarray((speeds + rng.uniform(0, 2)).clip(0))


def recorded(rng: Generator, n: int) -> Array:
    """Take part of a real series, mirrored at its ends if it is short."""
    series = sources.series()[rng.integers(len(sources.series()))]
    return np.pad(series, (0, n), "reflect")[rng.integers(len(series)) :][:n]


def _slow(rng: Generator, n: int, length: float) -> Array:
    """Draw a smooth curve of deviation about 1 that changes over `length` samples."""
    places = np.arange(n) / length + 2
    return np.asarray(ndimage.map_coordinates(rng.standard_normal(int(places[-1]) + 4), [places], order=3))
