"""Dates and times, in any spelling, as seconds since 1970 (UTC where no zone is given)."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime
from itertools import pairwise

import numpy as np
import pyarrow as pa

from blupcli.arrays import Array
from blupcli.columns.ticks import TICKS_A_SECOND, Points
from blupcli.errors import InputError
from blupcli.formats.tables import strings

_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+)?(?: ?([AaPp])\.?[Mm]\.?)?")
_MONTH_AND_NUMBER = re.compile(r"([^\W\d]{3,})[-/.' ]+(\d\d)|(\d\d)[-/. ]([^\W\d]{3,})")
_DATE = re.compile(r"(?<![\d:/.-])(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?![\d:])")
_ZONE_NAME = re.compile(r"(?<=[\d ])(?![AP]M\b)([A-Z]{3,4})\b(?![-+]\d)(?=\]?$| \d{4}$)")
# In hours. Names with several meanings, such as CST, IST and BST, are not among them.
_ZONES = {"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONES |= {"JST": 9, "AEST": 10, "AEDT": 11}
_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|(GMT|UTC)?[-+]\d\d?:?(\d\d)?)( \(.*\))?$")
_PARTNERS = {"CDT": ("CST", -6), "GMT": ("BST", 1)}  # One name settles what the other means.
PIVOT = 69  # Two-digit years from here on are of the 1900s, as in POSIX.
DAY = 86400
DAYS_A_MONTH = 2  # Rows of a list by days have at least so many.


def iso_seconds(texts: strings.Strings) -> Points | None:
    """Read times in ISO 8601 the quick way. Returns None if they are not all so written."""
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            strings.to_nanoseconds(texts[:64], zone)
            return Points.of_ticks(strings.to_nanoseconds(texts, zone), np.ones(len(texts), bool), TICKS_A_SECOND["ns"])
    return None


def seconds(texts: list[str]) -> Array:
    """Read dates or clock times as seconds. A text that is no time gives NaN."""
    clocks = [_CLOCK.fullmatch(text) for text in texts]
    if all(clocks):
        return _clock_seconds([clock for clock in clocks if clock])
    texts = _with_offsets(_with_whole_months(texts))
    readings = {order: _date_seconds(texts, order) for order in _orders(texts)}
    fewest = min(np.isnan(reading).sum() for reading in readings.values())
    possible = {order: reading for order, reading in readings.items() if np.isnan(reading).sum() == fewest}
    # Read the wrong way round, consecutive days become months or years apart.
    travel = {order: np.nansum(abs(np.diff(reading))) for order, reading in possible.items()}
    likely = [order for order in possible if travel[order] <= 2 * min(travel.values())]
    if len(likely) > 1 and "-" not in texts[0][:8]:
        likely = [order for order in likely if order != "ymd"]
    if not all(np.array_equal(possible[order], possible[likely[0]], equal_nan=True) for order in likely):
        raise InputError(
            f"dates like '{texts[0]}' could be day first, month first or year first; write them as YYYY-MM-DD"
        )
    return possible[likely[0]]


def spell(offsets: Array, example: str, origin: int = 0) -> list[str]:
    """Write ISO 8601, or clock times if `example`, the latest time, is one. Whole seconds get no decimals."""
    times = Points(offsets, origin)
    unit = times.finest_unit
    ticks = times.as_ticks(TICKS_A_SECOND[unit])
    whole = not np.any(ticks % TICKS_A_SECOND[unit])
    name = _ZONE_NAME.search(example)
    zoned = (name and name[1] in _ZONES) or _OFFSET.search(example)
    texts = np.datetime_as_string(
        ticks.astype(f"M8[{unit}]"), "s" if whole else None, "UTC" if zoned else "naive"
    ).tolist()
    if not (clock := _CLOCK.fullmatch(example)):
        return list(texts)
    is_duration = int(clock[1]) >= 24 and not _has_minutes_first(clock)
    hours = (ticks // (3600 * TICKS_A_SECOND[unit])).tolist()
    return [
        f"{hour if is_duration else hour % 24:02}{text.partition('T')[2][2:]}"
        for hour, text in zip(hours, texts, strict=True)
    ]


def _has_minutes_first(clock: re.Match[str]) -> bool:
    return clock[3] is None and clock[4] is not None


def _with_offsets(texts: list[str]) -> list[str]:
    """Write zones as numbers. dateutil reads GMT+0200 the other way round, and names by this machine's zone."""
    texts = [re.sub(r"\s*(?:GMT|UTC)(?=[-+]\d)|\s*\([A-Za-z ]+\)$", " ", text).strip() for text in texts]
    names = {found[1] for found in map(_ZONE_NAME.search, texts) if found and ":" in found.string}
    zones = _ZONES | dict(partner for name, partner in _PARTNERS.items() if name in names)
    if len(names) > 1 and (unknown := sorted(names - set(zones))):
        raise InputError(
            f"its time zone {unknown[0]} could be one of several; write the times with offsets, as in +02:00"
        )
    # One unknown zone throughout is left as the time on the wall.
    offsets = {name: f"{zones[name]:+03}:00" if name in zones else "" for name in names}
    return [_ZONE_NAME.sub(lambda found: offsets.get(found[1], found[0]), text) for text in texts] if names else texts


def _with_whole_months(texts: list[str]) -> list[str]:
    """Spell `Jan-20` as the first of January 2020, unless the numbers count the days through several months."""
    found = [_MONTH_AND_NUMBER.fullmatch(text) for text in texts]
    parts = [(one[1] or one[4], one[2] or one[3]) for one in found if one]
    if len(parts) < len(texts):
        return texts
    months, numbers = (sum(this != last for last, this in pairwise(side)) for side in zip(*parts, strict=True))
    if 0 < months < numbers / DAYS_A_MONTH:
        return texts
    return [f"01-{month}-{year}" for month, year in parts]


def _clock_seconds(clocks: list[re.Match[str]]) -> Array:
    """Read times of day, or minutes and seconds. They run on where the clock goes round."""
    parts = np.array([[float((part or "0").replace(",", ".")) for part in clock.groups()[:4]] for clock in clocks])
    if clocks[0][5]:
        parts[:, 0] = parts[:, 0] % 12 + [12 * ((clock[5] or "").lower() == "p") for clock in clocks]
    first = parts[:, 0]
    goes_round_the_hour = clocks[0][3] is None and first.max() < 60 and abs(np.diff(first)).max(initial=0) > 50
    if _has_minutes_first(clocks[0]) or goes_round_the_hour:
        times, period = parts @ [60, 1, 0, 1], 3600
    else:
        has_twelve_hours = not clocks[0][5] and first.min() >= 1 and first.max() <= 12
        times, period = parts @ [3600, 60, 1, 1], DAY // 2 if has_twelve_hours else DAY
    unwrapped = np.unwrap(times, period=period)
    steps = np.diff(unwrapped)
    is_in_order = np.all(steps >= 0) or np.all(steps <= 0)
    return unwrapped if is_in_order and np.ptp(times) < period else np.asarray(times)


def _orders(texts: list[str]) -> tuple[str, ...]:
    """List the orders in which the column's dates may give the year, the month and the day."""
    found = next(filter(None, map(_DATE.search, texts)), None)
    if not found or len(found[1]) > 2:
        return ("ymd",)
    orders = ["dmy"]
    if found[2] != ".":
        orders.append("mdy")
    if len(found[4]) <= 2:
        orders.append("ymd")
    return tuple(orders)


def _date_seconds(texts: list[str], order: str) -> Array:
    """Read dates as seconds, with their parts in this `order`, such as `dmy`."""
    from dateutil import parser

    def as_iso(found: re.Match[str]) -> str:
        parts = dict(zip(order, map(int, (found[1], found[3], found[4])), strict=True))
        year = parts["y"]
        if year < 100:
            year += 1900 if year >= PIVOT else 2000
        return date(year, parts["m"], parts["d"]).isoformat()

    def read(text: str) -> datetime | None:
        with suppress(ValueError, ArithmeticError):
            plain = _DATE.sub(as_iso, text.strip("[]"), count=1)
            moment = parser.parse(plain, default=datetime(1970, 1, 1), tzinfos=lambda _, offset: offset or 0)
            return moment.replace(tzinfo=moment.tzinfo or UTC)
        return None

    known = {text: read(text) for text in set(texts)}
    moments = [(text, moment) for text in texts if (moment := known[text])]
    times = np.full(len(texts), np.nan)
    times[[known[text] is not None for text in texts]] = [moment.timestamp() for moment in _with_centuries(moments)]
    return times


def _with_centuries(read: list[tuple[str, datetime]]) -> list[datetime]:
    """Put each year of two digits into the century of its neighbours, and the latest between 1969 and 2068."""
    moments = [moment for _, moment in read]
    if any(str(moment.year) in text for text, moment in read):
        return moments
    years = np.unwrap([moment.year for moment in moments], period=100)
    years -= (years.max(initial=0) - 1900 - PIVOT) // 100 * 100
    with suppress(ValueError):  # A 29th of February has moved to a year that has none.
        return [moment.replace(year=int(year)) for moment, year in zip(moments, years, strict=True)]
    return moments
