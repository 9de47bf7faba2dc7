"""The XML inside a workbook, edited as text so that everything else in it keeps its bytes."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree import ElementTree

BOOK = "xl/workbook.xml"
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(?:row\b([^>]*)>|c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>))", re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b([^>]*)")
_PLACE = re.compile(rb"""\br=["']([A-Z]*)(\d+)""")
_NO_NUMBER = re.compile(rb"""\bt=["'](?!n["'])""")
# The schema puts these after the calculation's settings.
_AFTER_CALCULATION = re.compile(
    rb"<(?:\w+:)?(?:oleSize|customWorkbookViews|pivotCaches|smartTag|webPublish|fileRecoveryPr|extLst)|</(?:\w+:)?workbook>"
)


@dataclass
class Cells:
    """Places are a row and a column, counted from 0."""

    numbers: dict[tuple[int, int], tuple[int, int]]  # The span of each plain number.
    formulas: set[tuple[int, int]]
    has_stored_results: bool = False


def sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:] for link in links}
    sheets = ElementTree.fromstring(archive.read(BOOK)).iterfind("{*}sheets/{*}sheet")
    return {s.get("name", ""): targets[value] for s in sheets for key, value in s.attrib.items() if key.endswith("}id")}


def scan(xml: bytes) -> Cells:
    cells, row, column = Cells({}, set()), -1, -1
    for found in _ROW_OR_CELL.finditer(xml):
        place = _PLACE.search(found[1] or found[2] or b"")
        if found[1] is not None:
            row, column = int(place[2]) - 1 if place else row + 1, -1
            continue
        column = _column(place[1]) if place else column + 1
        value = _VALUE.search(xml, *found.span(3)) if found[3] else None
        if formula := _FORMULA.search(found[3] or b""):
            cells.formulas.update(_filled_by(formula[1]), [(row, column)])
            cells.has_stored_results |= value is not None
        elif value and not _NO_NUMBER.search(found[2]) and (row, column) not in cells.formulas:
            cells.numbers[row, column] = value.span(1)
    return cells


def with_values(xml: bytes, values: dict[tuple[int, int], float]) -> bytes:
    """`values` is keyed by span."""
    pieces, position = [], 0
    for (start, end), value in sorted(values.items()):
        pieces += [xml[position:start], repr(value).removesuffix(".0").encode()]
        position = end
    return b"".join([*pieces, xml[position:]])


def recalculating(book: bytes) -> bytes:
    """The workbook's settings, with an order to work out every formula when it is opened."""
    book = re.sub(rb"""\sfullCalcOnLoad=["']\w*["']""", b"", book)
    if re.search(rb"<(\w+:)?calcPr\b", book):
        return re.sub(rb"<(\w+:)?calcPr\b", rb'\g<0> fullCalcOnLoad="1"', book, count=1)
    sheets = next(re.finditer(rb"</(\w+:|)sheets>", book))
    place = next(_AFTER_CALCULATION.finditer(book, sheets.end())).start()
    return book[:place] + b'<%scalcPr fullCalcOnLoad="1"/>' % sheets[1] + book[place:]


def repacked(archive: zipfile.ZipFile, parts: dict[str, bytes]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as new:
        new.comment = archive.comment
        for old in archive.infolist():
            info = zipfile.ZipInfo(old.filename, old.date_time)
            info.compress_type, info.external_attr = old.compress_type, old.external_attr
            new.writestr(info, parts.get(old.filename) or archive.read(old))
    return file.getvalue()


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _filled_by(attributes: bytes) -> Iterator[tuple[int, int]]:
    """The other cells of an array formula hold its results, and no formula of their own."""
    area = re.search(rb"""\bref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""", attributes)
    if area and b"shared" not in attributes:
        columns = range(_column(area[1]), min(_column(area[3]) + 1, _column(area[1]) + 256))
        yield from ((row, column) for row in range(int(area[2]) - 1, min(int(area[4]), 1 << 20)) for column in columns)
