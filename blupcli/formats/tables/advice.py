"""Warnings about a table that was read, but perhaps not as its owner meant."""

import numpy as np

from blupcli.arrays import Array, median, thinned
from blupcli.columns import stretches
from blupcli.formats.tables.columns import Column, Role
from blupcli.formats.tables.encoding import Encoding
from blupcli.formats.tables.parsing import NUMBER, STAMP

FEWEST_NUMBERS = 16  # With fewer, a column of text hardly holds a signal.
FEWEST_MOVES = 7  # That can show how an axis is spaced.


def about_column(column: Column, encoding: Encoding) -> str | None:
    """Warn of a column that holds both numbers and words."""
    if column.role not in (Role.SIGNAL, Role.TEXT):
        return None
    words = column.cells[column.kinds >= STAMP]
    if column.role == Role.TEXT and column.count(NUMBER) >= max(FEWEST_NUMBERS, len(words) / 4):
        return f"{column.name} mixes numbers and text, and was left alone; add it to --columns or the text to --missing"
    if column.role == Role.TEXT or not len(words):
        return None
    cells = column.parsed.cells
    example = f"'{encoding.text(cells.text(words[0]))[:40]}' on line {cells.line_of(words[0])}"
    if len(words) > 1:
        example += f" (and {len(words) - 1} more cells)"
    return f"{column.name}: {example} is no number, and was kept as a gap; name such markers in --missing"


def about_records(columns: list[Column]) -> list[str]:
    """Say why a whole table of numbers was left alone."""
    roles = {column.role: column for column in columns}
    if Role.RECORD in roles and Role.SIGNAL not in roles:
        return [f"it was left alone, as {roles[Role.RECORD].reason}"]
    return []


def about_axis(name: str, positions: Array) -> str | None:
    """Warn of an axis that is clearly out of order or uneven, since `denoise` takes the rows as equally spaced."""
    positions = stretches.without_joints(positions[np.isfinite(positions)])
    steps = np.diff(positions)
    if len(steps) and np.ptp(steps) < 0.1 * abs(steps[0]):
        return None
    moves = abs(steps[steps != 0])
    if len(moves) < FEWEST_MOVES:
        return None
    step = median(thinned(moves, 1 << 14))
    if np.any(steps > 0) and np.any(steps < 0):
        is_byte_counter = step == 1 and moves.max() in (255, 65535)
        is_shuffled = np.count_nonzero(np.diff(steps > 0)) > len(steps) / 4
        if is_byte_counter or not (is_shuffled or moves.max() > 4 * step):
            return None
        return f"{name} goes back and forth; use --group for several signals, or 'blupwave fit' for unsorted samples"
    # Times that were rounded, or that jitter, stay within a step or two of a straight line.
    drift = abs(positions - np.linspace(positions[0], positions[-1], len(positions))).max()
    has_odd_steps = np.mean(abs(moves - step) > 0.4 * step) > 0.05
    has_pauses = moves[moves > 3 * step].sum() > 0.05 * moves.sum()
    if (has_odd_steps or has_pauses) and drift > 2 * step:
        return f"{name} is unevenly spaced, but the rows were taken as even; 'blupwave fit' uses their true positions"
    return None
