"""Columns of numbers that vary, and are still no noisy measurement. `denoise` leaves them alone."""

import re
from typing import Any

import numpy as np

from blupcli.arrays import Array, distinct, is_whole, median, moving_mean, quantile
from blupcli.formats.tables import error_bars, notation, records
from blupcli.formats.tables.columns import ROWS_JUDGED, Column, Role, word_pattern
from blupcli.formats.tables.parsing import NUMBER

FEWEST_ROWS = 12  # Chance alone puts a shorter column in order too often.
MOST_CODES = 12
RESET_SHARE = 0.34  # A meter that is reset falls to under this share of its height.
SINGLE_PRECISION = 1.2e-7  # The last digit of a 32-bit float, as a share of its value.
ROUNDING_IN_FOURTH_DIFFERENCE = 2.5  # In last digits. Rounding alone gives a median of 1.6.
_CODE_NAME = word_pattern(r"check ?sum|chk(sum)?|crc\d*|hash|parity|status|state|bits|mask")
_CALENDAR_NAME = re.compile(r"(?i)#?(yy(yy)?|mn|dd|dy|hh|weekday|dow|quarter|jday)")
_SETTING_NAME = word_pattern(r"set[ _-]?(point|pt|value)|sollwert|target|commanded")
_SCHEDULE_NAME = word_pattern(r"lr\d*|learning[ _-]?rate|schedule|weight[ _-]?decay")
_SCORE_NAME = word_pattern(r"likelihood|conf(idence)?|score|prob(ability)?|accuracy|[ehv]acc|[ghptv]dop|visibility_\d+")
_COORDINATE_NAME = word_pattern(
    r"lat(itude)?|lon(g|gitude)?|lng|(north|east)ing|alt(itude)?|elevation|pos(ition)?|[xyz]"
)
_METER_NAME = word_pattern(
    r"tot(al)?|cum[a-z]*|[km]?[wa]h|energy|capacity|odo[a-z]*|dist(ance)?|[a-z]*time[a-z]*|clock"
)

Verdict = tuple[Role, str]  # With the reason.


def spare(columns: list[Column], order: Array | slice, free: list[Column], decimal: str) -> None:
    """Give those of the `free` columns that are no measurement another role. `order` puts each group together."""
    for column in free:
        if verdict := _on_its_own(column, column.known(order)):
            column.assign(*verdict)
    records.spare(columns, order, free)
    signals = sum(column.role == Role.SIGNAL for column in columns)
    # A table's last signal is what was measured, whatever it looks like.
    for column in reversed(free):
        if column.role == Role.SIGNAL and signals > 1 and (verdict := _beside_others(column, columns, order, decimal)):
            column.assign(*verdict)
            signals -= 1


def judge_as_earlier(free: list[Column], described: list[dict[str, Any]]) -> None:
    """Undo the verdicts that version 0.2 did not share, so that a report of that version replays as it did."""
    earlier = {facts["name"]: facts for facts in described}
    for column in free:
        facts = earlier.get(column.name, {})
        was_signal = facts.get("role") == Role.SIGNAL and column.role in (Role.SCORE, Role.RECORD, Role.SETTING)
        was_spared = facts.get("role") in (Role.RUNNING, Role.ERRORS) and column.role == Role.SIGNAL
        if was_signal or was_spared:
            column.assign(Role(facts["role"]), "the report of --params has it so")


def _on_its_own(column: Column, values: Array) -> Verdict | None:
    if len(values) >= FEWEST_ROWS and (verdict := _by_values(column, values)):
        return verdict
    if column.is_named(_SETTING_NAME) and np.mean(np.diff(values) == 0) > 0.3:
        return Role.SETTING, "its name is that of a set point"
    if (column.is_named(_CODE_NAME) or column.is_named(_CALENDAR_NAME)) and is_whole(values):
        return Role.CODE, "it holds whole numbers under the name of a code or a calendar field"
    return None


def _by_values(column: Column, values: Array) -> Verdict | None:
    """Give a column's role and the reason, if its values alone show that it is no measurement."""
    first = values[:ROWS_JUDGED]
    for sign, way in ((1, "rises"), (-1, "falls")):
        if _only_rises(sign * first) and _only_rises(sign * values) and not _is_position(column, sign * first):
            return Role.RUNNING, f"it only {way}, apart from any resets, as a clock or a meter does"
    if np.mean(np.diff(first) != 0) < 0.3 and _is_set_point(values):
        return Role.SETTING, "it holds a few exact values for long stretches, as a set point does"
    if not is_whole(values):
        return None
    levels = distinct(values)
    if len(levels) <= min(MOST_CODES, len(values) / 8) and _is_off_grid(levels):
        return Role.CODE, "it holds a few whole numbers with gaps between them"
    if len(levels) > MOST_CODES and _is_scrambled(first):
        return Role.CODE, "it holds whole numbers that are spread evenly and in no order, as a checksum does"
    return None


def _beside_others(column: Column, columns: list[Column], order: Array | slice, decimal: str) -> Verdict | None:
    """Recognise what comes with a measurement: its error bars, its scores, and the schedule of the run."""
    values = column.known(order)[:ROWS_JUDGED]
    if reason := error_bars.reason_for(column, columns):
        return Role.ERRORS, reason
    if column.mentions(_SCORE_NAME):
        return Role.SCORE, "its name is that of a score or an accuracy"
    if _is_probability(values):
        return Role.SCORE, "it lies between 0 and 1 and crowds toward 1, as a classifier's score does"
    if column.mentions(_SCHEDULE_NAME) and _is_smooth(values):
        return Role.SETTING, "its name is that of a schedule"
    if _is_computed(column, values, decimal):
        return Role.SETTING, "it is smooth to its last digit, as a schedule or a computed curve is"
    return None


def _only_rises(values: Array) -> bool:
    """Say whether every fall is a reset: far larger than a step, or most of the way back to the start."""
    steps = np.diff(values)
    falls = np.flatnonzero(steps < 0)
    rises = np.count_nonzero(steps) - len(falls)
    if rises < max(FEWEST_ROWS / 2, 2.5 * len(falls)):
        return False
    heights = values - values.min()
    far = 5 * median(abs(steps[steps != 0])) * max(1, 20 * len(falls) / rises)
    is_reset = (heights[falls + 1] <= RESET_SHARE * heights[falls]) | (abs(steps[falls]) > far)
    return bool(is_reset.all())


def _is_position(column: Column, values: Array) -> bool:
    """Tell a measured thing that moves forward from a meter, by its name or else by its noise.

    A meter adds up its noise. A position has noise of its own in each row, so a long step is followed by a
    short one: successive changes of the step have a correlation of −2/3, where a meter's have −1/2 or more.
    A clock that jitters does the same, but keeps one speed.
    """
    if column.mentions(_METER_NAME):
        return False
    if column.mentions(_COORDINATE_NAME):
        return True
    steps = np.diff(values)
    bends = np.diff(steps)
    usual = median(abs(bends))
    if not usual or is_whole(values) or len(distinct(steps.astype("f4"))) <= MOST_CODES:
        return False  # Rounding would pass for noise.
    bends = (bends / usual).clip(-5, 5)
    correlation = bends[1:] @ bends[:-1] / (bends @ bends)
    has_own_noise = correlation < -0.5 - 2.5 / np.sqrt(len(bends))  # 3.5 standard errors under a meter's.
    speeds = moving_mean(steps, 9, (0,))
    return bool(has_own_noise and quantile(speeds, 0.9) - quantile(speeds, 0.1) > usual)


def _is_set_point(values: Array) -> bool:
    """Say whether a column steps between a few chosen values.

    A coarse sensor flickers as it goes from one value to the next, and a held one seldom comes back to a value.
    """
    starts = np.flatnonzero(np.diff(values, prepend=np.inf))
    lengths = np.diff(starts, append=len(values))
    has_few_values = len(distinct(values[starts])) <= MOST_CODES or median(lengths) > 64
    flickers = np.mean(lengths[:-1] == 1) >= 0.1
    return bool(has_few_values and median(lengths) >= 4 and not flickers)


def _is_off_grid(levels: Array) -> bool:
    """Say whether these levels are no converter's, which are evenly spaced and skip only the outermost."""
    gaps = np.diff(levels)
    if len(gaps) == 1:
        return bool(gaps[0] > 1)
    return bool(np.ptp(levels) > 2 * gaps.min() * len(gaps))


def _is_scrambled(values: Array) -> bool:
    """Say whether the values are spread evenly from about 0, and each is unrelated to the last."""
    if len(values) < 64 or abs(values.min()) >= 0.1 * values.max():
        return False
    standard = (values - values.mean()) / values.std()
    standard_error = len(values) ** -0.5
    is_even = abs(np.mean(standard**4) - 1.8) < 0.05 + 3.5 * standard_error  # The kurtosis; noise has 3.
    is_unrelated = abs(np.mean(standard[1:] * standard[:-1])) < 0.05 + 3 * standard_error
    return bool(is_even and is_unrelated)


def _is_probability(values: Array) -> bool:
    """Say whether the distances from 1 span decades. Noise on a measured fraction would not allow that."""
    if len(values) < FEWEST_ROWS or values.max() > 1 or values.min() < 0:
        return False
    doubts = 1 - values[values < 1]
    return len(doubts) >= FEWEST_ROWS and quantile(doubts, 0.25) < min(1e-3, quantile(doubts, 0.95) / 100)


def _is_smooth(values: Array) -> bool:
    """Say whether it seldom turns round. Noise does so at two rows in three."""
    steps = np.diff(values)
    return bool(np.count_nonzero(np.diff(steps[steps != 0] > 0)) < len(values) / 4)


def _is_computed(column: Column, values: Array, decimal: str) -> bool:
    """Say whether it moves by many last digits a row, and has no noise but that of rounding."""
    if len(values) < 2 * FEWEST_ROWS or not _is_smooth(values[:256]):
        return False
    digits = np.array([notation.last_digit(text, decimal) for text in column.examples(NUMBER, 16)])
    last_digit = max(median(digits), SINGLE_PRECISION * median(abs(values)))
    roughness = quantile(abs(np.diff(values, 4)), 0.5)
    return roughness <= ROUNDING_IN_FOURTH_DIFFERENCE * last_digit and median(abs(np.diff(values))) > 10 * last_digit
