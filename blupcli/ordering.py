"""Columns that are in order in every row, such as a least, a mean and a greatest value."""

from typing import Any

import numpy as np

from blupcli.arrays import Array

MOST_COLUMNS = 1024  # More than these are a map of spectra.
REACH = 24  # Columns apart.


def ordered_pairs(columns: list[Array], places: list[dict[str, Any]]) -> list[tuple[int, int]]:
    """The indices of each lower and upper column whose ranges overlap. Others cannot come to cross."""
    if not 1 < len(columns) <= MOST_COLUMNS or "row" in places[0]:
        return []
    heads, pairs = [column[:32] for column in columns], []
    for second in range(len(columns)):
        for first in range(max(second - REACH, 0), second):
            if len(columns[first]) != len(columns[second]) or _rows(places[first]) != _rows(places[second]):
                continue
            for low, high in ((first, second), (second, first)):
                if not np.any(heads[low] > heads[high]) and _stays_below(columns[low], columns[high]):
                    pairs.append((low, high))
                    break
    return pairs


def _rows(place: dict[str, Any]) -> tuple[Any, Any]:
    return place.get("sheet"), place.get("group")


def _stays_below(low: Array, high: Array) -> bool:
    return bool(np.fmax.reduce(low) > np.fmin.reduce(high) and not np.any(low > high) and np.any(low < high))
