"""A table's axes as numbers, with dates in seconds."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa

from blupcli.arrays import Array
from blupcli.columns.column import STAMP, Column
from blupcli.columns.ticks import LARGEST_EXACT, Points
from blupcli.columns.traits import DATES_CHECKED
from blupcli.errors import InputError
from blupcli.formats.tables import strings, times
from blupcli.formats.tables.encoding import Encoding


class Positions:
    """Reads the axes of one table, and keeps the dates that it has read."""

    def __init__(self, columns: list[Column], encoding: Encoding, typed: dict[int, Points] | None = None) -> None:
        """`typed` has the columns that are stored as times or as long whole numbers, by their index."""
        self._typed = typed or {}
        self._columns = columns
        self._encoding = encoding
        self._dates: dict[tuple[int, int | None], Points] = {}

    def of(self, axis: Column, most: int | None = None) -> Points:
        """Return a position for each row. Dates that are slow to read are NaN after `most` rows."""
        if axis.index in self._typed:
            return self._typed[axis.index]
        if not axis.is_dated:
            return self._read_numbers(axis)
        if (axis.index, most) not in self._dates:
            self._dates[axis.index, most] = self._read_dates(axis, most)
        return self._dates[axis.index, most]

    def first_of(self, axis: Column) -> Array | None:
        """Return the positions as far as they are quick to read, or None if its dates are ambiguous."""
        with suppress(InputError):
            return self.of(axis, DATES_CHECKED).offsets
        return None

    def texts(self, axis: Column, rows: Array) -> strings.Strings:
        """Return the axis as written in these rows, which must have it. Dates take a time of day that follows."""
        cells = axis.parsed.cells
        texts = cells.texts(axis.cells[rows])
        for clock in self._columns[axis.index + 1 : axis.index + 2]:
            if axis.is_dated and clock.is_dated and clock.cells[rows].min() >= 0:
                clocks = cells.texts(clock.cells[rows])
                if b":" not in texts[0].as_py() and re.match(rb"\d\d?:", clocks[0].as_py()):
                    return strings.join(texts, b" ", clocks)
        return texts

    def _read_numbers(self, axis: Column) -> Points:
        """Take a column's numbers, or read them again from their texts if floats have lost some digits."""
        if np.any(abs(axis.values[:DATES_CHECKED]) > LARGEST_EXACT):
            is_known, ticks = np.isfinite(axis.values), np.zeros(len(axis.cells), np.int64)
            with suppress(pa.ArrowInvalid):
                ticks[is_known] = strings.to_integers(axis.parsed.cells.texts(axis.cells[is_known]))
                return Points.of_ticks(ticks, is_known)
        return Points(axis.values)

    def _read_dates(self, axis: Column, most: int | None) -> Points:
        """Read a column of dates as seconds. Where the slow parser is needed, only the first `most` are read."""
        dated = np.flatnonzero(axis.kinds == STAMP)
        texts = self.texts(axis, dated)
        positions = np.full(len(axis.cells), np.nan)
        if (quick := times.iso_seconds(texts)) is not None:
            positions[dated] = quick.offsets
            return Points(positions, quick.origin)
        positions[dated[:most]] = times.seconds([self._encoding.text(text) for text in texts[:most].to_pylist()])
        return Points(positions)
