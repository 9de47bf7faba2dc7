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

# The last digit stands for at most this share of the typical change, so rounding undoes none of it.
RESOLUTION = 1 / 25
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


def respell(cells: Cells, chosen: Array, old: Array, new: Array, delimiter: str, decimal: str) -> list[Edit]:
    """The edits for one signal. Cells whose value is the same keep their bytes."""
    changed = np.isfinite(old) & (new != old)
    if not changed.any():
        return []
    chosen, changes, new = chosen[changed], (new - old)[changed], new[changed]
    examples = thinned(chosen, 32)
    largest = float(abs(changes).max())
    step = RESOLUTION * largest * math.sqrt(np.mean(np.square(changes / largest)))
    notation = notation_of([cells.text(cell) for cell in examples], decimal).refined(new, step)
    aligned = _is_right_aligned(cells, examples)

    def edit(part: slice) -> Edit:
        starts, ends, texts = cells.starts[chosen[part]], cells.ends[chosen[part]], notation.spell(new[part])
        if delimiter == decimal:
            quotes = strings.pick([b'"', b""], cells.codes[starts - 1] == ord('"'))
            texts = strings.join(quotes, texts, quotes)
        return _realigned(cells, Edit(starts, ends, texts), delimiter) if aligned else Edit(starts, ends, texts)

    return list(threads.each(edit, spans(len(chosen), CHUNK)))


def splice(data: bytes, edits: list[Edit]) -> bytes:
    if not edits:
        return data
    starts, ends = np.concatenate([e.starts for e in edits]), np.concatenate([e.ends for e in edits])
    texts = pa.concat_arrays([edit.texts for edit in edits])
    edits.clear()
    order = np.argsort(starts, kind="stable")

    def rebuild(part: slice) -> memoryview:
        chosen = order[part]
        after = np.append(ends[order[part.start - 1]] if part.start else 0, ends[chosen[:-1]])
        return strings.concatenated(strings.join(strings.from_spans(data, after, starts[chosen]), strings.take(texts, chosen)))

    return b"".join([*threads.each(rebuild, spans(len(order), CHUNK)), data[ends[order[-1]] :]])


def _is_right_aligned(cells: Cells, examples: Array) -> bool:
    """Padded on the left, and always the same distance from the cell before."""
    examples = examples[examples > 0]
    padded = any(cells.data[max(start - 2, 0) : start] == b"  " for start in cells.starts[examples])
    return padded and np.ptp(cells.ends[examples] - cells.ends[examples - 1]) == 0


def _realigned(cells: Cells, edit: Edit, delimiter: str) -> Edit:
    """A longer number takes its room from the padding, and a shorter one gives it back."""
    starts, excess = edit.starts.copy(), strings.lengths(edit.texts) - (edit.ends - edit.starts)
    for taken in range(excess.max()):
        spare = (cells.codes[starts - 1] == ord(" ")) & np.isin(cells.codes[starts - 2], list(f" \n{delimiter}".encode()))
        starts -= spare & (excess > taken) & (starts > 1)
    padding = np.maximum(-excess, 0)
    return Edit(starts, edit.ends, strings.join(strings.pick([b" " * k for k in range(padding.max() + 1)], padding), edit.texts))
