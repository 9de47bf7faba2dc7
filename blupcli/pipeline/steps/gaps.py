"""Missing samples are filled in from their neighbours. The filling is never written back."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.arrays import Array, moving_mean
from blupcli.data import Facts
from blupcli.pipeline.work import Work

LONGEST_BRIDGE = 32


def find(work: Work) -> Facts | None:
    return None if work.gaps is None else {}


@contextmanager
def applied(work: Work, _: Facts) -> Iterator[None]:
    assert work.gaps is not None
    whole, gaps = work.values, work.gaps
    kept: Array | slice = slice(None)
    if len(work.shape) == 1:
        # Signals that are shrunk together must keep the same rows.
        others = work.companions_gaps
        if all(other is not None for other in others):
            kept = positions_to_keep(np.all(np.array([gaps, *others]), axis=(0, 1)))
        work.positions = None if isinstance(kept, slice) else kept
        work.values, work.gaps = whole[:, kept], gaps[:, kept]
        work.clean = None if work.clean is None else work.clean[:, kept]
        if work.errors is not None:
            work.errors = np.array(work.errors[kept], float)
            interpolate(work.errors, work.gaps[0])
    for channel, channel_gaps in zip(work.values, work.gaps, strict=True):
        interpolate(channel, channel_gaps)
    yield
    if len(work.shape) == 1:
        whole[:, kept] = work.values
        work.values, work.gaps = whole, gaps


def positions_to_keep(gaps: Array) -> Array:
    """The samples of a signal that are transformed: the known ones, and bridges across the gaps.

    Gaps at the ends are dropped. A column that is mostly empty was logged at a lower rate.
    """
    known = np.flatnonzero(~gaps)
    if len(known) < 2:
        return known
    if np.mean(np.diff(known) > 1) > 0.5:
        return known
    inside = np.arange(known[0], known[-1] + 1)
    since_known = inside - np.maximum.accumulate(np.where(gaps[inside], 0, inside))
    return inside[since_known <= LONGEST_BRIDGE]


def interpolate(values: Array, gaps: Array) -> None:
    """Fill the gaps in place from the known samples around them."""
    if gaps.all():
        values[...] = 0
    elif values.ndim == 1:
        values[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), values[~gaps])
    elif gaps.any():
        values[gaps] = 0
        counts = _halved((~gaps).astype(values.dtype))
        coarse = _halved(values) / np.maximum(counts, 1)
        interpolate(coarse, counts == 0)
        for axis, length in enumerate(values.shape):
            coarse = coarse.take(np.arange(length) // 2, axis)
        values[gaps] = moving_mean(coarse, 3, tuple(range(values.ndim)))[gaps]


def _halved(values: Array) -> Array:
    for axis, length in enumerate(values.shape):
        values = np.add.reduceat(values, np.arange(0, length, 2), axis)
    return values
