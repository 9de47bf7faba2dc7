"""Columns of numbers that vary, and are still no noisy measurement. `denoise` leaves them alone."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from blupcli.arrays import Array, distinct, is_whole, median
from blupcli.columns import error_bars, names, records, traits
from blupcli.columns.column import MAX_ROWS, NUMBER, AxisReader, Column, Role

ROWS_A_CODE = 8  # Each of a few codes comes back about so often.
HELD_SHARE = 0.3  # Of the rows of a named set point, which repeat the last. The others may be ramps.
EXACT = 1e-7  # Of its range. No instrument is so quiet, and a formula in single precision is.
ROUNDING = 1.5 / math.sqrt(12)  # In last digits: the deviation that rounding gives, with room for chance.
DIGITS_A_ROW = 10  # A slower column is a flight of stairs, whose noise may be hidden between the steps.
MOST_SCHEDULE_TURNS = 2  # A warm-up and a decay. What swings more often is taken to be measured.
FIRST_ROWS = 256  # In which noise rules out a schedule, or a clock.
DIGIT_EXAMPLES = 16

Verdict = tuple[Role, str]  # With the reason.
_ONE_WAY = "it only {way}, apart from any resets, as a clock or a meter does"
_CLOCKS = (Role.AXIS, Role.TIME, Role.COUNTER, Role.ID, Role.RUNNING, Role.SETTING, Role.CODE)
# The roles that rules decide, which may come out otherwise in another file.
_OPEN_ROLES = (*_CLOCKS, Role.SIGNAL, Role.FLAG, Role.ERRORS, Role.SCORE, Role.RECORD)
LastDigit = Callable[[bytes], float]  # What the last digit of a cell is worth.


def spare(
    columns: list[Column], order: Array | slice, free: list[Column], last_digit: LastDigit, positions: AxisReader
) -> None:
    """Give those of the `free` columns that are no measurement another role. `order` puts each group together."""
    for column in free:
        if verdict := _on_its_own(column, column.values[order]):
            column.assign(*verdict)
    for column in (*free, *reversed(free)):  # A date's fields may stand in either order.
        if column.role == Role.SIGNAL and (coarser := _coarser_field(column, columns, order)):
            column.assign(Role.TIME, f"it only rises until {coarser.name} moves on, as a field of a date does")
    records.spare(columns, order, free, positions)
    signals = sum(column.role == Role.SIGNAL for column in columns)
    # If only one column could be a signal, it is denoised, whatever it looks like.
    for column in reversed(free):
        if (
            column.role == Role.SIGNAL
            and signals > 1
            and (verdict := _beside_others(column, columns, order, last_digit))
        ):
            column.assign(*verdict)
            signals -= 1


def reasons_for_rows(rows: list[Array]) -> list[str]:
    """Say for each row why it is a clock and no signal, under `--rows`. The answer is empty for a signal."""
    starts = np.diff([row[:FIRST_ROWS] for row in rows])
    rises, falls = np.count_nonzero(starts > 0, axis=1), np.count_nonzero(starts < 0, axis=1)
    reasons = [""] * len(rows)
    for index in np.flatnonzero(np.maximum(rises, falls) >= traits.RISES_A_RESET * np.minimum(rises, falls)):
        known = rows[index][np.isfinite(rows[index])]
        if len(known) >= traits.FEWEST_ROWS and (way := _one_way(known)) and not _is_position(rows[index], None):
            reasons[index] = _ONE_WAY.format(way=way)
    return reasons


def take_stored_roles(columns: list[Column], described: list[dict[str, Any]]) -> None:
    """Let the columns be signals where a report of the same columns has them so, and only there."""
    if [column.name for column in columns] != [facts.get("name") for facts in described]:
        return
    for column, facts in zip(columns, described, strict=True):
        role = facts.get("role")
        is_open = column.role in _OPEN_ROLES and role in _OPEN_ROLES and not column.is_picked
        if is_open and (column.role == Role.SIGNAL) != (role == Role.SIGNAL):
            column.assign(Role(str(role)), "the report of --params has it so")


def _on_its_own(column: Column, values: Array) -> Verdict | None:
    """Judge a column by its values, and then by its name where those leave room."""
    known = values[np.isfinite(values)]
    if len(known) >= traits.FEWEST_ROWS and (verdict := _by_values(column, values, known)):
        return verdict
    first = known[:MAX_ROWS]
    is_held = column.is_named(names.SETTING) and np.mean(np.diff(first) == 0) > HELD_SHARE
    if is_held and not (traits.wanders(first) and traits.is_rough(first)):
        return Role.SETTING, "it holds its values, under the name of a set point"
    is_coded = column.is_named(names.CODE) or column.is_named(names.CALENDAR)
    if is_coded and is_whole(known) and not traits.wanders(first):
        return Role.CODE, "it holds whole numbers under the name of a code or a calendar field"
    return None


def _by_values(column: Column, values: Array, known: Array) -> Verdict | None:
    """Give a column's role and the reason, if its values show that it is no measurement."""
    if way := _one_way(known):
        if _is_position(values[:MAX_ROWS], column):
            return None
        return Role.RUNNING, _ONE_WAY.format(way=way)
    steps = np.diff(known[:MAX_ROWS])
    if np.mean(steps == 0) > 0.5 and traits.is_set_point(known):
        return Role.SETTING, "it holds a few exact values for long stretches, as a set point does"
    if not steps.min() < 0 < steps.max() and not traits.turns(known):
        return Role.RUNNING, "it never turns back, as a running maximum does"
    if not is_whole(known):
        return None
    levels = distinct(known)
    if len(levels) <= min(traits.MOST_LEVELS, len(known) / ROWS_A_CODE) and traits.is_off_grid(levels):
        return Role.CODE, "it holds a few whole numbers with gaps between them"
    if len(levels) > traits.MOST_LEVELS and traits.is_scrambled(known[:MAX_ROWS]):
        return Role.CODE, "it holds whole numbers that are spread evenly and in no order, as a checksum does"
    return None


def _one_way(known: Array) -> str:
    """Return "rises" or "falls" if it does only that, and otherwise nothing."""
    for sign, way in ((1, "rises"), (-1, "falls")):
        if traits.only_rises(sign * known[:MAX_ROWS]) and traits.only_rises(sign * known):
            return way
    return ""


def _is_position(values: Array, column: Column | None) -> bool:
    """Tell a measured thing that moves one way from a clock or a meter.

    At one speed it looks like a clock that jitters, and with little noise like an odometer. Names break those ties.
    """
    known = values[np.isfinite(values)]
    if len(known) < traits.FEWEST_ROWS or traits.adds_up(known) or (column and column.mentions(names.METER)):
        return False
    if column and column.mentions(names.GEOGRAPHIC):
        return True
    is_named = column is not None and column.mentions(names.COORDINATE)
    return traits.changes_speed(values) and (is_named or traits.has_own_noise(values))


def _coarser_field(column: Column, columns: list[Column], order: Array | slice) -> Column | None:
    """Find the clock beside this column that it carries into, as minutes do into hours."""
    for other in columns[max(column.index - 1, 0) : column.index + 2]:
        if other.role not in _CLOCKS or other.is_dated:
            continue
        if traits.carries_into(column.values[order][:MAX_ROWS], other.values[order][:MAX_ROWS]):
            return None if _is_position(column.values[order][:MAX_ROWS], column) else other
    return None


def _beside_others(
    column: Column, columns: list[Column], order: Array | slice, last_digit: LastDigit
) -> Verdict | None:
    """Recognise what comes with a measurement: its error bars, its scores, and the schedule of the run."""
    known = column.known(order)[:MAX_ROWS]
    if traits.is_probability(known):
        return Role.SCORE, "it lies between 0 and 1 and crowds toward 1, as a classifier's score does"
    if _is_named_score(column, columns, known):
        return Role.SCORE, "no value is negative, and its name is that of a score or an accuracy"
    if reason := error_bars.reason_for(column, columns):
        return Role.ERRORS, reason
    if traits.is_rough(known[:FIRST_ROWS]):
        return None
    if _is_computed(column, column.values[order][:MAX_ROWS], known, last_digit):
        return Role.SETTING, "it is smooth to its last digit, as a schedule or a computed curve is"
    if column.mentions(names.SCHEDULE) and not traits.has_own_noise(column.values[order][:MAX_ROWS]):
        return Role.SETTING, "it is smooth, and its name is that of a schedule"
    return None


def _is_named_score(column: Column, columns: list[Column], known: Array) -> bool:
    if column.mentions(names.POSSIBLE_SCORE) and not column.mentions(names.SCORE):
        is_of_a_fix = any(other.mentions(names.GEOGRAPHIC) for other in columns)
        return bool(known.min() >= 0) and (is_of_a_fix or not traits.wanders(known))
    return column.mentions(names.SCORE) and bool(known.min() >= 0)


def _is_computed(column: Column, values: Array, known: Array, last_digit: LastDigit) -> bool:
    """Say whether it has no noise at all, or has only that of rounding and runs as a schedule does."""
    if len(known) < 2 * traits.FEWEST_ROWS:
        return False
    noise, step = traits.roughness(values), median(abs(np.diff(known)))
    if noise <= EXACT * np.ptp(known):
        return step > 0
    if traits.turns(known) > MOST_SCHEDULE_TURNS or column.mentions(names.COORDINATE):
        return False
    digit = median(np.array([last_digit(text) for text in column.examples(NUMBER, DIGIT_EXAMPLES)]))
    return noise <= ROUNDING * digit and step > DIGITS_A_ROW * digit
