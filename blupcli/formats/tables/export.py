"""Tables that are not the input again: another delimiter, an array, or new columns."""

import io
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from blupcli.arrays import Array, is_whole
from blupcli.errors import InputError
from blupcli.formats import read_back
from blupcli.formats.tables import cells, parsing, spelling
from blupcli.formats.tables.notation import Notation
from blupcli.report.remarks import as_text

DELIMITERS = {"csv": ",", "tsv": "\t"}


def with_delimiter(data: bytes, old: str, new: str) -> bytes:
    grid = cells.split(data.rstrip(b"\r\n"), old)
    return _lines([list(map(grid.unquoted, range(*ends))) for ends in pairwise(grid.firsts.tolist())], new)


def as_array(signals: list[Array], axis: int) -> bytes:
    """Write a `.npy` file, with several signals side by side along `axis`."""
    file = io.BytesIO()
    np.save(file, signals[0] if len(signals) == 1 else np.stack(signals, axis), allow_pickle=False)
    return file.getvalue()


def new_table(
    columns: list[tuple[str, Array | list[bytes]]], target: str | None, delimiter: str = ",", decimal: str = "."
) -> bytes:
    """Write named columns of numbers or of ready texts, in the dialect of the table they came from."""
    if target == "npy":
        return as_array([part for _, part in columns if not isinstance(part, list)], axis=1)
    if target == "parquet":
        return _as_parquet(columns)
    if target not in (None, *DELIMITERS):
        raise InputError(f"a table cannot be written as {target}; give -o a .csv name")
    if target:
        delimiter = DELIMITERS[target]
    elif delimiter == cells.SPACES:
        delimiter = "\t" if decimal == "," else ","
    texts = [part if isinstance(part, list) else spell(part, decimal) for _, part in columns]
    names = [as_text(name).encode("utf-8", "replace") for name, _ in columns]
    return _lines([names, *map(list, zip(*texts, strict=True))], delimiter)


def padded_table(columns: list[tuple[str, Array]], kept: Sequence[tuple[str, list[bytes]]] = ()) -> bytes:
    """Write columns of any lengths as CSV, after the `kept` ones, which are as long as the longest."""
    length = max((len(values) for _, values in columns), default=0)
    padded = [(name, np.pad(values, (0, length - len(values)), constant_values=np.nan)) for name, values in columns]
    return new_table([*kept, *padded], "csv")


def spell(values: Array, decimal: str, resolution: float = 1e-9) -> list[bytes]:
    """Write numbers with digits down to this share of their range, and read them back. Gaps become empty cells."""
    known = np.isfinite(values)
    texts = np.full(len(values), b"", object)
    if not known.any():
        return list(texts)
    numbers = values[known].astype(float)
    largest = float(abs(numbers).max())
    step = resolution * (float(np.ptp(numbers)) or largest or 1)
    notation = Notation(decimal.encode(), exponent=b"e" if 0 < largest < spelling.SMALLEST_FIXED else b"")
    if not is_whole(numbers):
        notation = notation.refined(numbers, step)
    spelled = notation.spell(numbers)
    read_back.compare(parsing.read_cells(spelled, decimal)[0], numbers, step + read_back.FLOAT_ERROR * largest)
    texts[known] = spelled.to_pylist()
    return list(texts)


def as_strings(texts: list[bytes]) -> Any:
    """Make a Parquet column of texts in UTF-8."""
    return pa.array(texts).cast(pa.string())


def _as_parquet(columns: list[tuple[str, Any]]) -> bytes:
    """Write named columns, of floats or of Arrow's types. NaN becomes null."""
    import pyarrow.parquet as pq

    arrays = [pa.array(part, from_pandas=True) if isinstance(part, np.ndarray) else part for _, part in columns]
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_arrays(arrays, [name for name, _ in columns]), sink)
    return bytes(sink.getvalue())


def _lines(rows: list[list[bytes]], delimiter: str) -> bytes:
    mark = delimiter.encode()
    needs_quotes = re.compile(b'["\r\n' + re.escape(mark) + b"]").search
    return b"".join(
        mark.join(b'"%s"' % text.replace(b'"', b'""') if needs_quotes(text) else text for text in row) + b"\n"
        for row in rows
    )
