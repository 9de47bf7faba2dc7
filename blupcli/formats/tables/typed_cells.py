"""Give Arrow's typed columns the values, kinds and texts by which the cells of a text table are judged."""

import json
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blupcli.arrays import Array
from blupcli.columns.column import MAX_ROWS, MISSING, NUMBER, STAMP, TEXT
from blupcli.columns.ticks import LARGEST_EXACT, TICKS_A_SECOND, Points
from blupcli.formats.tables import parsing, strings
from blupcli.formats.tables.cells import Cells
from blupcli.formats.tables.parsing import Parsed

Typed: TypeAlias = Any  # A `pyarrow.ChunkedArray`.


@dataclass(frozen=True)
class TypedCells:
    """All the cells of a table, column after column."""

    parsed: Parsed
    points: dict[int, Points]  # Of each column of times or of long whole numbers, by its index.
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


def points_of(column: Typed) -> Points:
    """Return timestamps or durations as seconds, and whole numbers as they are."""
    ticks = column.cast(pa.int64()) if is_time(column) else column
    per_second = TICKS_A_SECOND[column.type.unit] if is_time(column) else 1
    return Points.of_ticks(ticks.fill_null(0).to_numpy(), pc.is_valid(column).to_numpy(), per_second)


def ticks_like(column: Typed, points: Points) -> Typed:
    """Turn points into this column's kind: whole numbers, or times in its zone with microseconds at least."""
    gaps = np.isnan(points.offsets)
    if not is_time(column):
        return pa.array(points.as_ticks(1), mask=gaps).cast(column.type)
    unit = "ns" if column.type.unit == "ns" else "us"
    kind = pa.duration(unit) if pa.types.is_duration(column.type) else pa.timestamp(unit, column.type.tz)
    finest = points.finest_unit if unit == "ns" else unit
    ticks = points.as_ticks(TICKS_A_SECOND[finest]) * (TICKS_A_SECOND[unit] // TICKS_A_SECOND[finest])
    return pa.array(ticks, mask=gaps).cast(kind)


def texts_of(column: Typed) -> strings.Strings:
    """Spell a column's cells. Nulls are empty, raw bytes are in hexadecimal, and what is nested is JSON."""
    if (texts := _plain_texts(column)) is not None:
        return texts
    return strings.from_list([_spelled(cell).encode() for cell in column.to_pylist()])


def categories(column: Typed) -> tuple[list[str], Array]:
    """Return the distinct labels in order of appearance, and each row's index among them."""
    if not pa.types.is_dictionary(column.type):
        keys, indices = strings.categories(texts_of(column))
        return [key.decode() for key in keys], indices
    labels, codes = _dictionary(column)
    used, firsts, indices = np.unique(codes, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return [key.decode() for key in strings.take(labels, used[order]).to_pylist()], np.argsort(order)[indices]


def parse(columns: list[Typed], markers: tuple[str, ...]) -> TypedCells:
    """Give every cell its kind, its value and its text. `markers` are the further spellings of a missing value.

    Numbers and times are slow to spell, and categories would take much room. They get a text only in the rows that
    are judged.
    """
    shape = (len(columns), len(columns[0]))
    values, kinds = np.full(shape, np.nan), np.full(shape, TEXT, np.uint8)
    lengths, texts = np.zeros(shape, np.int64), []
    points, numbers_as_text = {}, []
    marked = parsing.read_cells(strings.from_list([marker.encode() for marker in markers]), ".")[0]
    for index, column in enumerate(columns):
        if is_numeric(column):
            spelled, numbers = texts_of(column[:MAX_ROWS]), floats_of(column)
            is_known = np.isfinite(numbers) & ~np.isin(numbers, marked)
            values[index], kinds[index] = np.where(is_known, numbers, np.nan), np.where(is_known, NUMBER, MISSING)
            if pa.types.is_int64(column.type) and np.any(abs(numbers) > LARGEST_EXACT):
                points[index] = points_of(column)
        elif is_time(column):
            spelled, points[index], kinds[index] = texts_of(column[:MAX_ROWS]), points_of(column), STAMP
        else:
            spelled, own_kinds = _words(column)
            kinds[index] = np.where(own_kinds == NUMBER, TEXT, own_kinds)  # A string cannot take a new number.
            if _spells_measurements(spelled, own_kinds):
                numbers_as_text.append(index)
        lengths[index, : len(spelled)] = strings.lengths(spelled)
        texts.append(strings.concatenated(spelled))
        kinds[index, pc.is_null(column).to_numpy()] = MISSING
    ends = lengths.cumsum()
    cells = Cells(b"".join(texts), ends - lengths.ravel(), ends, np.array([0, len(ends)]))
    return TypedCells(Parsed(cells, values.ravel(), kinds.ravel(), []), points, numbers_as_text)


def _words(column: Typed) -> tuple[strings.Strings, Array]:
    """Return the texts of a column that holds neither numbers nor times, and the kind of each cell."""
    if pa.types.is_dictionary(column.type):
        labels, codes = _dictionary(column)
        kinds = parsing.read_cells(labels, ".")[1][codes]
        is_dated = 2 * np.count_nonzero(kinds == STAMP) > len(kinds)
        return strings.take(labels, codes if is_dated else codes[:MAX_ROWS]), kinds
    spelled = _plain_texts(column)
    if spelled is None:
        return strings.from_list([]), np.full(len(column), TEXT, np.uint8)
    return spelled, parsing.read_cells(spelled, ".")[1]


def _dictionary(column: Typed) -> tuple[strings.Strings, Array]:
    """Return the texts of a categorical column's labels, and each row's code. Nulls get an empty label."""
    chunks = column.unify_dictionaries().chunks
    labels = texts_of(pa.chunked_array([chunks[0].dictionary]))
    codes = [chunk.indices.cast(pa.int64()).fill_null(len(labels)).to_numpy() for chunk in chunks]
    return pa.concat_arrays([labels, strings.from_list([b""])]), np.concatenate(codes)


def _plain_texts(column: Typed) -> strings.Strings | None:
    """Spell a column as Arrow does, or return None if it cannot."""
    if pa.types.is_duration(column.type):
        column = pa.chunked_array([pa.array(points_of(column).since(0), from_pandas=True)])
    if isinstance(column.type, pa.BaseExtensionType):  # The bytes of a UUID may happen to be valid text.
        return None
    try:
        texts = column.cast(pa.large_string()).fill_null("")
    except pa.ArrowException:
        return None
    return pa.concat_arrays(texts.chunks).view(pa.large_binary())


def _spelled(cell: Any) -> str:
    if isinstance(cell, list | dict | tuple):
        return json.dumps(cell, default=_spelled, ensure_ascii=False)
    if isinstance(cell, bytes):
        return cell.hex()
    return "" if cell is None else str(cell)


def _spells_measurements(texts: strings.Strings, kinds: Array) -> bool:
    """Say whether most texts are numbers with decimals. Whole ones are more often codes."""
    return bool(np.mean(kinds == NUMBER) > 0.5 and np.mean(strings.matches(texts, rb"\.\d")) > 0.5)
