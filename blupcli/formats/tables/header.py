"""What stands above a table: the names of its columns, and what it declares about its numbers."""

import re
import unicodedata

from blupcli.formats.tables.block import Block
from blupcli.formats.tables.cells import Cells
from blupcli.formats.tables.encoding import Encoding

_UNIT = r"[munµμkMGc]?(?:s|V|A|W|Hz|m|g|Pa|N|K|Ω|bar|Wh)(?:/\S+)?|°\w?|deg ?\w?|%\w*|dBm?|pp[mb]|rpm"
_NO_NAME = re.compile(  # Units, numbers and marks for missing values.
    rf"{_UNIT}|[\[(].*[\])]|-|1/\w+|a\.u\.|(?i:volts?|amp(ere)?s?|sec(ond)?s?|min|counts?|units?)"
    r"|[-+]?\d+([.,]\d+)?|(?i:nan|n/?a|null|none|missing)|Avg|Smp"
)
MORE_NAMES = 1.5  # The header row next to the data has the names, unless one above it has so many times as many.

_MISSING_VALUE = re.compile(
    rb"(?i)(?:\bnull|missing|no[ _-]?data|fill[ _-]?value|bad[ _]?(?:value|flag|data)|undef|invalid|absent)"
    rb"[^\d\r\n-]{0,40}(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)"
)
_INTEGER_FORMAT = re.compile(
    rb"(?i)\b(u?int(8|16|32|64)?(_t)?|integers?)\b(?![.\w]| ?time)|\(\d*I\d+\)|##YFACTOR|\$DATA:|<<DATA>>"
)
LEAST_SENTINEL = 9  # A smaller positive number after "missing" is more likely a count of the missing values.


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


def missing_values(preamble: bytes) -> set[float]:
    """Find the numbers that are declared to stand for a missing value."""
    numbers = map(float, _MISSING_VALUE.findall(preamble))
    return {number for number in numbers if number >= LEAST_SENTINEL or number < 0}


def whole_numbers(preamble: bytes) -> bool:
    """Say whether an integer type or format is declared, so that a reader may fail on decimals."""
    return bool(_INTEGER_FORMAT.search(preamble))
