"""Read every cell as a number, and say what the others are."""

import re
import unicodedata
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from blupcli.arrays import Array, spans
from blupcli.columns.column import MISSING, NUMBER, STAMP, TEXT
from blupcli.formats.tables import strings
from blupcli.formats.tables.cells import Cells
from blupcli.parallel import threads

CHUNK = 1 << 16
MINUS_SIGN = "\N{MINUS SIGN}".encode()

_MARKER = (
    rb"(?i)^([+-]?(nan|inf|infinity|1[.,]#[a-z]+0*)|null|none|nil|n/?a|n\.a\.|nat|<na>|\\N|#[a-z/0]+[!?]?|-+|\?|\.)$"
)
_WIDE_DIGITS = rb"(\xef\xbc[\x90-\x99])+"  # As East Asian keyboards type them, in UTF-8.
_FULL_WIDTH = rb"^(-|\xef\xbc\x8d)?%s((\.|\xef\xbc\x8e)%s)?$" % (_WIDE_DIGITS, _WIDE_DIGITS)
_MONTH = rb"(jan|feb|m(a|..)r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
_STAMP = (
    rb"(?i)^\[?([a-z]{3,9},? )?(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d+:\d\d"
    rb"|\d{4}[-/]?[qw]?\d\d?$|\d\d?/\d{4}$|\d{8}[t_ ]\d{4}"
    rb"|\d\d?(st|nd|rd|th)?[-/. ]*%s[-/., ]*\d|%s[-/., ]+\d|\d{4}[- ]%s|\d{4}[^\x00-\x7f]{2,3} ?\d)" % ((_MONTH,) * 3)
)
_SPACES = "|".join(" '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}").encode() + b"|\xa0"
_WITH_UNIT = re.compile(rb"(\$|\xe2\x82\xac|\xc2?\xa3)? ?[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?( ?[^\d.,:\s)-][^\d\s]{0,5})?")


Units: TypeAlias = list[tuple[bytes, bytes]]  # What stands before and after numbers, such as $ or V.


@dataclass(frozen=True)
class Parsed:
    cells: Cells
    values: Array  # NaN where a cell is not a number.
    kinds: Array
    units: Units


def parse(cells: Cells, decimal: str, markers: tuple[str, ...] = (), units: Units | None = None) -> Parsed:
    """Give every cell its kind and its value. The `units` are found, unless they are given."""
    units = _units_of(cells) if units is None else units
    trim_units(cells, units)
    parsed = Parsed(cells, np.full(len(cells.starts), np.nan), np.zeros(len(cells.starts), np.uint8), units)
    marker_texts = [marker.encode("utf-8", "surrogateescape") for marker in markers]
    marker_values = [value for mark in ".," for value in read_cells(strings.from_list(marker_texts), mark)[0]]

    def parse_chunk(part: slice) -> None:
        filled = np.flatnonzero(cells.ends[part] > cells.starts[part]) + part.start
        texts = cells.texts(part if len(filled) == part.stop - part.start else filled)
        values, kinds = read_cells(texts, decimal)
        marked = (kinds == NUMBER) & ~np.isfinite(values)
        if markers:
            marked |= strings.matches(texts, b"^(" + b"|".join(map(_literal, marker_texts)) + b")$")
            marked |= np.isin(values, marker_values)
        values[marked], kinds[marked] = np.nan, MISSING
        parsed.values[filled], parsed.kinds[filled] = values, kinds

    threads.run_all(parse_chunk, spans(len(cells.starts), CHUNK))
    return parsed


def read_cells(texts: strings.Strings, decimal: str) -> tuple[Array, Array]:
    """Return the number in each text, and its kind."""
    if decimal == ",":
        swapped = bytes(strings.concatenated(texts)).translate(bytes.maketrans(b",.", b".,"))
        numerals = strings.from_offsets(swapped, np.append(0, strings.lengths(texts).cumsum()))
    else:
        numerals = texts
    # A failing cast is slow, so a few cells are tried first.
    with suppress(pa.ArrowInvalid):
        strings.to_floats(numerals[-256:])
        return strings.to_floats(numerals).copy(), np.full(len(texts), NUMBER, np.uint8)
    values, kinds = np.full(len(texts), np.nan), np.full(len(texts), TEXT, np.uint8)
    rest = np.arange(len(texts))
    grouped = rb"([1-9]\d{0,2}((,|%s)\d{2,3})*(,|%s)\d{3}|\d+)(\.\d*)?([eEdD][-+]?\d+)?" % (_SPACES, _SPACES)
    for kind, source, pattern, tidy in (
        (NUMBER, numerals, rb"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$", None),
        (NUMBER, numerals, rb"^(([-+]|%s)?%s|\(%s\)|%s-)$" % (MINUS_SIGN, grouped, grouped, grouped), _plain_numerals),
        (NUMBER, numerals, _FULL_WIDTH, _narrow_numerals),
        (STAMP, texts, _STAMP, None),
        (MISSING, texts, _MARKER, None),
    ):
        found = strings.matches(strings.take(source, rest), pattern)
        kinds[rest[found]] = kind
        if kind == NUMBER and found.any():
            chosen = strings.take(source, rest[found])
            values[rest[found]] = strings.to_floats(tidy(chosen) if tidy else chosen)
        if not len(rest := rest[~found]):
            break
    return values, kinds


def _plain_numerals(texts: strings.Strings) -> strings.Strings:
    """Drop thousands marks, and give a leading ASCII minus to every way to write a negative."""
    texts = strings.replace(texts, rb"^(?:%s(.*)|\((.*)\)|(.*)-)$" % MINUS_SIGN, rb"-\1\2\3")
    return strings.replace(strings.replace(texts, b",|" + _SPACES, b""), b"[dD]", b"e")


def _narrow_numerals(texts: strings.Strings) -> strings.Strings:
    return strings.from_list([unicodedata.normalize("NFKC", text.decode()).encode() for text in texts.to_pylist()])


def _units_of(cells: Cells) -> Units:
    """Find the units and currency signs that most rows have."""
    rows = np.linspace(0, len(cells.widths) - 1, min(len(cells.widths), 40)).astype(int)
    affixes: Counter[tuple[bytes, bytes]] = Counter()
    for row in rows:
        sample = range(cells.firsts[row], min(cells.firsts[row + 1], cells.firsts[row] + 32))
        found = filter(None, (_WITH_UNIT.fullmatch(cells.text(cell)) for cell in sample))
        affixes.update({(match[1] or b"", match[2] or b"") for match in found})
    labels = (b"am", b"pm", b"st", b"nd", b"rd", b"th")
    common = [pair for pair, count in affixes.items() if any(pair) and count > max(4, len(rows) / 2)]
    return [(prefix, suffix) for prefix, suffix in common if suffix.strip().lower() not in labels]


def trim_units(cells: Cells, units: Units) -> None:
    """Move the cells' bounds in, so that these units lie outside them."""
    for prefix, suffix in units:
        pattern = b"^%s ?[-+]?\\d[\\d.,]*([eE][-+]?\\d+)?%s$" % (_literal(prefix), _literal(suffix))
        chosen = strings.matches(cells.texts(slice(None)), pattern)
        cells.starts[chosen] += len(prefix)
        cells.ends[chosen] -= len(suffix)
        cells.starts[chosen] += cells.codes[cells.starts[chosen]] == ord(" ")


def _literal(text: bytes) -> bytes:
    return b"".join(b"\\x%02x" % byte for byte in text)
