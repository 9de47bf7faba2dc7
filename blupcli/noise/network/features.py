"""Describe data by its cells, which is all that the model of the noise sees of it.

A cell is 32 samples or 16 × 16 pixels. Energies are mean squares of wavelet coefficients. They are given as logs,
over the median cell's at the second scale, so that units and offsets do not matter.
"""

import math
from dataclasses import dataclass

import numpy as np

from blupcli.arrays import Array, centre
from blupcli.wavelets.transform import descend

SIDE = {1: 32, 2: 16}  # Of a cell, by number of axes.
WAVELET = {1: "sym8", 2: "sym4"}
SCALES = {1: 7, 2: 4}
ORIENTATIONS = ("ad", "da", "dd")
FINE_WEIGHTS = {1: np.array([2, 1]) / 3, 2: np.array([4, 1]) / 5}  # The two finest scales' shares of coefficients.
MOST_SAMPLES = {1: 1 << 13, 2: 1 << 16}  # The largest examples that the model was fitted to.
TINY = 1e-30  # An energy that stands for none, in data whose range is about 1.
LOG_RANGE = 18.0  # Energies further than this from the unit, in natural logs, tell nothing more.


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


@dataclass(frozen=True)
class Intensities:
    """What shows whether noise depends on the intensity. The first three have one value for 4 samples an axis."""

    smooth: Array
    squared: Array
    finest: Array  # The energy of the finest scale.
    extremes: list[Array]  # By cell: the shares of samples at the least and at the greatest value.
    counts: tuple[int, ...]  # Of cells along each axis.


def assembled(
    local: list[Array],
    whole: list[Array],
    usable: Array,
    unit: Array,
    bands: Array,
    fine: Array,
    intensities: Intensities,
    size: float,
    is_transposed: bool = False,
) -> Cells:
    """Add the features that signals and images have in common, and put all together."""
    smooth, counts = intensities.smooth, intensities.counts
    means = flat(cell_means(smooth, *counts))
    variances = np.maximum(flat(cell_means(np.square(smooth), *counts)) - means**2, 0) + TINY
    weights = intensities.finest + TINY
    where_loud = flat(cell_means(smooth * weights, *counts) / cell_means(weights, *counts))
    leans = ((where_loud - means) / np.sqrt(variances)).clip(-3, 3)

    # Data and its negative must look the same, so the louder cells always count as the brighter.
    strays = means - usable_mean(means, usable)[:, None]
    loudness = logs_of(fine / unit[:, None])
    covariance = usable_mean(strays * loudness, usable)
    sign = np.where(covariance < 0, -1, 1)[:, None]
    darkest, brightest = quantiles((sign * means)[..., None], usable, (0, 1)).T[..., None]
    heights = np.maximum(sign * means - darkest, 0)
    at_least, at_most = map(flat, intensities.extremes)
    shared = [
        (heights / (brightest - darkest + TINY)).clip(max=1),
        np.log(heights / (brightest - darkest + TINY) + 0.01).clip(max=0),
        logs_of(1 + heights**2 / unit[:, None]),
        logs_of(1 + variances / unit[:, None]),
        sign * leans,
        np.where(sign > 0, at_least, at_most),
        np.where(sign > 0, at_most, at_least),
    ]
    spread = usable_mean(strays**2, usable) + TINY
    overall = [
        abs(covariance) / np.sqrt(spread),
        logs_of(1 + spread / unit),
        usable.mean(axis=1),
        np.full(len(unit), math.log(min(size, 1))),
    ]
    return Cells(
        local=np.concatenate([*(flat(part, 1) for part in local), np.stack(shared, axis=-1)], axis=-1, dtype="f4"),
        whole=np.concatenate([*whole, np.stack(overall, axis=-1)], axis=-1, dtype="f4"),
        usable=usable,
        unit=unit,
        bands=bands,
        fine=fine,
        intensity=means,
        intensity_squared=flat(cell_means(intensities.squared, *counts)),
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


def flat(values: Array, kept_axes: int = 0) -> Array:
    """Put all cells on one axis, between the first axis and the last `kept_axes`."""
    return values.reshape(len(values), -1, *values.shape[values.ndim - kept_axes :])


def logs_of(ratios: Array) -> Array:
    return np.log(ratios.clip(math.exp(-LOG_RANGE), math.exp(LOG_RANGE)).astype("f4"))


def usable_mean(values: Array, usable: Array) -> Array:
    """Average over the usable cells, which are on the second axis."""
    weights = usable / np.maximum(usable.sum(axis=1, keepdims=True), 1)
    return np.asarray(np.einsum("ac,ac...->a...", weights, values))


def quantiles(values: Array, usable: Array, shares: tuple[float, ...]) -> Array:
    """Take each feature's quantiles over the usable cells. `values` is indexed by array, cell and feature."""
    usable = usable | ~usable.any(axis=1, keepdims=True)
    ordered = np.where(usable[:, None], values.swapaxes(1, 2).copy(), np.inf)  # Adjacent numbers sort faster.
    ordered.sort()
    ranks = np.rint(np.outer(usable.sum(axis=1) - 1, shares)).astype(np.intp)
    return flat(ordered[np.arange(len(values))[:, None], :, ranks])
