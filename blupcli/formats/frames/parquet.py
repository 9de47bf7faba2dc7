"""Parquet files. The schema, metadata, compression, row groups, nulls and other columns come back as they were."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from blupcli.arrays import Array
from blupcli.columns.series import Series
from blupcli.errors import InputError
from blupcli.formats import read_back
from blupcli.formats.frames.frame import Frame, pandas_index
from blupcli.formats.limits import check_size
from blupcli.formats.tables import typed_cells
from blupcli.options import ReadOptions

_ARROW_SCHEMA = b"ARROW:schema"  # The key under which Arrow's writer keeps its own types.
# Those that the writer names otherwise than the footer. Arrow has no name for the older LZ4, and writes the newer.
_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4", "LZ4_HADOOP": "LZ4", "UNKNOWN": "LZ4"}


class Parquet(Frame):
    own_target = "parquet"

    def __init__(self, data: bytes, options: ReadOptions) -> None:
        self.footer = pq.read_metadata(pa.BufferReader(data))
        groups = [self.footer.row_group(k) for k in range(self.footer.num_row_groups)]
        chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
        check_size(sum(chunk.num_values for chunk in chunks), options)
        self.leaves = [self.footer.schema.column(k) for k in range(self.footer.num_columns)]
        if any(leaf.physical_type == "INT96" for leaf in self.leaves):
            _check_years(data)
        arrow = _read(data)
        super().__init__(arrow, options, pandas_index(arrow.schema))

    def describe(self) -> dict[str, Any]:
        return {"kind": "table", "format": "parquet"} | super().describe()

    def write(self, values: list[Array], target: str | None) -> bytes:
        """Return the file with these values, in row groups of the same sizes, or converted to `target`."""
        if target not in (None, "parquet"):
            return super().write(values, target)
        arrow, sink, start = self.with_values(values), pa.BufferOutputStream(), 0
        metadata = dict(self.footer.metadata or {})
        has_arrow_schema = metadata.pop(_ARROW_SCHEMA, None) is not None
        with pq.ParquetWriter(sink, arrow.schema, store_schema=has_arrow_schema, **self._storage()) as writer:
            for number in range(self.footer.num_row_groups):
                if count := self.footer.row_group(number).num_rows:
                    writer.write_table(arrow.slice(start, count), count)
                start += count
            writer.add_key_value_metadata(metadata)
        written: bytes = sink.getvalue().to_pybytes()
        self._proofread(written, arrow)
        self._warn_of_lost_types(pq.read_metadata(pa.BufferReader(written)).schema)
        return written

    def _must_stay_whole(self, one: Series) -> bool:
        return bool(pa.types.is_integer(self.arrow.column(int(one.cells[0]) // self.arrow.num_rows).type))

    def _storage(self) -> dict[str, Any]:
        """Give the writer's settings that store each column as the input does."""
        first = self.footer.row_group(0)
        chunks = [first.column(k) for k in range(first.num_columns)]
        changing = {column.name for column in self._signal_columns()}
        stays_sorted = not any(self.leaves[key.column_index].path in changing for key in first.sorting_columns)
        return {
            "version": "1.0" if self.footer.format_version == "1.0" and not self._needs_version_2 else "2.6",
            "compression": {one.path_in_schema: _CODECS.get(one.compression, one.compression) for one in chunks},
            "use_dictionary": [one.path_in_schema for one in chunks if one.has_dictionary_page],
            "write_statistics": [one.path_in_schema for one in chunks if one.is_stats_set],
            "write_page_index": any(one.has_column_index for one in chunks),
            "sorting_columns": first.sorting_columns if stays_sorted else None,
            "use_deprecated_int96_timestamps": any(leaf.physical_type == "INT96" for leaf in self.leaves),
            "use_compliant_nested_type": not any(".list.item" in leaf.path for leaf in self.leaves),
            "store_decimal_as_integer": any(
                leaf.logical_type.type == "DECIMAL" and leaf.physical_type.startswith("INT") for leaf in self.leaves
            ),
        }

    @property
    def _needs_version_2(self) -> bool:
        """Say whether it has a type that Arrow would widen or round in version 1. Other writers keep them there."""
        kinds = [str(leaf.logical_type) for leaf in self.leaves]
        return any("nanoseconds" in kind or "bitWidth=32, isSigned=false" in kind for kind in kinds)

    def _warn_of_lost_types(self, written: Any) -> None:
        """Name each column whose type Arrow could not write back, such as INTERVAL or GEOMETRY."""
        for number, leaf in enumerate(self.leaves):
            old, new = _meaning(leaf), _meaning(written.column(number))
            if old != new:
                self.warnings.append(f"{leaf.path} keeps its values, but its type {old} could be written only as {new}")

    def _proofread(self, written: bytes, wanted: pa.Table) -> None:
        """Raise unless the written file has the schema and the cells that it should."""
        found = _read(written)
        if not found.schema.equals(wanted.schema) or found.num_rows != wanted.num_rows:
            raise read_back.mismatch("its schema has changed")
        for name, ours, theirs in zip(wanted.column_names, wanted.columns, found.columns, strict=True):
            if not _are_same(ours, theirs):
                raise read_back.mismatch(f"its column {name} has changed")


def read(data: bytes, options: ReadOptions) -> Parquet:
    return Parquet(data, options)


def _check_years(data: bytes) -> None:
    """Refuse old-style timestamps that Arrow's nanoseconds cannot hold. It would wrap them round without a word."""
    coarse = _read(data, old_times_in="ms")
    for name, column in zip(coarse.column_names, coarse.columns, strict=True):
        for leaf in (leaf for chunk in column.chunks for leaf in _leaves(chunk)):
            if pa.types.is_timestamp(leaf.type) and leaf.type.unit == "ms":
                try:
                    leaf.cast(pa.timestamp("ns", leaf.type.tz))
                except pa.ArrowInvalid:
                    raise InputError(
                        f"its column {name} has INT96 timestamps outside the years 1678 to 2261; "
                        "export it with 64-bit timestamps"
                    ) from None


def _leaves(array: Any) -> list[Any]:
    """Return the plain arrays within lists, maps and structures."""
    if pa.types.is_struct(array.type):
        return [leaf for member in array.flatten() for leaf in _leaves(member)]
    return _leaves(array.values) if pa.types.is_nested(array.type) else [array]


def _read(data: bytes, old_times_in: str = "ns") -> pa.Table:
    """Read it on this thread. One of Arrow's that still holds `data` when Python exits aborts the process."""
    file = pq.ParquetFile(pa.BufferReader(data), coerce_int96_timestamp_unit=old_times_in, pre_buffer=False)
    return file.read(use_threads=False)


def _meaning(leaf: Any) -> str:
    """Name what a column of the file stores. Writers differ in whether they mark plain integers as such."""
    kind = leaf.logical_type.type
    if leaf.physical_type == "INT96" or kind in ("NONE", "INT"):
        return str(leaf.physical_type)
    return str(leaf.logical_type).partition("(")[0].upper() if kind == "UNKNOWN" else str(kind)


def _are_same(ours: typed_cells.Typed, theirs: typed_cells.Typed) -> bool:
    """Compare two columns of one type. To Arrow no NaN equals another, and categories differ by their order."""
    if ours.equals(theirs):
        return True
    if pa.types.is_floating(ours.type):
        are_equal = np.array_equal(typed_cells.floats_of(ours), typed_cells.floats_of(theirs), equal_nan=True)
        return are_equal and ours.null_count == theirs.null_count
    if pa.types.is_dictionary(ours.type):
        (our_labels, our_codes), (their_labels, their_codes) = map(typed_cells.categories, (ours, theirs))
        return our_labels == their_labels and np.array_equal(our_codes, their_codes)
    return repr(ours.to_pylist()) == repr(theirs.to_pylist())
