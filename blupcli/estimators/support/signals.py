"""The detail of a signal's estimate that its input does not support."""

import math
from functools import cache, lru_cache, reduce
from statistics import NormalDist

import numpy as np

from blupcli.arrays import Array, moving_mean, spans
from blupcli.noise.description import Noise
from blupcli.parallel import threads
from blupcli.wavelets.responses import fast_length

COARSEST_LEVEL = 3  # About 2³ coefficients are never doubted.
MAX_DEPTH = 10  # A blip that is wider than 2¹⁰ samples is under a tenth of the noise high.
MARGIN = 2  # Coefficients of the coarsest scale, by which each end is continued.
PIECE = 1 << 16  # A longer signal goes in overlapping pieces.
FALSE_ALARM_RATE = 0.01  # That noise passes anywhere in a band, for each width of window.
FALSE_ALARM_UNDER_PARENT = 0.001  # That it passes at one place, under a coarser coefficient that is sure.
MAX_ENERGY = 12.0  # In noise variances. One tall peak is not to support a whole band.
MAX_IN_SINGLE = 1e3  # Deviations. Up to there single precision, which is quicker, errs by under 0.001 of one.
LOWEST_CYCLES = 0.25  # In the spacing of a band's coefficients. The band spans two octaves from there.


def unsupported(given: Array, estimate: Array, noise: Noise) -> Array:
    """Return the part of an estimate that could as well be noise.

    Both are split into zero-phase octave bands that do not depend on where the signal starts. In units of a band's σ,
    the mean of w² over k independent coefficients of Gaussian noise is χ²ₖ/k. A place is supported if the input passes
    that test for any k of 1, 3, 9 and so on, up to the whole band.

    Parameters
    ----------
    given, estimate
        Shape (signals, samples).
    noise
        That of each of the `given` signals, in their units. It is taken to be stationary.
    """
    n = given.shape[-1]
    depth = min(round(math.log2(n)) - COARSEST_LEVEL, MAX_DEPTH)
    if depth < 1:
        return np.zeros_like(estimate)
    margin, pieces = MARGIN << depth, spans(n, math.ceil(n / math.ceil(n / PIECE)))
    length = fast_length(math.ceil((pieces[0].stop + 2 * margin) / 2**depth)) << depth
    # An odd mirror continues the curve's slope, and an even one keeps the noise at its size.
    ends = ((0, 0), (margin, pieces[-1].start + length - margin - n))
    curve = np.pad(estimate, ends, "reflect", reflect_type="odd")
    residual = np.pad(given - estimate, ends, "symmetric")
    deviations = [noise.deviation(step, "d") / noise.sigma for step in range(1, depth + 1)]

    def of_piece(piece: slice) -> Array:
        inner, padded = slice(margin, margin + piece.stop - piece.start), slice(piece.start, piece.start + length)
        pair = np.stack([curve[:, padded] + residual[:, padded], curve[:, padded]]) / noise.sigma
        return _unsupported(pair, deviations, inner, n)[:, inner]

    return noise.sigma * np.concatenate(list(threads.each(of_piece, pieces)), axis=1, dtype=float)


def _unsupported(pair: Array, deviations: list[float], inner: slice, n: int) -> Array:
    """Go from coarse to fine through a padded input and estimate. Each band is sampled four times a coefficient."""
    length = pair.shape[-1]
    first, last = pair[1, :, :1], pair[1, :, -1:]
    pair -= first + (last - first) * np.linspace(0, 1, length)  # So that the ends meet.
    spectra = np.fft.rfft(pair.astype("f4") if abs(pair).max() < MAX_IN_SINGLE else pair)
    dropped = np.zeros_like(spectra[0])
    is_parent_sure = np.zeros((len(dropped), length >> len(deviations)), bool)
    for step in range(len(deviations), 0, -1):
        response, gain = _band(step, length)
        bands = spectra[..., : len(response)] * response
        given = np.fft.irfft(bands[0])
        squares = np.square(given / (gain * deviations[step - 1])).reshape(len(given), length >> step, -1)
        own = slice(inner.start >> step, math.ceil(inner.stop / 2**step))
        passed = _passed(squares[:, own], (FALSE_ALARM_RATE / (n >> step), FALSE_ALARM_UNDER_PARENT))
        is_sure, is_likely = passed[
            ..., np.arange(-own.start, squares.shape[1] - own.start).clip(0, passed.shape[2] - 1)
        ]
        is_kept = _widened(is_sure | (is_likely & is_parent_sure))
        is_parent_sure = _widened(is_sure).repeat(2, axis=1)
        if is_kept.any():  # Or else all of the band goes, as in most of a long signal.
            share = moving_mean((~is_kept).astype(given.dtype), 3, (1,)).repeat(squares.shape[2], axis=1)
            bands[1] = np.fft.rfft(np.fft.irfft(bands[1]) * moving_mean(share, 3, (1,)))
        dropped[:, : len(response)] += bands[1] * response
    return np.fft.irfft(dropped)


def _passed(squares: Array, chances: tuple[float, ...]) -> Array:
    """Say where noise has less than each chance to give so much. `squares` is by signal, coefficient and sample."""
    count, samples = squares.shape[1], squares.transpose(2, 0, 1)
    passed = reduce(np.maximum, samples) > _limits(chances, 1)
    energies, width = np.minimum(reduce(np.add, samples) / len(samples), MAX_ENERGY), 1
    while width < count:
        energies = moving_mean(energies, 3, (1,))
        is_high = energies > _limits(chances, min(3 * width, count))
        if is_high.any():
            passed |= is_high.repeat(width, axis=2)[..., :count]
        middles = np.arange(1, energies.shape[1] + 1, 3).clip(max=energies.shape[1] - 1)
        energies, width = energies[:, middles], 3 * width
    return np.asarray(passed)


@cache
def _limits(chances: tuple[float, ...], freedom: int) -> Array:
    """Return what χ²/freedom passes with these chances: exactly for 1, else by Wilson and Hilferty (1931)."""
    if freedom == 1:
        return np.array([NormalDist().inv_cdf(chance / 2) ** 2 for chance in chances])[:, None, None]
    z = -np.array([NormalDist().inv_cdf(chance) for chance in chances])[:, None, None]
    return np.asarray((1 - 2 / (9 * freedom) + z * math.sqrt(2 / (9 * freedom))) ** 3)


def _widened(flags: Array) -> Array:
    wide = flags.copy()
    wide[:, 1:] |= flags[:, :-1]
    wide[:, :-1] |= flags[:, 1:]
    return wide


@lru_cache(64)
def _band(step: int, length: int) -> tuple[Array, float]:
    """Return a band's response at the frequencies that it is sampled for, and the deviation of unit noise in it.

    The squares of all responses add up to 1.
    """
    size = length >> max(step - 2, 0)
    cycles = np.arange(size // 2 + 1) / length * 2**step
    octaves = np.log2(np.maximum(cycles / LOWEST_CYCLES, 1))
    response = np.sin(np.pi / 2 * octaves.clip(max=2 if step > 1 else 1))
    return response.astype("f4"), length / size * math.sqrt(2 * np.sum(response**2) / length)
