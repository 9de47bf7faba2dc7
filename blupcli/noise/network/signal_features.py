"""What the model of the noise sees of a signal."""

import numpy as np

from blupcli.arrays import Array, moving_mean
from blupcli.noise.network.features import (
    FINE_WEIGHTS,
    MOST_SAMPLES,
    SIDE,
    TINY,
    Cells,
    Intensities,
    assembled,
    cell_means,
    flat,
    logs_of,
    quantiles,
    transform,
    usable_mean,
    whole_cells,
)

SPECTRUM_BANDS = 21  # A third of an octave each.
FRAME = 32  # Coefficients. Over so few, a chirp is nearly a tone.


def of_signals(tiles: Array) -> Cells:
    """Describe signals. `tiles` is indexed by signal, tile and sample."""
    size = tiles[0].size
    tiles = whole_cells(tiles, 1)
    coarse, details = transform(tiles, 1)
    count = tiles.shape[-1] // SIDE[1]
    squares = [np.square(scale[0]) for scale in details]
    energies = np.stack([cell_means(scale, count) for scale in squares], axis=-1)  # Signal, tile, cell, scale.
    steps = abs(np.diff(tiles, prepend=tiles[..., :1]))
    repeats = cell_means(steps == 0, count)
    usable = flat(repeats < 1)
    unit = quantiles(flat(energies[..., 1:2], 1), usable, (0.5,))[:, 0] + TINY
    logs = logs_of(energies / unit[:, None, None, None])

    local = [logs, moving_mean(logs[..., :4], 5, (2,)), moving_mean(logs[..., :2], 17, (2,))]
    for scale, (detail,) in enumerate(details[:4]):
        energy = energies[..., scale] + TINY
        correlation = cell_means(detail * np.roll(detail, 1, axis=-1), count) / energy
        local.append(correlation.clip(-1, 1)[..., None])
        if scale < 3:
            local.append((cell_means(abs(detail), count) / np.sqrt(energy))[..., None])  # 0.8 if it is Gaussian.
    local += [repeats[..., None]]

    flat_logs = flat(logs, 1)
    bands = usable_mean(flat(energies, 1), usable)
    least_step = flat(np.where(steps > 0, steps, np.inf)).min(axis=1)
    whole = [
        quantiles(flat_logs, usable, (0.15, 0.5, 0.85)),
        logs_of(bands / unit[:, None]),
        _spectrum(tiles, unit),
        *(_flatness(detail) for (detail,) in details[:3]),
        logs_of(least_step**2 / unit).clip(-6, 6)[:, None],
    ]
    finest = squares[0][..., ::2] + squares[0][..., 1::2]
    fine = flat(energies[..., :2] @ FINE_WEIGHTS[1])
    extremes = [cell_means(tiles == limit, count) for limit in _limits(tiles)]
    intensities = Intensities(coarse / 2, np.square(coarse / 2), finest, extremes, (count,))
    return assembled(local, whole, usable, unit, bands[:, None, :, None], fine, intensities, size / MOST_SAMPLES[1])


def _limits(tiles: Array) -> tuple[Array, Array]:
    return tiles.min(axis=(1, 2), keepdims=True), tiles.max(axis=(1, 2), keepdims=True)


def _spectrum(tiles: Array, unit: Array) -> Array:
    """Give the floor of the periodogram in narrow bands, and how far tones lift its mean above that floor."""
    length = tiles.shape[-1]
    window = np.hanning(length)
    spectra = np.fft.rfft((tiles - (tiles @ window / window.sum())[..., None]) * window)
    powers = (spectra.real**2 + spectra.imag**2) / (window @ window * unit[:, None, None])
    starts = np.maximum(length / 2 * 2 ** (np.arange(-SPECTRUM_BANDS, 0) / 3), 1).astype(np.intp)
    widths = np.maximum(np.diff(starts, append=powers.shape[-1]), 1)
    floors = np.add.reduceat(logs_of(powers).mean(axis=1), starts, axis=1) / widths
    means = logs_of(np.add.reduceat(powers.mean(axis=1), starts, axis=1) / widths)
    return np.concatenate([floors, means - floors], axis=1)


def _flatness(detail: Array) -> Array:
    """Say how flat a scale's spectrum is over short frames: −0.5 for noise, and far less for tones and chirps."""
    frame = min(FRAME, detail.shape[-1])
    frames = detail[..., : detail.shape[-1] // frame * frame].reshape(len(detail), -1, frame)
    spectra = np.fft.rfft(frames[:, :: max(1, frames.shape[1] // 64)] * np.hanning(frame + 2)[1:-1])
    powers = spectra.real**2 + spectra.imag**2 + TINY
    return np.asarray(logs_of(powers / powers.mean(axis=-1, keepdims=True)).mean(axis=(1, 2))[:, None])
