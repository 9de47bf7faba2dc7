"""A bright star has large coefficients far around it, and each of those would keep its noise as a ring."""

from collections.abc import Iterator

import numpy as np

from blupcli.arrays import Array, moving_mean
from blupcli.pipeline.core.state import State
from blupcli.report.entries import Facts

BLOCK = 8  # Pixels a side. A point is sought in the middle of 5 × 5 blocks, and the outer ones are its sky.
BRIGHT = 20.0  # Deviations over the sky. A fainter point's ring is weak, and its own pixels gain from shrinkage.
FLAT_SKY = 5.0  # Deviations by which the brightest pixels of the sky's blocks may differ.
WINGS = (
    0.7,
    1.5,
)  # Deviations of a mean of 3 × 3 pixels over the sky, between which they start to count as the point's.
MAX_AREA = 12  # Pixels over half the height. A wider star has smooth wings, which lose up to 4 dB if left noisy.
ROW_STEP = 2  # Every second row is searched. A point that lies between two is a hot pixel.


def set_points_aside(state: State) -> Iterator[Facts]:
    """Take lone bright points on a flat sky past the estimator, as they are. It gets the sky in their place.

    Noise of one size is assumed. So far above it, no shrinkage would change a point's own pixels much.
    """
    if len(state.shape) != 2 or not state.plan.needs_support or state.related or not state.noises[0].sigma:
        return
    image, sigma = state.values[0], state.noises[0].sigma
    boxes = [box for box in _boxes(image, sigma) if _is_narrow(image[box])]
    if not boxes:
        return
    points = []
    for box in boxes:
        points.append(_light(image[box], sigma))
        for values in state.arrays:
            values[0][box] -= points[-1]
    yield {"count": len(boxes)}
    for box, light in zip(boxes, points, strict=True):
        state.values[0][box] += light


def _boxes(image: Array, sigma: float) -> list[tuple[slice, slice]]:
    """Return the 5 × 5 blocks around each block that is the brightest there, and whose outer ring is flat."""
    rows, columns = (length // BLOCK for length in image.shape)
    if min(rows, columns) < 5:
        return []
    lines = image[: rows * BLOCK : ROW_STEP, : columns * BLOCK].reshape(rows, -1, columns * BLOCK).max(axis=1)
    highest = np.maximum.reduce([lines[:, offset::BLOCK] for offset in range(BLOCK)])
    around = [highest[down : rows - 4 + down, across : columns - 4 + across] for down, across in np.ndindex(5, 5)]
    middle, is_outer = around[12], np.pad(np.zeros((3, 3), bool), 1, constant_values=True).ravel()
    places = np.nonzero(middle - np.maximum(around[2], around[22]) > BRIGHT * sigma)
    heights = np.array([blocks[places] for blocks in around])
    is_lone = (heights.argmax(axis=0) == 12) & (np.ptp(heights[is_outer], axis=0) < FLAT_SKY * sigma)
    corners = BLOCK * np.transpose(places)[is_lone]
    return [np.s_[top : top + 5 * BLOCK, left : left + 5 * BLOCK] for top, left in corners.tolist()]


def _is_narrow(box: Array) -> bool:
    return bool(np.count_nonzero(box > (np.median(box) + box.max()) / 2) <= MAX_AREA)


def _light(box: Array, sigma: float) -> Array:
    """Return what the inner blocks of a box hold above its sky, wherever that stands out."""
    excess = box - np.median(box)
    share = np.interp(moving_mean(excess, 3, (0, 1)) / sigma, WINGS, (0, 1))
    return np.asarray(share * excess * np.pad(np.ones((3 * BLOCK, 3 * BLOCK)), BLOCK), box.dtype)
