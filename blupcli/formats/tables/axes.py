"""The points at which a signal was sampled, for tables that are written anew."""

import re
from dataclasses import dataclass, replace

import numpy as np

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.tables import encoding, export, times
from blupcli.formats.tables.columns import Column, Role
from blupcli.formats.tables.parsing import BLANK, NUMBER, STAMP
from blupcli.formats.tables.table import Table
from blupcli.options import ReadOptions


@dataclass(frozen=True)
class Axis:
    name: str
    positions: Array  # Dates are in seconds.
    texts: list[bytes]  # As written, in UTF-8.
    is_dated: bool = False

    @classmethod
    def of_column(cls, table: Table, column: Column) -> "Axis":
        texts = np.full(len(column.cells), b"", object)
        if len(present := np.flatnonzero(column.kinds != BLANK)):
            written = table.positions.texts(column, present).to_pylist()
            texts[present] = (
                written if table.encoding.name == "utf-8" else [table.encoding.text(t).encode() for t in written]
            )
        return cls(column.name, table.positions.of(column), texts.tolist(), column.is_dated)

    def part(self, rows: Array | slice) -> "Axis":
        texts = self.texts[rows] if isinstance(rows, slice) else [self.texts[row] for row in rows]
        return Axis(self.name, self.positions[rows], texts, self.is_dated)

    def at(self, positions: Array, decimal: str) -> "Axis":
        """The same kind of axis, at other points."""
        if self.is_dated:
            texts = [
                text.encode()
                for text in times.spell(
                    positions, self.texts[int(np.nanargmax(self.positions))].decode(errors="replace")
                )
            ]
        else:
            texts = export.spell(positions, decimal, resolution=1e-12)
        return Axis(self.name, positions, texts, self.is_dated)

    def from_file(self, data: bytes, decimal: str) -> "Axis":
        """The points in a table's column of the same name, or its axis, or its first column."""
        lines = [
            line.strip(' "') for line in encoding.detect(data or b" ", None).decoded(data).splitlines() if line.strip()
        ]
        if self.is_dated and lines and not any(map(re.compile(r"[;\t|]|,\S").search, lines)):
            # A list of dates has no numbers, so it is no table.
            positions = (
                times.seconds(dated) if (dated := [line for line in lines if re.search(r"\d", line)]) else np.empty(0)
            )
            points = Axis(self.name, positions, [line.encode() for line in dated], is_dated=True)
        else:
            table = Table(
                data, ReadOptions(delimiter=" " if decimal == "," and not re.search(rb"[;\t|]", data) else None)
            )
            filled = [column for column in table.columns if column.count(NUMBER, STAMP)]
            named = [c for c in filled if self.name in c.names] + [c for c in filled if c.role == Role.AXIS] + filled
            points = Axis.of_column(table, named[0]) if named else self.at(table.series[0].values, decimal)
            points = points if points.is_dated or table.decimal == decimal else self.at(points.positions, decimal)
        if points.is_dated != self.is_dated or not np.isfinite(points.positions).any():
            raise InputError(
                f"it must hold {'dates' if self.is_dated else 'numbers'}, as the axis does; list one to a line"
            )
        return replace(points, name=self.name)

    def matches(self, other: "Axis") -> bool:
        """To within a tenth of a step."""
        if len(self.positions) != len(other.positions):
            return False
        tolerance = 0.1 * (np.nanmax(self.positions) - np.nanmin(self.positions)) / len(self.positions)
        return not np.any(abs(self.positions - other.positions) > tolerance)

    def as_column(self, target: str | None) -> tuple[str, Array | list[bytes]]:
        return self.name, self.positions if target == "npy" else self.texts
