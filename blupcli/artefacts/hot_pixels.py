"""Spikes in an image: hot and dead pixels, cosmic rays, and salt and pepper."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blupcli.arrays import Array, row_spans

HEIGHT = 6.0  # In deviations of the local noise.
SHOULDER = 0.1  # Of the height. Neighbours that stand higher belong to a star or a highlight.
WING = 0.015  # Of the height. A star that is one pixel wide still gives its neighbours more.
MANY_PHOTONS, FEW_COUNTS = 0.004, 4  # A share of the pixels that few sensors have hot; a height that salt exceeds.
# A window of 5 × 5 pixels is one row of 25.
_MIDDLE = 12
_DISTANCES = np.maximum(*abs(np.indices((5, 5)) - 2)).ravel()
_CROSS = [7, 11, 13, 17]  # The four nearest pixels.
_OPPOSITES = np.array([[11, 7, 6, 8], [13, 17, 18, 16]])  # Across, down and along both diagonals.
_NEARNESS = np.array([1, 1, 0.4, 0.4])


def find(values: Array, block_sigmas: Array, block: int) -> Array:
    """Mark the spikes. `block_sigmas` is the noise's deviation in each square of `block` pixels a side."""
    padded, found = np.pad(values, 2, "reflect"), np.zeros(values.shape, bool)
    for span in row_spans(values):
        part = padded[span.start : span.stop + 4]
        sigmas = block_sigmas[np.arange(span.start, span.stop) // block].repeat(block, 1)[:, : values.shape[1]]
        around = np.stack([part[:-4, 2:-2], part[4:, 2:-2], part[2:-2, :-4], part[2:-2, 4:]])
        excess = values[span] - (around.sum(axis=0) - around.max(axis=0) - around.min(axis=0)) / 2
        rows, columns = np.nonzero(abs(excess) > 0.7 * HEIGHT * sigmas)
        windows = np.sign(excess[rows, columns])[:, None] * _windows(part, rows, columns)
        found[rows + span.start, columns] = _stands_alone(windows, sigmas[rows, columns])
    return found


def fill(values: Array, found: Array) -> None:
    """Replace the spikes in place, from the pairs of neighbours that agree best, so that an edge goes on."""
    rows, columns = np.nonzero(found)
    if not len(rows):
        return
    values[rows, columns] = np.median(_windows(np.pad(values, 2, "reflect"), rows, columns)[:, _DISTANCES == 1], axis=1)
    values[rows, columns] = interpolated(values, rows, columns)


def interpolated(values: Array, rows: Array, columns: Array) -> Array:
    """Predict some pixels from their neighbours."""
    windows = _windows(np.pad(values, 2, "reflect"), rows, columns).astype(float)
    ring = np.sort(windows[:, _DISTANCES == 1])
    first, second = windows[:, _OPPOSITES].swapaxes(0, 1)
    gaps = abs(first - second)
    usual = gaps.mean(axis=1, keepdims=True)
    weights = _NEARNESS / (1 + gaps / np.where(usual > 0, usual, 1)) ** 4
    means = np.sum(weights * (first + second) / 2, axis=1) / weights.sum(axis=1)
    return np.asarray(means.clip(ring[:, 1], ring[:, -2]))


def are_photons(given: Array, cleaned: Array, found: Array) -> bool:
    """Say whether the lone pixels are an image's light: they are many, of varied or unit height, and most of it."""
    if found.mean() < MANY_PHOTONS:
        return False
    ground, heights = np.median(given), (given - cleaned)[found]
    is_salt = np.mean(given[found] == given.max()) > 0.5 and given.max() - ground > FEW_COUNTS
    return bool(not is_salt and np.mean(heights > 0) > 0.95 and 2 * heights.sum() > np.sum(given - ground))


def have_wings(values: Array, rows: Array, columns: Array) -> bool:
    """Say whether these points light their nearest pixels too, as a lens makes stars and highlights do."""
    windows = _windows(np.pad(values, 2, "reflect"), rows, columns).astype(float)
    windows -= np.median(windows[:, _DISTANCES == 2], axis=1, keepdims=True)
    wings = np.median(windows[:, _CROSS], axis=1) * np.sign(windows[:, _MIDDLE])
    noise = np.median(abs(windows[:, _DISTANCES == 2]), axis=1)
    return bool(np.mean(wings > np.maximum(WING * abs(windows[:, _MIDDLE]), noise)) > 0.5)


def _windows(padded: Array, rows: Array, columns: Array) -> Array:
    return np.asarray(sliding_window_view(padded, (5, 5))[rows, columns].reshape(-1, 25))


def _stands_alone(windows: Array, sigmas: Array) -> Array:
    """Say which windows have a spike in the middle. Each is turned so that it would point up."""
    ring, cross = np.sort(windows[:, _DISTANCES == 2]), np.sort(windows[:, _CROSS])
    ground = (ring[:, 7] + ring[:, 8]) / 2
    spread = np.maximum((ring[:, 11] - ring[:, 4]) / 1.2, sigmas)
    height = windows[:, _MIDDLE] - ground
    # One or two of the four nearest may be spikes too.
    has_three_low = cross[:, 2] - ground < height / 2
    shoulder = np.where(has_three_low, cross[:, :3].mean(axis=1) - ground, 2 * (cross[:, :2].mean(axis=1) - ground))
    is_high = height > np.maximum(HEIGHT * sigmas, 2 * (ring[:, -2] - ground) + 2 * sigmas)
    return np.asarray(is_high & (shoulder < SHOULDER * height + spread))
