"""Give back what only one member has. It is too faint to be a component, and is often what people look for."""

import math

import numpy as np
from scipy import ndimage

from blupcli.arrays import Array, spans

WIDTHS = (1, 3)  # In samples: the deviations of the bumps that are sought.
BEYOND_CHANCE = 0.6  # Deviations over the largest that noise is likely to reach.
EVENT_WIDTH = 1.5  # Samples, over which the shape of an event is smoothed.
EVENT_HEIGHT = 1.0  # Deviations of noise that is smoothed alike. An estimate has little noise, so that is enough.
FLANK = 2.0  # Deviations down to which a bump is followed.


def give_back(estimate: Array, noisy: Array) -> int:
    """Add to `estimate` the bumps in what was removed that noise of deviation 1 cannot make. Returns their number.

    Both are indexed by member and then by position.
    """
    limit = math.sqrt(2 * math.log(noisy.size)) + BEYOND_CHANCE
    axes, count = tuple(range(1, noisy.ndim)), 0
    for members in spans(len(noisy), max(1, (1 << 20) // noisy[0].size)):
        for width in WIDTHS:
            removed = noisy[members] - estimate[members]
            scores = ndimage.gaussian_filter(removed, width, mode="constant", truncate=3, axes=axes)
            scores = abs(scores) * (2 * math.sqrt(math.pi) * width) ** (len(axes) / 2)
            for member in np.flatnonzero(scores.max(axis=axes) > limit):
                labels, _ = ndimage.label(scores[member] > FLANK)
                bumps = np.unique(labels[scores[member] > limit])
                smooth = ndimage.gaussian_filter(removed[member], (width - 1) / 2)
                estimate[members][member] += np.isin(labels, bumps) * smooth
                count += len(bumps)
    return count


def mend_events(estimate: Array, noisy: Array) -> None:
    """Refit in place the height of each bump that a frame of `estimate` has and the frames beside it lack.

    Components that few frames show are themselves noisy, so a projection onto them loses a quarter of such an event.
    """
    limit = EVENT_HEIGHT / (2 * math.sqrt(math.pi) * EVENT_WIDTH) ** ((noisy.ndim - 1) / 2)
    before = estimate[1].copy()
    for frame, (own, given) in enumerate(zip(estimate, noisy, strict=True)):
        after = estimate[frame + 1] if frame + 1 < len(estimate) else before
        event = ndimage.gaussian_filter(own - (before + after) / 2, EVENT_WIDTH, truncate=2)
        before = own.copy()
        if abs(event).max() > limit:
            labels, _ = ndimage.label(abs(event) > limit / 2)
            products, energies = (np.bincount(labels.ravel(), (event * one).ravel()) for one in (given - own, event))
            is_clear = np.bincount(labels.ravel(), (abs(event) > limit).ravel()) > 0
            own += event * np.divide(products, energies, out=np.zeros_like(products), where=is_clear)[labels]
