"""Find tones and lattices: the peaks of a periodogram that noise could not have made.

Noise gives each frequency an exponentially distributed power, so the largest of n is about ln n times their mean.
Frequencies are in cycles a sample.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce
from itertools import product
from typing import TypeAlias

import numpy as np

from blupcli.arrays import Array, sample_tiles, window
from blupcli.artefacts.hum import SlowMean
from blupcli.noise.white import tone_free_deviation
from blupcli.wavelets.transform import descend

Unwanted: TypeAlias = Callable[..., Array]  # Of some frequencies along each axis, those that must not be given back.

BEYOND_CHANCE = 7.0  # On top of ln n. With a floor that is itself estimated, noise passes once in some hundred files.
NEIGHBOURS = 24  # Frequencies on each side of a peak, whose median is its floor.
FRAME = {1: 2048, 2: 128}  # The side over which a line must be steady, by number of axes.
FRAMES_SEARCHED = {1: 8, 2: 2}  # Along each axis, before all the data is.
SHORTEST_FRAME = 32
NEAR_AXIS = 2.5 / FRAME[2]
LONGEST_SEARCH = 1 << 13  # Samples in one periodogram of a signal.
STEADY_FOR = 600  # Samples: the deviation of the window in which a tone's size and phase are taken as constant.
MOST_TONES = 12
LEAST_NOISE = 1e-6  # Of the largest step.
SCALES = 5  # In which a signal's sparsity is judged. Slower tones have large coefficients, which the estimators keep.


@dataclass(frozen=True)
class Tone:
    cycles: float
    wave: Array


def steady(values: Array, unwanted: Unwanted) -> list[Tone]:
    """Fit the tones of a signal whose removal leaves it sparser in wavelets.

    A heartbeat's or a square wave's harmonics are peaks too, but to take one out would spread it over the signal.
    """
    if len(values) < 4 * SHORTEST_FRAME:
        return []
    frames = values[None] if len(values) <= LONGEST_SEARCH else sample_tiles(values, 1, LONGEST_SEARCH, 4)
    steps = np.diff(frames)
    unit = float(abs(steps).max())
    if not 0 < unit < math.inf:
        return []
    powers = _powers(steps / unit)[1]
    peaks = _peaks(powers, frames.size)[1]
    if not len(peaks):
        return []
    power = powers.mean(axis=0)
    bins = [k for k in set(peaks.tolist()) if 0 < k < len(power) - 1 and power[k] >= power[max(k - 2, 0) : k + 3].max()]
    cycles = np.array([_refined(power, k) / (frames.shape[1] - 1) for k in sorted(bins, key=lambda k: -power[k])])
    cycles = cycles[~unwanted(cycles) & (cycles > 0.5 ** (SCALES + 1))][:MOST_TONES]
    if not len(cycles):
        return []
    rest = (values - values[0]) / unit
    sigma = max(tone_free_deviation((frames - values[0]) / unit), LEAST_NOISE)
    found, spread = [], _spread(rest / sigma)
    for frequency in cycles.tolist():
        wave = _fitted(rest, frequency)
        if (without := _spread((rest - wave) / sigma)) < spread:
            found.append(Tone(frequency, unit * wave))
            rest, spread = rest - wave, without
    return found


def lines_in(residual: Array, unwanted: Unwanted) -> Array | None:
    """Return the part of a signal or an image that lies at the peaks of its frames' spectra, or None if it has none."""
    ndim = residual.ndim
    side = min(FRAME[ndim], min(residual.shape) // 2 * 2)
    if side < SHORTEST_FRAME:
        return None
    searched = sample_tiles(residual, ndim, side, FRAMES_SEARCHED[ndim])
    if not _line_mask(_powers(searched)[1], searched.size, unwanted).any():
        return None

    # Frames overlap by half, and the squares of their windows add up to 1.
    hop, axes = side // 2, tuple(range(-ndim, 0))
    padded = np.pad(residual, [(hop, hop + -length % hop) for length in residual.shape])
    lines = np.zeros_like(padded)
    for corner in product(*(range(0, length - hop, hop) for length in padded.shape)):
        spectrum, powers = _powers(window(padded, corner, [side] * ndim)[None])
        mask = _line_mask(powers, searched.size, unwanted)
        if mask.any():
            kept = np.fft.irfftn(spectrum * mask, [side] * ndim, axes)[0]
            window(lines, corner, [side] * ndim)[...] += kept * _window((side,) * ndim)
    return window(lines, [hop] * ndim, residual.shape)


def may_have_tones(signals: Array) -> Array:
    """Say for each row whether `steady` could find a tone in it."""
    if not 4 * SHORTEST_FRAME <= signals.shape[1] <= LONGEST_SEARCH:
        return np.ones(len(signals), bool)
    steps = np.diff(signals)
    units = abs(steps).max(axis=1, keepdims=True)
    return _have_peaks(steps[:, None] / np.where(units > 0, units, 1)[:, None], signals.shape[1])


def may_have_lines(residuals: Array) -> Array:
    """Say for each row whether `lines_in` could find a line in it."""
    side = min(FRAME[1], residuals.shape[1] // 2 * 2)
    searched = sample_tiles(residuals, 1, side, FRAMES_SEARCHED[1])
    return _have_peaks(searched, searched[0].size)


def _have_peaks(frames: Array, count: int) -> Array:
    """Say whether any frame of each signal has a peak. `frames` is indexed by signal, frame and sample."""
    found = _peaks(_powers(frames.reshape(-1, frames.shape[-1]))[1], count)[0]
    return np.bincount(found // frames.shape[1], minlength=len(frames)) > 0


def _powers(frames: Array) -> tuple[Array, Array]:
    """Return the spectra of frames that lie along the first axis, and their powers."""
    spectra = np.fft.rfftn(frames * _window(frames.shape[1:]), axes=range(1, frames.ndim))
    return spectra, spectra.real**2 + spectra.imag**2


@cache
def _window(shape: tuple[int, ...]) -> Array:
    sines = [np.sin(np.pi * (np.arange(length, dtype="f4") + 0.5) / length) for length in shape]
    return np.asarray(reduce(np.multiply.outer, sines))


def _peaks(powers: Array, count: int) -> tuple[Array, ...]:
    """Index the powers that stand out of their neighbours along every axis. `count` samples were searched in all."""
    limit = math.log(count) + BEYOND_CHANCE
    # Most of a spectrum is its floor, so a peak must at least stand out of the median of the whole.
    lines = powers.reshape(len(powers), -1)
    some = lines[:, :: 1 + lines.shape[1] // 256]
    typical = np.partition(some, some.shape[1] // 2)[:, some.shape[1] // 2] / math.log(2)
    found = np.nonzero(powers > limit * typical.reshape(-1, *[1] * (powers.ndim - 1)))
    offsets = np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
    for axis in range(1, powers.ndim):
        if not len(found[0]):
            break
        around = [index[:, None] for index in found]
        last = powers.shape[axis] - 1
        is_mirrored = axis == powers.ndim - 1  # The last axis holds only half the frequencies.
        places = around[axis] + offsets
        around[axis] = (last - abs(last - abs(places))).clip(0) if is_mirrored else places % (last + 1)
        floors = np.partition(powers[tuple(around)], NEIGHBOURS)[:, NEIGHBOURS] / math.log(2)
        found = tuple(index[powers[found] > limit * floors] for index in found)
    return found


def _line_mask(powers: Array, count: int, unwanted: Unwanted) -> Array:
    """Mark the peaks that may be given back, with the frequencies that the window spreads them to."""
    frames, *bins = _peaks(powers, count)
    mask = np.zeros(powers.shape, bool)
    if not len(frames):
        return mask
    side = 2 * (powers.shape[-1] - 1)
    is_wanted = ~unwanted(*(np.minimum(index, side - index) / side for index in bins))
    mask[tuple(index[is_wanted] for index in (frames, *bins))] = True
    for axis in range(1, powers.ndim):
        mask = mask | np.roll(mask, 1, axis) | np.roll(mask, -1, axis)
    return mask


def _refined(power: Array, peak: int) -> float:
    """Place a peak between the bins, at the top of the parabola through three logs."""
    before, top, after = np.log(power[peak - 1 : peak + 2] + 1e-300)
    return float(peak + (before - after) / (2 * (before - 2 * top + after) - 1e-9))


def _fitted(values: Array, cycles: float) -> Array:
    """Demodulate one tone. It is fitted to the steps, since a trend would leak into it at the ends."""
    carrier = np.exp(2j * np.pi * cycles * np.arange(len(values)))
    slow = SlowMean(len(values), STEADY_FOR)
    taper = np.sin(np.pi / 2 * np.minimum(np.arange(len(values)), np.arange(len(values))[::-1]).clip(max=32) / 32) ** 2
    steps = np.diff(values, prepend=values[0])
    sizes = 2 * slow(taper * steps * carrier.conj()) / slow(taper) / (1 - np.exp(-2j * np.pi * cycles))
    return np.asarray((sizes * carrier).real)


def _spread(values: Array) -> float:
    """Say how widely a signal in units of its noise is spread over the wavelets: the sum of their log energies."""
    total = 0.0
    for _, (band,) in descend(values, "sym8", "symmetric", SCALES, 1):
        total += float(np.log1p(np.square(band.core) / 2).sum())
    return total
