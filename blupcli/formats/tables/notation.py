"""How a table writes its numbers: the decimal mark, the digits, the exponent and the signs."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from blupcli.arrays import Array
from blupcli.formats.tables import strings
from blupcli.formats.tables.parsing import MINUS_SIGN

SIGNIFICANT = 16  # The digits that a float is sure of, or nearly.
MOST_DIGITS = 18  # That a 64-bit integer always holds.
LEAST_POWER = -307  # Below this power of ten, a float starts to lose digits.
_EXPONENT = re.compile(rb"([eEdD])([-+]?)(\d+)\)?$")
_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_NEGATIVE_FORMS = ((MINUS_SIGN, b""), (b"(", b")"), (b"", b"-"))


@dataclass(frozen=True)
class Notation:
    """One way to write numbers."""

    decimal: bytes = b"."
    decimals: int = 0
    exponent: bytes = b""  # Its letter; empty for fixed notation.
    exponent_digits: int = 2
    exponent_plus: bytes = b"+"
    plus: bytes = b""
    negative: tuple[bytes, bytes] = (b"-", b"")  # Before and after the digits.

    @classmethod
    def of(cls, texts: list[bytes], decimal: str) -> "Notation":
        """Find the notation that most of these numbers are written in."""
        return cls._of_forms(tuple(text.translate(_AS_ZEROS) for text in texts), decimal)

    @classmethod
    @lru_cache(1024)  # The many series of a map have few forms.
    def _of_forms(cls, texts: tuple[bytes, ...], decimal: str) -> "Notation":
        mark = decimal.encode()
        fractions = filter(None, (re.search(re.escape(mark) + rb"(\d*)", text) for text in texts))
        notation = cls(mark, decimals=max((len(fraction[1]) for fraction in fractions), default=0))
        if any(text.startswith(b"+") for text in texts):
            notation = replace(notation, plus=b"+")
        exponents = list(filter(None, map(_EXPONENT.search, texts)))
        if 2 * len(exponents) > len(texts):
            notation = replace(
                notation,
                exponent=exponents[0][1],
                exponent_digits=min(len(exponent[3]) for exponent in exponents),
                exponent_plus=b"+" if all(exponent[2] for exponent in exponents) else b"",
            )
        for before, after in _NEGATIVE_FORMS:
            if any(text.startswith(before) and text.endswith(after) for text in texts):
                notation = replace(notation, negative=(before, after))
        return notation

    def refined(self, values: Array, step: float) -> "Notation":
        """Give it enough decimals to resolve `step` in these values, and no more than a float has."""
        top = _power_of_largest(values)
        needed = -math.floor(math.log10(max(step, math.ulp(0))))
        if self.exponent:
            return replace(self, decimals=min(max(self.decimals, needed + top), SIGNIFICANT))
        if abs(top) >= SIGNIFICANT:
            return replace(self, exponent=b"e").refined(values, step)
        return replace(self, decimals=min(max(self.decimals, needed), SIGNIFICANT - 1 - top))

    def spell(self, values: Array) -> strings.Strings:
        """Write finite values of any size. Decimals beyond what an integer holds are zeros."""
        sizes = abs(values)
        tail: list[strings.Strings | bytes] = []
        if self.exponent:
            powers = np.floor(np.log10(np.where(sizes > 0, sizes, 1))).clip(LEAST_POWER)
            powers += np.round(sizes / 10**powers, min(self.decimals, SIGNIFICANT)) >= 10
            sizes = sizes / 10**powers
            signs = (self.exponent + self.exponent_plus, self.exponent + b"-")
            tail = [strings.pick(signs, powers < 0), strings.of_integers(abs(powers), self.exponent_digits)]
        exact = min(self.decimals, MOST_DIGITS - 1 - _power_of_largest(sizes))
        if exact < 0:
            return replace(self, exponent=b"e", decimals=SIGNIFICANT).spell(values)
        scaled = np.rint(sizes * 10.0**exact)
        is_negative = (values < 0) & (scaled > 0)
        digits = strings.of_integers(scaled, exact + 1)
        if exact:
            digits = strings.insert(digits, -exact, self.decimal)
        if exact < self.decimals:
            tail.insert(0, (b"" if exact else self.decimal) + b"0" * (self.decimals - exact))
        if self.negative[1]:
            tail.append(strings.pick([b"", self.negative[1]], is_negative))
        return strings.join(strings.pick([self.plus, self.negative[0]], is_negative), digits, *tail)


def last_digit(text: bytes, decimal: str) -> float:
    """Return what one unit of a number's last digit is worth: 0.01 for 3.25, and 1e-7 for 2.5e-06."""
    exponent = _EXPONENT.search(text)
    power = int(exponent[2] + exponent[3]) if exponent else 0
    return float(f"1e{power - Notation.of([text], decimal).decimals}")


def _power_of_largest(values: Array) -> int:
    return math.floor(math.log10(float(abs(values).max(initial=0)) or 1))
