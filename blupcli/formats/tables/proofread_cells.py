"""Read a rewritten table again, and compare its numbers with the estimate."""

import numpy as np

from blupcli.arrays import Array, thinned
from blupcli.formats import read_back
from blupcli.formats.tables import cells, parsing, spelling
from blupcli.formats.tables.series import Series

FEWEST_SAMPLES = 16  # Of each series, however many series there are.


def check(
    written: bytes, source: parsing.Parsed, series: list[Series], values: list[Array], delimiter: str, decimal: str
) -> None:
    """Raise unless `written` has the cells of `source`, and those of each series hold its new values.

    Of a long series, a spread sample is read, with the least and the greatest value.
    """
    count = max(read_back.SAMPLES // max(len(series), 1), FEWEST_SAMPLES)
    samples = [_sample(one, new, count) for one, new in zip(series, values, strict=True)]
    found = cells.split(written, delimiter)
    if not np.array_equal(found.firsts, source.cells.firsts):
        raise read_back.mismatch("its rows or cells have moved")
    if not samples:
        return
    chosen, estimates, tolerances = map(np.concatenate, zip(*samples, strict=True))
    chosen, firsts = np.unique(chosen, return_index=True)
    sampled = cells.Cells(written, found.starts[chosen], found.ends[chosen], np.array([0, len(chosen)]))
    numbers = parsing.parse(sampled, decimal, units=source.units).values
    read_back.compare(numbers, estimates[firsts], tolerances[firsts])


def _sample(series: Series, new: Array, count: int) -> tuple[Array, Array, Array]:
    """Pick some cells of a series. Returns them, their new values, and how far rounding may take each."""
    rows, largest = np.flatnonzero(np.isfinite(series.values)), 0.0
    if len(rows):
        known = new if len(rows) == len(new) else new[rows]
        least, greatest = known.argmin(), known.argmax()
        largest = max(-known[least], known[greatest])
        rows = np.concatenate([thinned(rows, count), rows[[least, greatest]]])
    tolerance = spelling.step_for(series.values, new) + read_back.FLOAT_ERROR * largest
    return series.cells[rows], new[rows], np.full(len(rows), tolerance)
