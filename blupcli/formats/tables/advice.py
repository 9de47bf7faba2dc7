"""Warnings about a table that was read, but perhaps not as its owner meant."""

from blupcli.columns.column import NUMBER, STAMP, Column, Role
from blupcli.formats.tables.encoding import Encoding

FEWEST_NUMBERS = 16  # With fewer, a column of text hardly holds a signal.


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
