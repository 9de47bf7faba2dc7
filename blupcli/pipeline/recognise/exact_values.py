"""Find one exact value that recurs and cannot be chance, such as a battery's rests at 0 A or a depth map's holes.

Noise spreads a reading over the neighbouring values. So such a value either has no others near it, or comes back far
more often than they do.
"""

import numpy as np

from blupcli.arrays import Array, median, thinned
from blupcli.noise.sample import signal_tiles

MAX_SAMPLES = 1 << 13  # Samples, in whole rows of an image.
FEWEST_SAMPLES = 3  # That have the value.
FEWEST_LEVELS = 8  # Among fewer, every value recurs.
FAR = 6  # In usual steps between neighbouring samples: beyond the reach of noise.
NEIGHBOURS = 8  # Levels on each side, with which a value's returns are compared.
FEWEST_RETURNS, PILE_UP = 4, 5  # It returns so often, and so many times as often as any of those.
OFF_GRID = 0.1  # Of a step.


def find(values: Array, gaps: Array | None) -> Array | None:
    """Return where a channel has such a value, or None if it has none. Tried are 0, the commonest and the extremes."""
    some = _rows(values) if gaps is None else _rows(values)[~_rows(gaps)]
    ascending = np.sort(some)
    if some.size == values.size and not np.count_nonzero(ascending[2:] == ascending[:-2]):
        return None
    steps = some[1:] - some[:-1]
    levels, visits = _visits(some[1:][steps != 0])
    if len(levels) < FEWEST_LEVELS:
        return None
    reach = FAR * median(abs(steps[steps != 0]))
    low, high = float(values.min()), float(values.max())
    for value in dict.fromkeys((0.0, float(levels[visits.argmax()]), low, high)):
        if not low <= value <= high:
            continue
        start, stop = int(levels.searchsorted(value)), int(levels.searchsorted(value, "right"))
        others = levels[max(start - 1, 0) : start].tolist() + levels[stop : stop + 1].tolist()
        if min(abs(other - value) for other in others) > reach and _stands_alone(values, gaps, value, reach):
            return _where(values, gaps, value)
        if _piles_up(levels, visits, start, stop, reach) and (
            low < value < high or not _is_clipped(some, value, reach)
        ):
            return _where(values, gaps, value)
    return None


def has_true_zeros(values: Array) -> bool:
    """Say whether a signal is exactly 0 far more often than its nearest other values lead one to expect.

    On a grid, as counts are, each step toward 0 may multiply the samples as the step before it did.
    """
    zeros = len(values) - np.count_nonzero(values)
    if not FEWEST_RETURNS < zeros < len(values):
        return False
    expected = 0.0
    for side in (values[values > 0], -values[values < 0]):
        levels, counts = np.unique(side, return_counts=True)
        if len(levels) > 1 and abs(levels[1] / levels[0] - round(levels[1] / levels[0])) > OFF_GRID:
            expected = max(expected, counts[0])
        elif len(levels):
            expected = max(expected, counts[0], counts[0] ** 2 / counts[1:2].max(initial=1))
    return bool(zeros > FEWEST_RETURNS + PILE_UP * expected)


def _rows(values: Array) -> Array:
    """Take some long stretches of a signal, or some whole rows of an image, as one vector."""
    if values.ndim == 1:
        return signal_tiles(values).ravel()
    rows = values.reshape(-1, values.shape[-1])
    return rows[thinned(np.arange(len(rows)), max(MAX_SAMPLES // rows.shape[1], NEIGHBOURS))].ravel()


def _visits(arrivals: Array) -> tuple[Array, Array]:
    """Return the distinct values, and how often each was arrived at. A value that is held counts once."""
    ascending = np.sort(arrivals)
    is_new = np.ones(len(ascending) + 1, bool)
    is_new[1:-1] = ascending[1:] != ascending[:-1]
    starts = is_new.nonzero()[0]
    return ascending[starts[:-1]], starts[1:] - starts[:-1]


def _piles_up(levels: Array, visits: Array, start: int, stop: int, reach: float) -> bool:
    """Say whether the level at `start` is returned to far more often than the nearest others within reach."""
    if start == stop or visits[start] <= FEWEST_RETURNS:
        return False
    around = slice(max(start - NEIGHBOURS, 0), stop + NEIGHBOURS)
    distances = abs(levels[around] - levels[start])
    usual = visits[around].max(where=(distances > 0) & (distances <= reach), initial=1)
    return bool(visits[start] > FEWEST_RETURNS + PILE_UP * (usual - 1))


def _where(values: Array, gaps: Array | None, value: float) -> Array:
    return np.asarray(values == value if gaps is None else (values == value) & ~gaps)


def _stands_alone(values: Array, gaps: Array | None, value: float, reach: float) -> bool:
    """Say whether a value comes in several runs, and no other lies within reach of it. One run may be a held peak."""
    where = _where(values, gaps, value).ravel()
    count, first = np.count_nonzero(where), int(where.argmax())
    if count < FEWEST_SAMPLES or where[first : first + count].all():
        return False
    is_near = (values >= value - reach) & (values <= value + reach)
    return bool(np.count_nonzero(is_near if gaps is None else is_near & ~gaps) == count)


def _is_clipped(some: Array, value: float, reach: float) -> bool:
    """Say whether a pile at an end of the range is clipped noise, which has many values or neighbours near it."""
    has_it = some == value
    step = median(abs(np.diff(some)[has_it[1:] != has_it[:-1]]))
    # Photon noise is far larger at saturation than is usual in the image. At 0 it is at its least.
    is_near = abs(some - value) <= (max(reach, step / 2) if value else reach)
    return bool(step <= reach or np.count_nonzero(is_near) > 2 * np.count_nonzero(has_it))
