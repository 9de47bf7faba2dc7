"""Columns that were in order stay so, in each row in which they were."""

import math
from collections import defaultdict

import numpy as np

from blupcli.arrays import Array, norm
from blupcli.entries import Entry, Facts, facts_of
from blupcli.pipeline.pieces import Piece
from blupcli.pipeline.recognise import tied_columns

Pairs = list[tuple[int, int]]  # The indices of a lower and an upper column.
Partners = dict[int, dict[int, bool]]  # For each column, whether each of its partners lies above it.


def may_apply(pieces: list[Piece]) -> bool:
    """Say whether the pieces are a few signals, as the columns of a table are."""
    return 1 < len(pieces) <= tied_columns.MOST_COLUMNS and all(len(piece.shape) == 1 for piece in pieces)


def restore(columns: list[Piece], sources: list[Array], entries: list[Entry]) -> Pairs:
    """Mend the rows in which tied columns have crossed, and note that in their entries. Returns the ties."""
    sets = tied_columns.side_by_side(columns)
    pairs = [pair for indices in sets for pair in tied_columns.ordered_pairs(sources, indices)]
    # An angle has no order: 359° lies next to 0°.
    angles = {k for k, entry in enumerate(entries) if facts_of(entry, "angles")}
    pairs = [pair for pair in pairs if angles.isdisjoint(pair)]
    names = [column.names[0] for column in columns]
    pairs = [
        (low, high)
        for low, high in pairs
        if tied_columns.belong_together(sources[low], sources[high], (names[low], names[high]))
    ]
    # Noise that was kept makes a column no more certain.
    doubts = [max(entry["removed"], (entry["noise"] or {}).get("rms", 0)) for entry in entries]
    partners = _partners(pairs, sources)
    order = _along_ties(sorted(partners, key=lambda index: doubts[index]), partners)
    moved = _settle(columns, sources, partners, order)
    for index, others in moved.items():
        note(entries[index], sources[index], columns[index], "order", [columns[other] for other in sorted(others)])
    return pairs


def note(entry: Entry, source: Array, column: Piece, step: str, others: list[Piece]) -> None:
    """Name a step that spans several columns in the entry of one, and bring what was removed up to date."""
    change = (column.target[0] - source.astype(float))[np.isfinite(source)]
    facts: Facts = {"step": step, "with": [other.names[0] for other in others if other is not column]}
    entry["removed"] = norm(change) / math.sqrt(change.size)
    entry["steps"] = [facts, *entry["steps"]]


def _settle(columns: list[Piece], sources: list[Array], partners: Partners, order: list[int]) -> dict[int, set[int]]:
    """Settle the columns in this order, each within those that are settled.

    A sample that has kept its value, as in a dead stretch, is certain. Returns what each moved column gave way to.
    """
    is_certain = {index: columns[index].target[0] == sources[index] for index in partners}
    moved: dict[int, set[int]] = defaultdict(set)
    for index in order:
        target = columns[index].target[0]
        for other, is_above in partners[index].items():
            bound = columns[other].target[0]
            if columns[index].signal.is_whole:
                bound = np.floor(bound) if is_above else np.ceil(bound)
            has_crossed = target > bound if is_above else target < bound
            is_typo = sources[index] > sources[other] if is_above else sources[index] < sources[other]
            rows = has_crossed & is_certain[other] & ~is_certain[index] & ~is_typo
            if rows.any():
                target[rows] = bound[rows]
                moved[index].add(other)
        is_certain[index][:] = True
    return moved


def _along_ties(order: list[int], partners: Partners) -> list[int]:
    """Keep to the order as far as going from partner to partner allows.

    So a column between two that cross is settled before the second of them.
    """
    waiting, settled = order.copy(), []
    reached: set[int] = set()
    while waiting:
        settled.append(next((index for index in waiting if index in reached), waiting[0]))
        waiting.remove(settled[-1])
        reached.update(partners[settled[-1]])
    return settled


def _partners(pairs: Pairs, sources: list[Array]) -> Partners:
    """Find each tied column's partners, direct or along a chain.

    Where the middle of a chain has gaps, its ends may cross. Those are no partners.
    """
    above: dict[int, set[int]] = defaultdict(set)
    for low, high in pairs:
        above[low].add(high)
    for middle in list(above):  # Warshall's transitive closure.
        for highs in above.values():
            if middle in highs:
                highs |= above[middle]
    partners: Partners = defaultdict(dict)
    for low, highs in above.items():
        for high in sorted(highs - {low}):
            if np.mean(sources[low] > sources[high]) < tied_columns.TYPOS:
                partners[low][high], partners[high][low] = True, False
    return partners
