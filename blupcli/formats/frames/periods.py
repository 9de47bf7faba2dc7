"""A pandas period, such as a month, is stored as a count of periods since 1970. It stands for its start."""

import json
import re

import numpy as np
import pyarrow as pa

from blupcli.formats.tables.typed_cells import Typed

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DAYS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
_MONTHS_IN = {"M": 1, "Q": 3, "Y": 12, "A": 12}
_UNITS = {"D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s", "ms": "ms", "us": "us", "ns": "ns"}
FIRST_WEEK = -10  # The day on which week 0 starts, of the weeks that end on a Sunday.


def as_times(field: pa.Field, column: Typed) -> Typed:
    """Return a column of periods as their starts, and any other column as it is."""
    metadata = field.metadata or {}
    if getattr(field.type, "extension_name", None) == "pandas.period":  # So it is read once pandas is imported.
        frequency, counts = field.type.freq, column.cast(pa.int64())
    elif metadata.get(b"ARROW:extension:name") == b"pandas.period":
        frequency, counts = json.loads(metadata[b"ARROW:extension:metadata"])["freq"], column
    else:
        return column
    unit, _, end = re.sub(r"^\d+", "", frequency).partition("-")
    numbers = counts.fill_null(0).to_numpy()
    if unit in _MONTHS_IN:
        starts = (_MONTHS_IN[unit] * numbers + _MONTHS.index(end or "DEC") - 11).astype("M8[M]").astype("M8[D]")
    elif unit == "W":
        starts = (7 * numbers + FIRST_WEEK + _DAYS.index(end or "SUN")).astype("M8[D]")
    elif unit == "B":
        starts = np.busday_offset(np.datetime64("1970-01-01"), numbers)
    elif unit in _UNITS:
        starts = numbers.astype(f"M8[{_UNITS[unit]}]")
    else:
        return column
    starts = starts.astype("M8[s]") if starts.dtype in ("M8[h]", "M8[m]") else starts
    return pa.chunked_array([pa.array(starts, mask=counts.is_null().to_numpy())])
