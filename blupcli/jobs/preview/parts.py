"""Pick the parts that a page shows: those where too little removal is plain, and those where too much is."""

import numpy as np

from blupcli.arrays import Array, moving_mean
from blupcli.jobs import drawing

SIDE = 256  # Pixels. They are shown at full size, since shrinking them would hide the noise.
STRIDE, CELL = 2, 4  # Every second pixel is judged, in means of so many a side, which have little noise.
CLOSE_UP = 400  # Samples.

Part = tuple[slice, ...]


def of(given: Array) -> dict[str, Part]:
    """Return the parts of a signal, or of an image whose colours come first, by their captions."""
    if given.ndim == 1:
        return {"All of it": (slice(None),)} | (_close_up(given) if len(given) > 2 * CLOSE_UP else {})
    if max(given.shape[1:]) < 2 * SIDE:  # It has no room for two parts.
        return {"All of it": np.s_[:, :, :]}
    return _flat_and_detailed(given)


def _close_up(given: Array) -> dict[str, Part]:
    """Take the stretch around the steepest change, which smoothing harms first."""
    changes = abs(moving_mean(np.nan_to_num(np.diff(drawing.with_gaps(given))), 8, (0,)))
    start = int(np.clip(changes.argmax() - CLOSE_UP // 2, 0, len(given) - CLOSE_UP))
    return {f"Samples {start + 1} to {start + CLOSE_UP}": (slice(start, start + CLOSE_UP),)}


def _flat_and_detailed(given: Array) -> dict[str, Part]:
    """Take the squares of a grid with the least and the most contrast. A mask or a saturated part shows nothing."""
    rows, columns = (range(0, max(length - SIDE, 0) + 1, SIDE) for length in given.shape[1:])
    squares = [np.s_[:, top : top + SIDE, left : left + SIDE] for top in rows for left in columns]
    samples = [
        np.nan_to_num(drawing.with_gaps(given[square][len(given) // 2, ::STRIDE, ::STRIDE])) for square in squares
    ]
    contrasts = np.array(list(map(_contrast, samples)))
    are_blank = np.array([np.mean(sample == sample.flat[sample.size // 2]) > 0.5 for sample in samples])
    flat = np.lexsort((contrasts, are_blank))[0]
    contrasts[flat] = -1
    detailed = contrasts.argmax()
    return {"A flat part": squares[flat], "A detailed part": squares[detailed]}


def _contrast(sample: Array) -> float:
    means = moving_mean(sample, min(CELL, *sample.shape), (0, 1))[::CELL, ::CELL]
    return float(sum(abs(np.diff(means, axis=axis)).sum() for axis in (0, 1)))
