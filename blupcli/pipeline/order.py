"""Columns that were in order in every row stay so. It is the one step that spans several signals."""

import math
from collections import defaultdict

import numpy as np

from blupcli.arrays import Array, norm
from blupcli.data import Entry
from blupcli.pipeline import ordering
from blupcli.pipeline.groups import Member

HALVINGS = 30  # Rounds in which version 0.2 let crossed columns meet.

Pairs = list[tuple[int, int]]  # The indices of a lower and an upper column.


def restore(members: list[Member], sources: list[Array], entries: list[Entry], *, halfway: bool = False) -> Pairs:
    """Mend the rows in which tied columns have crossed, and note that in their entries. Returns the ties.

    `halfway` replays a report of version 0.2, which tied any two columns that were in order.
    """
    pairs = ordering.ordered_pairs(sources, [member.place for member in members])
    # An angle has no order: 359° lies next to 0°.
    angles = {k for k, entry in enumerate(entries) if any(facts["step"] == "angles" for facts in entry["steps"])}
    pairs = [pair for pair in pairs if angles.isdisjoint(pair)]
    if halfway:
        moved = _meet_halfway(members, sources, pairs)
    else:
        pairs = [
            (low, high)
            for low, high in pairs
            if ordering.belong_together(sources[low], sources[high], (members[low].name, members[high].name))
        ]
        moved = _move_the_less_certain(members, sources, pairs, [entry["removed"] for entry in entries])
    for index, others in moved.items():
        change = (members[index].target - sources[index].astype(float))[np.isfinite(sources[index])]
        facts = {"step": "order", "with": [members[other].name for other in sorted(others)]}
        entries[index]["removed"] = norm(change) / math.sqrt(change.size)
        entries[index]["steps"] = [facts, *entries[index]["steps"]]
    return pairs


def _move_the_less_certain(
    members: list[Member], sources: list[Array], pairs: Pairs, changes: list[float]
) -> dict[int, set[int]]:
    """Settle the columns from the least changed to the most, each within those that are settled.

    A sample that has kept its value, as in a dead stretch, is certain. Returns what each moved column gave way to.
    """
    partners = _partners(pairs)
    is_certain = {index: members[index].target == sources[index] for index in partners}
    moved: dict[int, set[int]] = defaultdict(set)
    for index in sorted(partners, key=lambda index: changes[index]):
        target = members[index].target
        for other, is_above in partners[index].items():
            bound = members[other].target
            if members[index].signal.is_whole:
                bound = np.floor(bound) if is_above else np.ceil(bound)
            has_crossed = target > bound if is_above else target < bound
            rows = has_crossed & is_certain[other] & ~is_certain[index]
            if rows.any():
                target[rows] = bound[rows]
                moved[index].add(other)
        is_certain[index][:] = True
    return moved


def _partners(pairs: Pairs) -> dict[int, dict[int, bool]]:
    """For each tied column: those that it is tied to, directly or along a chain, and whether each lies above it."""
    above: dict[int, set[int]] = defaultdict(set)
    for low, high in pairs:
        above[low].add(high)
    for middle in list(above):  # Warshall's transitive closure.
        for highs in above.values():
            if middle in highs:
                highs |= above[middle]
    partners: dict[int, dict[int, bool]] = defaultdict(dict)
    for low, highs in above.items():
        for high in sorted(highs - {low}):
            partners[low][high], partners[high][low] = True, False
    return partners


def _meet_halfway(members: list[Member], sources: list[Array], pairs: Pairs) -> dict[int, set[int]]:
    """Let crossed columns meet half way, or at the one that has kept its value."""
    moved: dict[int, set[int]] = defaultdict(set)
    for round_ in range(HALVINGS + len(pairs)):
        crossings = [(low, high) for low, high in pairs if np.any(members[low].target > members[high].target)]
        if not crossings:
            break
        for low, high in crossings:
            rows = np.flatnonzero(members[low].target > members[high].target)
            lower, upper = members[low].target[rows], members[high].target[rows]
            # Halving alone would never end, so the last rounds only raise.
            lower_stays = (lower == sources[low][rows]) | (round_ > HALVINGS / 2)
            middle = np.where(lower_stays, lower, lower / 2 + upper / 2)
            middle = np.where(upper == sources[high][rows], upper, middle)
            if members[low].signal.is_whole or members[high].signal.is_whole:
                middle = np.rint(middle)
            for one, other in ((low, high), (high, low)):
                # What has still not settled takes its values back.
                members[one].target[rows] = middle if round_ < HALVINGS else sources[one][rows]
                moved[one].add(other)
    return moved
