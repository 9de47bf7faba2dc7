"""Columns that were in order in every row stay so. It is the one step that spans several signals."""

import math

import numpy as np

from blupcli.arrays import Array, norm
from blupcli.data import Entry
from blupcli.ordering import ordered_pairs
from blupcli.pipeline.groups import Member

ROUNDS = 30


def restore(members: list[Member], sources: list[Array], entries: list[Entry]) -> None:
    """Where two have crossed they meet half way, or at the one that has kept its value."""
    pairs = ordered_pairs(sources, [member.place for member in members])
    moved: dict[int, set[int]] = {}
    for round_ in range(ROUNDS + len(pairs)):
        crossings = [(low, high) for low, high in pairs if np.any(members[low].target > members[high].target)]
        for low, high in crossings:
            rows = np.flatnonzero(members[low].target > members[high].target)
            lower, upper = members[low].target[rows], members[high].target[rows]
            # Halving alone would never end, so the last rounds only raise.
            middle = np.where((lower == sources[low][rows]) | (round_ > ROUNDS / 2), lower, lower / 2 + upper / 2)
            middle = np.where(upper == sources[high][rows], upper, middle)
            middle = np.rint(middle) if members[low].signal.is_whole or members[high].signal.is_whole else middle
            for one, other in ((low, high), (high, low)):
                # What has still not settled takes its values back.
                members[one].target[rows] = middle if round_ < ROUNDS else sources[one][rows]
                moved.setdefault(one, set()).add(other)
        if not crossings:
            break
    for index, others in moved.items():
        change = (members[index].target - sources[index].astype(float))[np.isfinite(sources[index])]
        entries[index]["removed"] = norm(change) / math.sqrt(change.size)
        entries[index]["steps"] = [
            {"step": "order", "with": [members[k].name for k in sorted(others)]},
            *entries[index]["steps"],
        ]
