"""Describe data by its cells, which is all that the model of the noise sees of it.

A cell is 32 samples or 16 × 16 pixels. Energies are mean squares of wavelet coefficients. They are given as logs,
over the median cell's at the second scale, so that units and offsets do not matter.
"""

import math
from dataclasses import dataclass

import numpy as np

from blupcli.arrays import Array, centre, moving_mean
from blupcli.noise import colour
from blupcli.wavelets.transform import descend

SIDE = {1: 32, 2: 16}  # Of a cell, by number of axes.
WAVELET = {1: "sym8", 2: "sym4"}
SCALES = {1: 7, 2: 4}
ORIENTATIONS = ("ad", "da", "dd")
FINE_WEIGHTS = {1: np.array([2, 1]) / 3, 2: np.array([4, 1]) / 5}  # The two finest scales' shares of coefficients.
MOST_SAMPLES = {1: 1 << 13, 2: 1 << 16}  # The largest examples that the model was fitted to.
TINY = 1e-30  # An energy that stands for none, in data whose range is about 1.
LOG_RANGE = 18.0  # Energies further than this from the unit, in natural logs, tell nothing more.
FEWEST_KNOWN = 0.5  # Of a cell's samples. A cell with more gaps is not used.
SPECTRUM_BANDS = 21  # A third of an octave each.
FRAME = 32  # Coefficients. Over so few, a chirp is nearly a tone.


@dataclass(frozen=True)
class Cells:
    """The cells of some signals, or of one image. Every array has a first axis for those."""

    local: Array  # The model's inputs, by cell and feature.
    whole: Array  # Its inputs that belong to no cell.
    usable: Array  # By cell: false where it is constant or mostly missing, and so cannot show noise.
    unit: Array  # The energy that the others are counted in.
    bands: Array  # Each band's mean energy, by channel, scale and orientation.
    fine: Array  # By cell: the energy of the two finest scales together, in luma.
    intensity: Array  # By cell: the mean of the smoothed values.
    intensity_squared: Array  # The mean of their squares.
    is_transposed: bool = False  # Whether the inputs have `ad` and `da` swapped.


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
    usable = _flat(repeats < 1)
    unit = _quantiles(_flat(energies[..., 1:2], 1), usable, (0.5,))[:, 0] + TINY
    logs = _logs(energies / unit[:, None, None, None])

    local = [logs, moving_mean(logs[..., :4], 5, (2,)), moving_mean(logs[..., :2], 17, (2,))]
    for scale, (detail,) in enumerate(details[:4]):
        energy = energies[..., scale] + TINY
        correlation = cell_means(detail * np.roll(detail, 1, axis=-1), count) / energy
        local.append(correlation.clip(-1, 1)[..., None])
        if scale < 3:
            local.append((cell_means(abs(detail), count) / np.sqrt(energy))[..., None])  # 0.8 if it is Gaussian.
    local += [repeats[..., None]]

    flat_logs = _flat(logs, 1)
    bands = _usable_mean(_flat(energies, 1), usable)
    least_step = _flat(np.where(steps > 0, steps, np.inf)).min(axis=1)
    whole = [
        _quantiles(flat_logs, usable, (0.15, 0.5, 0.85)),
        _logs(bands / unit[:, None]),
        _spectrum(tiles, unit),
        *(_flatness(detail) for (detail,) in details[:3]),
        _logs(least_step**2 / unit).clip(-6, 6)[:, None],
    ]
    finest = squares[0][..., ::2] + squares[0][..., 1::2]
    fine = _flat(energies[..., :2] @ FINE_WEIGHTS[1])
    extremes = [cell_means(tiles == limit, count) for limit in _limits(tiles)]
    intensities = _Intensities(coarse / 2, np.square(coarse / 2), finest, extremes, (count,))
    return _cells(local, whole, usable, unit, bands[:, None, :, None], fine, intensities, size / MOST_SAMPLES[1])


def of_image(tiles: Array, gaps: Array | None) -> Cells:
    """Describe a grey or a colour image. `tiles` is indexed by channel, tile, row and column; `gaps` has no channel."""
    size = tiles[0].size
    tiles = whole_cells(tiles, 2)
    counts = [length // SIDE[2] for length in tiles.shape[-2:]]
    coarse, details = transform(colour.opponent(tiles), 2)
    squares = [np.square(scale) for scale in details]
    energies = np.stack([cell_means(scale, *counts) for scale in squares]).astype(float)
    energies = energies.transpose(3, 4, 5, 2, 0, 1)[None]  # Image, tile, row, column, channel, scale, orientation.
    grey = tiles.sum(axis=0) if len(tiles) > 1 else tiles[0]
    repeats = np.mean([cell_means(_repeats(grey, axis), *counts) for axis in (-2, -1)], axis=0)[None]
    missing = np.zeros_like(repeats) if gaps is None else cell_means(whole_cells(gaps, 2), *counts)[None]
    usable = _flat((repeats < 1) & (missing <= max(1 - FEWEST_KNOWN, missing.min())))
    luma = energies[..., 0, :, :]
    unit = _quantiles(_flat(luma[..., 1:2, :].mean(axis=-1), 1), usable, (0.5,))[:, 0] + TINY
    bands = _usable_mean(_flat(energies, 3), usable)

    # An image and its transpose must look the same, so the louder orientation always comes first.
    is_transposed = bool(bands[0, 0, 0, 0] < bands[0, 0, 0, 1])
    if is_transposed:
        energies = energies[..., [1, 0, 2]]
    logs = _logs(energies / unit)
    by_scale = _logs(energies.mean(axis=-1) / unit)
    if len(tiles) == 1:
        logs, by_scale = (np.concatenate([part, 0 * part, 0 * part], axis=4) for part in (logs, by_scale))
    grid = (*repeats.shape, -1)
    finest = cell_means(squares[0][:, 0].sum(axis=0), *coarse.shape[-2:])
    second = squares[1][:, 0].sum(axis=0)
    shapes = [
        _unevenness(finest, counts),
        _unevenness(second, counts),
        cell_means(abs(details[0][2, 0]), *counts) / np.sqrt(luma[0, ..., 0, 2] + TINY),  # 0.8 if it is Gaussian.
        _coherence(details[1][:1, 0], details[1][1:2, 0], counts),  # High along a slanted edge.
        sum(_coherence(details[1][:, 0], chroma, counts) for chroma in details[1].swapaxes(0, 1)[1:]) + 0 * repeats[0],
        repeats[0],
        missing[0],
    ]
    local = [
        logs[..., 0, :, :].reshape(grid),
        by_scale[..., 1:, :].reshape(grid),
        moving_mean(by_scale[..., 0, :], 3, (2, 3)),
        moving_mean(by_scale[..., 0, :1], 7, (2, 3)),
        np.stack(shapes, axis=-1)[None],
    ]

    corners = grey[:, 8::8, 8::8]
    some_steps = abs(np.array([corners - grey[:, 7:-1:8, 8::8], corners - grey[:, 8::8, 7:-1:8]]))
    least_step = np.where(some_steps > 0, some_steps, np.inf).min()
    whole = [
        _quantiles(_flat(logs[..., 0, :, :].reshape(grid), 1), usable, (0.1, 0.5)),
        _quantiles(_flat(logs[..., 1:, :, :].reshape(grid), 1), usable, (0.3,)),
        _logs(bands[:, 0].mean(axis=-1) / unit),
        _logs(float(least_step) ** 2 / unit).clip(-6, 6)[:, None],
        np.full((1, 1), len(tiles) > 1),
    ]
    fine = _flat(luma[..., :2, :].mean(axis=-1) @ FINE_WEIGHTS[2])
    extremes = [cell_means(tiles == limit, *counts).mean(axis=0)[None] for limit in (tiles.min(), tiles.max())]
    # Two scales of approximation multiply by 4, and luma by the root of the number of channels.
    smooth = coarse.astype(float) / (4 * math.sqrt(len(tiles)))
    intensities = _Intensities(smooth[:1], np.square(smooth).sum(axis=0)[None], finest[None], extremes, tuple(counts))
    return _cells(local, whole, usable, unit, bands, fine, intensities, size / MOST_SAMPLES[2], is_transposed)


@dataclass(frozen=True)
class _Intensities:
    """What shows whether noise depends on the intensity. The first three have one value for 4 samples an axis."""

    smooth: Array
    squared: Array
    finest: Array  # The energy of the finest scale.
    extremes: list[Array]  # By cell: the shares of samples at the least and at the greatest value.
    counts: tuple[int, ...]  # Of cells along each axis.


def _cells(
    local: list[Array],
    whole: list[Array],
    usable: Array,
    unit: Array,
    bands: Array,
    fine: Array,
    intensities: _Intensities,
    size: float,
    is_transposed: bool = False,
) -> Cells:
    """Add the features that signals and images have in common, and put all together."""
    smooth, counts = intensities.smooth, intensities.counts
    means = _flat(cell_means(smooth, *counts))
    variances = np.maximum(_flat(cell_means(np.square(smooth), *counts)) - means**2, 0) + TINY
    weights = intensities.finest + TINY
    where_loud = _flat(cell_means(smooth * weights, *counts) / cell_means(weights, *counts))
    leans = ((where_loud - means) / np.sqrt(variances)).clip(-3, 3)

    # Data and its negative must look the same, so the louder cells always count as the brighter.
    strays = means - _usable_mean(means, usable)[:, None]
    loudness = _logs(fine / unit[:, None])
    covariance = _usable_mean(strays * loudness, usable)
    sign = np.where(covariance < 0, -1, 1)[:, None]
    darkest, brightest = _quantiles((sign * means)[..., None], usable, (0, 1)).T[..., None]
    heights = np.maximum(sign * means - darkest, 0)
    at_least, at_most = map(_flat, intensities.extremes)
    shared = [
        (heights / (brightest - darkest + TINY)).clip(max=1),
        np.log(heights / (brightest - darkest + TINY) + 0.01).clip(max=0),
        _logs(1 + heights**2 / unit[:, None]),
        _logs(1 + variances / unit[:, None]),
        sign * leans,
        np.where(sign > 0, at_least, at_most),
        np.where(sign > 0, at_most, at_least),
    ]
    spread = _usable_mean(strays**2, usable) + TINY
    overall = [
        abs(covariance) / np.sqrt(spread),
        _logs(1 + spread / unit),
        usable.mean(axis=1),
        np.full(len(unit), math.log(min(size, 1))),
    ]
    return Cells(
        local=np.concatenate([*(_flat(part, 1) for part in local), np.stack(shared, axis=-1)], axis=-1, dtype="f4"),
        whole=np.concatenate([*whole, np.stack(overall, axis=-1)], axis=-1, dtype="f4"),
        usable=usable,
        unit=unit,
        bands=bands,
        fine=fine,
        intensity=means,
        intensity_squared=_flat(cell_means(intensities.squared, *counts)),
        is_transposed=is_transposed,
    )


def whole_cells(tiles: Array, ndim: int) -> Array:
    """Mirror the ends of the last `ndim` axes until those hold whole cells."""
    margins = [(0, -length % SIDE[ndim]) for length in tiles.shape[-ndim:]]
    if not np.any(margins):
        return tiles
    return np.pad(tiles, [(0, 0)] * (tiles.ndim - ndim) + margins, "symmetric")


def cell_means(values: Array, *counts: int) -> Array:
    """Average the last one or two axes down to these numbers of cells. A coarser band's values are repeated."""
    *others, length = values.shape
    if length < counts[-1]:
        return values[..., np.arange(counts[-1]) * length // counts[-1]]
    if values.dtype == bool:
        values = values.view("u1")
    total = 1
    if len(counts) == 2:
        total = others[-1] // counts[0]
        values = values.reshape(*others[:-1], counts[0], total, length).sum(axis=-2, dtype=values.dtype)
    side = length // counts[-1]
    weights = np.full(side, 1 / (total * side), np.result_type(values.dtype, "f4"))
    return np.asarray(values.reshape(-1, side) @ weights).reshape(*values.shape[:-1], counts[-1])


def transform(tiles: Array, ndim: int) -> tuple[Array, list[Array]]:
    """Return the second scale's approximation, and each scale's details with a first axis of orientations."""
    scales = list(descend(tiles, WAVELET[ndim], "symmetric", SCALES[ndim], ndim))
    coarse, (band, *_) = scales[1]
    details = [np.stack([band.core for band in sorted(bands, key=lambda one: one.key)]) for _, bands in scales]
    return centre(coarse, band.extent), details


def _repeats(values: Array, axis: int) -> Array:
    """Say where a value equals the one before it. The first counts as a repeat."""
    found = np.ones(values.shape, bool)
    lines = values.swapaxes(axis, 0)
    np.equal(lines[1:], lines[:-1], out=found.swapaxes(axis, 0)[1:])
    return found


def _flat(values: Array, kept_axes: int = 0) -> Array:
    """Put all cells on one axis, between the first axis and the last `kept_axes`."""
    return values.reshape(len(values), -1, *values.shape[values.ndim - kept_axes :])


def _logs(ratios: Array) -> Array:
    return np.log(ratios.clip(math.exp(-LOG_RANGE), math.exp(LOG_RANGE)).astype("f4"))


def _limits(tiles: Array) -> tuple[Array, Array]:
    return tiles.min(axis=(1, 2), keepdims=True), tiles.max(axis=(1, 2), keepdims=True)


def _usable_mean(values: Array, usable: Array) -> Array:
    """Average over the usable cells, which are on the second axis."""
    weights = usable / np.maximum(usable.sum(axis=1, keepdims=True), 1)
    return np.asarray(np.einsum("ac,ac...->a...", weights, values))


def _quantiles(values: Array, usable: Array, shares: tuple[float, ...]) -> Array:
    """Take each feature's quantiles over the usable cells. `values` is indexed by array, cell and feature."""
    usable = usable | ~usable.any(axis=1, keepdims=True)
    ordered = np.sort(np.where(usable[..., None], values, np.inf), axis=1)
    ranks = np.rint(np.outer(usable.sum(axis=1) - 1, shares)).astype(np.intp)
    return _flat(ordered[np.arange(len(values))[:, None], ranks])


def _spectrum(tiles: Array, unit: Array) -> Array:
    """Give the floor of the periodogram in narrow bands, and how far tones lift its mean above that floor."""
    length = tiles.shape[-1]
    window = np.hanning(length)
    spectra = np.fft.rfft((tiles - (tiles @ window / window.sum())[..., None]) * window)
    powers = (spectra.real**2 + spectra.imag**2) / (window @ window * unit[:, None, None])
    starts = np.maximum(length / 2 * 2 ** (np.arange(-SPECTRUM_BANDS, 0) / 3), 1).astype(np.intp)
    widths = np.maximum(np.diff(starts, append=powers.shape[-1]), 1)
    floors = np.add.reduceat(_logs(powers).mean(axis=1), starts, axis=1) / widths
    means = _logs(np.add.reduceat(powers.mean(axis=1), starts, axis=1) / widths)
    return np.concatenate([floors, means - floors], axis=1)


def _flatness(detail: Array) -> Array:
    """Say how flat a scale's spectrum is over short frames: −0.5 for noise, and far less for tones and chirps."""
    frame = min(FRAME, detail.shape[-1])
    frames = detail[..., : detail.shape[-1] // frame * frame].reshape(len(detail), -1, frame)
    spectra = np.fft.rfft(frames[:, :: max(1, frames.shape[1] // 64)] * np.hanning(frame + 2)[1:-1])
    powers = spectra.real**2 + spectra.imag**2 + TINY
    return np.asarray(_logs(powers / powers.mean(axis=-1, keepdims=True)).mean(axis=(1, 2))[:, None])


def _unevenness(energies: Array, counts: list[int]) -> Array:
    """Give the log of a cell's mean energy less the mean of its logs. Edges and specks raise it."""
    return np.asarray(np.log(cell_means(energies, *counts) + TINY) - cell_means(np.log(energies + TINY), *counts)).clip(
        0, 4
    )


def _coherence(first: Array, second: Array, counts: list[int]) -> Array:
    """Give the size of the correlation in each cell, between two sets of bands that lie along the first axis."""
    both, *each = (
        cell_means((a * b).sum(axis=0), *counts) for a, b in ((first, second), (first, first), (second, second))
    )
    return np.asarray(abs(both) / (np.sqrt(each[0]) * np.sqrt(each[1]) + TINY))
