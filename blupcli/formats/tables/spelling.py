"""Write new numbers into a table as the table writes its own."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blupcli import threads
from blupcli.arrays import Array, spans, thinned
from blupcli.formats.tables import strings
from blupcli.formats.tables.cells import Cells
from blupcli.formats.tables.parsing import MINUS_SIGN
from blupcli.formats.tables.series import Series
from blupcli.ordering import ordered_pairs

# The last digit stands for at most this share of the typical change, so rounding undoes none of it.
RESOLUTION = 1 / 25
MANY = 256  # Series. So many are a map, written by one program in one way.
EXAMPLES, FEW_EXAMPLES = 32, 3  # Cells of each series whose notation is read.
SIGNIFICANT = 16
CHUNK = 1 << 17
_EXPONENT = re.compile(rb"([eEdD])([-+]?)(\d+)\)?$")


@dataclass(frozen=True)
class Notation:
    decimal: bytes = b"."
    decimals: int = 0
    exponent: bytes = b""  # Its letter; empty for fixed notation.
    exponent_digits: int = 2
    exponent_plus: bytes = b"+"
    plus: bytes = b""
    negative: tuple[bytes, bytes] = (b"-", b"")  # Before and after the digits.

    def refined(self, values: Array, step: float) -> "Notation":
        """With enough digits to resolve `step`, and no more than a float has."""
        top = math.floor(math.log10(float(abs(values).max()) or 1))
        needed = -math.floor(math.log10(max(step, 1e-320)))
        if self.exponent:
            return replace(self, decimals=min(max(self.decimals, needed + top), SIGNIFICANT))
        if not -SIGNIFICANT < top < SIGNIFICANT:
            return replace(self, exponent=b"e").refined(values, step)
        return replace(self, decimals=min(max(self.decimals, needed), SIGNIFICANT - 1 - top))

    def spell(self, values: Array) -> strings.Strings:
        sizes, tail = abs(values), []
        if self.exponent:
            powers = np.floor(np.log10(np.where(sizes > 0, sizes, 1))).clip(-307)
            powers += np.round(sizes / 10**powers, self.decimals) >= 10
            sizes = sizes / 10**powers
            signs = strings.pick([self.exponent_plus, b"-"], powers < 0)
            tail = [self.exponent, signs, strings.from_integers(abs(powers), self.exponent_digits)]
        scaled = np.rint(sizes * 10.0**self.decimals)
        digits = strings.from_integers(scaled, self.decimals + 1)
        if self.decimals:
            digits = pc.binary_replace_slice(digits, -self.decimals, -self.decimals, self.decimal)
        negative = (values < 0) & (scaled > 0)
        if self.negative[1]:
            tail.append(strings.pick([b"", self.negative[1]], negative))
        return strings.join(strings.pick([self.plus, self.negative[0]], negative), digits, *tail)


@dataclass(frozen=True)
class Change:
    """The cells of one series that get new values."""

    cells: Array
    values: Array
    notation: Notation
    is_aligned: bool


@dataclass(frozen=True)
class Edit:
    """New texts for some spans of the table."""

    starts: Array
    ends: Array
    texts: strings.Strings


def notation_of(texts: list[bytes], decimal: str) -> Notation:
    mark = decimal.encode()
    exponents = [found for found in map(_EXPONENT.search, texts) if found]
    notation = Notation(mark, plus=b"+" if any(text.startswith(b"+") for text in texts) else b"")
    if 2 * len(exponents) > len(texts):
        notation = replace(
            notation,
            exponent=exponents[0][1],
            exponent_digits=min(len(found[3]) for found in exponents),
            exponent_plus=b"" if any(not found[2] for found in exponents) else b"+",
        )
    for before, after in ((MINUS_SIGN, b""), (b"(", b")"), (b"", b"-")):
        if any(text.startswith(before) and text.endswith(after) for text in texts):
            notation = replace(notation, negative=(before, after))
    fractions = (re.search(re.escape(mark) + rb"(\d*)", text) for text in texts)
    return replace(notation, decimals=max((len(found[1]) for found in fractions if found), default=0))


def has_only_integers(cells: Cells, series: Series) -> bool:
    known = np.isfinite(series.values)
    spelled = (cells.text(cell).lstrip(b"+-") for cell in thinned(series.cells[known], 32))
    return all(map(bytes.isdigit, spelled)) and not np.any(series.values[known] % 1)


def rewrite(cells: Cells, series: list[Series], values: list[Array], delimiter: str, decimal: str) -> bytes:
    """The table with new values in its series. Cells whose value is the same keep their bytes."""
    examples = EXAMPLES if len(series) < MANY else FEW_EXAMPLES
    found = [_change(cells, one, new, decimal, examples) for one, new in zip(series, values, strict=True)]
    _share_digits(found, series, values)
    changes = [_inside(change, one) for change, one in zip(found, series, strict=True) if change]

    return apply(cells, changes if len(changes) < MANY else _merged(changes), delimiter)


def apply(cells: Cells, changes: list[Change], delimiter: str) -> bytes:
    def rewrite_part(part: slice) -> bytes | memoryview:
        edits = [edit for change in changes if (edit := _edit(cells, change, part, delimiter))]
        # A part runs from the end of the cell before it, so that it holds its first cell's padding.
        first = int(cells.ends[part.start - 1]) if part.start else 0
        last = int(cells.ends[part.stop - 1]) if part.stop < len(cells.ends) else len(cells.data)
        return _splice(cells.data, edits, first, last) if edits else cells.data[first:last]

    return b"".join(threads.each(rewrite_part, spans(len(cells.ends), max(CHUNK, 4096 * len(changes)))))


def _change(cells: Cells, series: Series, new: Array, decimal: str, count: int) -> Change | None:
    changed = np.isfinite(series.values) & (new != series.values)
    if not changed.any():
        return None
    kept = slice(None) if changed.all() else changed
    chosen, moves = series.cells[kept], (new - series.values)[kept]
    examples, largest = thinned(chosen, count), float(abs(moves).max())
    step = RESOLUTION * largest * math.sqrt(np.mean(np.square(moves / largest)))
    notation = notation_of([cells.text(cell) for cell in examples], decimal)
    if np.any(new[kept][:16] % 1) or np.any(new[kept] % 1) or notation.exponent:
        notation = notation.refined(new[kept], step)
    return Change(chosen, new[kept], notation, is_right_aligned(cells, examples))


def _share_digits(changes: list[Change | None], series: list[Series], values: list[Array]) -> None:
    """Rounding to different digits could swap two columns that are in order and nearly touch."""
    for pair in 2 * ordered_pairs([one.values for one in series], [one.place for one in series]):
        low, high = changes[pair[0]], changes[pair[1]]
        if low and high:
            fewest, most = sorted((low.notation.decimals, high.notation.decimals))
            if np.any(values[pair[1]] - values[pair[0]] < 10.0**-fewest):
                for index, change in zip(pair, (low, high), strict=True):
                    changes[index] = replace(change, notation=replace(change.notation, decimals=most))


def _merged(changes: list[Change]) -> list[Change]:
    """One for each way of spelling, since every change costs a few calls of Arrow in every part."""
    alike: dict[tuple[Notation, bool], list[Change]] = {}
    for change in changes:
        alike.setdefault((change.notation, change.is_aligned), []).append(change)
    merged = []
    for same in alike.values():
        cells, values = np.concatenate([one.cells for one in same]), np.concatenate([one.values for one in same])
        order = np.argsort(cells, kind="stable")
        merged.append(replace(same[0], cells=cells[order], values=values[order]))
    return merged


def _inside(change: Change, series: Series) -> Change:
    """Rounding does not take a value that is within the column's range out of it."""
    low, high, scale = np.fmin.reduce(series.values), np.fmax.reduce(series.values), 10.0**change.notation.decimals
    if change.notation.exponent or not low <= change.values.min() <= change.values.max() <= high:
        return change
    # The slack is for limits that are on the grid, but for the error of the product.
    inner = np.ceil(low * scale - 1e-6) / scale, np.floor(high * scale + 1e-6) / scale
    return replace(change, values=change.values.clip(*inner))


def _edit(cells: Cells, change: Change, part: slice, delimiter: str) -> Edit | None:
    inside = slice(*np.searchsorted(change.cells, np.array([part.start, part.stop], change.cells.dtype)))
    if not len(chosen := change.cells[inside]):
        return None
    starts, texts = cells.starts[chosen], change.notation.spell(change.values[inside])
    if delimiter.encode() == change.notation.decimal:
        quotes = strings.pick([b'"', b""], cells.codes[starts - 1] == ord('"'))
        texts = strings.join(quotes, texts, quotes)
    edit = Edit(starts, cells.ends[chosen], texts)
    return _realigned(cells, edit, delimiter) if change.is_aligned else edit


def _splice(data: bytes, edits: list[Edit], first: int, last: int) -> memoryview:
    starts, ends = np.concatenate([e.starts for e in edits]), np.concatenate([e.ends for e in edits])
    order = np.argsort(starts, kind="stable")
    between = strings.from_spans(data, np.append(first, ends[order]), np.append(starts[order], last))
    # The pieces alternate: what lies between, a new text, what lies between.
    sequence = np.empty(2 * len(order) + 1, np.int64)
    sequence[0::2], sequence[1::2] = np.arange(len(between)), order + len(between)
    return strings.concatenated(strings.take(pa.concat_arrays([between, *(e.texts for e in edits)]), sequence))


def is_right_aligned(cells: Cells, examples: Array) -> bool:
    """Padded on the left, and always the same distance from the cell before."""
    examples = examples[examples > 0]
    padded = any(cells.data[max(start - 2, 0) : start] == b"  " for start in cells.starts[examples])
    if not padded:
        return False
    # The first field of a line also counts the line end before it.
    widths = cells.ends[examples] - cells.ends[examples - 1]
    return bool(np.ptp(widths) == 0 or (np.ptp(widths) <= 2 and np.mean(widths == widths.min()) > 0.6))


def _realigned(cells: Cells, edit: Edit, delimiter: str) -> Edit:
    """A longer number takes its room from the padding, and a shorter one gives it back."""
    starts, excess = edit.starts.copy(), strings.lengths(edit.texts) - (edit.ends - edit.starts)
    for taken in range(excess.max()):
        spare = (cells.codes[starts - 1] == ord(" ")) & np.isin(
            cells.codes[starts - 2], list(f" \n{delimiter}".encode())
        )
        starts -= spare & (excess > taken) & (starts > 1)
    padding = np.maximum(-excess, 0)
    return Edit(
        starts, edit.ends, strings.join(strings.pick([b" " * k for k in range(padding.max() + 1)], padding), edit.texts)
    )
