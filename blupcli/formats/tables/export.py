"""Tables that are not the input again: another delimiter, an array, or new columns."""

import io
import re
from itertools import pairwise

import numpy as np

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.tables import cells, spelling, strings

DELIMITERS = {"csv": ",", "tsv": "\t"}


def with_delimiter(data: bytes, old: str, new: str) -> bytes:
    grid = cells.split(data.rstrip(b"\r\n"), old)
    return _lines([list(map(grid.unquoted, range(*ends))) for ends in pairwise(grid.firsts.tolist())], new)


def as_array(signals: list[Array], axis: int) -> bytes:
    """A `.npy` file, with several signals side by side along `axis`."""
    file = io.BytesIO()
    np.save(file, signals[0] if len(signals) == 1 else np.stack(signals, axis), allow_pickle=False)
    return file.getvalue()


def new_table(
    columns: list[tuple[str, Array | list[bytes]]], target: str | None, delimiter: str = ",", decimal: str = "."
) -> bytes:
    """Named columns of numbers or of ready texts, in the dialect of the table they came from."""
    if target == "npy":
        return as_array([part for _, part in columns if not isinstance(part, list)], axis=1)
    if target not in (None, *DELIMITERS):
        raise InputError(f"a table cannot be written as {target}; give -o a .csv name")
    delimiter = DELIMITERS[target] if target else "\t" if delimiter == cells.SPACES and decimal == "," else delimiter
    delimiter = "," if delimiter == cells.SPACES else delimiter
    texts = [part if isinstance(part, list) else spell(part, decimal) for _, part in columns]
    names = [_as_text(name).encode("utf-8", "replace") for name, _ in columns]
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


def _as_text(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    return "'" + name if re.match(r"[=+@\t\r-]", name) and not re.fullmatch(r"[-+][\d.]+", name) else name


def _lines(rows: list[list[bytes]], delimiter: str) -> bytes:
    mark = delimiter.encode()
    needs_quotes = re.compile(b'["\r\n' + re.escape(mark) + b"]").search
    return b"".join(
        mark.join(b'"%s"' % text.replace(b'"', b'""') if needs_quotes(text) else text for text in row) + b"\n"
        for row in rows
    )
