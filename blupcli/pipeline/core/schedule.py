"""Spread pieces over threads, forks, windows and slabs, as suits their size. The results never depend on it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from typing import TypeVar

import numpy as np

from blupcli.arrays import Array, spans
from blupcli.parallel import forks, threads
from blupcli.pipeline.core import run, steering
from blupcli.pipeline.core.pieces import Piece
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.core.run import Outcome
from blupcli.pipeline.core.state import MANY, Related, State
from blupcli.pipeline.recognise import plateaus
from blupcli.pipeline.steps import outliers

THREADED_FROM = 1 << 15  # Samples. Threads would only queue for the interpreter on shorter signals.
TILED_FROM = 1 << 18  # Samples from which `--best` puts its own threads to better use.
BULK_SAMPLES, MOST_IN_BULK = 1 << 18, 256  # Of short signals that go together.
WINDOW_SAMPLES, SHORTEST_WINDOW = 1 << 23, 64  # What `--best --joint` holds at once, and the fewest planes for that.

Assignment = tuple[Piece, Plan]

Done = TypeVar("Done")
MOST_SAMPLES = 1 << 24  # In a slab. With what its thin axis adds at the boundary, each takes some 30 bytes.
WHOLE_UP_TO = 4  # Times as many samples.
MARGIN = 4  # Planes.
THINNEST = 10  # Planes, without the margins.


def outcomes(assignments: list[Assignment]) -> Iterator[Outcome]:
    """Denoise the pieces, and yield their outcomes in input order."""
    for _, alike in groupby(assignments, lambda assignment: assignment[1].options):
        yield from _outcomes_of_alike(list(alike))


def _outcomes_of_alike(assignments: list[Assignment]) -> Iterator[Outcome]:
    first, plan = assignments[0]
    size = math.prod(first.shape)
    if plan.options.joint:
        yield from map(_together, _windows(assignments))
    elif first.signal.is_complex:
        yield from (_together(assignments[pair]) for pair in spans(len(assignments), 2))
    elif any(part.margins for part, _ in assignments):
        yield from in_turn([part for part, _ in assignments], lambda number: _together([assignments[number]]))
    elif len(first.shape) == 1 and size < THREADED_FROM:
        yield from _in_bulk(assignments, min(max(BULK_SAMPLES // size, MANY), MOST_IN_BULK))
    else:
        is_threaded = size >= THREADED_FROM and not (plan.options.best and size > TILED_FROM)
        each: Callable[..., Iterator[Outcome]] = threads.each if is_threaded else map
        # A plane that leads is done before those that may take its model of the noise.
        for _, like in groupby(assignments, lambda assignment: assignment[0].leads):
            yield from each(_together, [[assignment] for assignment in like])


def _in_bulk(assignments: list[Assignment], count: int) -> Iterator[Outcome]:
    """Denoise short signals in batches of `count`. A batch may run in another process, which sends its results."""

    def run_batch(batch: list[Assignment]) -> tuple[list[Outcome], list[Array]]:
        groups = [[State(part, plan, part.find_gaps())] for part, plan in batch]
        return run.run(groups), [part.target for part, _ in batch]

    batches = [assignments[span] for span in spans(len(assignments), count)]
    for batch, (found, results) in zip(batches, forks.each(run_batch, batches), strict=True):
        for (part, _), result in zip(batch, results, strict=True):
            part.target[...] = result
        yield from found


def _windows(assignments: list[Assignment]) -> list[list[Assignment]]:
    """Cut a long movie into windows of about equal length, so that memory does not grow with it."""
    part, plan = assignments[0]
    if not plan.cuts_at_edge:
        return [assignments]
    count = math.ceil(len(assignments) / max(WINDOW_SAMPLES // math.prod(part.shape), SHORTEST_WINDOW))
    edges = (len(assignments) * k // count for k in range(count + 1))
    return [assignments[start:stop] for start, stop in pairwise(edges)]


def _together(assignments: list[Assignment]) -> Outcome:
    """Denoise one piece, or several as one: with `--joint`, or the two parts of a complex array."""
    if assignments[0][1].chroma:
        return steering.by_luma_and_chroma(*assignments[0])
    parts = [part for part, _ in assignments]
    gaps, related = [part.find_gaps() for part in parts], None
    if len(parts) > 1:
        present = [missing[0] for missing in gaps if missing is not None]
        plan = assignments[0][1]
        judges_light = plan.cuts_at_edge and len(parts[0].shape) > 1
        related = Related(
            common_gaps=np.all(present, axis=0) if len(present) == len(gaps) else None,
            is_sparse=judges_light and plateaus.are_sparse([part.source[0] for part in parts]),
            typical=outliers.typical_of(parts, gaps) if plan.options.despike else None,
        )
    return run.run([[State(part, plan, gaps[k], related) for k, (part, plan) in enumerate(assignments)]])[0]


def split(piece: Piece) -> list[Piece]:
    """Cut a large volume into slabs of about equal depth. Any other piece stays whole."""
    if len(piece.shape) < 3 or piece.source.size <= WHOLE_UP_TO * MOST_SAMPLES:
        return [piece]
    depth = piece.shape[0]
    most_planes = max(MOST_SAMPLES // (piece.source.size // depth) - 2 * MARGIN, THINNEST)
    count = math.ceil(depth / most_planes)
    if count == 1:
        return [piece]
    parts = []
    for start, stop in pairwise(depth * k // count for k in range(count + 1)):
        front, back = min(start, MARGIN), min(depth - stop, MARGIN)
        names = [f"{name} planes {start + 1}-{stop}" for name in piece.names]
        slab = piece.part(np.s_[:, start - front : stop + back], names)
        parts.append(replace(slab, margins=(front, back)))
    return parts


def in_turn(parts: list[Piece], run: Callable[[int], Done]) -> Iterator[Done]:
    """Run each slab by its index, and keep only the result of its own planes.

    The result may be written over the input. So a slab's front margin gets its noisy values back while it runs,
    and both margins are then put back as they were.
    """
    noisy_front: Array | None = None
    for number, slab in enumerate(parts):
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
