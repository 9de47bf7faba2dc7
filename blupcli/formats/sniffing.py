"""A quick look at whether a file of an unknown extension holds a table. It loads none of the readers."""

import os
import re
from itertools import groupby

from blupcli.formats import packing

START = 1 << 15  # Bytes, which leave room for a long header.
FEWEST_LINES = 8  # Of numbers, one after another.
LONG_ROW = 16  # Numbers. One such line is a signal.
_NUMBER = re.compile(rb"[-+]?\.?\d[-+\d.:/eEdDTZ]*")  # Dates and times too.


def starts_as_table(path: str) -> bool:
    """Say whether a file's start has some lines in a row that are mostly numbers."""
    start = start_of(path, START).replace(b"\0", b"")  # Without its zero bytes, wide text is plain.
    if re.match(rb"\s*(\{|<[?!]|\[\s*[\[{\d])", start):  # JSON and XML.
        return False
    counts = [_numbers_in(line) for line in start.splitlines() if line.strip()]
    longest = max((len(list(run)) for has_numbers, run in groupby(counts, bool) if has_numbers), default=0)
    return longest >= FEWEST_LINES or max(counts, default=0) >= LONG_ROW


def start_of(path: str, size: int) -> bytes:
    """Return a file's first bytes, unpacked, or none if it cannot be read."""
    if not os.path.isfile(path):  # A pipe would wait for a writer.
        return b""
    try:
        with open(path, "rb") as file:
            packed = packing.packing_of(file.peek(16))
            return bytes((packing.opened(file, packed) if packed else file).read(size))
    except Exception:  # Each codec has errors of its own, and what cannot be read is no table.
        return b""


def _numbers_in(line: bytes) -> int:
    """Count a line's numbers, or return 0 if they are fewer than its words."""
    fields = re.findall(rb'[^\s,;|"]+', line)
    numbers = sum(bool(_NUMBER.fullmatch(field)) for field in fields)
    return numbers if 2 * numbers >= len(fields) else 0
