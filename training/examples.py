"""Turn simulated data into the model's inputs and its right answers."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from blupcli.arrays import Array
from blupcli.noise import colour
from blupcli.noise.network import features
from blupcli.noise.network.features import Cells
from blupcli.noise.network.image_features import of_image
from blupcli.noise.network.signal_features import of_signals
from training import noisy_images, noisy_signals
from training.draws import Example, between, one_of

# How often an example has at most so many cells. Each of these sizes is compiled once.
SIZES = {1: {4: 1, 16: 2.2, 64: 4, 256: 2.3}, 2: {4: 0.5, 16: 2, 64: 5, 256: 2.5}}
FAINTEST = 4e-4  # Noise with less than this share of the quietest band's energy is as good as none.
SIGNALS_AT_ONCE = 25  # They have one length, and their features are found as one array.
NEARLY_WHITE = 0.15  # Bands whose log energies differ by less than this are alike.


class Batch(NamedTuple):
    """Examples with the same number of cells. The answers are laid out as `network.Outputs`, without quartiles."""

    local: Array
    whole: Array
    usable: Array
    bands: Array  # NaN for a grey image's chroma.
    verdicts: Array
    shares: Array


def simulate(ndim: int, seed: tuple[int, ...], count: int) -> dict[int, Batch]:
    """Draw signals or images, and sort them by size."""
    rng = np.random.default_rng(seed)
    by_size: dict[int, list[Batch]] = {}
    for _ in range(count if ndim == 2 else math.ceil(count / SIGNALS_AT_ONCE)):
        size = one_of(rng, SIZES[ndim])
        drawn = [example for example in _draw(rng, ndim, size) if np.ptp(example.noisy) > 0]
        if drawn:
            by_size.setdefault(size, []).append(_described(drawn, ndim, size))
    return {size: joined(batches) for size, batches in by_size.items()}


def joined(batches: list[Batch]) -> Batch:
    return Batch(*map(np.concatenate, zip(*batches, strict=True)))


def _draw(rng: Generator, ndim: int, size: int) -> list[Example]:
    if ndim == 1:
        longest = size * features.SIDE[1]
        n = round(between(rng, 8 if size == 4 else longest / 4, longest))
        return [noisy_signals.simulate(rng, n) for _ in range(SIGNALS_AT_ONCE)]
    longest = math.isqrt(size) * features.SIDE[2]
    rows, columns = (round(rng.uniform(0.3 if size == 4 else 0.55, 1.15) * longest) for _ in range(2))
    return [noisy_images.simulate(rng, (min(rows, longest), min(columns, longest)))]


def _described(drawn: list[Example], ndim: int, size: int) -> Batch:
    noisy = np.array([(example.noisy - example.noisy.min()) / np.ptp(example.noisy) for example in drawn])
    noise = np.array([example.noise / np.ptp(example.noisy) for example in drawn])
    if ndim == 1:
        cells = of_signals(noisy[:, None])
    else:
        gaps = drawn[0].gaps
        cells = of_image(noisy[0, :, None].astype("f4"), None if gaps is None else gaps[None])
    energies, fine = _true_energies(noise, cells, ndim)

    faintest = FAINTEST * np.minimum(cells.unit, cells.bands[:, 0].min(axis=(1, 2))) + features.TINY
    logs = np.log(np.maximum(energies.T, faintest) / cells.unit).T.clip(-features.LOG_RANGE, features.LOG_RANGE)
    bands = np.full((len(drawn), 2 * ndim - 1, *logs.shape[2:]), np.nan)
    bands[:, : logs.shape[1]] = logs
    verdicts = [
        [one.is_white or np.ptp(own[:, :3]) < NEARLY_WHITE, one.has_law, one.has_envelope]
        for one, own in zip(drawn, logs, strict=True)
    ]
    shares = np.log(np.clip(fine / (cells.fine + features.TINY), FAINTEST, 10))

    def padded(values: Array, dtype: str) -> Array:
        filled = np.zeros((len(values), size, *values.shape[2:]), dtype)
        filled[:, : values.shape[1]] = values
        return filled

    return Batch(
        local=padded(cells.local, "f2"),
        whole=cells.whole,
        usable=padded(cells.usable, "?"),
        bands=bands.reshape(len(drawn), -1).astype("f4"),
        verdicts=np.array(verdicts, "f4"),
        shares=padded(shares, "f2"),
    )


def _true_energies(noise: Array, cells: Cells, ndim: int) -> tuple[Array, Array]:
    """Measure the noise alone as `Cells.bands` and `Cells.fine` measure the data."""
    noise = features.whole_cells(noise, ndim)
    noise = noise[:, None] if ndim == 1 else colour.opponent(noise[0].astype("f4"))[None]
    counts = [length // features.SIDE[ndim] for length in noise.shape[-ndim:]]
    squares = [np.square(scale) for scale in features.transform(noise, ndim)[1]]
    by_cell = np.array([features.cell_means(scale, *counts) for scale in squares])
    by_cell = by_cell.reshape(*by_cell.shape[:4], -1).transpose(2, 3, 0, 1, 4)  # Array, channel, scale, band, cell.
    weights = cells.usable / np.maximum(cells.usable.sum(axis=1, keepdims=True), 1)
    energies = np.einsum("acsbk,ak->acsb", by_cell, weights)
    fine = np.einsum("ask,s->ak", by_cell[:, 0, :2].mean(axis=2), features.FINE_WEIGHTS[ndim])
    return (energies[..., [1, 0, 2]] if cells.is_transposed else energies), fine
