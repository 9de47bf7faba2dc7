"""An Arrow table as a document. Its columns go by the rules of text tables."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blupcli.arrays import Array, cast
from blupcli.columns import axis_finding, picking
from blupcli.columns.column import Column, Role
from blupcli.columns.layouts import MAX_CURVES
from blupcli.columns.series import ACROSS, Series
from blupcli.errors import InputError
from blupcli.formats.limits import check_columns
from blupcli.formats.tables import export, typed_cells
from blupcli.formats.tables.positions import Positions
from blupcli.formats.tables.tabular import INDEX, Tabular
from blupcli.formats.tables.typed_cells import Typed
from blupcli.options import ReadOptions

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12, "A": 12}
_UNITS = {"D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s", "ms": "ms", "us": "us", "ns": "ns"}
FIRST_WEEK = -10  # The day on which week 0 starts, of the weeks that end on a Sunday.


class Frame(Tabular):
    """Typed columns, of which some may be an index: those label or order the rows, and never change."""

    def __init__(self, arrow: pa.Table, options: ReadOptions, index: tuple[int, ...] = ()) -> None:
        super().__init__(options)
        if not arrow.num_rows or not arrow.num_columns:
            raise InputError("it has no rows; check the program that wrote it")
        if not options.rows:
            check_columns(arrow.num_columns)
        self.arrow, self.index = arrow, index
        self.typed_columns = list(map(as_times, arrow.schema, arrow.columns))
        cells = typed_cells.parse(self.typed_columns, options.missing)
        self.parsed = cells.parsed
        self.grid = np.arange(len(self.parsed.values)).reshape(arrow.num_columns, -1)  # Each column's cells.
        self.columns = [Column(k, [name], self.parsed, self.grid[k]) for k, name in enumerate(arrow.column_names)]
        self.positions = Positions(self.columns, self.encoding, cells.points)
        if options.rows:
            self._take_rows()
        else:
            self.options = self._with_index(options)
            self._read_columns(set())
            self.warnings += [
                f"{self.columns[k].name} holds numbers as text, and was left alone; convert it to denoise it"
                for k in cells.numbers_as_text
            ]
            self.signals = self._signals()

    def describe(self) -> dict[str, Any]:
        """Give the report's `input`: the number of rows, and each column's role."""
        columns = [column.describe() for column in self.columns if column.role != Role.UNKNOWN]
        facts = {"kind": "table", "layout": self.layout.value, "rows": self.arrow.num_rows, "columns": columns}
        return facts | ({"left_alone": self.left_alone} if self.left_alone else {})

    def changes(self, values: list[Array]) -> dict[int, Array]:
        """Lay the signals' results out by column index. A cell that keeps its value, such as a gap, is NaN."""
        cells = np.full(self.grid.size, np.nan, complex if any(map(np.iscomplexobj, values)) else float)
        for one, new in zip(self.series, values, strict=True):
            cells[one.cells] = np.where(np.isfinite(one.values) & (new != one.values), new, np.nan)
        by_column = cells.reshape(self.grid.shape)
        return {index: column for index, column in enumerate(by_column) if not np.isnan(column).all()}

    def with_values(self, values: list[Array]) -> pa.Table:
        """Return the table with these values in its signals' cells, each column in its own type."""
        columns = self.arrow.columns
        for index, new in self.changes(values).items():
            is_kept = np.isnan(new)
            columns[index] = pc.if_else(is_kept, columns[index], _typed(np.where(is_kept, 0, new), columns[index].type))
        return pa.Table.from_arrays(columns, schema=self.arrow.schema)

    def write(self, values: list[Array], target: str | None) -> bytes:
        """Convert the table, with these values, to text or to an array."""
        if target and target not in export.DELIMITERS:
            return self._as_array(values, target)
        self.warnings.append(f"written as {str(target).upper()}: its types and metadata are not kept")
        columns = map(as_times, self.arrow.schema, self.with_values(values).columns)
        texts = [typed_cells.texts_of(column).to_pylist() for column in columns]
        return export.new_table(list(zip(self.arrow.column_names, texts, strict=True)), target)

    def texts_of(self, column: Column) -> list[bytes]:
        if column.index == ACROSS:
            return export.spell(column.values, self.decimal)
        return list(typed_cells.texts_of(self.typed(column)).to_pylist())

    def typed(self, column: Column) -> Typed:
        return None if column.index == ACROSS else self.typed_columns[column.index]

    def _categories(self, column: Column) -> tuple[list[str], Array]:
        return typed_cells.categories(self.typed(column))

    def _labels_of(self, column: Column) -> list[str]:
        return [text.decode() for text in self.texts_of(column)]

    def _must_stay_whole(self, one: Series) -> bool:
        return False

    def _with_index(self, options: ReadOptions) -> ReadOptions:
        """Keep the index out of the signals. Unless an axis is named, an index of times or positions is the axis."""
        labels = [self.columns[k] for k in self.index]
        for column in labels:
            column.assign(Role.ID, INDEX)
        axis = next((column for column in labels if self._is_position(column)), None)
        return replace(options, axis=str(axis.index + 1)) if axis and options.axis is None else options

    def _is_position(self, column: Column) -> bool:
        typed = self.typed(column)
        is_named = typed_cells.is_numeric(typed) and axis_finding.has_axis_name(column)
        return bool(column.is_dated or is_named or pa.types.is_floating(typed.type))

    def _take_rows(self) -> None:
        self.columns = [Column(k, [name], self.parsed, self.grid[k]) for k, name in enumerate(self.arrow.column_names)]
        fields = np.setdiff1d(np.arange(len(self.columns)), self.index if self.options.columns is None else [])
        names = [self.columns[k].names for k in fields]
        values = self.parsed.values[self.grid[fields, :MAX_CURVES].T]
        options = replace(self.options, axis=None) if self.index else self.options
        fields = fields[
            picking.fields_of_rows(self.columns[fields[0]], names, values, options, has_numeric_header=False)
        ]
        fields = np.array([k for k in fields.tolist() if typed_cells.is_numeric(self.arrow.column(k))], int)
        if not len(fields):
            raise picking.UnknownColumnError("its rows hold no numbers; check --columns, or drop --rows")
        self.field_names = [self.columns[field].name for field in fields]
        self._read_rows(self.grid[fields].T, self.columns[(*self.index, 0)[0]], set())


def pandas_index(schema: pa.Schema) -> tuple[int, ...]:
    """Find the columns in which pandas has stored its index."""
    try:
        names = json.loads(schema.metadata[b"pandas"])["index_columns"]
    except (TypeError, KeyError, ValueError):
        return ()
    return tuple(index for index, name in enumerate(schema.names) if name in names)


def _typed(values: Array, kind: pa.DataType) -> Typed:
    """Convert floats to a column's type. Whole numbers and decimals are rounded."""
    if pa.types.is_decimal(kind):
        return pa.array(values).cast(kind)
    return pa.array(cast(values, np.dtype(kind.to_pandas_dtype())))


def as_times(field: pa.Field, column: Typed) -> Typed:
    """Return a column of periods as their starts, and any other column as it is."""
    metadata = field.metadata or {}
    if getattr(field.type, "extension_name", None) == "pandas.period":  # So it is read once pandas is imported.
        frequency, counts = field.type.freq, column.cast(pa.int64())
    elif metadata.get(b"ARROW:extension:name") == b"pandas.period":
        frequency, counts = json.loads(metadata[b"ARROW:extension:metadata"])["freq"], column
    else:
        return column
    unit, _, end = re.sub(r"^\d+", "", frequency).partition("-")
    numbers = counts.fill_null(0).to_numpy()
    if unit in _MONTHS_IN:
        starts = (_MONTHS_IN[unit] * numbers + _MONTHS.index(end or "DEC") - 11).astype("M8[M]").astype("M8[D]")
    elif unit == "W":
        starts = (7 * numbers + FIRST_WEEK + _DAYS.index(end or "SUN")).astype("M8[D]")
    elif unit == "B":
        starts = np.busday_offset(np.datetime64("1970-01-01"), numbers)
    elif unit in _UNITS:
        starts = numbers.astype(f"M8[{_UNITS[unit]}]")
    else:
        return column
    starts = starts.astype("M8[s]") if starts.dtype in ("M8[h]", "M8[m]") else starts
    return pa.chunked_array([pa.array(starts, mask=counts.is_null().to_numpy())])
