"""What the model of the noise sees of an image."""

import math

import numpy as np

from blupcli.arrays import Array, moving_mean
from blupcli.noise import colour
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

FLAT_SHARE = 1e-3  # Of a cell's mean energy. All that is under it counts as flat.
FEWEST_KNOWN = 0.5  # Of a cell's samples. A cell with more gaps is not used.


def of_image(tiles: Array, gaps: Array | None) -> Cells:
    """Describe a grey or a colour image. `tiles` is indexed by channel, tile, row and column; `gaps` has no channel."""
    size = tiles[0].size / MOST_SAMPLES[2]
    tiles = whole_cells(tiles, 2)
    counts = [length // SIDE[2] for length in tiles.shape[-2:]]
    coarse, details = transform(colour.opponent(tiles), 2)
    squares = [np.square(scale) for scale in details]
    energies = np.stack([cell_means(scale, *counts) for scale in squares]).astype(float)
    energies = energies.transpose(3, 4, 5, 2, 0, 1)[None]  # Image, tile, row, column, channel, scale, orientation.
    luma = energies[..., 0, :, :].mean(axis=-1)  # By scale.

    grey = tiles.sum(axis=0) if len(tiles) > 1 else tiles[0]
    repeats = np.mean([cell_means(_repeats(grey, axis), *counts) for axis in (-2, -1)], axis=0)[None]
    missing = np.zeros_like(repeats) if gaps is None else cell_means(whole_cells(gaps, 2), *counts)[None]
    usable = flat((repeats < 1) & (missing <= max(1 - FEWEST_KNOWN, missing.min())))
    unit = quantiles(flat(luma[..., 1:2], 1), usable, (0.5,))[:, 0] + TINY
    bands = usable_mean(flat(energies, 3), usable)

    # An image and its transpose must look the same, so the louder orientation always comes first.
    is_transposed = bool(bands[0, 0, 0, 0] < bands[0, 0, 0, 1])
    local, whole = _energy_features((energies[..., [1, 0, 2]] if is_transposed else energies) / unit, usable)
    finest = cell_means(squares[0][:, 0].sum(axis=0), *coarse.shape[-2:])
    shapes = [_unevenness(finest, counts), _unevenness(squares[1][:, 0].sum(axis=0), counts), *_shapes(details, counts)]
    local.append(np.stack([*shapes, _flatness(grey, counts), repeats[0], missing[0]], axis=-1)[None])
    whole += [
        logs_of(bands[:, 0].mean(axis=-1) / unit),
        logs_of(_least_step(grey) ** 2 / unit).clip(-6, 6)[:, None],
        np.full((1, 1), len(tiles) > 1),
    ]

    extremes = [cell_means(tiles == limit, *counts).mean(axis=0)[None] for limit in (tiles.min(), tiles.max())]
    # Two scales of approximation multiply by 4, and luma by the root of the number of channels.
    smooth = coarse.astype(float) / (4 * math.sqrt(len(tiles)))
    intensities = Intensities(smooth[:1], np.square(smooth).sum(axis=0)[None], finest[None], extremes, tuple(counts))
    fine = flat(luma[..., :2] @ FINE_WEIGHTS[2])
    return assembled(local, whole, usable, unit, bands, fine, intensities, size, is_transposed)


def _energy_features(energies: Array, usable: Array) -> tuple[list[Array], list[Array]]:
    """Give each cell its own energies and its neighbours', and the whole image their quantiles."""
    by_band, by_scale = logs_of(energies), logs_of(energies.mean(axis=-1))
    if energies.shape[4] == 1:  # A grey image has zeros for its chroma.
        by_band, by_scale = (np.concatenate([part, 0 * part, 0 * part], axis=4) for part in (by_band, by_scale))
    grid = (*energies.shape[:4], -1)
    luma, chroma = by_band[..., 0, :, :].reshape(grid), by_band[..., 1:, :, :].reshape(grid)
    local = [
        luma,
        by_scale[..., 1:, :].reshape(grid),
        moving_mean(by_scale[..., 0, :], 3, (2, 3)),
        moving_mean(by_scale[..., 0, :1], 7, (2, 3)),
    ]
    of_chroma = quantiles(flat(chroma, 1), usable, (0.3,)) if energies.shape[4] > 1 else flat(chroma, 1)[:, 0]
    return local, [quantiles(flat(luma, 1), usable, (0.1, 0.5)), of_chroma]


def _shapes(details: list[Array], counts: list[int]) -> list[Array]:
    """Say of each cell how Gaussian it is, whether an edge slants through it, and whether its colours move as one."""
    diagonal = details[0][2, 0]
    gaussian = cell_means(abs(diagonal), *counts) / np.sqrt(cell_means(diagonal**2, *counts) + TINY)  # 0.8 if it is.
    luma, *chromas = details[1].swapaxes(0, 1)
    slanted = _coherence(luma[:1], luma[1:2], counts)
    return [gaussian, slanted, sum((_coherence(luma, chroma, counts) for chroma in chromas), np.zeros_like(slanted))]


def _flatness(grey: Array, counts: list[int]) -> Array:
    """Say how much of each cell is flat beside its contrast, as the paper between letters is. Noise leaves nothing so.

    It is the mean log of the energy in each 2 × 2 pixels, over the cell's mean. The wavelets are too long to show it.
    """
    energies = np.square(grey[:, ::2, ::2] - grey[:, 1::2, 1::2]) + np.square(grey[:, ::2, 1::2] - grey[:, 1::2, ::2])
    means = cell_means(energies, *counts) + TINY
    by_cell = energies.reshape(len(grey), counts[0], SIDE[2] // 2, counts[1], SIDE[2] // 2)
    shares = (by_cell / means[:, :, None, :, None]).reshape(energies.shape)
    return cell_means(np.log(shares + FLAT_SHARE), *counts)


def _least_step(grey: Array) -> float:
    """Return the least difference between some neighbours, which shows how the values are rounded."""
    corners = grey[:, 8::8, 8::8]
    steps = abs(np.array([corners - grey[:, 7:-1:8, 8::8], corners - grey[:, 8::8, 7:-1:8]]))
    return float(np.where(steps > 0, steps, np.inf).min())


def _repeats(values: Array, axis: int) -> Array:
    """Say where a value equals the one before it. The first counts as a repeat."""
    found = np.ones(values.shape, bool)
    lines = values.swapaxes(axis, 0)
    np.equal(lines[1:], lines[:-1], out=found.swapaxes(axis, 0)[1:])
    return found


def _unevenness(energies: Array, counts: list[int]) -> Array:
    """Give the log of a cell's mean energy less the mean of its logs. Edges and specks raise it."""
    excess = np.log(cell_means(energies, *counts) + TINY) - cell_means(np.log(energies + TINY), *counts)
    return np.asarray(excess.clip(0, 4))


def _coherence(first: Array, second: Array, counts: list[int]) -> Array:
    """Give the size of the correlation in each cell, between two sets of bands that lie along the first axis."""
    both = cell_means((first * second).sum(axis=0), *counts)
    sizes = [np.sqrt(cell_means(np.square(one).sum(axis=0), *counts)) for one in (first, second)]
    return np.asarray(abs(both) / (sizes[0] * sizes[1] + TINY))
