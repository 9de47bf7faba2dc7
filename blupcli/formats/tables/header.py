"""Column names, and the lists of columns that flags take."""

import re
import unicodedata

from blupcli.errors import InputError
from blupcli.formats.tables.block import Block
from blupcli.formats.tables.cells import Cells
from blupcli.formats.tables.encoding import Encoding

_UNIT = r"[munµμkMGc]?(?:s|V|A|W|Hz|m|g|Pa|N|K|Ω|bar|Wh)(?:/\S+)?|°\w?|deg ?\w?|%\w*|dBm?|pp[mb]|rpm"
_NO_NAME = re.compile(  # Units, numbers and marks for missing values.
    rf"{_UNIT}|[\[(].*[\])]|-|1/\w+|a\.u\.|(?i:volts?|amp(ere)?s?|sec(ond)?s?|min|counts?|units?)"
    r"|[-+]?\d+([.,]\d+)?|(?i:nan|n/?a|null|none|missing)|Avg|Smp"
)
MORE_NAMES = 1.5  # The header row next to the data has the names, unless one above it has so many times as many.


class UnknownColumnError(InputError):
    """A flag names a column that the table does not have, or that cannot serve."""


def read_names(cells: Cells, block: Block, encoding: Encoding, *, spaced: bool) -> list[list[str]]:
    """Return, for each column, its name and then what the other header rows call it."""
    widths = cells.widths[block.rows]
    width = int(min(widths.max(), 4 * widths.mean() + 64))  # One endless row must not widen all the others.
    headers: list[list[str]] = []
    filled = max(index for index, text in enumerate(cells.row_texts(block.rows[0])) if text) + 1
    for row in range(block.start - 1, max(block.start - 8, -1), -1):
        texts = [encoding.text(text).replace('""', '"') for text in cells.row_texts(row)]
        texts[0] = re.sub(r"^(#+|%|//)\s*", "", texts[0])
        if spaced:
            texts = _aligned_names(cells, row, texts[not texts[0] :], width, encoding)
        if not any(text.strip("-=_ :") for text in texts):
            continue
        if len(texts) < min(filled, width) or (spaced and len(texts) != width) or len(headers) == 3:
            break
        headers.append([*texts, *[""] * width][:width])
    best = 0
    for index, texts in enumerate(headers[1:], 1):
        is_as_full = sum(map(bool, texts)) >= sum(map(bool, headers[best]))
        if is_as_full and _count_names(texts) >= MORE_NAMES * _count_names(headers[best]):
            best = index
    headers = headers[best : best + 1] + headers[:best] + headers[best + 1 :]
    return [[header[column] for header in headers if header[column]] for column in range(width)]


def _aligned_names(cells: Cells, row: int, words: list[str], width: int, encoding: Encoding) -> list[str]:
    """Give each column its name. Between spaces a name may be several words, and R gives row names no heading."""
    line = encoding.text(cells.data[cells.starts[cells.firsts[row]] : cells.ends[cells.firsts[row + 1] - 1]])
    if len(words) == width - 1 and '"' in line:
        return ["", *words]
    phrases = re.split(r"\s{2,}|\t", line.lstrip("#% "))
    return phrases if len(words) > width == len(phrases) else words


def _count_names(texts: list[str]) -> int:
    """Count the different names in a header row. The first column may go without one, as an index does."""
    return len({text for text in texts if text and not _NO_NAME.fullmatch(text)} | ({texts[0]} & {""}))


def unit_of(names: list[str]) -> str:
    """Return the unit that a column's name ends in, as in `U (mV)`, or that a row of units gives. It may be empty."""
    in_name = re.search(rf"[\[(]({_UNIT}|[CF])[\])]$", names[0]) if names else None
    below = (name.strip("[]()") for name in names[1:])
    unit = in_name[1] if in_name else next((name for name in below if re.fullmatch(_UNIT, name)), "")
    return re.sub(r"^(°|deg ?)(?=.)", "", unicodedata.normalize("NFKC", unit))


def pick(spec: str, names: list[list[str]], flag: str) -> list[int]:
    """Return the columns, counted from 0, of a list of names, numbers and ranges."""
    if not spec.isdigit() and (named := _named(spec, names)):
        return named
    columns = [column for item in spec.split(",") for column in _pick_item(item.strip(), names, flag)]
    return list(dict.fromkeys(columns))


def pick_one(spec: str, names: list[list[str]], flag: str) -> int:
    """Return the one column that a flag names, counted from 0."""
    columns = pick(spec, names, flag)
    if len(columns) > 1:
        raise UnknownColumnError(f"{flag} {spec} matches {len(columns)} columns; give one column's number")
    return columns[0]


def _pick_item(item: str, names: list[list[str]], flag: str) -> list[int]:
    """Return the columns of one name, number or range."""
    if not item.isdigit() and (named := _named(item, names)):
        return named
    bounds = re.fullmatch(r"([0-9]*)(-?)([0-9]*)", item)
    if not bounds or not item.strip("-"):
        known = [aliases[0] for aliases in names if aliases]
        choices = (
            f"it has {', '.join(known[:8])}{', …' * (len(known) > 8)}"
            if known
            else "it has no header, so give a number"
        )
        raise UnknownColumnError(f"{flag}: no column is named '{item}'; {choices}")
    first = int(bounds[1] or 1)
    last = int(bounds[3] or len(names)) if bounds[2] else first
    if not 1 <= first <= last <= len(names):
        raise UnknownColumnError(f"{flag}: there is no column {item}; columns count from 1 to {len(names)}")
    return list(range(first - 1, last))


def _named(name: str, names: list[list[str]]) -> list[int]:
    """Find the columns of a name. An exact one wins; then any header row will do, in any case and Unicode form."""
    exact = [column for column, aliases in enumerate(names) if aliases[:1] == [name]]
    return exact or [column for column, aliases in enumerate(names) if folded(name) in map(folded, aliases)]


def folded(name: str) -> str:
    """Return the form in which names are compared: any letter case and any Unicode form will do."""
    return unicodedata.normalize("NFKC", name).casefold().strip()
