"""Planes of a stack whose noise looks the same share one model of it, so that the stack does not flicker."""

import numpy as np

from blupcli.arrays import Array, centre, quantile
from blupcli.noise.description import Noise
from blupcli.wavelets.transform import descend

SIDE = 512  # Of the part of a plane that is compared.
BLOCK = 8  # Pixels a side.
TOLERANCE = 0.12  # In log energy, so 6% of the deviation.
MOST_MODELS = 16


class Models:
    """The noise of some planes, each with the marks by which another plane can be matched to it."""

    def __init__(self) -> None:
        self._known: list[tuple[Array, list[Noise]]] = []

    def find(self, marks: Array) -> list[Noise] | None:
        return next((noises for known, noises in self._known if np.all(abs(known - marks) < TOLERANCE)), None)

    def add(self, marks: Array, noises: list[Noise]) -> None:
        self._known = [*self._known[1 - MOST_MODELS :], (marks, noises)]


def marks_of(channels: Array) -> Array:
    """Return the log energies of the quiet, the typical and the loud blocks. NaN matches nothing."""
    sides = [min(length, SIDE) // BLOCK * BLOCK for length in channels.shape[1:]]
    found = []
    for channel in centre(channels, sides):
        (_, finest), (_, second) = descend(channel.astype(float), "haar", "symmetric", 2, 2)
        fast, slow = _block_means(finest[-1].values ** 2, BLOCK // 2), _block_means(second[-1].values ** 2, BLOCK // 4)
        found += [quantile(slow, 0.3), *(quantile(fast, share) for share in (0.2, 0.5, 0.85))]
    return np.log(np.where(np.array(found) > 0, found, np.nan))


def _block_means(values: Array, side: int) -> Array:
    return np.asarray(values.reshape(len(values) // side, side, -1, side).mean(axis=(1, 3)))
