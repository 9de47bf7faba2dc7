"""What the model of the noise sees of an image."""

import math

import numpy as np

from blupcli.arrays import Array, moving_mean
from blupcli.noise import colour
from blupcli.noise.features import (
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

FEWEST_KNOWN = 0.5  # Of a cell's samples. A cell with more gaps is not used.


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
    usable = flat((repeats < 1) & (missing <= max(1 - FEWEST_KNOWN, missing.min())))
    luma = energies[..., 0, :, :]
    unit = quantiles(flat(luma[..., 1:2, :].mean(axis=-1), 1), usable, (0.5,))[:, 0] + TINY
    bands = usable_mean(flat(energies, 3), usable)

    # An image and its transpose must look the same, so the louder orientation always comes first.
    is_transposed = bool(bands[0, 0, 0, 0] < bands[0, 0, 0, 1])
    if is_transposed:
        energies = energies[..., [1, 0, 2]]
    logs = logs_of(energies / unit)
    by_scale = logs_of(energies.mean(axis=-1) / unit)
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
        quantiles(flat(logs[..., 0, :, :].reshape(grid), 1), usable, (0.1, 0.5)),
        quantiles(flat(logs[..., 1:, :, :].reshape(grid), 1), usable, (0.3,)),
        logs_of(bands[:, 0].mean(axis=-1) / unit),
        logs_of(float(least_step) ** 2 / unit).clip(-6, 6)[:, None],
        np.full((1, 1), len(tiles) > 1),
    ]
    fine = flat(luma[..., :2, :].mean(axis=-1) @ FINE_WEIGHTS[2])
    extremes = [cell_means(tiles == limit, *counts).mean(axis=0)[None] for limit in (tiles.min(), tiles.max())]
    # Two scales of approximation multiply by 4, and luma by the root of the number of channels.
    smooth = coarse.astype(float) / (4 * math.sqrt(len(tiles)))
    intensities = Intensities(smooth[:1], np.square(smooth).sum(axis=0)[None], finest[None], extremes, tuple(counts))
    return assembled(local, whole, usable, unit, bands, fine, intensities, size / MOST_SAMPLES[2], is_transposed)


def _repeats(values: Array, axis: int) -> Array:
    """Say where a value equals the one before it. The first counts as a repeat."""
    found = np.ones(values.shape, bool)
    lines = values.swapaxes(axis, 0)
    np.equal(lines[1:], lines[:-1], out=found.swapaxes(axis, 0)[1:])
    return found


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
