"""A workbook as a document. The sheets that hold signals follow the rules of text tables."""

import datetime
import io
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.formats import read_back
from blupcli.formats.document import Document
from blupcli.formats.limits import check_size
from blupcli.formats.tables import several
from blupcli.formats.tables.several import SeveralTables
from blupcli.formats.tables.table import Table
from blupcli.formats.workbooks import sheet_xml, staleness
from blupcli.formats.workbooks.package import Package, is_workbook
from blupcli.formats.workbooks.sheet_xml import Area, Place, Span
from blupcli.options import ReadOptions

BYTES_A_SAMPLE, SLACK = 200, 1 << 24  # The most XML that a cell needs, and room for pictures and styles.
MOST_PACKING = 200  # A large sheet that unpacks to more than so many times its size holds no measurements.
_PLAIN = str.maketrans('\t\r\n"', "   '")


def confirm(data: bytes) -> bool:
    return is_workbook(data)


@dataclass
class _Sheet:
    name: str
    numbers: dict[Place, Span]
    pivot_ranges: list[Area]
    table: Table

    def places(self, cells: Array) -> list[Place]:
        """Return the row and the column of some of the table's cells."""
        rows = np.searchsorted(self.table.cells.firsts, cells, "right") - 1
        columns = cells - self.table.cells.firsts[rows]
        return list(zip((rows + self.table.skipped_lines).tolist(), columns.tolist(), strict=True))

    def is_fixed(self, cells: Array) -> Array:
        """Say whether a column holds formulas, or numbers that are stored as text."""
        return np.array([place not in self.numbers for place in self.places(cells)], bool)

    def is_pivot_result(self, cells: Array) -> Array:
        return np.array([any(area.holds(place) for area in self.pivot_ranges) for place in self.places(cells)], bool)


class Workbook(SeveralTables):
    def __init__(self, data: bytes, options: ReadOptions) -> None:
        self.package = Package(data)
        size = self.package.unpacked_size
        check_size((size - SLACK) // BYTES_A_SAMPLE, options)
        if size > max(1 << 30, MOST_PACKING * len(data)):
            raise InputError(
                f"it unpacks to {size >> 20:,} MB, far more than --max-samples is meant for; export it as CSV"
            )
        self.paths = self.package.sheet_paths()
        self.cells = {name: sheet_xml.scan(self.package.read(path)) for name, path in self.paths.items()}
        self.sheets = self._read_sheets(options)
        self.tables = [sheet.table for sheet in self.sheets]
        self._collect()

    def as_table(self) -> Document:
        """Return the table of the first sheet that has signals."""
        chosen = self._first_with_signals()
        if sum(bool(sheet.table.signals) for sheet in self.sheets) > 1:
            chosen.table.warnings.append(f"only its sheet {chosen.name} was used")
        chosen.table.delimiter = ","
        return chosen.table

    def narrow_to_measurements(self, stored: dict[str, Any] | None = None) -> None:
        """Leave alone what is no measurement on each sheet, including formulas and pivot tables."""
        for sheet in self.sheets:
            sheet.table.freeze(sheet.is_fixed, "it holds formulas, or numbers that are stored as text")
            if sheet.pivot_ranges:
                sheet.table.freeze(sheet.is_pivot_result, "it holds the results of a pivot table")
        super().narrow_to_measurements(stored)

    def describe(self) -> dict[str, Any]:
        sheets = [{"name": sheet.name} | sheet.table.describe_rows() for sheet in self.sheets]
        return {"kind": "table", "format": "xlsx", "sheets": sheets}

    def write(self, values: list[Array], target: str | None) -> bytes:
        """Return the workbook with these values, or one sheet's values converted to `target`."""
        if target not in (None, "xlsx"):
            sheet = self._first_with_signals()
            self.warnings.append(
                f"written as {str(target).upper()}: only the values of its sheet {sheet.name} are kept"
            )
            return sheet.table.write(self._values_of(sheet.table, values), target)
        changes: dict[str, dict[Place, float]] = {}
        for sheet in self.sheets:
            for series, new in zip(sheet.table.series, self._values_of(sheet.table, values), strict=True):
                changed = np.isfinite(series.values) & (new != series.values)
                if changed.any():
                    places = sheet.places(series.cells[changed])
                    changes.setdefault(sheet.name, {}).update(zip(places, new[changed].tolist(), strict=True))
        written = self.package.repacked(self._changed_parts(changes) if changes else {})
        self._proofread(written, changes)
        return written

    def _first_with_signals(self) -> _Sheet:
        return next((sheet for sheet in self.sheets if sheet.table.signals), self.sheets[0])

    def _changed_parts(self, changes: dict[str, dict[Place, float]]) -> dict[str, bytes]:
        """Put the new numbers into their sheets, and take out the results of formulas that they outdate."""
        edits: dict[str, dict[Span, bytes]] = {name: {} for name in self.paths}
        for name, values in changes.items():
            for place, value in values.items():
                edits[name][self.cells[name].numbers[place]] = repr(value).removesuffix(".0").encode()
        formulas = {name: cells.formulas for name, cells in self.cells.items()}
        stale = staleness.stale_formulas(formulas, dict(changes), self.package.defined_names())
        for name, formula in stale:
            edits[name] |= dict.fromkeys(formula.results, b"")
        if any(formula.results for _, formula in stale):
            self.warnings.append(
                "the formulas that read its changed cells have no results until a spreadsheet program opens it"
            )
        if any(map(self.package.pivot_ranges, self.paths.values())):
            self.warnings.append("a pivot table keeps its old results until you refresh it")
        parts = {self.package.book_path: self.package.recalculating_book()}
        for name, path in self.paths.items():
            if edits[name]:
                parts[path] = sheet_xml.edited(self.package.read(path), edits[name])
        return parts

    def _proofread(self, written: bytes, changes: dict[str, dict[Place, float]]) -> None:
        """Raise unless the written workbook holds the new values in the old cells."""
        package = Package(written)
        for name, values in changes.items():
            xml = package.read(self.paths[name])
            numbers = sheet_xml.scan(xml).numbers
            if numbers.keys() != self.cells[name].numbers.keys():
                raise read_back.mismatch("its cells have moved")
            found = [float(xml[slice(*numbers[place])]) for place in values]
            read_back.compare(np.array(found), np.array(list(values.values())))

    def _read_sheets(self, options: ReadOptions) -> list[_Sheet]:
        """Read each sheet that holds a table."""
        import openpyxl

        file = io.BytesIO(self.package.as_transitional())
        with warnings.catch_warnings(action="ignore"):  # They are about parts that it would drop, and we keep.
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        as_text = replace(options, delimiter="\t", decimal=".", encoding="utf-8")
        sheets, refusals = [], []
        for sheet in book.worksheets:
            text = _as_text(sheet, options)
            try:
                table = Table(text, as_text)
                table.warnings += [several.left_alone(other) for _, other in several.others_of(table)]
            except InputError as error:
                refusals.append((len(text), f"sheet {sheet.title}: {error}"))
            else:
                pivot_ranges = list(map(Area.of, self.package.pivot_ranges(self.paths[sheet.title])))
                sheets.append(_Sheet(sheet.title, self.cells[sheet.title].numbers, pivot_ranges, table))
        if not sheets:
            raise InputError(max(refusals)[1])
        return sheets

    def _stored_for_each(self, stored: dict[str, Any]) -> list[dict[str, Any] | None]:
        by_name = {facts["name"]: facts for facts in stored.get("sheets", [])}
        return [by_name.get(sheet.name) for sheet in self.sheets]

    def _placed(self, signal: Signal, number: int) -> Signal:
        sheet = self.sheets[number].name
        is_alone = sum(bool(table.signals) for table in self.tables) == 1
        return replace(
            signal, name=signal.name if is_alone else f"{sheet} {signal.name}", place=signal.place | {"sheet": sheet}
        )

    def _title(self, number: int) -> str:
        return f"sheet {self.sheets[number].name}: "


def read(data: bytes, options: ReadOptions) -> Workbook:
    return Workbook(data, options)


def _as_text(sheet: Any, options: ReadOptions) -> bytes:
    """Write a line for each row and a tab between cells, so that the text has the sheet's layout."""
    sheet.reset_dimensions()
    lines, cells = [], 0
    clocks: set[int] = set()  # The columns with times of day.
    for row in sheet.iter_rows(values_only=True):
        check_size(cells := cells + len(row), options)
        clocks |= {column for column, value in enumerate(row) if isinstance(value, datetime.time)}
        values = (_as_duration(value, sheet.parent.epoch) if k in clocks else value for k, value in enumerate(row))
        lines.append("\t".join(map(_cell_text, values)))
    return "\n".join([*lines, ""]).encode("utf-8", "replace")


def _as_duration(value: Any, epoch: datetime.datetime) -> Any:
    """Let a time of day run on past midnight, where openpyxl gives the first days of the workbook's calendar."""
    from openpyxl.utils.datetime import to_excel

    if isinstance(value, datetime.datetime) and value.year <= epoch.year + 1:
        return datetime.timedelta(days=to_excel(value, epoch))
    return value


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value).translate(_PLAIN)
