"""Decide what each column is: a signal, an axis, or something to leave alone."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blupcli.arrays import Array, distinct, median, thinned
from blupcli.formats.tables.parsing import BLANK, NUMBER, STAMP, TEXT, Parsed

_UNIT = r"\s*([\[(/_ ].*)?"
_AXIS_NAME = re.compile(
    r"t|(?i:t[ _]?[\[(/]?[mnuµ]?s[\])]?|(elapsed|rel\w*|unix|epoch)?[ _]?"
    r"(time|timestamp|datetime|date|zeit|temps|seconds?|millis|epoch)"
    rf"{_UNIT}|(wavelength|wave ?number|raman shift|2[ -]?theta|m/z){_UNIT})"
)
_ORDERED_NAME = re.compile(rf"(?i)(x|x-axis|freq(uency)?|position|distance|depth|energy|angle|index|sample){_UNIT}")
_ID_NAME = re.compile(
    r"(?i)(.*[ _.-])?(id|idx|index|no|nr|num(ber)?|serial|seq(uence)?|counter"
    r"|frame|packet|code|zip|row|step|trial|run)\.?|#"
    r"|(?-i:.*[a-z](Id|ID))|year|yr|month|mo|day|hour|minute|second|week|doy"
)
_FLAG_NAME = re.compile(r"(?i)(.*[ _.-])?(flags?|status|mode|valid|quality|qc|error|alarm|label|class|marker|event)")

SIGNAL, AXIS = "signal", "axis"


@dataclass(eq=False)
class Column:
    index: int
    names: list[str]
    parsed: Parsed
    cells: Array  # In each data row; −1 where the row is too short.
    role: str = ""
    reason: str = ""

    @property
    def name(self) -> str:
        return self.names[0] if self.names else f"column {self.index + 1}"

    @cached_property
    def kinds(self) -> Array:
        return self._gather(self.parsed.kinds, BLANK)

    @cached_property
    def values(self) -> Array:
        return self._gather(self.parsed.values, np.nan)

    def _gather(self, source: Array, absent: float) -> Array:
        """A view, where the rows are regular."""
        steps = np.diff(self.cells)
        if len(steps) and self.cells.min() >= 0 and steps.min() == steps.max():
            return source[self.cells[0] : self.cells[-1] + 1 : steps[0]]
        return np.where(self.cells >= 0, source[self.cells], absent)

    def count(self, *kinds: int) -> int:
        return sum(int(np.count_nonzero(self.kinds == kind)) for kind in kinds)

    @property
    def is_dated(self) -> bool:
        return self.count(STAMP) > self.count(NUMBER, TEXT)

    def is_named(self, pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(name.strip()) for name in self.names[:1])


def assign(columns: list[Column], order: Array | slice, *, find_axis: bool) -> None:
    """Give every column without a role its role. `order` puts each group's rows together."""
    for column in columns:
        if not column.role:
            column.role, column.reason = _role(column, order)
    if find_axis:
        _find_axes(columns, order)


def _role(column: Column, order: Array | slice) -> tuple[str, str]:
    numbers, words = column.count(NUMBER), column.count(STAMP, TEXT)
    if column.is_dated:
        return "time", "it holds dates or times"
    # A few settings may stand beside the data, in columns of their own.
    is_sidebar = words > 0 and numbers < min(16, len(column.cells) / 4)
    if numbers == 0 or numbers < 2 * words or is_sidebar:
        return ("text", "it holds text") if words else ("empty", "it holds no values")
    values = _known(column.values[order])
    if values.min() == values.max():
        return "constant", "every value is the same"
    whole = bool(np.all(values[:64] % 1 == 0) and np.all(values % 1 == 0))
    if len(values) >= 4 and _counts(values, whole):
        return "counter", "it moves by a constant step"
    if whole and (column.is_named(_ID_NAME) or _looks_like_ids(column, values)):
        return "id", "it holds whole numbers that name or count the rows"
    if whole and len(values) >= 8 and _looks_like_flags(column, distinct(values)):
        return "flag", "it holds a few small whole numbers"
    return SIGNAL, "it holds numbers that vary"


def _known(values: Array) -> Array:
    return values[~np.isnan(values)]


def _counts(values: Array, whole: bool) -> bool:
    """A constant step, up or down, with perhaps some wraps, repeats or skipped rows."""
    steps = np.diff(values[:20000])
    moves = steps[steps != 0]
    if len(moves) < 3:
        return False
    step = median(abs(moves))
    regular = abs(abs(moves) - step) <= (0 if whole else 0.02 * step)
    # A quantised signal also moves one step at a time, but it turns round often.
    turns = np.count_nonzero(np.diff(np.sign(moves[regular])))
    if turns > len(moves) / 50:
        return False
    if len(moves) > 0.9 * len(steps):
        wraps = moves[~regular]
        return bool(regular.mean() > 0.9 or (whole and regular.mean() >= 0.5 and np.ptp(wraps) == 0 and len(wraps) > 2))
    waits = np.diff(np.flatnonzero(steps))
    return bool(
        regular.mean() > 0.8 and turns == 0 and np.mean(abs(waits - median(waits)) <= 0.1 * median(waits)) > 0.8
    )


def _looks_like_ids(column: Column, values: Array) -> bool:
    texts = [column.parsed.cells.text(cell) for cell in thinned(column.cells[column.kinds == NUMBER], 16)]
    padded = all(re.fullmatch(rb"0\d+", text) for text in texts) and len(texts) >= 8
    return (padded and bool(np.all(np.diff(values) >= 0))) or float(abs(values).max()) > 2**53


def _looks_like_flags(column: Column, levels: Array) -> bool:
    return (len(levels) <= 3 and abs(levels).max() <= 2) or (len(levels) <= 32 and column.is_named(_FLAG_NAME))


def _find_axes(columns: list[Column], order: Array | slice) -> None:
    """The first axis is the best sign there is. Others must repeat its name, or pair with signals as it does."""
    numeric = [column for column in columns if column.role in (SIGNAL, "counter", "id")]
    dated = [column for column in columns if column.role == "time"]
    if len(numeric) + len(dated) < 2:
        return
    first_filled = next(column for column in columns if column.role not in ("empty", "text", "group", "constant"))

    def is_ordered(column: Column) -> bool:
        steps = np.diff(_known(column.values[order])[:20000])
        rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        return bool(rising + falling >= 2 and min(rising, falling) <= 0.02 * len(steps))

    def is_fine(column: Column) -> bool:
        return bool(np.mean(np.diff(column.values[order][:20000]) != 0) > 0.9)

    def is_named_axis(column: Column) -> bool:
        """A column called `time` may be unsorted, unless it is all that was measured."""
        has_company = any(other.role == SIGNAL for other in numeric if other is not column)
        return column.is_named(_AXIS_NAME) and (column is first_filled or has_company or is_ordered(column))

    named = list(filter(is_named_axis, numeric))
    ordered = [
        c for c in numeric if (c is first_filled or c.role == "counter" or c.is_named(_ORDERED_NAME)) and is_ordered(c)
    ]
    certain = [column for column in named if column is first_filled or column.role == "counter" or is_ordered(column)]
    candidates = certain + dated + [column for column in ordered if is_fine(column)] + ordered + named
    if not candidates:
        return
    axis = candidates[0]
    if (
        axis.role == SIGNAL
        and not axis.is_named(_AXIS_NAME)
        and all(c.role != SIGNAL for c in numeric if c is not axis)
    ):
        axis = candidates[-1]  # The only signal may well rise all the way, beside a counter.
    paired = len(numeric) % 2 == 0 and axis is numeric[0] and all(map(is_ordered, numeric[::2]))
    paired = paired and not any(map(is_ordered, numeric[1::2]))
    twins = [c for c in numeric if c.names and c.names[0] == axis.name] + (numeric[::2] if paired else [])
    for column in named + ordered:
        if column.role == SIGNAL and (
            (column in named and is_ordered(column)) or (column is first_filled and not dated)
        ):
            column.role, column.reason = "time", "it orders the rows"
    for column in (axis, *twins):
        column.role, column.reason = AXIS, "it orders the rows"
