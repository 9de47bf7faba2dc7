"""Numbers that stand for a missing value, and what else the lines above a table declare."""

import re

import numpy as np

from blupcli.arrays import Array, quantile

_DECLARED = re.compile(
    rb"(?i)(?:\bnull|missing|no[ _-]?data|fill[ _-]?value|bad[ _]?(?:value|flag|data)|undef|invalid|absent)"
    rb"[^\d\r\n-]{0,40}(-?\d+(?:\.\d*)?(?:e[-+]?\d+)?)"
)
_USUAL = re.compile(r"-?[1-9]?9{2,}(\.(9+|25))?|-9\.9+|-?([678])\3{3,}(\.\3+)?|-?3276[78]|65535|-?214748364[78]")
_WHOLE = re.compile(
    rb"(?i)\b(u?int(8|16|32|64)?(_t)?|integers?)\b(?![.\w]| ?time)|\(\d*I\d+\)|##YFACTOR|\$DATA:|<<DATA>>"
)
HUGE = 1e30  # Instruments write 9.9e37 for an overflow.
MOST_MARKS = 3  # In one column.


def declared(preamble: bytes) -> set[float]:
    """Small numbers are left out: they are more likely a count of the missing values."""
    return {value for value in map(float, _DECLARED.findall(preamble)) if abs(value) >= 9 or value < 0}


def declares_whole_numbers(preamble: bytes) -> bool:
    return bool(_WHOLE.search(preamble))


def is_usual(value: float) -> bool:
    return abs(value) >= HUGE or bool(_USUAL.fullmatch(f"{value:.12g}"))


def find(values: Array, known: set[float]) -> list[float]:
    """The extremes that were declared, or that have a usual mark's digits and lie far from the rest."""
    found: list[float] = []
    while len(found) < MOST_MARKS and values.size:
        extremes = float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
        mark = next((value for value in extremes if value in known or _is_plain(value, values)), None)
        if mark is None or extremes[0] == extremes[1]:
            break
        found.append(mark)
        values = values[values != mark]
    return found


def _is_plain(value: float, values: Array) -> bool:
    if not is_usual(value):
        return False
    others = values[np.isfinite(values) & (values != value)]
    if not others.size:
        return False
    if np.count_nonzero(values == value) == 1:
        return bool(others.size >= 8 and abs(others - value).min() > 3 * np.ptp(others))
    # A sensor that fails may give a few wild values too.
    low, high = quantile(others, 0.05), quantile(others, 0.95)
    step = abs(others - value).min()
    return bool(max(low - value, value - high) > high - low and step > 0.05 * abs(value))
