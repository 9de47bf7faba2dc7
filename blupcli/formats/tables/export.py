"""Tables that are not the input again: another delimiter, an array, or new columns."""

import io
import re

import numpy as np

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.tables import cells, spelling, strings
from blupcli.formats.tables.table import Table

DELIMITERS = {"csv": ",", "tsv": "\t"}


def with_delimiter(table: Table, data: bytes, target: str) -> bytes:
    """The table with the delimiter that `target` stands for."""
    delimiter = DELIMITERS[target]
    if table.delimiter == delimiter or (target == "csv" and table.delimiter != "\t"):
        return data
    table.warnings.append(f"written as {target.upper()}: its padding, quotes and line ends are not kept")
    grid = cells.split(data.rstrip(b"\r\n"), table.delimiter)
    return _lines([grid.row_texts(row) for row in range(len(grid.widths))], delimiter)


def as_array(table: Table, values: list[Array], target: str | None) -> bytes:
    if target != "npy" or len({len(array) for array in values}) != 1:
        raise InputError(f"this table cannot be written as {target}; give -o a .csv name")
    table.warnings.append("written as an array of the signals: the other columns and the text are not kept")
    return array_bytes(values[0] if len(values) == 1 else np.stack(values, axis=0 if table.by_rows else 1))


def array_bytes(values: Array) -> bytes:
    file = io.BytesIO()
    np.save(file, values, allow_pickle=False)
    return file.getvalue()


def new_table(columns: list[tuple[str, Array | list[bytes]]], target: str | None, like: Table | None = None) -> bytes:
    """Named columns of numbers or of ready texts, in the dialect of the table they came from."""
    if target == "npy":
        return array_bytes(np.squeeze(np.stack([part for _, part in columns if not isinstance(part, list)], axis=1)))
    if target not in (None, *DELIMITERS):
        raise InputError(f"a table cannot be written as {target}; give -o a .csv name")
    delimiter, decimal = (like.delimiter, like.decimal) if like else (",", ".")
    delimiter = DELIMITERS[target] if target else "\t" if delimiter == cells.SPACES and decimal == "," else delimiter
    delimiter = "," if delimiter == cells.SPACES else delimiter
    texts = [part if isinstance(part, list) else spell(part, decimal) for _, part in columns]
    names = [name.replace('"', '""').encode("utf-8", "replace") for name, _ in columns]
    # A spreadsheet would run a name that starts like a formula.
    names = [b"'" + name if re.match(rb"[=@]|[-+]\D", name) else name for name in names]
    return _lines([names, *map(list, zip(*texts, strict=True))], delimiter)


def spell(values: Array, decimal: str, resolution: float = 1e-9) -> list[bytes]:
    """With digits down to this share of their range. Gaps become empty cells."""
    known = np.isfinite(values)
    values = np.where(known, values, 0)
    spread = (float(np.ptp(values[known])) if known.any() else 0) or float(abs(values).max()) or 1
    notation = spelling.Notation(decimal.encode(), exponent=b"e" if abs(values).max() < 1e-4 and values.any() else b"")
    if np.any(values % 1):
        notation = notation.refined(values, resolution * spread)
    elif abs(values).max() >= 1e15:
        notation = notation.refined(values, 1)
    spelled: strings.Strings = notation.spell(values)
    return [text if present else b"" for text, present in zip(spelled.to_pylist(), known.tolist(), strict=True)]


def _lines(rows: list[list[bytes]], delimiter: str) -> bytes:
    mark = delimiter.encode()
    needs_quotes = re.compile(b'["\r\n' + re.escape(mark) + b"]").search
    return b"".join(mark.join(b'"%s"' % text if needs_quotes(text) else text for text in row) + b"\n" for row in rows)
