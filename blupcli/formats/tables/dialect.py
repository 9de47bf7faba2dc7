"""Work out a table's delimiter and decimal mark from a sample of its lines."""

import re
from dataclasses import dataclass

import numpy as np

from blupcli.arrays import Array
from blupcli.columns import column
from blupcli.errors import InputError
from blupcli.formats.tables import cells, parsing
from blupcli.formats.tables.block import survey_rows
from blupcli.formats.tables.cells import SPACES

DELIMITERS = "\t;|,"  # On a tie, the first wins.
SAMPLE = 1 << 15
NO_NUMBERS = "it has no column of numbers; check the file, or set --delimiter, --decimal or --skip"


@dataclass(frozen=True)
class Reading:
    """A sample, as one dialect reads it."""

    delimiter: str
    decimal: str
    parsed: parsing.Parsed
    rows: Array

    def cells_of(self, *kinds: int) -> Array:
        """Return the data rows' cells of these kinds."""
        chosen = np.zeros(len(self.parsed.cells.widths), bool)
        chosen[self.rows] = True
        return np.flatnonzero(np.repeat(chosen, self.parsed.cells.widths) & np.isin(self.parsed.kinds, kinds))

    def texts_of(self, *kinds: int) -> list[bytes]:
        return list(self.parsed.cells.texts(self.cells_of(*kinds)).to_pylist())

    @property
    def explained(self) -> int:
        """The bytes that it reads as numbers."""
        numbers = self.cells_of(column.NUMBER)
        return int(np.sum(self.parsed.cells.ends[numbers] - self.parsed.cells.starts[numbers]))

    @property
    def width(self) -> int:
        return int(np.bincount(self.parsed.cells.widths[self.rows]).argmax())

    @property
    def header(self) -> list[bytes]:
        return self.parsed.cells.row_texts(self.rows[0] - 1) if self.rows[0] else []


def detect(data: bytes, delimiter: str | None, decimal: str | None) -> tuple[str, str]:
    """Return the delimiter and the decimal mark: as given, as declared, or those that explain the most cells."""
    if declared := re.match(rb'"?sep=([^\w\s".+-]|\t)"?\s*[\r\n]', data):
        delimiter = delimiter or declared[1].decode("latin-1")
    if delimiter and decimal:
        return delimiter, decimal
    sample = _sample(data)
    marks = [delimiter] if delimiter else [mark for mark in DELIMITERS if mark.encode() in sample] + [SPACES]
    readings = {mark: found for mark in marks if (found := _readings(sample, mark, decimal))}
    if not readings:
        raise InputError(NO_NUMBERS)
    best = {mark: max(found, key=lambda reading: reading.explained) for mark, found in readings.items()}
    chosen = _choose_delimiter(best)
    return chosen.delimiter, _settle_decimal(readings[chosen.delimiter])


def _sample(data: bytes) -> bytes:
    """Take whole lines from the start, and from further on in case the header is long."""
    if len(data) <= 3 * SAMPLE:
        return data
    pieces, end, line_end = [], 0, re.compile(rb"\r\n?|\n|\Z")
    for position in (0, len(data) // 3, 2 * len(data) // 3):
        start = position and max(end, next(line_end.finditer(data, position)).end())
        end = next(line_end.finditer(data, min(start + SAMPLE, len(data)))).end()
        pieces.append(data[start : min(end, start + 32 * SAMPLE)])
    return b"".join(pieces)


def _readings(sample: bytes, delimiter: str, decimal: str | None) -> list[Reading]:
    readings = []
    may_have_commas = b"," in sample or delimiter == ";"
    for mark in decimal or (".," if may_have_commas else "."):
        parsed = parsing.parse(cells.split(sample, delimiter), mark)
        if survey := survey_rows(parsed):
            readings.append(Reading(delimiter, mark, parsed, survey.candidates))
    return readings


def _choose_delimiter(best: dict[str, Reading]) -> Reading:
    """Choose among the best readings under each delimiter."""
    spaced = best.pop(SPACES, None)
    delimited = [reading for reading in best.values() if reading.width > 1]
    if not delimited:
        # A single column may have spaces between its thousands.
        return max([*filter(None, [spaced]), *best.values()], key=lambda reading: reading.explained)
    marked = max(delimited, key=lambda reading: reading.explained)
    if not spaced or spaced.explained <= marked.explained:
        return marked
    leftovers = spaced.texts_of(column.TEXT, column.STAMP)
    if marked.delimiter == "\t":
        return marked if marked.explained > 0.5 * spaced.explained and leftovers else spaced
    if sum(marked.delimiter.encode() in text for text in leftovers) > 0.2 * len(spaced.rows):
        return marked
    if marked.delimiter != "," or spaced.width > 1 or len(marked.rows) < 0.8 * len(spaced.rows):
        return spaced
    return _one_column_or_two(spaced, marked)


def _one_column_or_two(single: Reading, split: Reading) -> Reading:
    """Decide whether lines like `12,5` are one number with a comma in it, or two numbers."""
    lines = single.texts_of(column.NUMBER)
    if any(re.search(rb",0\d", line) for line in lines) and not all(re.search(rb",\d\d$", line) for line in lines):
        return single
    if any(split.header):
        return split if len(split.header) > 1 else single
    steps = np.diff(split.parsed.values[split.parsed.cells.firsts[split.rows]])
    if len(steps) and steps[0] != 0 and np.mean(steps == steps[0]) > 0.9:
        return split
    if any(re.search(rb",0\d|^-0,", line) or b"," not in line for line in lines):
        return single
    raise InputError(
        f"'{lines[0].decode('latin-1')}' could be one number or two columns; "
        "set --delimiter , for two, or --delimiter space --decimal , for one"
    )


def _settle_decimal(readings: list[Reading]) -> str:
    """Choose between a decimal point and a comma, or raise where the file could mean either."""
    point, comma = readings[0], readings[-1]
    if point.explained != comma.explained or len(readings) == 1:
        return max(readings, key=lambda reading: reading.explained).decimal
    # Every mark has exactly three digits after it, so it might separate thousands.
    numbers = point.texts_of(column.NUMBER)
    marked = [text for text in numbers if b"," in text or b"." in text]
    marks = {mark for mark in ".," if any(mark.encode() in text for text in marked)}
    usual = {".": point.delimiter != ";" or not _mixes_with_hundreds(point), ",": point.delimiter == ";"}
    if not marks or (len(marks) == 1 and usual[min(marks)]):
        return min(marks, default=".")
    raise InputError(
        f"the mark in '{marked[0].decode('latin-1')}' could separate decimals or thousands; "
        "set the decimal mark with --decimal , or --decimal ."
    )


def _mixes_with_hundreds(reading: Reading) -> bool:
    """Say whether a column holds both 987 and 1.012."""
    table = reading.parsed.cells
    columns = ([table.text(cell) for cell in table.column(reading.rows, k)] for k in range(min(reading.width, 32)))
    return any(any(re.fullmatch(rb"-?\d{3}", t) for t in texts) and any(b"." in t for t in texts) for texts in columns)
