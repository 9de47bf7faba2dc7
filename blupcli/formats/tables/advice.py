"""Warnings about a table that was read, but perhaps not as its owner meant."""

import numpy as np

from blupcli.arrays import Array, median, thinned
from blupcli.formats.tables.columns import SIGNAL, Column
from blupcli.formats.tables.encoding import Encoding
from blupcli.formats.tables.parsing import NUMBER, STAMP


def about_column(column: Column, encoding: Encoding) -> list[str]:
    if column.role not in (SIGNAL, "text"):
        return []
    numbers, strays = column.count(NUMBER), column.cells[column.kinds >= STAMP]
    if column.role == "text" and numbers >= max(16, len(strays) / 4):
        return [
            f"{column.name} mixes numbers and text, and was left alone; add it to --columns or the text to --missing"
        ]
    if column.role == "text":
        return []
    found = []
    if len(strays):
        cells = column.parsed.cells
        example = f"'{encoding.text(cells.text(strays[0]))[:40]}' on line {cells.line_of(strays[0])}"
        more = f" (and {len(strays) - 1} more cells)" if len(strays) > 1 else ""
        found.append(
            f"{column.name}: {example}{more} is no number, and was kept as a gap; name such markers in --missing"
        )
    return found


def about_axis(name: str, positions: Array) -> str | None:
    """`denoise` takes the rows as equally spaced; say so where they clearly are not."""
    positions = positions[np.isfinite(positions)]
    steps = np.diff(positions)
    if len(steps) and np.ptp(steps) < 0.1 * abs(steps[0]):
        return None
    moves = abs(steps[steps != 0])
    if len(moves) < 7:
        return None
    backward = min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0))
    step = median(thinned(moves, 1 << 14))
    is_byte_counter = step == 1 and moves.max() in (255, 65535)
    is_shuffled = np.count_nonzero(np.diff(steps > 0)) > len(steps) / 4
    if backward and (is_shuffled or moves.max() > 4 * step) and not is_byte_counter:
        return f"{name} goes back and forth; use --group for several signals, or 'blupwave fit' for unsorted samples"
    # Times that were rounded, or that jitter, stay within a step or two of a straight line.
    drift = abs(positions - np.linspace(positions[0], positions[-1], len(positions))).max()
    ragged = np.mean(abs(moves - step) > 0.4 * step) > 0.05 or moves[moves > 3 * step].sum() > 0.05 * moves.sum()
    if not backward and ragged and drift > 2 * step:
        return f"{name} is unevenly spaced, but the rows were taken as even; 'blupwave fit' uses their true positions"
    return None
