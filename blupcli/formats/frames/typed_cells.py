"""Give Arrow's typed columns the values, kinds and texts by which the cells of a text table are judged."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blupcli.arrays import Array
from blupcli.formats.tables import parsing, strings
from blupcli.formats.tables.cells import Cells
from blupcli.formats.tables.columns import ROWS_JUDGED
from blupcli.formats.tables.parsing import MISSING, NUMBER, STAMP, TEXT, Parsed

Typed: TypeAlias = Any  # A `pyarrow.ChunkedArray`.

TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


@dataclass(frozen=True)
class TypedCells:
    """All the cells of a table, column after column."""

    parsed: Parsed
    times: dict[int, Array]  # The seconds of each column of timestamps or durations, by its index.
    numbers_as_text: list[int]  # The columns of strings that mostly spell numbers.


def is_numeric(column: Typed) -> bool:
    return bool(
        pa.types.is_integer(column.type) or pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
    )


def is_time(column: Typed) -> bool:
    return bool(pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type))


def floats_of(column: Typed) -> Array:
    """Return a column of numbers as floats, with NaN for its nulls."""
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy())


def seconds_of(column: Typed) -> Array:
    """Return timestamps as seconds since 1970, and durations as seconds."""
    return floats_of(column.cast(pa.int64())) / TICKS_A_SECOND[column.type.unit]


def times_like(column: Typed, seconds: Array) -> Typed:
    """Turn seconds into times of this column's kind and zone, with microseconds at least."""
    unit = "ns" if column.type.unit == "ns" else "us"
    kind = pa.duration(unit) if pa.types.is_duration(column.type) else pa.timestamp(unit, column.type.tz)
    microseconds = pa.array(np.rint(seconds * TICKS_A_SECOND["us"]), from_pandas=True).cast(pa.int64(), safe=False)
    return pc.multiply(microseconds, TICKS_A_SECOND[unit] // TICKS_A_SECOND["us"]).cast(kind)


def texts_of(column: Typed) -> strings.Strings:
    """Spell a column's cells. Nulls are empty, and so is what has no spelling, such as a list."""
    if pa.types.is_duration(column.type):
        column = pa.chunked_array([pa.array(seconds_of(column), from_pandas=True)])
    try:
        texts = column.cast(pa.large_string()).fill_null("")
    except pa.ArrowException:
        return strings.from_list([b""] * len(column))
    return pa.concat_arrays(texts.chunks).view(pa.large_binary())


def parse(columns: list[Typed], markers: tuple[str, ...], *, spells_all: bool) -> TypedCells:
    """Give every cell its kind, its value and its text. `markers` are the further spellings of a missing value.

    Numbers and times are slow to spell. Unless `spells_all`, only those in the rows that are judged get a text.
    """
    shape = (len(columns), len(columns[0]))
    values, kinds = np.full(shape, np.nan), np.full(shape, TEXT, np.uint8)
    lengths, texts = np.zeros(shape, np.int64), []
    times, numbers_as_text = {}, []
    marked = parsing.read_cells(strings.from_list([marker.encode() for marker in markers]), ".")[0]
    for index, column in enumerate(columns):
        is_typed = is_numeric(column) or is_time(column)
        spelled = texts_of(column[:ROWS_JUDGED] if is_typed and not spells_all else column)
        lengths[index, : len(spelled)] = strings.lengths(spelled)
        texts.append(strings.concatenated(spelled))
        if is_numeric(column):
            numbers = floats_of(column)
            is_known = np.isfinite(numbers) & ~np.isin(numbers, marked)
            values[index], kinds[index] = np.where(is_known, numbers, np.nan), np.where(is_known, NUMBER, MISSING)
        elif is_time(column):
            times[index] = seconds_of(column)
            kinds[index] = STAMP
        else:
            own_kinds = parsing.read_cells(spelled, ".")[1]
            kinds[index] = np.where(own_kinds == NUMBER, TEXT, own_kinds)  # A string cannot take a new number.
            if _spells_measurements(spelled, own_kinds):
                numbers_as_text.append(index)
        kinds[index, pc.is_null(column).to_numpy()] = MISSING
    ends = lengths.cumsum()
    cells = Cells(b"".join(texts), ends - lengths.ravel(), ends, np.array([0, len(ends)]))
    return TypedCells(Parsed(cells, values.ravel(), kinds.ravel(), []), times, numbers_as_text)


def _spells_measurements(texts: strings.Strings, kinds: Array) -> bool:
    """Say whether most texts are numbers with decimals. Whole ones are more often codes."""
    return bool(np.mean(kinds == NUMBER) > 0.5 and np.mean(strings.matches(texts, rb"\.\d")) > 0.5)
