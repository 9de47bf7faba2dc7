"""Put new numbers into a table's text. Every byte around them stays."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from blupcli.arrays import Array, spans
from blupcli.formats.tables import strings
from blupcli.formats.tables.cells import Cells
from blupcli.formats.tables.notation import Notation
from blupcli.parallel import threads

CHUNK = 1 << 17  # Cells that one thread rewrites at a time.
CELLS_A_CHANGE = 4096  # In a chunk, at least: each change costs a few calls of Arrow in every chunk.


@dataclass(frozen=True)
class Change:
    """Cells, in ascending order, that get new values in one notation."""

    cells: Array
    values: Array
    notation: Notation
    is_aligned: bool  # Whether the numbers are padded on the left, to end in one column.


@dataclass(frozen=True)
class _Edit:
    """New texts for some spans of the table's bytes."""

    starts: Array
    ends: Array
    texts: strings.Strings


def apply(cells: Cells, changes: list[Change], delimiter: str) -> bytes:
    """Return the table's text with the changes made."""

    def rewrite_part(part: slice) -> bytes | memoryview:
        edits = [edit for change in changes if (edit := _edit(cells, change, part, delimiter))]
        # A part runs from the end of the cell before it, so that it holds its first cell's padding.
        first = int(cells.ends[part.start - 1]) if part.start else 0
        last = int(cells.ends[part.stop - 1]) if part.stop < len(cells.ends) else len(cells.data)
        if not edits:
            return cells.data[first:last]
        return _splice(cells.data, edits, first, last)

    parts = spans(len(cells.ends), max(CHUNK, CELLS_A_CHANGE * len(changes)))
    return b"".join(threads.each(rewrite_part, parts))


def is_right_aligned(cells: Cells, examples: Array) -> bool:
    """Say whether these cells are padded on the left, and always end as far from the cell before."""
    if not cells.has_double_spaces:
        return False
    examples = examples[examples > 0]
    if not any(cells.data[max(start - 2, 0) : start] == b"  " for start in cells.starts[examples]):
        return False
    widths = cells.ends[examples] - cells.ends[examples - 1]
    # The first field of a line also counts the line end before it, which is one byte or two.
    return bool(np.ptp(widths) == 0 or (np.ptp(widths) <= 2 and np.mean(widths == widths.min()) > 0.6))


def _edit(cells: Cells, change: Change, part: slice, delimiter: str) -> _Edit | None:
    """Spell those of a change's values that lie in one part of the table."""
    bounds = np.array([part.start, part.stop], change.cells.dtype)
    inside = slice(*np.searchsorted(change.cells, bounds))
    chosen = change.cells[inside]
    if not len(chosen):
        return None
    starts = cells.starts[chosen]
    texts = change.notation.spell(change.values[inside])
    if delimiter.encode() == change.notation.decimal:
        is_quoted = cells.codes[starts - 1] == ord('"')
        quotes = strings.pick([b'"', b""], is_quoted)
        texts = strings.join(quotes, texts, quotes)
    edit = _Edit(starts, cells.ends[chosen], texts)
    if change.is_aligned:
        return _realigned(cells, edit, delimiter)
    return edit


def _realigned(cells: Cells, edit: _Edit, delimiter: str) -> _Edit:
    """Let a longer number take its room from the padding, and a shorter one give it back."""
    starts = edit.starts.copy()
    excess = strings.lengths(edit.texts) - (edit.ends - edit.starts)
    separators = list(f" \n{delimiter}".encode())
    for taken in range(excess.max()):
        is_spare = (cells.codes[starts - 1] == ord(" ")) & np.isin(cells.codes[starts - 2], separators)
        starts -= is_spare & (excess > taken) & (starts > 1)
    padding = np.maximum(-excess, 0)
    spaces = strings.pick([b" " * count for count in range(padding.max() + 1)], padding)
    return _Edit(starts, edit.ends, strings.join(spaces, edit.texts))


def _splice(data: bytes, edits: list[_Edit], first: int, last: int) -> memoryview:
    """Return the bytes from `first` to `last`, with the edits in place of their spans."""
    starts = np.concatenate([edit.starts for edit in edits])
    ends = np.concatenate([edit.ends for edit in edits])
    order = np.argsort(starts, kind="stable")
    # The old text is cut at every edge. Each second piece is a number, and gives way to its new text.
    edges = np.empty(2 * len(order) + 2, np.int64)
    edges[0], edges[1:-1:2], edges[2::2], edges[-1] = first, starts[order], ends[order], last
    pieces = pa.concat_arrays([strings.from_offsets(data, edges), *(edit.texts for edit in edits)])
    sequence = np.arange(len(edges) - 1)
    sequence[1::2] = order + len(sequence)
    return strings.concatenated(strings.take(pieces, sequence))
