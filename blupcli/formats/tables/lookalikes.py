"""Know a table from what only looks like one."""

import re
from itertools import pairwise

import numpy as np

from blupcli.arrays import Array
from blupcli.columns.column import NUMBER
from blupcli.errors import InputError
from blupcli.formats.tables.block import Block
from blupcli.formats.tables.parsing import Parsed

FEWEST_LINES = 16  # Of numbers outside the table.
NUMERIC_SHARE = 0.35  # Of digits, in a line that is mostly numbers in some coding.
LONGEST_RECORD = 16  # In lines.


def refuse_lookalikes(parsed: Parsed, block: Block, spans: list[tuple[int, int]]) -> None:
    """Raise if the numbers look like a table and are none, as in records that run over several lines.

    `spans` has the bytes of each table that was found, in order.
    """
    data, rows = parsed.cells.data, block.rows
    if 2 * sum(last - first for first, last in spans) < len(data):
        inside = b"".join(data[first:last] for first, last in spans)
        around = b"".join(data[last:first] for (_, last), (first, _) in pairwise([(0, 0), *spans, (len(data), 0)]))
        outside = [size for line in around.splitlines() if (size := _digits(line))]
        if len(outside) >= FEWEST_LINES and sum(outside) > 1.5 * len(re.sub(rb"\D", b"", inside)):
            raise InputError(
                "most of its numbers are outside the table that was found, or in another coding; "
                "export them as plain columns, or split the file, or pick that table's signals with --columns"
            )
    if _are_settings(parsed, rows):
        raise InputError("it holds settings, a name and a value to a line, and no table; export the data as CSV")
    if _wraps_records(parsed, rows):
        raise InputError(
            "each of its records runs over several lines, so its columns mix different quantities; "
            "export it with one line for each record"
        )


def _digits(line: bytes) -> int:
    count = len(re.sub(rb"\D", b"", line))
    return count if count > NUMERIC_SHARE * len(line.replace(b" ", b"")) else 0


def _are_settings(parsed: Parsed, rows: Array) -> bool:
    if len(rows) > 500:
        return False
    lines = [_start_of(parsed, row) for row in rows]
    keys = [found[1] for line in lines if (found := re.match(rb"(\W*[A-Za-z][^=:]*)(=|: )", line))]
    return len({re.sub(rb"\d", b"", key) for key in keys}) > 0.7 * len(rows)


def _start_of(parsed: Parsed, row: int) -> bytes:
    first, end = parsed.cells.firsts[row : row + 2]
    return b" ".join(map(parsed.cells.text, range(first, min(end, first + 8))))


def _wraps_records(parsed: Parsed, rows: Array) -> bool:
    """Say whether the lines' lengths repeat in a cycle. A log with a slow last column does too, but has an axis."""
    widths, firsts = parsed.cells.widths[rows[:2000]], parsed.cells.firsts[rows[:2000]]
    if np.mean(widths == np.bincount(widths).argmax()) > 0.95 or np.any(parsed.kinds[firsts] != NUMBER):
        return False
    steps = np.diff(parsed.values[firsts])
    if min(np.mean(steps > 0), np.mean(steps < 0)) < 0.05:
        return False
    periods = range(2, min(LONGEST_RECORD, len(widths) // 3) + 1)
    return any(np.all(widths[period:-1] == widths[: -period - 1]) for period in periods)
