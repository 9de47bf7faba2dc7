"""Columns that belong together and are in order in every row, such as a least, a mean and a greatest value."""

import re
from collections import defaultdict

import numpy as np

from blupcli.arrays import Array, thinned
from blupcli.pipeline.pieces import Piece

MOST_COLUMNS = 1024  # More than these are a map of spectra.
REACH = 24  # Columns apart.
FIRST_ROWS = 32  # Most pairs are out of order within so many rows, which spares a look at the rest.
FIRST_TYPOS = 2
TYPOS = 0.02  # Rows out of order, for each that is in order.
ROWS_COMPARED = 4096
LEAST_CORRELATION = 0.5  # Views of one quantity rise and fall together.
MOST_SPREAD_RATIO = 10.0  # They are in one unit, too.
_BOUND_NAME = re.compile(r"(?i)(.*[^a-z])?(min|max)(imum)?([^a-z].*)?|.*(low|high|upper).*")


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
