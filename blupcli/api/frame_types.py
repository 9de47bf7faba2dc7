"""Data frames and series of pandas, polars and Arrow: to an Arrow table, and back to the caller's own type."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
import pyarrow as pa

from blupcli.arrays import Array
from blupcli.errors import InputError, UsageError
from blupcli.formats.frames.frame import Frame, pandas_index
from blupcli.formats.tables import typed_cells
from blupcli.options import ReadOptions

Label: TypeAlias = Any  # A column's name. In pandas it may also be a number or a tuple.


class NativeFrame:
    """A caller's frame, or a series as a frame of one column.

    narwhals wants distinct names and knows no index, so columns go by their numbers here.
    """

    def __init__(self, native: Any) -> None:
        self.native = native
        self.is_pandas = _is_pandas(native)
        self.is_series = isinstance(native, pa.Array) or nw.dependencies.is_into_series(native)
        numbered, self.labels = self._numbered()
        self.frame = nw.from_native(numbered, eager_only=True)
        self.index = _index_levels(native.index) if self.is_pandas else []

    @property
    def complex_columns(self) -> list[int]:
        """The numbers of the columns that hold complex numbers, which only pandas has."""
        kinds = self.frame.to_native().dtypes if self.is_pandas else []
        return [number for number, kind in enumerate(kinds) if getattr(kind, "kind", "") == "c"]

    def read(self, columns: Any = None, axis: Label = None, group: Label = None, keep: Any = None) -> Frame:
        """Give each column its role, as in a file. The levels of an index follow the columns."""
        names = ["signal" if label in (None, "") and self.is_series else str(label) for label in self.labels]
        typed = [_as_arrow(column.to_native()) for column in self.frame.iter_columns()]
        for label, level in self.index:
            names.append(str(label))
            typed.append(_as_arrow(level))
        options = ReadOptions(
            columns="1" if self.is_series else self.spec(columns, "columns"),
            keep=self.spec(keep, "keep"),
            axis=self.spec(axis, "axis"),
            group=self.spec(group, "group"),
        )
        is_arrow = isinstance(self.native, pa.Table | pa.RecordBatch)
        index = pandas_index(self.native.schema) if is_arrow else tuple(range(len(self.labels), len(names)))
        return Frame(pa.Table.from_arrays(typed, names), options, index)

    def spec(self, wanted: Any, keyword: str) -> str | None:
        """Write a label, or a list of labels, as a flag's list of numbers. Other text is taken as the flag's own."""
        labels = self.labels + [label for label, _ in self.index]
        if wanted is None or (isinstance(wanted, str) and wanted not in labels):
            return wanted
        is_one = np.ndim(wanted) == 0 or (isinstance(wanted, tuple) and wanted in labels)
        numbers = []
        for label in [wanted] if is_one else list(wanted):
            if label not in labels:
                raise UsageError(f"{keyword}: no column is named {label!r}; it has {', '.join(map(repr, labels[:8]))}")
            numbers += [str(number) for number, own in enumerate(labels, 1) if own == label]
        if not numbers:
            raise UsageError(f"{keyword} is empty; name a column, or leave it out")
        return ",".join(numbers)

    def with_changes(self, changes: dict[int, Array], dtype: str | None) -> Any:
        """Return a copy with new values in some columns. Where those are NaN, the old cells stay."""
        changed = []
        for number, new in changes.items():
            column = self.frame.get_column(str(number))
            if number in self.complex_columns:
                old = column.to_native()
                changed.append(nw.from_native(old.where(np.isnan(new), new.astype(old.dtype)), series_only=True))
                continue
            column = column.cast(column.dtype if column.dtype.is_float() else nw.Float64)
            rows = np.flatnonzero(~np.isnan(new))
            cells = nw.new_series(column.name, new[rows].real, backend=self.frame.implementation).cast(column.dtype)
            if len(rows):  # Pandas would match a series by its index.
                column = column.scatter(rows.tolist(), cells.to_numpy() if self.is_pandas else cells)
            changed.append(column.cast(_type_named(dtype)) if dtype else column)
        return self._named(self.frame.with_columns(*changed) if changed else self.frame.clone(), self.labels)

    def with_all(self, values: Array) -> Any:
        """Return a frame or a series with these labels, and these values in all its cells."""
        columns = values.reshape(len(values), -1).T
        if self.is_pandas and len(values) == len(self.frame):
            backend = self.frame.to_native()
            return self._named(nw.from_native(type(backend)(columns.T, backend.index)), self.labels)
        new = {str(number): column for number, column in enumerate(columns)}
        return self._named(nw.from_dict(new, backend=self.frame.implementation), self.labels)

    def with_one_column(self, name: str, values: Array, rows: Array | slice, kept: Sequence[int]) -> Any:
        """Return a frame of these rows: the `kept` columns, and then a new one."""
        new = nw.new_series("new", values, backend=self.frame.implementation)
        frame = self.frame[np.arange(len(self.frame))[rows].tolist(), :].with_columns(new)
        return self._named(frame.select(*map(str, kept), "new"), [*(self.labels[k] for k in kept), name])

    def _numbered(self) -> tuple[Any, list[Label]]:
        """Return a native frame whose columns are named 0, 1 and so on, and their own labels."""
        native = self.native
        if self.is_pandas:
            labels = [native.name] if self.is_series else list(native.columns)
            frame = native.to_frame() if self.is_series else native
            numbered = frame.set_axis(list(map(str, range(len(labels)))), axis=1)
            # Neither Arrow nor narwhals reads the other byte order, which tables from FITS files have.
            swapped = {name: kind.newbyteorder("=") for name, kind in numbered.dtypes.items() if _is_swapped(kind)}
            return numbered.astype(swapped) if swapped else numbered, labels
        if isinstance(native, pa.Array | pa.ChunkedArray):
            return pa.table({"0": native}), [None]
        if isinstance(native, pa.Table | pa.RecordBatch):
            return pa.table(native.columns, list(map(str, range(native.num_columns)))), native.schema.names
        wrapped = nw.from_native(native, allow_series=True)
        frame = wrapped.to_frame() if self.is_series else wrapped
        return frame.rename({name: str(k) for k, name in enumerate(frame.columns)}).to_native(), frame.columns

    def _named(self, frame: Any, labels: list[Label]) -> Any:
        """Undo `_numbered`, and carry over what the caller's type holds beside its columns."""
        old, new = self.native, frame.to_native()
        if self.is_pandas:
            if self.is_series:
                new = new.iloc[:, 0].rename(old.name)
            else:
                new = new.set_axis(old.columns if labels is self.labels else labels, axis=1)
            return new.copy().__finalize__(old)
        if isinstance(old, pa.Array | pa.ChunkedArray):
            return new.column(0).combine_chunks() if isinstance(old, pa.Array) else new.column(0)
        if isinstance(old, pa.Table | pa.RecordBatch):
            return _like_arrow(old, new.rename_columns(labels))
        frame = frame.rename(dict(zip(frame.columns, labels, strict=True)))
        return (frame.get_column(labels[0]) if self.is_series else frame).to_native()


def of(data: Any) -> NativeFrame | None:
    """Wrap a frame or a series. Anything else gives None."""
    if _is_pandas(data) or isinstance(data, pa.Table | pa.RecordBatch | pa.Array):
        return NativeFrame(data)
    found = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(found, nw.LazyFrame):
        raise InputError("a lazy frame has no rows yet; collect it first")
    return NativeFrame(data) if isinstance(found, nw.DataFrame | nw.Series) else None


def indexed_like(curve: Any, given: Any) -> Any:
    """Give a pandas series, whose index is in UTC, the zone or the periods of the `given` times."""
    if curve.index.dtype.kind != "M":
        return curve
    first = next(iter(given), None) if np.iterable(given) else given
    if zone := getattr(first, "tzinfo", None):
        return curve.tz_localize("UTC").tz_convert(zone)
    if (frequency := getattr(first, "freq", None)) is not None:
        by_period = curve.to_period(frequency)
        if np.all(by_period.index.to_timestamp() == curve.index):
            return by_period
    return curve


def as_matrix(frame: Frame, count: int) -> Array:
    """Return the first `count` columns side by side, as floats. Times are as they are stored, and text is NaN."""
    columns = frame.arrow.columns[:count]
    is_single = all(column.type == pa.float32() for column in columns)
    matrix = np.full((frame.arrow.num_rows, count), np.nan, "f4" if is_single else "f8", order="F")
    for index, column in enumerate(columns):
        if pa.types.is_temporal(column.type):
            column = column.cast(pa.int64() if column.type.bit_width == 64 else pa.int32())
        if typed_cells.is_numeric(column) or pa.types.is_boolean(column.type):
            matrix[:, index] = typed_cells.floats_of(column)
    return matrix


def _is_pandas(data: Any) -> bool:
    return bool(nw.dependencies.is_pandas_like_dataframe(data) or nw.dependencies.is_pandas_like_series(data))


def _is_swapped(kind: Any) -> bool:
    return isinstance(kind, np.dtype) and not kind.isnative


def _type_named(dtype: str) -> Any:
    """Return narwhals' type for NumPy's name."""
    return getattr(nw, dtype.capitalize().replace("Uint", "UInt"))


def _index_levels(index: Any) -> list[tuple[Label, Any]]:
    """Return the name and the values of each level of a pandas index. Row numbers without a name say nothing."""
    levels = [index.get_level_values(number) for number in range(index.nlevels)]
    levels = [level.to_timestamp() if hasattr(level, "to_timestamp") else level for level in levels]
    telling = [level for level in levels if level.name is not None or level.dtype.kind not in "iu"]
    return [("index" if level.name is None else level.name, level.to_series()) for level in telling]


def _as_arrow(column: Any) -> typed_cells.Typed:
    """Convert one native column. What Arrow has no type for, such as mixed objects, is taken as text."""
    if isinstance(column, pa.ChunkedArray):
        return column
    kind = getattr(column, "dtype", None)
    if isinstance(kind, np.dtype) and (kind.kind == "c" or not kind.isnative):
        values = column.to_numpy()  # A complex column is judged by the sum of its parts.
        values = values.real + values.imag if kind.kind == "c" else values
        return pa.chunked_array([pa.array(values.astype(values.dtype.newbyteorder("=")))])
    series = nw.from_native(column, series_only=True)
    try:
        return pa.chunked_array([series.to_arrow()])
    except (pa.ArrowException, TypeError, OverflowError):
        return pa.chunked_array([pa.array(list(map(str, series.to_list())), pa.string())])


def _like_arrow(old: Any, new: pa.Table) -> Any:
    """Give a new Arrow table the metadata and the class of the old one."""
    if new.schema.names == old.schema.names:
        fields = [field.with_type(column.type) for field, column in zip(old.schema, new.columns, strict=True)]
        new = pa.Table.from_arrays(new.columns, schema=pa.schema(fields, old.schema.metadata))
    return new.combine_chunks().to_batches()[0] if isinstance(old, pa.RecordBatch) else new
