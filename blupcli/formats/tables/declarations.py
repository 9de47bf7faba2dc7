"""What the lines above a table declare about its numbers."""

import re

_MISSING_VALUE = re.compile(
    rb"(?i)(?:\bnull|missing|no[ _-]?data|fill[ _-]?value|bad[ _]?(?:value|flag|data)|undef|invalid|absent)"
    rb"[^\d\r\n-]{0,40}(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)"
)
_INTEGER_FORMAT = re.compile(
    rb"(?i)\b(u?int(8|16|32|64)?(_t)?|integers?)\b(?![.\w]| ?time)|\(\d*I\d+\)|##YFACTOR|\$DATA:|<<DATA>>"
)
LEAST_SENTINEL = 9  # A smaller positive number after "missing" is more likely a count of the missing values.


def missing_values(preamble: bytes) -> set[float]:
    """Find the numbers that are declared to stand for a missing value."""
    numbers = map(float, _MISSING_VALUE.findall(preamble))
    return {number for number in numbers if number >= LEAST_SENTINEL or number < 0}


def whole_numbers(preamble: bytes) -> bool:
    """Say whether an integer type or format is declared, so that a reader may fail on decimals."""
    return bool(_INTEGER_FORMAT.search(preamble))
