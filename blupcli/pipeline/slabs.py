"""A volume that is too large to hold goes in slabs, each with some of its neighbours' planes for context."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from blupcli.arrays import Array
from blupcli.pipeline.pieces import Piece

Outcome = TypeVar("Outcome")
MOST_SAMPLES = 1 << 24  # In a slab. With what its thin axis adds at the boundary, each takes some 30 bytes.
WHOLE_UP_TO = 4  # Times as many samples.
MARGIN = 4  # Planes.
THINNEST = 10  # Planes, without the margins.


def split(piece: Piece) -> list[Piece]:
    """Cut a large volume into slabs of about equal depth. Any other piece stays whole."""
    if len(piece.shape) < 3 or piece.source.size <= WHOLE_UP_TO * MOST_SAMPLES:
        return [piece]
    depth = piece.shape[0]
    most_planes = max(MOST_SAMPLES // (piece.source.size // depth) - 2 * MARGIN, THINNEST)
    count = math.ceil(depth / most_planes)
    if count == 1:
        return [piece]
    slabs = []
    for start, stop in pairwise(depth * k // count for k in range(count + 1)):
        front, back = min(start, MARGIN), min(depth - stop, MARGIN)
        names = [f"{name} planes {start + 1}-{stop}" for name in piece.names]
        slab = piece.part(np.s_[:, start - front : stop + back], names)
        slabs.append(replace(slab, margins=(front, back)))
    return slabs


def in_turn(slabs: list[Piece], run: Callable[[int], Outcome]) -> Iterator[Outcome]:
    """Run each slab by its index, and keep only the result of its own planes.

    The result may be written over the input. So a slab's front margin gets its noisy values back while it runs,
    and both margins are then put back as they were.
    """
    noisy_front: Array | None = None
    for number, slab in enumerate(slabs):
        front, back = slab.margins or (0, 0)
        target, depth = slab.target, slab.shape[0]
        finished_front = target[:, :front].copy()
        if front:
            target[:, :front] = noisy_front
        noisy_end = target[:, depth - 2 * back :].copy()  # Its own last planes, and then its back margin.
        outcome = run(number)
        target[:, :front] = finished_front
        target[:, depth - back :] = noisy_end[:, back:]
        noisy_front = noisy_end[:, :back]
        yield outcome
