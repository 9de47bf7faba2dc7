"""The size of white noise, as the papers estimate it. Arrays here have a first axis of tiles."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, centre, distinct, median, thinned
from blupcli.noise.description import Noise
from blupcli.wavelets.transform import split

CLEARLY_LOWER = 1.25  # Two estimates of one σ differ by less than this factor, plus what chance adds.
FRAMES = (32, 64, 256, 4096)  # Samples.
MOSTLY_HELD = 0.75  # The share of steps that are nil. Rounded noise with so many flickers between a few levels.
STRETCH = 32  # Samples.
MOST_COEFFICIENTS = 1 << 15  # Their median has a standard error of under 1%.


def papers_noise(tiles: Array) -> Noise:
    """Estimate σ as the median of |w| at the finest scale over 0.6745, as the papers do.

    That assumes white Gaussian noise, and a signal that few of those coefficients hold. Unlike in the papers, it is
    guarded against fast oscillations, which raise the median, and coarse quantisation, which makes it 0. `tiles` has
    the shape (tiles, ...), and σ is in its units.
    """
    sigma = finest_deviation(tiles)
    return flicker_noise(tiles, sigma) or Noise(sigma)


def finest_deviation(tiles: Array) -> float:
    """Estimate σ at the finest scale. Signal can only inflate it, so a clearly lower one from the spectrum wins."""
    finest = finest_band(tiles)
    sigma = median(abs(thinned(finest, MOST_COEFFICIENTS))) / MEDIAN_OF_NORMAL
    clearly = CLEARLY_LOWER + 4 / math.sqrt(finest.size)
    least = min(_plane_estimates(tiles, sigma), default=sigma) if tiles.ndim == 3 else tone_free_deviation(tiles)
    return least if sigma > clearly * least else sigma


def median_deviations(channels: Array) -> Array:
    """Return the papers' estimate of σ, with no guard, for each stack of tiles along the first axis."""
    sizes = abs(finest_band(channels.reshape(-1, *channels.shape[2:]))).reshape(len(channels), -1)
    stride = sizes.shape[1] // MOST_COEFFICIENTS
    sizes = sizes[:, :: stride | 1] if stride > 1 else sizes
    middle = round(0.5 * (sizes.shape[1] - 1))
    return np.asarray(np.partition(sizes, middle)[:, middle].astype(float) / MEDIAN_OF_NORMAL)


def unshared_deviations(channels: Array) -> Array:
    """Return the deviation of what each of three channels has alone in the finest band. Texture is shared."""
    bands = np.array([finest_band(channel).ravel() for channel in channels], float)
    own = [np.mean((bands[k] - bands[k - 1]) * (bands[k] - bands[k - 2])) for k in range(3)]
    return np.sqrt(np.maximum(own, 0))


def finest_band(tiles: Array) -> Array:
    """Return the finest diagonal details, away from the ends where there are enough."""
    ndim = tiles.ndim - 1
    wavelet, margin = ("sym8", 7) if min(tiles.shape[1:]) >= 64 else ("db2", 1)
    (band,) = split(tiles, wavelet, "symmetric", ndim, "d").values()
    return band[(slice(None), *[slice(margin, -margin)] * ndim)]


def flicker_noise(tiles: Array, sigma: float) -> Noise | None:
    """Return the noise of values that sit on a few levels and flicker between them; the median misses it."""
    lines = tiles.reshape(-1, tiles.shape[-1])
    moves = np.diff(lines[:: max(1, lines.size >> 16)]).ravel()
    changed = np.flatnonzero(moves)
    if not 8 <= len(changed) <= 0.7 * len(moves):
        return None
    moves = moves[changed]
    step = float(distinct(abs(moves))[0])
    single = abs(moves) < 1.5 * step
    # Flicker goes one step and is back at once. Clean steps and square waves stay for a while.
    undone = single[1:] & single[:-1] & (moves[1:] * moves[:-1] < 0) & (np.diff(changed) == 1)
    if sigma > 0.5 * step or undone.mean() < 0.1 or not _is_irregular(np.diff(changed)):
        return None
    spread = float(np.sqrt(np.mean(np.minimum(np.square(finest_band(tiles)), (1.5 * step) ** 2))))
    note = "the values flicker between a few levels, so the threshold is kept at 2 sigma or more"
    return Noise(max(spread, sigma), least=2.0, is_uneven=True, note=note)


def holds_still(tiles: Array) -> bool:
    """Say whether a signal mostly holds its value without flicker, as set points, logic levels and rainfall do."""
    held = tiles[:, 1:] == tiles[:, :-1]
    if np.count_nonzero(held) < MOSTLY_HELD * held.size:
        return False
    stretches = held[:, : held.shape[1] // STRETCH * STRETCH].reshape(-1, STRETCH).mean(axis=1)
    lively = stretches[stretches < 1]  # Padding says nothing about the rest.
    return len(lively) > 0 and lively.mean() > MOSTLY_HELD and flicker_noise(tiles, 0.0) is None


def _is_irregular(intervals: Array) -> bool:
    """A clock or a pulse train changes at a few fixed intervals; noise at many."""
    return len(distinct(intervals)) > 3


def tone_free_deviation(tiles: Array) -> float:
    """Estimate σ from the upper half of windowed spectra: long frames dodge tones, short ones chirps."""
    length = tiles.shape[-1]
    estimates = []
    for frame in {min(frame, length) for frame in FRAMES} if length >= 32 else ():
        frames = sliding_window_view(tiles, frame, axis=-1)[:, :: frame // 2].reshape(-1, frame)
        frames = frames[:: max(1, frames.size >> 15)]
        window = np.hanning(frame + 2)[1:-1]
        spectra = np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * window)
        estimates.append(_floor_of_spectrum(spectra[:, frame // 4 : -1]) / math.sqrt(np.sum(window**2)))
    return min(estimates, default=math.inf)


def _plane_estimates(tiles: Array, sigma: float) -> list[float]:
    """Estimate σ from the high frequencies of one patch, where a fine pattern is a few peaks."""
    patch = centre(tiles[len(tiles) // 2], (128, 128))
    rows, columns = patch.shape
    if min(patch.shape) < 32 or median(abs(finest_band(patch[None]))) < 0.5 * MEDIAN_OF_NORMAL * sigma:
        return []  # The patch is too small, or quieter than the rest.
    window = np.outer(np.hanning(rows), np.hanning(columns))
    corner = np.fft.rfft2((patch - patch.mean()) * window)[rows // 4 : -rows // 4, columns // 4 :]
    floor = _floor_of_spectrum(corner) / math.sqrt(np.sum(window**2))
    return [floor] if floor < 0.4 * sigma else []


def _floor_of_spectrum(spectrum: Array) -> float:
    """Return the root mean square of its noise. Noise power is exponential, with median ln 2."""
    sizes, floor = abs(spectrum), math.inf  # Their squares could overflow.
    for _ in range(4):
        floor = median(sizes[sizes <= math.sqrt(6) * floor]) / math.sqrt(math.log(2))
    return floor
