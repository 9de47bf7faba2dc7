"""The points at which a signal was sampled, for tables that are written anew."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from blupcli.arrays import Array
from blupcli.columns import traits
from blupcli.columns.column import NUMBER, STAMP, Column, Role
from blupcli.columns.ticks import Points
from blupcli.errors import InputError
from blupcli.formats.tables import encoding, export, strings, times, typed_cells
from blupcli.formats.tables.table import Table
from blupcli.formats.tables.tabular import Tabular
from blupcli.options import ReadOptions


@dataclass(frozen=True)
class Axis:
    name: str
    positions: Array  # From the origin. Dates are in seconds.
    texts: list[bytes]  # As written, in UTF-8.
    is_dated: bool = False
    typed: Any = None  # As Arrow has it, where the table's columns have types.
    origin: int = 0

    @classmethod
    def of_column(cls, table: Tabular, column: Column) -> "Axis":
        """Make the axis of a table's column, with each cell's own text."""
        typed = table.typed(column)
        is_dated = column.is_dated and (typed is None or not pa.types.is_duration(typed.type))
        positions, origin = table.positions.of(column)
        return cls(column.name, positions, table.texts_of(column), is_dated, typed, origin)

    @classmethod
    def of_names(cls, names: list[str], decimal: str) -> "Axis":
        """Make the axis of curves in rows: the number in each field's name, as in `450 nm`, or else 1, 2, 3."""
        numbers = [re.findall(r"-?\d+(?:\.\d+)?", name) for name in names]
        positions = np.array([float(found[0]) if len(found) == 1 else np.nan for found in numbers])
        if not traits.is_in_order(positions):
            positions = np.arange(1.0, len(names) + 1)
        return cls("x", positions, export.spell(positions, decimal))

    @property
    def points(self) -> Points:
        return Points(self.positions, self.origin)

    def part(self, rows: Array | slice) -> "Axis":
        texts = self.texts[rows] if isinstance(rows, slice) else [self.texts[row] for row in rows]
        typed = None if self.typed is None else self.typed.take(np.arange(len(self.texts))[rows])
        return replace(self, positions=self.positions[rows], texts=texts, typed=typed)

    def at(self, positions: Array, decimal: str) -> "Axis":
        """Return the same kind of axis, at other points."""
        if self.is_dated:
            latest = self.texts[int(np.nanargmax(self.positions))].decode(errors="replace")
            texts = [text.encode() for text in times.spell(positions, latest, self.origin)]
        elif self.origin:
            texts = [b"%d" % tick for tick in Points(positions, self.origin).as_ticks(1).tolist()]
        else:
            texts = export.spell(positions, decimal, resolution=1e-12)
        return replace(self, positions=positions, texts=texts, typed=self._typed_at(positions))

    def from_file(self, data: bytes, decimal: str) -> "Axis":
        """Read the points in a table's column of the same name, or its axis, or its first column."""
        text = encoding.detect(data or b" ", None).decoded(data)
        lines = [line.strip(' "') for line in text.splitlines() if line.strip()]
        has_fields = any(re.search(r"[;\t|]|,\S", line) for line in lines)
        if self.is_dated and lines and not has_fields:
            points = self._from_dates(lines)
        else:
            points = self._from_table(data, decimal)
        if points.is_dated != self.is_dated or not np.isfinite(points.positions).any():
            kind = "dates" if self.is_dated else "numbers"
            raise InputError(f"it must hold {kind}, as the axis does; list one to a line")
        positions = points.points.since(self.origin)
        return replace(self, positions=positions, texts=points.texts, typed=self._typed_at(positions))

    def _typed_at(self, positions: Array) -> Any:
        if self.typed is None or not (self.origin or typed_cells.is_time(self.typed)):
            return None
        return typed_cells.ticks_like(self.typed, Points(positions, self.origin))

    def _from_dates(self, lines: list[str]) -> "Axis":
        """Read a list of dates. It has no numbers, so it is no table."""
        dated = [line for line in lines if re.search(r"\d", line)]
        texts = [line.encode() for line in dated]
        if dated and (exact := times.iso_seconds(strings.from_list(texts))):
            return Axis(self.name, exact.offsets, texts, is_dated=True, origin=exact.origin)
        return Axis(self.name, times.seconds(dated) if dated else np.empty(0), texts, is_dated=True)

    def _from_table(self, data: bytes, decimal: str) -> "Axis":
        commas_are_decimal = decimal == "," and not re.search(rb"[;\t|]", data)
        table = Table(data, ReadOptions(delimiter=" " if commas_are_decimal else None))
        filled = [column for column in table.columns if column.count(NUMBER, STAMP)]
        if not filled:
            return self.at(Points(table.series[0].values).since(self.origin), decimal)
        namesakes = [column for column in filled if self.name in column.names]
        axes = [column for column in filled if column.role == Role.AXIS]
        points = Axis.of_column(table, (namesakes or axes or filled)[0])
        if points.is_dated or table.decimal == decimal:
            return points
        return self.at(points.points.since(self.origin), decimal)

    def matches(self, other: "Axis") -> bool:
        """Say whether two axes agree to within a tenth of a step."""
        if len(self.positions) != len(other.positions):
            return False
        tolerance = 0.1 * (np.nanmax(self.positions) - np.nanmin(self.positions)) / len(self.positions)
        return not np.any(abs(self.positions - other.points.since(self.origin)) > tolerance)

    def as_column(self, target: str | None) -> tuple[str, Any]:
        """Return its name, and its points in the form that suits a new table of this format."""
        if target == "parquet" and self.typed is not None:
            return self.name, self.typed
        if target == "parquet" and self.is_dated:
            return self.name, export.as_strings(self.texts)
        return self.name, self.points.since(0) if target in ("npy", "parquet") else self.texts
