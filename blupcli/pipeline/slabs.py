"""A volume that is too large to hold goes in slabs, each with some of its neighbours' planes for context."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

from blupcli.arrays import Array
from blupcli.pipeline.groups import Group, Member

Outcome = TypeVar("Outcome")
MOST_SAMPLES = 1 << 24  # In a slab. With what its thin axis adds at the boundary, each takes some 30 bytes.
WHOLE_UP_TO = 4  # Times as many samples.
MARGIN = 4  # Planes.
THINNEST = 10  # Planes, without the margins.


def split(group: Group) -> list[Group]:
    if len(group.shape) < 3 or math.prod(group.shape) * len(group.members) <= WHOLE_UP_TO * MOST_SAMPLES:
        return [group]
    depth = group.shape[0]
    most = max(MOST_SAMPLES // (math.prod(group.shape[1:]) * len(group.members)) - 2 * MARGIN, THINNEST)
    count = math.ceil(depth / most)
    edges = [depth * k // count for k in range(count + 1)]
    slabs = []
    for start, stop in pairwise(edges):
        margins = min(start, MARGIN), min(depth - stop, MARGIN)
        planes, label = slice(start - margins[0], stop + margins[1]), f" planes {start + 1}-{stop}"
        slabs.append(
            replace(group, members=[_part(member, planes, label) for member in group.members], margins=margins)
        )
    return slabs if count > 1 else [group]


def in_turn(slabs: list[Group], run: Callable[[Group], Outcome]) -> Iterator[Outcome]:
    """The result may be written over the input, so each slab's margins are saved and put back."""
    noisy: list[Array] = []  # The last slab's own last planes, as they were given.
    for slab in slabs:
        front, back = slab.margins or (0, 0)
        finished = [member.target[:front].copy() for member in slab.members]
        for member, planes in zip(slab.members, noisy if front else (), strict=False):
            member.target[:front] = planes
        ends = [member.target[len(member.target) - 2 * back :].copy() for member in slab.members]
        outcome = run(slab)
        for member, first, last in zip(slab.members, finished, ends, strict=True):
            member.target[:front], member.target[len(member.target) - back :] = first, last[back:]
        noisy = [last[:back] for last in ends]
        yield outcome


def _part(member: Member, planes: slice, label: str) -> Member:
    views = {
        name: view[planes]
        for name in ("source", "target", "missing", "clean")
        if (view := getattr(member, name)) is not None
    }
    return replace(member, name=member.name + label, **views)
