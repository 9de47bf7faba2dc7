"""Samples that stand alone, one or two wide. A real peak or star has shoulders, and a line goes on."""

import numpy as np

from blupcli.arrays import Array, distinct, row_spans, thinned
from blupcli.entries import Facts

HEIGHT = {1: 5.5, 2: 6.0}  # In deviations of the local noise, by number of axes.
SHOULDER = {1: 0.3, 2: 0.1}  # Of the height. Neighbours that stand higher belong to a real peak.
BLOCK = {1: 48, 2: 16}  # The side over which the local noise is measured.
REACH = 9  # Samples on each side of a signal's spike that show how lively it is there.
ROUNDS = 4  # Spikes shield each other, so dense ones come out a layer at a time.
MOST_PLACES = 100  # In the report.
_DISTANCES = np.maximum(*abs(np.indices((5, 5)) - 2)).ravel()
_CROSS = [7, 11, 13, 17]  # The four nearest pixels, in a window of 5 × 5.


def remove(values: Array, *, boldness: float = 1.0, least_height: float = 0.0) -> Array:
    """Replace the spikes in place, and return where they were. `boldness` multiplies the height that is asked."""
    if values.ndim > 2:
        return np.stack([remove(plane, boldness=boldness, least_height=least_height) for plane in values])
    found = np.zeros(values.shape, bool)
    if min(values.shape) < 5:
        return found
    for _ in range(ROUNDS):
        sigmas = np.maximum(_local_deviations(values) * boldness, least_height / HEIGHT[values.ndim])
        places, fills = (_in_signal if values.ndim == 1 else _in_image)(values, sigmas)
        values[places] = fills
        known = np.count_nonzero(found)
        found[places] = True
        if np.count_nonzero(found) <= 1.02 * known:
            break
    return found


def describe(found: Array) -> Facts:
    """Count the spikes, and list the first few, for the report."""
    return {"count": int(np.count_nonzero(found)), "places": np.argwhere(found)[:MOST_PLACES].tolist()}


def _local_deviations(values: Array) -> Array:
    """Estimate the noise's deviation in each block, from the median of the second differences.

    Where most values repeat, that median is 0, and the least step between values stands in for it.
    """
    rough = np.diff(values, 2) / np.sqrt(6) if values.ndim == 1 else np.diff(np.diff(values), axis=0) / 2
    side = BLOCK[values.ndim]
    rough = np.pad(
        abs(rough), [(0, -(-n // side) * side - m) for n, m in zip(values.shape, rough.shape, strict=True)], "symmetric"
    )
    blocks = (
        rough.reshape(-1, side)
        if values.ndim == 1
        else rough.reshape(len(rough) // side, side, -1, side)
        .swapaxes(1, 2)
        .reshape(len(rough) // side, -1, side * side)
    )
    middle = blocks.shape[-1] // 2
    sigmas = np.partition(blocks, middle)[..., middle] / 0.6745
    if values.ndim == 1:  # A short block may be low by chance, or lie across the start of a burst.
        around = np.pad(sigmas, 1, "edge")
        sigmas = np.maximum(sigmas, 0.8 * np.maximum(around[:-2], around[2:]))
    moves = abs(thinned(np.diff(values[:4096] if values.ndim == 1 else values[:: len(values) // 64 + 1]), 1 << 14))
    steps = distinct(moves[moves > 0])
    # The steps of a clean signal are its features, unless there are sizes from one step upwards.
    quantum = steps[0] if len(steps) > 1 and steps[1] < 2.5 * steps[0] else 0
    return np.asarray(np.maximum(sigmas, max(0.6 * quantum, 1e-6 * float(np.ptp(values)))))


def _in_signal(values: Array, block_sigmas: Array) -> tuple[tuple[Array, ...], Array]:
    """Find the spikes of one or two samples in a signal. Returns their index, and the straight line across each."""
    padded = np.pad(values, REACH + 1, "reflect" if len(values) > REACH + 1 else "symmetric")
    sigmas = block_sigmas.repeat(BLOCK[1])[: len(values)]
    steps = np.diff(padded)[REACH : REACH + len(values)]
    starts = np.flatnonzero(abs(steps) > 0.6 * HEIGHT[1] * sigmas)
    signs, sigmas = np.sign(steps[starts])[:, None], sigmas[starts]
    windows = signs * padded[starts[:, None] + np.arange(1, 2 * REACH + 3)]  # Upright, and starting at REACH.
    lively = np.sort(abs(np.diff(windows)))[:, REACH]
    places, fills = [], []
    for width in (1, 2):
        inner, left, right = windows[:, REACH : REACH + width], windows[:, REACH - 1], windows[:, REACH + width]
        line = left[:, None] + np.outer(right - left, np.arange(1, width + 1) / (width + 1))
        least, most = (inner - line).min(axis=1), (inner - line).max(axis=1)
        shoulder = (left + right - windows[:, REACH - 3] - windows[:, REACH + width + 2]) / 2
        stands = (least > 0.6 * HEIGHT[1] * sigmas) & (most > np.maximum(HEIGHT[1] * sigmas, 4 * lively))
        is_spike = stands & (least > 0.8 * abs(right - left)) & (shoulder < SHOULDER[1] * most + sigmas)
        places.append((starts[is_spike, None] + np.arange(width)).ravel().clip(max=len(values) - 1))
        fills.append((signs * line)[is_spike].ravel())
    return (np.concatenate(places),), np.concatenate(fills)


def _in_image(values: Array, block_sigmas: Array) -> tuple[tuple[Array, ...], Array]:
    """Find an image's hot and dead pixels. Returns their index, and a trimmed mean of each one's neighbours."""
    padded, found = np.pad(values, 2, "reflect"), []
    for span in row_spans(values):
        part = padded[span.start : span.stop + 4]
        sigmas = block_sigmas[np.arange(span.start, span.stop) // BLOCK[2]].repeat(BLOCK[2], 1)[:, : values.shape[1]]
        around = np.stack([part[:-4, 2:-2], part[4:, 2:-2], part[2:-2, :-4], part[2:-2, 4:]])
        excess = values[span] - (around.sum(axis=0) - around.max(axis=0) - around.min(axis=0)) / 2
        rows, columns = np.nonzero(abs(excess) > 0.7 * HEIGHT[2] * sigmas)
        signs = np.sign(excess[rows, columns])[:, None]
        windows = signs * np.lib.stride_tricks.sliding_window_view(part, (5, 5))[rows, columns].reshape(-1, 25)
        is_spike = _stands_alone(windows, sigmas[rows, columns])
        fills = signs[is_spike, 0] * np.sort(windows[is_spike][:, _DISTANCES == 1])[:, 2:5].mean(axis=1)
        found.append((rows[is_spike] + span.start, columns[is_spike], fills))
    rows, columns, fills = map(np.concatenate, zip(*found, strict=True))
    return (rows, columns), fills


def _stands_alone(windows: Array, sigmas: Array) -> Array:
    """Say which windows have a spike in the middle. Each is a row of 5 × 5 pixels, turned so that it points up."""
    ring, cross = np.sort(windows[:, _DISTANCES == 2]), np.sort(windows[:, _CROSS])
    ground, spread = (ring[:, 7] + ring[:, 8]) / 2, np.maximum((ring[:, 11] - ring[:, 4]) / 1.2, sigmas)
    height = windows[:, 12] - ground
    # One or two of the four nearest may be spikes too.
    shoulder = np.where(
        cross[:, 2] - ground < height / 2, cross[:, :3].mean(axis=1) - ground, 2 * (cross[:, :2].mean(axis=1) - ground)
    )
    stands = height > np.maximum(HEIGHT[2] * sigmas, 2 * (ring[:, -2] - ground) + 2 * sigmas)
    return np.asarray(stands & (shoulder < SHOULDER[2] * height + spread))
