"""Columns that belong together and are in order, such as a least, a mean and a greatest value, stay in order."""

import math
import re
from collections import defaultdict

import numpy as np

from blupcli.arrays import Array, norm, thinned
from blupcli.pipeline.core.pieces import Piece
from blupcli.report.entries import Entry, Facts, facts_of

MOST_COLUMNS = 1024  # More than these are a map of spectra.
REACH = 24  # Columns apart.
FIRST_ROWS = 32  # Most pairs are out of order within so many rows, which spares a look at the rest.
FIRST_TYPOS = 2
TYPOS = 0.02  # Rows out of order, for each that is in order.
ROWS_COMPARED = 4096
LEAST_CORRELATION = 0.5  # Views of one quantity rise and fall together.
MOST_SPREAD_RATIO = 10.0  # They are in one unit, too.
_BOUND_NAME = re.compile(r"(?i)(.*[^a-z])?(min|max)(imum)?([^a-z].*)?|.*(low|high|upper).*")

Pairs = list[tuple[int, int]]  # The indices of a lower and an upper column.
Partners = dict[int, dict[int, bool]]  # For each column, whether each of its partners lies above it.


def side_by_side(pieces: list[Piece]) -> list[list[int]]:
    """Return the indices of each set of signals that are columns of the same rows."""
    alike = defaultdict(list)
    for index, piece in enumerate(pieces):
        place = piece.signal.place
        if "row" not in place:
            alike[piece.shape, place.get("sheet"), place.get("table"), place.get("group")].append(index)
    return [indices for indices in alike.values() if len(indices) > 1]


def ordered_pairs(columns: list[Array], indices: list[int]) -> list[tuple[int, int]]:
    """Find among these columns each lower and upper one whose ranges overlap. Others cannot come to cross."""
    pairs = []
    for count, second in enumerate(indices):
        for first in indices[max(count - REACH, 0) : count]:
            if stays_below(columns[first], columns[second]):
                pairs.append((first, second))
            elif stays_below(columns[second], columns[first]):
                pairs.append((second, first))
    return pairs


def belong_together(low: Array, high: Array, names: tuple[str, str]) -> bool:
    """Say whether two columns are views of one quantity, and not just in order by their units or by chance."""
    if any(map(_BOUND_NAME.fullmatch, names)):
        return True
    pair = np.array([thinned(low, ROWS_COMPARED), thinned(high, ROWS_COMPARED)], float)
    pair = pair[:, np.isfinite(pair).all(axis=0)]
    if pair.shape[1] < 2 or not np.ptp(pair, axis=1).all():
        return False
    pair /= abs(pair).max()
    spreads = pair.std(axis=1)
    is_one_unit = spreads.max() < MOST_SPREAD_RATIO * spreads.min()
    return bool(is_one_unit and np.corrcoef(pair)[0, 1] > LEAST_CORRELATION)


def stays_below(low: Array, high: Array) -> bool:
    """Say whether one column lies below another in all rows but a few typos, and their ranges overlap."""
    if np.count_nonzero(low[:FIRST_ROWS] > high[:FIRST_ROWS]) > FIRST_TYPOS:
        return False
    do_overlap = np.fmax.reduce(low) > np.fmin.reduce(high)
    return bool(do_overlap and np.count_nonzero(low > high) < TYPOS * np.count_nonzero(low < high))


def may_apply(pieces: list[Piece]) -> bool:
    """Say whether the pieces are a few signals, as the columns of a table are."""
    return 1 < len(pieces) <= MOST_COLUMNS and all(len(piece.shape) == 1 for piece in pieces)


def restore(columns: list[Piece], sources: list[Array], entries: list[Entry]) -> Pairs:
    """Mend the rows in which tied columns have crossed, and note that in their entries. Returns the ties."""
    sets = side_by_side(columns)
    pairs = [pair for indices in sets for pair in ordered_pairs(sources, indices)]
    # An angle has no order: 359° lies next to 0°.
    angles = {k for k, entry in enumerate(entries) if facts_of(entry, "angles")}
    pairs = [pair for pair in pairs if angles.isdisjoint(pair)]
    names = [column.names[0] for column in columns]
    pairs = [
        (low, high) for low, high in pairs if belong_together(sources[low], sources[high], (names[low], names[high]))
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
            if np.mean(sources[low] > sources[high]) < TYPOS:
                partners[low][high], partners[high][low] = True, False
    return partners
