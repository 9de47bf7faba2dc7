"""Dates and times, in any spelling, as seconds since 1970 (UTC where no zone is given)."""

import re
import warnings
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.tables import strings

_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+)?")
_DAY_AND_MONTH = re.compile(r"(?<![\d/.-])(\d\d?)([-/.])(\d\d?)[-/.]\d")
DAY = 86400


def iso_seconds(texts: strings.Strings) -> Array | None:
    """The quick way, for ISO 8601."""
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            strings.to_nanoseconds(texts[:64], zone)
            return strings.to_nanoseconds(texts, zone) / 1e9
    return None


def seconds(texts: list[str]) -> Array:
    """NaN for a text that is no time."""
    clocks = [_CLOCK.fullmatch(text) for text in texts]
    if all(clocks):
        return _clock_seconds([clock for clock in clocks if clock])
    readings = [_date_seconds(texts, day_first) for day_first in _day_orders(texts)]
    if len(readings) == 1 or np.array_equal(readings[0], readings[1], equal_nan=True):
        return readings[0]
    # Read the wrong way round, consecutive days become months apart.
    travel = [np.nansum(abs(np.diff(reading))) for reading in readings]
    if min(travel) > 0.5 * max(travel) > 0:
        raise InputError(f"dates like '{texts[0]}' could be day first or month first; write them as YYYY-MM-DD")
    return readings[int(np.argmin(travel))]


def spell(times: Array, example: str) -> list[str]:
    """ISO 8601, or a clock time if `example` is one; whole seconds where those are exact."""
    whole = bool(np.all(abs(times - np.round(times)) < 1e-6))
    micro = np.round(times * 1e6).astype(np.int64).astype("datetime64[us]")
    zoned = re.search(r":\d\d(\.\d+)? ?(Z|[-+]\d\d:?\d\d|UTC)$", example)
    texts = np.datetime_as_string(micro, "s" if whole else "us", "UTC" if zoned else "naive").tolist()
    return [text.partition("T")[2] for text in texts] if _CLOCK.fullmatch(example) else texts


def _clock_seconds(clocks: list[re.Match[str]]) -> Array:
    """Times of day, which may pass midnight, or minutes and seconds."""
    parts = np.array([[float((part or "0").replace(",", ".")) for part in clock.groups()] for clock in clocks])
    minutes_first = clocks[0][3] is None and clocks[0][4] is not None
    times = parts @ ([60, 1, 0, 1] if minutes_first else [3600, 60, 1, 1])
    steps = np.diff(times, prepend=times[0])
    in_order = np.all((steps >= 0) | (steps < -DAY / 2))
    return times + DAY * np.cumsum(steps < -DAY / 2) if in_order else times


def _day_orders(texts: list[str]) -> list[bool]:
    """Whether the day comes first: one answer, or both if the dates allow both."""
    found = [match for match in map(_DAY_AND_MONTH.search, texts) if match]
    if not found or any(int(match[3]) > 12 for match in found):
        return [False]
    return [True] if found[0][2] == "." or any(int(match[1]) > 12 for match in found) else [False, True]


def _date_seconds(texts: list[str], day_first: bool) -> Array:
    from dateutil import parser

    def read(text: str) -> float:
        try:
            moment = parser.parse(text.strip("[]"), default=datetime(1970, 1, 1), dayfirst=day_first)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, ArithmeticError):
            return np.nan

    with warnings.catch_warnings(action="ignore"):  # Unknown zone names.
        known = {text: read(text) for text in set(texts)}
    return np.array([known[text] for text in texts])
