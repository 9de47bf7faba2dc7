"""The cells in a sheet's XML. It is edited as text, so that everything else in it keeps its bytes."""

import html
import re
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

Place: TypeAlias = tuple[int, int]  # A row and a column, counted from 0.
Span: TypeAlias = tuple[int, int]  # Of bytes in the XML.

LAST_ROW, LAST_COLUMN = (1 << 20) - 1, (1 << 14) - 1
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(?:row\b([^>]*)>|c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>))", re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>/]*)?>([^<]+)</(?:\w+:)?v>")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b([^>]*)>([^<]*)")
_PLACE = re.compile(rb"""\br=["']([A-Z]*)(\d+)""")
_NO_NUMBER = re.compile(rb"""\bt=["'](?!n["'])""")
_FILLED_RANGE = re.compile(rb"""\bref=["']([^"']+)""")
_SHARED_INDEX = re.compile(rb"""\bsi=["'](\d+)""")
_CORNER = re.compile(r"(\$?)([A-Z]*)(\$?)(\d*)")


class Area(NamedTuple):
    """A range of cells, with both ends."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def of(cls, text: str, shift: Place = (0, 0)) -> "Area":
        """Read `B2`, `$A$1:C9`, `A:C` or `1:3`. `shift` moves what has no dollar sign, as copying a formula does."""
        rows, columns = [], []
        for corner in text.upper().split(":"):
            found = _CORNER.match(corner)
            assert found is not None
            is_column_fixed, letters, is_row_fixed, digits = found.groups()
            if letters:
                columns.append(_column(letters) + (0 if is_column_fixed else shift[1]))
            if digits:
                is_row_fixed = is_row_fixed or (is_column_fixed and not letters)
                rows.append(int(digits) - 1 + (0 if is_row_fixed else shift[0]))
        rows, columns = rows or [0, LAST_ROW], columns or [0, LAST_COLUMN]
        return cls(min(rows), min(columns), max(rows), max(columns))

    def holds(self, place: Place) -> bool:
        return self.top <= place[0] <= self.bottom and self.left <= place[1] <= self.right


@dataclass
class Formula:
    """A formula, and the stored results of the cells that it fills."""

    text: str
    shift: Place  # From the cell for which the text was written. Neighbours often share one text.
    area: Area
    results: list[Span] = field(default_factory=list)


@dataclass
class SheetCells:
    numbers: dict[Place, Span] = field(default_factory=dict)  # The digits of each plain number.
    formulas: list[Formula] = field(default_factory=list)


def scan(xml: bytes) -> SheetCells:
    """Find the plain numbers and the formulas."""
    cells = SheetCells()
    shared: dict[bytes, tuple[str, Place]] = {}
    arrays: list[Formula] = []  # Their other cells hold results, and no formula of their own.
    row = column = -1
    for found in _ROW_OR_CELL.finditer(xml):
        address = _PLACE.search(found[1] or found[2] or b"")
        if found[1] is not None:
            row, column = int(address[2]) - 1 if address else row + 1, -1
            arrays = [formula for formula in arrays if formula.area.bottom >= row]
            continue
        column = _column(address[1].decode()) if address else column + 1
        place = row, column
        if written := _FORMULA.search(found[3] or b""):
            cells.formulas.append(_formula(written, place, shared))
            arrays += [formula for formula in cells.formulas[-1:] if formula.area != (*place, *place)]
            owner: Formula | None = cells.formulas[-1]
        else:
            owner = next((formula for formula in arrays if formula.area.holds(place)), None) if arrays else None
        value = _VALUE.search(xml, *found.span(3)) if found[3] else None
        if value and owner:
            owner.results.append(value.span())
        elif value and not _NO_NUMBER.search(found[2]):
            cells.numbers[place] = value.span(1)
    return cells


def edited(xml: bytes, edits: dict[Span, bytes]) -> bytes:
    """Replace each span of the XML with its new text."""
    pieces, position = [], 0
    for (start, end), text in sorted(edits.items()):
        pieces += [xml[position:start], text]
        position = end
    return b"".join([*pieces, xml[position:]])


def _formula(written: re.Match[bytes], place: Place, shared: dict[bytes, tuple[str, Place]]) -> Formula:
    attributes, text = written[1], html.unescape(written[2].decode("utf-8", "replace")).strip()
    own_cell = Area(*place, *place)
    if index := _SHARED_INDEX.search(attributes):
        text, origin = shared.setdefault(index[1], (text, place))
        return Formula(text, (place[0] - origin[0], place[1] - origin[1]), own_cell)
    filled = _FILLED_RANGE.search(attributes)
    return Formula(text, (0, 0), Area.of(filled[1].decode()) if filled else own_cell)


def _column(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1
