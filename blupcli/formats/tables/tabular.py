"""What every table does, be it text, Parquet or a data frame: give its columns their roles, and hand on its signals."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum, auto
from functools import partial
from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.columns import (
    along_axis,
    axis_finding,
    error_bars,
    groups,
    layouts,
    measurements,
    picking,
    sentinels,
    series,
)
from blupcli.columns.column import BLANK, TEXT, Column, Role
from blupcli.columns.series import Series
from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.formats.document import TableDocument
from blupcli.formats.tables import advice, export, notation, parsing, strings
from blupcli.formats.tables.encoding import Encoding
from blupcli.formats.tables.positions import Positions
from blupcli.options import ReadOptions

LONG_ROW = 16  # Fields. A lone row of so many is a signal.
SHORT_COLUMN = 8  # Rows. Fewer hold no signal.
INDEX = "it is the index"  # The reason for the role of a frame's index, which no rule may change.


class Layout(StrEnum):
    """Where a table's signals run."""

    COLUMNS = auto()
    ROWS = auto()
    WRAPPED = auto()  # One series, along each line and on into the next.


class Tabular(TableDocument):
    """Columns of cells, and the series in those. A subclass reads and writes the cells."""

    parsed: parsing.Parsed
    positions: Positions
    series: list[Series]
    own_target: str | None = None  # The format of a new table that is made from this one; None for its own dialect.

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.warnings = []
        self.encoding, self.delimiter, self.decimal = Encoding("utf-8"), ",", "."
        self.layout = Layout.COLUMNS
        self.columns: list[Column] = []
        self.errors: Array | None = None  # With `--errors`.
        self.groups: dict[str, Array] | None = None  # In long format, the rows of each.
        self.field_names: list[str] = []  # Of the fields that curves in rows run along.
        self.ordered_pairs: list[tuple[int, int]] = []
        self.left_alone: list[dict[str, str]] = []  # Rows that are no signal, and why.
        self._dates: dict[Column, list[bytes]] = {}  # As they are written, for charts.

    @property
    def by_rows(self) -> bool:
        return self.layout == Layout.ROWS

    @property
    def labels(self) -> list[Column]:
        """The columns that name the groups."""
        return [column for column in self.columns if column.role == Role.GROUP]

    def find_layout(self, stored: dict[str, Any] | None = None, *, pools_repeats: bool = False) -> None:
        """Take each row as a curve, or part the rows into groups, where no flag has said how they hang together.

        With `pools_repeats`, groups that lie on one curve stay together.
        """
        if self.by_rows or self.options.group:
            return
        described = (stored or {}).get("columns", [])
        is_stored = [facts.get("name") for facts in described] == [column.name for column in self.columns]
        if self.options.columns is None and not is_stored and layouts.has_curves_in_rows(self.columns):
            self.columns, self.warnings = [], []
            self._take_rows()
        elif is_stored:
            self._regroup(*layouts.stored_groups(self.columns, described))
        else:
            labels, axis = layouts.find_groups(
                self.columns, self.positions, self._codes, may_move_axis=self.options.axis is None, pools=pools_repeats
            )
            self._regroup(labels, axis)

    def spare_turns(self) -> str | None:
        """Leave alone a stream whose rows take turns between several series. Returns a warning if they do."""
        labels, _ = layouts.find_groups(self.columns, self.positions, self._codes, may_move_axis=False, pools=False)
        turning = [label.name for label in labels if groups.take_turns(self._codes(label))]
        if self.options.group or not turning:
            return None
        reason = f"its rows take turns between the series of {turning[0]}"
        for column in self._signal_columns():
            column.assign(Role.RECORD, reason)
        return f"it was left alone, as {reason}; split the stream by that column, or drop --lag"

    def set_aside(self, spec: str, role: Role) -> Column:
        """Give a column the role of a flag, and take it out of the signals."""
        if self.by_rows:
            super().weigh_by(spec)  # It refuses.
        column = picking.claim(self.columns, spec, role)
        self.series = [one for one in self.series if one.place["column"] != column.index + 1]
        return column

    def mark_dropouts(self) -> None:
        sentinels.mark_dropouts(self._signal_columns())

    def narrow_to_measurements(self, stored: dict[str, Any] | None = None) -> None:
        """Leave alone what is no measurement, such as meters and codes, and find the order of shuffled rows.

        `stored` is the `input` of the report of `--params`, whose verdicts then stand.
        """
        if not self.by_rows:
            order = picking.in_groups(self.groups)
            last_digit = partial(notation.last_digit, decimal=self.decimal)
            measurements.spare(self.columns, order, self._free_columns(), last_digit, self.positions)
            measurements.take_stored_roles(self.columns, (stored or {}).get("columns", []))
            self.warnings += advice.about_records(self.columns)
            self.series = series.down_columns(self.columns, self.groups)
        self.series = along_axis.arranged(self._without_clock_rows() if self.by_rows else self.series, self.positions)
        self.signals = self._with_checks(self._signals())

    def weigh_by(self, column: str) -> None:
        """Take one column as the standard errors of the others."""
        errors = self.errors = self.set_aside(column, Role.ERRORS).values
        if not np.any(errors > 0):
            raise InputError(f"--errors {column} holds no positive number; name the column of standard errors")
        self.signals = self._signals()
        unknown = sum(np.count_nonzero(np.isfinite(one.values) & ~(errors[one.rows] > 0)) for one in self.series)
        if unknown:
            self.warnings.append(f"{unknown} samples have no positive error in {column}, and were left as they are")

    def keep_in_order(self, pairs: list[tuple[int, int]]) -> None:
        self.ordered_pairs = pairs

    def spacing_warnings(self) -> list[str]:
        return along_axis.spacing_warnings(self.series, self.positions)

    def rate_of(self, index: int) -> float | None:
        return along_axis.rate_of(self.series[index], self.positions)

    def signals_in(self, columns: str, flag: str) -> Sequence[str | int]:
        """Return the indices of the signals in some columns, or that of one row or group by its name."""
        named = [index for index, one in enumerate(self.series) if one.name == columns and not columns.isdigit()]
        if named:
            return named
        if self.by_rows:
            return picking.pick(columns, [[one.name] for one in self.series], flag)
        picked = picking.pick(columns, [column.names for column in self.columns], flag)
        return [index for index, one in enumerate(self.series) if one.place["column"] - 1 in picked]

    def labels_along(self, index: int, samples: Sequence[int]) -> tuple[str, list[str]]:
        """Return the name of a signal's axis, and its own texts at some samples."""
        one = self.series[index]
        if one.axis is None:
            return super().labels_along(index, samples)
        rows = np.arange(len(one.axis.cells))[one.rows][list(samples)]
        if not one.axis.is_dated:
            return one.axis.name, [f"{value:.10g}".replace("nan", "") for value in one.axis.values[rows]]
        if one.axis not in self._dates:
            self._dates[one.axis] = self.texts_of(one.axis)
        return one.axis.name, [self._dates[one.axis][row].decode(errors="replace") for row in rows]

    def axis_of(self, index: int) -> tuple[str, Array] | None:
        """Return the name and the numbers of a signal's axis, unless it holds dates."""
        one = self.series[index]
        if one.axis is None or one.axis.is_dated:
            return None
        return one.axis.name, one.axis.values[one.rows]

    def write_beside(self, values: list[Array]) -> bytes:
        """Return a CSV file of the first axis, any labels of groups, and these values in their signals' rows."""
        axis = next((one.axis for one in self.series if one.axis), None)
        kept = [(column.name, self.texts_of(column)) for column in (axis, *self.labels) if column]
        if not self.groups:
            return export.padded_table([(one.name, own) for one, own in zip(self.series, values, strict=True)], kept)
        return export.padded_table([(column.name, own) for column, own in self.by_column(values).items()], kept)

    def by_column(self, values: list[Array]) -> dict[Column, Array]:
        """Put one array for each series back into the rows of its column. The other rows are NaN."""
        columns: dict[Column, Array] = {}
        for one, own in zip(self.series, values, strict=True):
            column = self.columns[one.place["column"] - 1]
            if column not in columns:
                columns[column] = np.full(len(column.cells), np.nan)
            columns[column][one.rows] = own
        return columns

    def texts_of(self, column: Column) -> list[bytes]:
        """Return each of a column's cells as it is written, in UTF-8."""
        texts = np.full(len(column.cells), b"", object)
        if len(present := np.flatnonzero(column.kinds != BLANK)):
            written = self.positions.texts(column, present).to_pylist()
            if self.encoding.name != "utf-8":
                written = [self.encoding.text(text).encode() for text in written]
            texts[present] = written
        return list(texts)

    def typed(self, column: Column) -> Any:
        """Return a column as Arrow has it, or None if the table is text."""
        return None

    def _categories(self, column: Column) -> tuple[list[str], Array]:
        """Return a column's distinct texts, and each row's index among them, or −1 where it has no cell."""
        indices, is_present = np.full(len(column.cells), -1), column.cells >= 0
        texts, indices[is_present] = strings.categories(column.parsed.cells.texts(column.cells[is_present]))
        return list(map(self.encoding.text, texts)), indices

    def _codes(self, column: Column) -> Array:
        return self._categories(column)[1].clip(0)

    def _regroup(self, labels: list[Column], axis: Column | None) -> None:
        """Part the rows by these labels, and judge the other columns anew within the groups."""
        if not labels:
            return
        is_new_axis = axis is not None and axis.role != Role.AXIS and self.options.axis is None
        for column in self.columns:
            if column.reason != INDEX:
                column.assign(Role.UNKNOWN, "")
        for column in labels:
            column.assign(Role.GROUP, "each of its values labels a series of its own")
        if axis and is_new_axis:
            axis.assign(Role.AXIS, axis_finding.REASON)
        self._take_columns(labels)
        self.signals = self._signals()

    def _with_checks(self, signals: list[Signal]) -> list[Signal]:
        """Tell each signal whether its result is to be checked, and against which labels."""
        labels = layouts.turning_labels(self.columns, self._codes) if self.layout == Layout.COLUMNS else {}
        told, spelled = [], picking.spellings(self.columns) if len(self._signal_columns()) > 1 else {}
        for one, signal in zip(self.series, signals, strict=True):
            is_named = self.options.rows if self.by_rows else self.columns[one.place["column"] - 1].is_picked
            own = {name: codes[one.rows] for name, codes in labels.items()}
            is_guessed = not is_named and self.errors is None
            told.append(
                replace(signal, is_guessed=is_guessed, labels=own, column=spelled.get(one.place.get("column"), ""))
            )
        return told

    def _signal_columns(self) -> list[Column]:
        return [column for column in self.columns if column.role == Role.SIGNAL]

    def _free_columns(self) -> list[Column]:
        """Return the signal columns that were detected, and not named by `--columns`."""
        return [column for column in self._signal_columns() if not column.is_picked]

    def _without_clock_rows(self) -> list[Series]:
        """Return the rows that are signals, and note the others. A lone row is a signal, whatever it holds."""
        reasons = measurements.reasons_for_rows([one.values for one in self.series])
        if all(reasons):
            return self.series
        judged = list(zip(self.series, reasons, strict=True))
        self.left_alone += [{"name": one.name, "reason": reason} for one, reason in judged if reason]
        return [one for one, reason in judged if not reason]

    def _read_columns(self, declared_gaps: set[float]) -> None:
        """Mark the columns' gaps, give each its role, and make a series of those that are signals."""
        for column in self.columns:
            for sentinel in sentinels.find(column.values, declared_gaps):
                column.mark(sentinel)
        sentinels.mark_shared(self.columns)
        self._take_columns(picking.claim_groups(self.columns, self.options.group))
        if len(self.series) >= LONG_ROW and len(self.columns[0].cells) < SHORT_COLUMN:
            self.warnings.append("it has few rows and many columns; if each row is a signal, add --rows")

    def _take_columns(self, labels: list[Column]) -> None:
        self.groups = picking.groups_of(list(map(self._categories, labels))) if labels else None
        picking.assign_roles(self.columns, self.options, self.groups, self.warnings)
        self.warnings = list(dict.fromkeys(self.warnings))
        self.series = series.down_columns(self.columns, self.groups)

    def _read_rows(self, grid: Array, first: Column, declared_gaps: set[float], above: Array | None = None) -> None:
        """Make a series of each row of a grid of cells. The words in the `first` column may name them.

        Their axis is the row of cells `above` the grid, or its first row, if that keeps pace as a clock does.
        """
        for sentinel in sentinels.find(self.parsed.values[grid], declared_gaps):
            self.parsed.values[self.parsed.values == sentinel] = np.nan
        labels = self._labels_of(first) if first.count(TEXT) else []
        self.layout = Layout.ROWS
        self.series = series.along_rows(grid, self.parsed, labels, above)
        if len(self.series) < len(grid):
            self.left_alone = [{"name": labels[0] if labels and labels[0] else "row 1", "reason": "it is the axis"}]
        self.signals = self._signals()

    def _labels_of(self, column: Column) -> list[str]:
        return [self.encoding.text(self.parsed.cells.text(cell)) for cell in column.cells.tolist()]

    def _signals(self) -> list[Signal]:
        """Hand each series on as a signal."""
        digits = self._last_digits()
        return [
            Signal(
                one.values,
                one.name,
                one.place,
                errors=None if self.errors is None else self.errors[one.rows],
                is_whole=self._must_stay_whole(one),
                last_digit=digit,
                order=one.order,
                stretch_starts=one.stretch_starts,
                error_bar=0.0 if self.by_rows else error_bars.size_beside(one, self.columns),
            )
            for one, digit in zip(self.series, digits, strict=True)
        ]

    def _last_digits(self) -> list[float]:
        """Return what each series' last digit is worth, or 0 where the numbers are not spelled."""
        return [0.0] * len(self.series)

    def _as_array(self, values: list[Array], target: str) -> bytes:
        """Convert the signals to a `.npy` file, which is the only format beside tables that can hold them."""
        if target != "npy" or len({len(array) for array in values}) != 1:
            raise InputError(f"this table cannot be written as {target.upper()}; give -o a .csv name")
        self.warnings.append("written as an array of the signals: the other columns and the text are not kept")
        return export.as_array(values, axis=0 if self.by_rows else 1)

    @abstractmethod
    def _take_rows(self) -> None:
        """Make a series of each row."""

    @abstractmethod
    def _must_stay_whole(self, one: Series) -> bool:
        """Say whether the table can hold only whole numbers in this series."""
