"""A workbook as a document. The sheets that hold signals follow the rules of text tables."""

import datetime
import io
import zipfile
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.document import Document, check_size
from blupcli.formats.tables.table import Table
from blupcli.formats.workbooks import package
from blupcli.options import ReadOptions

BYTES_A_SAMPLE, SLACK = 200, 1 << 24  # The most XML that a cell needs, and room for pictures and styles.
MOST_PACKING = 200  # A large sheet that unpacks to more than so many times its size holds no measurements.
_PLAIN = str.maketrans('\t\r\n"', "   '")


def confirm(data: bytes) -> bool:
    return package.BOOK.encode() in data


@dataclass
class _Sheet:
    name: str
    path: str
    cells: package.Cells
    table: Table

    def places(self, cells: Array) -> list[tuple[int, int]]:
        """The row and the column of some of the table's cells."""
        rows = np.searchsorted(self.table.cells.firsts, cells, "right") - 1
        columns = cells - self.table.cells.firsts[rows]
        return list(zip((rows + self.table.skipped_lines).tolist(), columns.tolist(), strict=True))

    def is_fixed(self, cells: Array) -> Array:
        """Formulas, and numbers that are stored as text."""
        return np.array([place not in self.cells.numbers for place in self.places(cells)], bool)


class Workbook(Document):
    def __init__(self, data: bytes, options: ReadOptions) -> None:
        self.archive = zipfile.ZipFile(io.BytesIO(data))
        # Zip never gives more than the sizes that an archive declares.
        size = sum(info.file_size for info in self.archive.infolist())
        check_size((size - SLACK) // BYTES_A_SAMPLE, options)
        if size > max(1 << 30, MOST_PACKING * len(data)):
            raise InputError(
                f"it unpacks to {size >> 20:,} MB, far more than --max-samples is meant for; export it as CSV"
            )
        self.sheets = self._read_sheets(data, options)
        self._collect()

    def as_table(self) -> Document:
        chosen = next((sheet for sheet in self.sheets if sheet.table.signals), self.sheets[0])
        if sum(bool(sheet.table.signals) for sheet in self.sheets) > 1:
            chosen.table.warnings.append(f"only its sheet {chosen.name} was used")
        chosen.table.delimiter = ","
        return chosen.table

    def narrow_to_measurements(self) -> None:
        for sheet in self.sheets:
            sheet.table.freeze(sheet.is_fixed)
            sheet.table.narrow_to_measurements()
        self._collect()

    def weigh_by(self, column: str) -> None:
        for sheet in filter(lambda sheet: sheet.table.signals, self.sheets):
            sheet.table.weigh_by(column)
        self._collect()

    def spacing_warnings(self) -> list[str]:
        return [warning for sheet in self.sheets for warning in sheet.table.spacing_warnings()]

    def rate_of(self, index: int) -> float | None:
        return self.owners[index][0].table.rate_of(self.owners[index][1])

    def axis_of(self, index: int) -> tuple[str, Array] | None:
        return self.owners[index][0].table.axis_of(self.owners[index][1])

    def describe(self) -> dict[str, Any]:
        shown = ("layout", "first_line", "rows", "kept_lines", "columns")
        sheets = [{"name": sheet.name} | {key: sheet.table.describe()[key] for key in shown} for sheet in self.sheets]
        return {"kind": "table", "format": "xlsx", "sheets": sheets}

    def write(self, values: list[Array], target: str | None) -> bytes:
        if target not in (None, "xlsx"):
            sheet = self.owners[0][0] if self.owners else self.sheets[0]
            self.warnings.append(
                f"written as {str(target).upper()}: only the values of its sheet {sheet.name} are kept"
            )
            return sheet.table.write(values[: len(sheet.table.signals)], target)
        changes: dict[str, dict[tuple[int, int], float]] = {}
        for (sheet, index), new in zip(self.owners, values, strict=True):
            series = sheet.table.series[index]
            changed = np.isfinite(series.values) & (new != series.values)
            for place, value in zip(sheet.places(series.cells[changed]), new[changed].tolist(), strict=True):
                changes.setdefault(sheet.path, {})[sheet.cells.numbers[place]] = value
        parts = {path: package.with_values(self.archive.read(path), found) for path, found in changes.items()}
        if parts:
            parts[package.BOOK] = package.recalculating(self.archive.read(package.BOOK))
            if any(sheet.cells.has_stored_results for sheet in self.sheets):
                self.warnings.append(
                    "its formulas keep their old results until a spreadsheet program opens and saves it"
                )
        return package.repacked(self.archive, parts)

    def _read_sheets(self, data: bytes, options: ReadOptions) -> list[_Sheet]:
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        paths, as_text = (
            package.sheet_paths(self.archive),
            replace(options, delimiter="\t", decimal=".", encoding="utf-8"),
        )
        sheets, refusals = [], []
        for sheet in book.worksheets:
            text = _as_text(sheet, options)
            try:
                table = Table(text, as_text)
            except InputError as error:
                refusals.append((len(text), f"sheet {sheet.title}: {error}"))
            else:
                sheets.append(
                    _Sheet(sheet.title, paths[sheet.title], package.scan(self.archive.read(paths[sheet.title])), table)
                )
        if not sheets:
            raise InputError(max(refusals)[1])
        return sheets

    def _collect(self) -> None:
        self.owners = [(sheet, index) for sheet in self.sheets for index in range(len(sheet.table.signals))]
        several = len({sheet.name for sheet, _ in self.owners}) > 1
        self.signals = [
            replace(
                one, name=f"{sheet.name} {one.name}" if several else one.name, place=one.place | {"sheet": sheet.name}
            )
            for sheet in self.sheets
            for one in sheet.table.signals
        ]
        self.warnings = [f"sheet {sheet.name}: {warning}" for sheet in self.sheets for warning in sheet.table.warnings]


def read(data: bytes, options: ReadOptions) -> Workbook:
    return Workbook(data, options)


def _as_text(sheet: Any, options: ReadOptions) -> bytes:
    """A line for each row and a tab between cells, so that a cell's place in the text is its place in the sheet."""
    sheet.reset_dimensions()
    lines, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        check_size(cells := cells + len(row), options)
        lines.append("\t".join(map(_cell_text, row)))
    return "\n".join([*lines, ""]).encode("utf-8", "replace")


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value).translate(_PLAIN)
