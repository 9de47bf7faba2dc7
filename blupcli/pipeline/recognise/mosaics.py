"""A colour camera's raw image is a mosaic: each 2 × 2 cell holds pixels behind different filters.

Its pattern would pass for the finest detail or for noise, so its four planes are denoised apart.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from blupcli.arrays import Array, sample_tiles
from blupcli.data import Signal

SHORTEST_SIDE = 32
TILES = (64, 3)  # The side of the tiles that are judged, and their number along each axis.
APART = 4  # Cells. So far apart, neither noise nor detail is related, and a filter pattern still is.
ORDER = 4
VISIBLE = 0.05  # Of the mean squared step between neighbours. Rounding a ramp gives a fainter pattern.
COHERENT = 0.25  # A correlation. It is reached where the pattern is a third of the noise.
PLANES: list[tuple[Any, ...]] = [np.s_[..., row::2, column::2] for row in (0, 1) for column in (0, 1)]


def is_mosaic(signal: Signal) -> bool:
    """Say whether the file declares a mosaic, or its first plane shows the pattern along both axes."""
    values = signal.values
    if signal.channel_axis is not None or values.ndim < 2 or min(values.shape[-2:]) < SHORTEST_SIDE:
        return False
    if signal.is_mosaic:
        return True
    tiles = sample_tiles(values[(0,) * (values.ndim - 2)], 2, *TILES)
    tiles = tiles.astype("f4" if tiles.itemsize <= 2 else "f8")
    return _alternates(tiles) and _alternates(tiles.swapaxes(-1, -2))


def planes_of(signal: Signal) -> Iterator[tuple[tuple[Any, ...], Signal]]:
    """Yield the index of each of a mosaic's four planes, and that plane as an ordinary image."""
    for number, pixels in enumerate(PLANES, 1):
        missing = None if signal.missing is None else signal.missing[pixels]
        name, place = f"{signal.name} mosaic {number}".strip(), signal.place | {"mosaic": number}
        plane = replace(signal, values=signal.values[pixels], missing=missing, name=name, place=place, is_mosaic=False)
        yield pixels, plane


def _alternates(tiles: Array) -> bool:
    """Say whether, in the even or the odd rows, every other pixel stands out from its neighbours in one direction."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(tiles)
        steps = np.where(np.isfinite(steps), steps, 0)
    steps /= max(abs(steps).max(), np.finfo(steps.dtype).tiny)
    # Differences of a high order keep an alternation, and little else. Each one doubles it.
    swings = np.diff(steps, ORDER)[..., ::2] / 2**ORDER
    for rows in (swings[:, ::2], swings[:, 1::2]):
        # Both diagonals must agree, or a slanted texture would pass.
        falling = np.mean(rows[:, APART:, APART:] * rows[:, :-APART, :-APART])
        rising = np.mean(rows[:, APART:, :-APART] * rows[:, :-APART, APART:])
        if min(falling, rising) > max(COHERENT * np.mean(rows**2), VISIBLE * np.mean(steps**2)):
            return True
    return False
