"""Find the formulas whose stored results no longer hold once some cells have changed.

LibreOffice and most libraries trust a stored result. A formula that has none is worked out again.
"""

import re
from collections import defaultdict
from collections.abc import Iterable

from blupcli.formats.workbooks.sheet_xml import Area, Formula, Place

MOST_NESTED_NAMES = 8
_TEXT_OR_ERROR = re.compile(r"""('[^']*')|"[^"]*"|#[A-Z/0]+[!?]?""")  # A sheet's quoted name may hold either.
_SHEET = r"(?:'((?:[^']|'')+)'|([\w.]+))!"
_CELL, _COLUMNS, _ROWS = r"\$?[A-Z]{1,3}\$?\d+", r"\$?[A-Z]{1,3}:\$?[A-Z]{1,3}", r"\$?\d+:\$?\d+"
_REFERENCE = re.compile(rf"(?<![\w.])(?:{_SHEET})?({_CELL}(?::{_CELL})?|{_COLUMNS}|{_ROWS})(?![\w(.])")
_NAME = re.compile(r"(?<![\w.])[^\W\d][\w.]*+(?!\()")
_UNKNOWN_REACH = re.compile(r"(?i)INDIRECT\(|OFFSET\(|[\[:!]")

Reference = tuple[str, Area]  # With the name of its sheet, in lower case.


class _ChangedCells:
    """For each column of each sheet, the first and the last row that changed. What lies between counts too."""

    def __init__(self) -> None:
        self._rows: dict[str, dict[int, tuple[int, int]]] = defaultdict(dict)

    def add(self, sheet: str, area: Area) -> None:
        """Note that an area of a sheet has changed."""
        rows = self._rows[sheet]
        for column in range(area.left, area.right + 1):
            top, bottom = rows.get(column, (area.top, area.bottom))
            rows[column] = min(top, area.top), max(bottom, area.bottom)

    def touch(self, sheet: str, area: Area) -> bool:
        """Say whether an area of a sheet overlaps what has changed."""
        return any(
            area.left <= column <= area.right and top <= area.bottom and area.top <= bottom
            for column, (top, bottom) in self._rows[sheet].items()
        )


def stale_formulas(
    formulas: dict[str, list[Formula]], changes: dict[str, Iterable[Place]], names: dict[str, str]
) -> list[tuple[str, Formula]]:
    """Return the formulas that depend on a changed cell, each with its sheet. In doubt, a formula does."""
    if not any(formula.results for found in formulas.values() for formula in found):
        return []
    changed = _ChangedCells()
    for sheet, places in changes.items():
        for place in places:
            changed.add(sheet.lower(), Area(*place, *place))
    pending = [
        (sheet, formula, _references(formula, sheet.lower(), names))
        for sheet, found in formulas.items()
        for formula in found
    ]
    stale: list[tuple[str, Formula]] = []
    while True:
        unaffected = []
        for sheet, formula, references in pending:
            if references is None or any(changed.touch(*reference) for reference in references):
                changed.add(sheet.lower(), formula.area)
                stale.append((sheet, formula))
            else:
                unaffected.append((sheet, formula, references))
        if len(unaffected) == len(pending):
            return stale
        pending = list(reversed(unaffected))  # A chain of formulas may run either way.


def _references(formula: Formula, sheet: str, names: dict[str, str]) -> list[Reference] | None:
    """Return the ranges that a formula reads, or None where its text does not tell."""
    references: list[Reference] = []
    text, shift = formula.text, formula.shift
    if not text:  # A what-if table.
        return None
    for _ in range(MOST_NESTED_NAMES):
        text = _TEXT_OR_ERROR.sub(lambda found: found[1] or " ", text)
        for quoted, plain, cells in _REFERENCE.findall(text):
            references.append(((quoted.replace("''", "'") or plain or sheet).lower(), Area.of(cells, shift)))
        if any(re.search(r"[:\[]", name) for name, _ in references):  # A range of sheets, or another workbook.
            return None
        rest = _REFERENCE.sub(" ", text)
        used = {name.lower() for name in _NAME.findall(rest)} - {"true", "false"}
        if _UNKNOWN_REACH.search(rest) or not used <= set(names):
            return None
        if not used:
            return references
        text, shift = " ".join(names[name] for name in used), (0, 0)
        if any("$" not in cells for *_, cells in _REFERENCE.findall(text)):
            return None  # Such a name means other cells wherever it is used.
    return None
