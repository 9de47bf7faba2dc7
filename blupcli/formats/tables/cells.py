"""Find where every cell of a delimited text starts and ends."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blupcli.arrays import Array, spans
from blupcli.formats.tables import strings
from blupcli.parallel import threads

SPACES = " "  # As a delimiter, it stands for any run of spaces and tabs.
CHUNK = 1 << 22
_LF, _CR, _QUOTE = b'\n\r"'
_LINE_END = re.compile(rb"\r\n?|\n")


@dataclass(frozen=True)
class Cells:
    """A cell's span leaves out its padding and its quotes."""

    data: bytes
    starts: Array
    ends: Array
    firsts: Array  # The index of each row's first cell, then the number of cells.

    @classmethod
    def none(cls) -> "Cells":
        return cls(b"", np.empty(0, int), np.empty(0, int), np.zeros(1, int))

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.firsts)

    @cached_property
    def has_double_spaces(self) -> bool:
        return b" " in self.data and b"  " in self.data  # One byte is far quicker to seek.

    @property
    def codes(self) -> Array:
        return np.frombuffer(self.data, np.uint8)

    def text(self, cell: int) -> bytes:
        return self.data[self.starts[cell] : self.ends[cell]] if cell >= 0 else b""

    def unquoted(self, cell: int) -> bytes:
        """Return a cell's text, with the doubled quotes of a quoted cell made single."""
        text, start = self.text(cell), self.starts[cell]
        is_quoted = b'""' in text and self.data[max(start - 8, 0) : start].rstrip(b" ").endswith(b'"')
        return text.replace(b'""', b'"') if is_quoted else text

    def row_texts(self, row: int) -> list[bytes]:
        return [self.text(cell) for cell in range(self.firsts[row], self.firsts[row + 1])]

    def texts(self, cells: Array | slice) -> strings.Strings:
        """Return the texts of some cells, which must ascend."""
        return strings.from_spans(self.data, self.starts[cells], self.ends[cells])

    def column(self, rows: Array, column: int) -> Array:
        """Return the index of the cell in each row, or −1 where the row is too short."""
        return np.where(self.widths[rows] > column, self.firsts[rows] + column, -1)

    def followed_by(self, other: "Cells") -> "Cells":
        """Join two stretches of whole lines."""
        return Cells(
            self.data + other.data,
            np.append(self.starts, other.starts + len(self.data)),
            np.append(self.ends, other.ends + len(self.data)),
            np.append(self.firsts, other.firsts[1:] + len(self.starts)),
        )

    def cut_after(self, rows: int) -> tuple["Cells", "Cells"]:
        """Cut a stretch of whole lines in two, after so many of them."""
        count = self.firsts[rows]
        size = next(_LINE_END.finditer(self.data, self.ends[count - 1])).end()
        first = Cells(self.data[:size], self.starts[:count], self.ends[:count], self.firsts[: rows + 1])
        rest = Cells(self.data[size:], self.starts[count:] - size, self.ends[count:] - size, self.firsts[rows:] - count)
        return first, rest

    def line_of(self, cell: int) -> int:
        """Return a row's line in the file, counted from 1."""
        start = int(self.starts[cell])
        return 1 + (self.data.count(b"\n", 0, start) or self.data.count(b"\r", 0, start))


def split(data: bytes, delimiter: str) -> Cells:
    """Find where each cell starts and ends. Delimiters and line ends inside quotes do not count."""
    codes = np.frombuffer(data, np.uint8)
    marks = b" \t" if delimiter == SPACES else delimiter.encode()
    index = np.int32 if len(data) < 2**31 - 1 else np.int64

    def separators(part: slice) -> Array:
        found = codes[part] == _LF
        for mark in marks:
            found |= codes[part] == mark
        if data.find(b"\r", part.start, part.stop) >= 0:
            following = codes[part.start + 1 : part.stop + 1]
            found[: len(following)] |= (codes[part][: len(following)] == _CR) & (following != _LF)
        return (np.flatnonzero(found) + part.start).astype(index)

    ends = np.concatenate([*threads.each(separators, spans(len(data), CHUNK)), np.array([len(data)], index)])
    if b'"' in data:
        ends = ends[np.searchsorted(_field_quotes(data, marks), ends) % 2 == 0]
    ends_row = np.append(_is_any(codes[ends[:-1]], b"\r\n"), True)
    starts = np.append(index(0), ends[:-1] + 1)
    padding = b" \t\r\0\x1a".translate(None, marks)
    _trim(data, starts, ends, padding)
    if delimiter == SPACES:
        starts, ends, ends_row = _without_blanks(starts, ends, ends_row)
    if b'"' in data:
        edges = codes[np.minimum([starts, ends - 1], len(data) - 1)]
        quoted = (ends - starts >= 2) & (edges == _QUOTE).all(axis=0)
        starts, ends = starts + quoted, ends - quoted
        _trim(data, starts, ends, b" ")
    return Cells(data, starts, ends, np.append(0, np.flatnonzero(ends_row) + 1).astype(index))


def _field_quotes(data: bytes, marks: bytes) -> Array:
    """Find the quotes, in pairs around quoted text. A lone inch mark opens nothing."""
    data = _without_dittos(data, marks)
    codes = np.frombuffer(b"\n" + data + b"\n", np.uint8)
    quotes = np.flatnonzero(codes == _QUOTE)
    neighbours = marks + b'\r\n "'
    paired = _is_any(codes[quotes[::2] - 1], neighbours).all() and _is_any(codes[quotes[1::2] + 1], neighbours).all()
    if len(quotes) % 2 == 0 and paired:
        return quotes - 1
    edge = b"[^" + re.escape(marks) + b"\r\n]"
    field = re.compile(b"(?<!" + edge + b') *("(?:[^"]|""){0,2000}+") *(?!' + edge + b")")
    return np.array([edge for found in field.finditer(data) for edge in (found.start(1), found.end(1) - 1)], int)


def _without_dittos(data: bytes, marks: bytes) -> bytes:
    """Turn ditto marks into apostrophes, so that they open no quoted cell.

    A quote that is a whole field, with the next one alone on a later line, means "as above".
    """
    codes = np.frombuffer(data, np.uint8)
    quotes, edges = np.flatnonzero(codes == _QUOTE), marks + b"\r\n "
    opens_field = (quotes == 0) | _is_any(codes[quotes - 1], edges)
    closes_field = (quotes == len(codes) - 1) | _is_any(codes.take(quotes + 1, mode="clip"), edges)
    is_alone = opens_field & closes_field
    if np.count_nonzero(is_alone) < 2:
        return data
    lines = np.searchsorted(np.flatnonzero(_is_any(codes, b"\r\n")), quotes[is_alone])
    pairs = len(lines) // 2
    if np.all(lines[: 2 * pairs : 2] == lines[1::2]) or _closes_quoted_text(is_alone):
        return data
    codes = codes.copy()
    codes[quotes[is_alone]] = ord("'")
    return codes.tobytes()


def _closes_quoted_text(is_alone: Array) -> bool:
    """Say whether a lone quote closes text that ends in a delimiter or a space."""
    return bool(len(is_alone) % 2 == 0 and not np.any(is_alone[::2] & is_alone[1::2]))


def _trim(data: bytes, starts: Array, ends: Array, padding: bytes) -> None:
    """Move each span's ends inwards past `padding`, in place."""
    padding = bytes(byte for byte in padding if byte in data)
    codes = np.frombuffer(data, np.uint8)
    for edges, step, look in ((ends, -1, -1), (starts, 1, 0)) if padding else ():
        active = np.flatnonzero(_is_any(codes.take(edges + look, mode="clip"), padding) & (starts < ends))
        # A few cells with very long padding are quicker to finish one by one.
        while len(active) > 16:
            edges[active] += step
            more = _is_any(codes.take(edges[active] + look, mode="clip"), padding)
            active = active[more & (starts[active] < ends[active])]
        for cell in active:
            text = data[starts[cell] : ends[cell]]
            edges[cell] += step * (len(text) - len(text.lstrip(padding) if step > 0 else text.rstrip(padding)))


def _without_blanks(starts: Array, ends: Array, ends_row: Array) -> tuple[Array, Array, Array]:
    """Drop the empty cells, so that a run of spaces is one separator. A blank row keeps one empty cell."""
    kept = starts < ends
    last = np.flatnonzero(ends_row)
    filled = np.diff(kept.cumsum(dtype=starts.dtype)[last], prepend=0)
    kept[last[filled == 0]] = True
    ends_row = np.zeros(np.count_nonzero(kept), bool)
    ends_row[np.maximum(filled, 1).cumsum() - 1] = True
    return starts[kept], ends[kept], ends_row


def _is_any(codes: Array, members: bytes) -> Array:
    found = np.zeros(codes.shape, bool)
    for member in members:
        found |= codes == member
    return found
