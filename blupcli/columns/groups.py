"""Long format: several series share a table's rows, and labels say which row belongs to which.

Labels are believed if they complete a key with the axis, or take turns, and if the values bear that out: the bends
within their groups must be smaller than those down the whole column. `benchmarks/layouts.py` has the error rates.
"""

import math
from dataclasses import dataclass

import numpy as np

from blupcli.arrays import Array, distinct, median
from blupcli.columns.bends import bends, mean_of_known

MOST_LABELS = 4
FEWEST_MEMBERS = 3  # Rows of the average group. Fewer have no bend.
UNIQUE = 0.95  # The share of rows that a key tells apart. A logger may repeat a time now and then.
LEAST_FILL = 0.25  # Of all pairs of a group and a position, the share that a key's table has.
FEWEST_TURNS = 1 / 16  # The share of rows at which labels that take turns change.
EVEN, MOSTLY = 0.35, 0.8  # Most values of a factor are as common as the median one, to within this share.
# The gain of a grouping is the bends of the whole column over those within its groups.
NO_LOSS = 0.85  # Words that complete a key name separate things, unless those plainly run on into each other.
CLEAR_GAIN = 1.15  # Numbers may as well count the packets of one series.
CHANCE = 3.0  # Over the root of the number of rows: what a grouping at random may add to a gain of 1.


@dataclass(frozen=True)
class Label:
    """A column that could name groups."""

    index: int
    codes: Array  # In each row, the number of its value, counted from 0.
    is_text: bool


@dataclass(frozen=True)
class Grouping:
    labels: list[Label]
    gain: float


def codes_of(values: Array) -> Array:
    """Number the distinct values in ascending order."""
    return np.asarray(np.unique(values, return_inverse=True)[1])


def is_factor(codes: Array) -> bool:
    """Say whether numbers were laid out and not measured: all are about as common, or each has one run of rows."""
    counts = np.bincount(codes)
    usual = median(counts)
    is_even = np.mean(abs(counts - usual) <= EVEN * usual) >= MOSTLY and counts.max() <= 2 * usual
    return bool(is_even or np.count_nonzero(np.diff(codes)) < len(counts))


def take_turns(codes: Array) -> bool:
    return bool(np.count_nonzero(np.diff(codes)) >= FEWEST_TURNS * len(codes))


def by_key(labels: list[Label], positions: Array, signals: list[Array]) -> Grouping | None:
    """Find the labels under which an axis that repeats its positions has each only once."""
    places, groups = codes_of(positions), np.zeros(len(positions), int)
    chosen: list[Label] = []
    while _told_apart(groups, places) < UNIQUE * len(places):
        free = [label for label in labels if label.index not in [one.index for one in chosen]]
        if not free or len(chosen) == MOST_LABELS:
            return None
        chosen.append(max(free, key=lambda label: _merit_as_key(_joined(groups, label), places)))
        groups = _joined(groups, chosen[-1])
    if not chosen or _fill(groups, places) < LEAST_FILL:
        return None
    gain = _gain(signals, groups, np.lexsort((places, groups)))
    least = NO_LOSS if all(label.is_text for label in chosen) else CLEAR_GAIN
    return Grouping(chosen, gain) if gain > least else None


def by_turns(labels: list[Label], signals: list[Array]) -> Grouping | None:
    """Find the labels that take turns, and under which the rows are clearly smoother."""
    count = len(signals[0])
    found, groups = Grouping([], 1.0), np.zeros(count, int)
    free = [label for label in labels if take_turns(label.codes)]
    while free and len(found.labels) < MOST_LABELS:
        finer = [_joined(groups, label) for label in free]
        gains = [_gain(signals, one, np.argsort(one, kind="stable")) for one in finer]
        best = int(np.argmax(gains))
        if gains[best] < found.gain * (CLEAR_GAIN + CHANCE / math.sqrt(count)):
            break
        found, groups = Grouping([*found.labels, free.pop(best)], gains[best]), finer[best]
    return found if found.labels else None


def _joined(groups: Array, label: Label) -> Array:
    return codes_of(groups * (label.codes.max() + 1) + label.codes)


def _told_apart(groups: Array, places: Array) -> int:
    return len(distinct(groups * (places.max() + 1) + places))


def _fill(groups: Array, places: Array) -> float:
    return float(_told_apart(groups, places) / (groups.max() + 1) / (places.max() + 1))


def _merit_as_key(groups: Array, places: Array) -> float:
    """Values at random also tell rows apart, but each of their groups has only some of the positions."""
    return _told_apart(groups, places) * _fill(groups, places)


def _gain(signals: list[Array], groups: Array, order: Array) -> float:
    """Return the gain of the typical signal, or 0 if the groups are too small to tell."""
    if FEWEST_MEMBERS * (groups.max() + 1) > len(groups):
        return 0.0
    gains = []
    for values in signals:
        is_known = np.isfinite(values)
        whole = mean_of_known(abs(bends(values[is_known])))
        rows = order[is_known[order]]
        within = mean_of_known(abs(bends(values[rows]))[groups[rows][2:] == groups[rows][:-2]])
        if within > 0:  # What never varies within a group describes it, and is no series.
            gains.append(whole / within)
    return median(np.array(gains)) if gains else 0.0
