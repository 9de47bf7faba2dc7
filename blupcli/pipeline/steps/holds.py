"""A sensor that updates more slowly than its log repeats each value. Only the updates are denoised."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.arrays import Array, distinct, median
from blupcli.data import Facts
from blupcli.pipeline.work import Work

PERIODS = (1.75, 64)  # In samples. Shorter holds cannot be told from rounding, and longer ones are settings.
FEWEST_UPDATES = 32
FEWEST_VALUES = 9  # Set points and logic levels return to the same few.
REGULAR_SHARE = 0.7  # Of the holds, which last one period.
TURNING_SHARE = 0.25  # Of the updates. Noise turns round at two in three; a sweep of set points hardly ever.


def find(work: Work) -> Facts | None:
    values = work.values[0]
    if not _may_apply(work) or np.count_nonzero(values[1:] == values[:-1]) < (1 - 1 / PERIODS[0]) * len(values):
        return None
    starts = _starts(values)
    lengths, turns = np.diff(starts), np.diff(np.diff(values[starts]) > 0)
    if len(starts) < FEWEST_UPDATES or len(distinct(values[starts])) < FEWEST_VALUES:
        return None
    period = float(lengths[lengths <= 1.5 * median(lengths)].mean())
    regular = np.mean(abs(lengths - period) <= max(0.9, period / 4))
    is_held = PERIODS[0] <= period <= PERIODS[1] and regular >= REGULAR_SHARE and turns.mean() >= TURNING_SHARE
    return {"period": period} if is_held else None


def _may_apply(work: Work) -> bool:
    """A recalled noise is that of the updates only if the report says so."""
    if len(work.shape) > 1 or work.shape[0] < FEWEST_UPDATES or work.companions_gaps or work.errors is not None:
        return False
    if work.memories:
        return any(facts["step"] == "holds" for facts in work.memories[0].steps)
    return work.options.noise_model != "white"


@contextmanager
def applied(work: Work, facts: Facts) -> Iterator[None]:
    """Each update stands in the middle of its hold, and a smooth curve through them gives the other samples."""
    held, gaps, starts = work.values, work.gaps, _starts(work.values[0])
    lengths = np.diff(starts, append=held.shape[1])
    counts = np.maximum(np.rint(lengths / max(facts["period"], 1) - 0.1), 1).astype(
        int
    )  # An update may repeat a value.
    within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    middles = np.repeat(starts - 0.5, counts) + (within + 0.5) * np.repeat(lengths / counts, counts)
    rows = np.rint(middles).astype(int)
    work.values = held[:, rows]
    work.gaps, work.clean = (None if array is None else array[:, rows] for array in (gaps, work.clean))
    yield
    if work.is_changed:
        from scipy.interpolate import Akima1DInterpolator

        curve = Akima1DInterpolator(middles, work.values[0], method="makima")
        held[0] = curve(np.arange(held.shape[1]).clip(middles[0], middles[-1]))
    work.values, work.gaps = held, gaps


def _starts(values: Array) -> Array:
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))
