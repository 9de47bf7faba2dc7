"""One curve a row, as in a plate of wells or a spectrum for each sample.

`benchmarks/layouts.py` measures how often these tests err. Run it after changing a limit.
"""

import math
import re
from itertools import groupby

import numpy as np

from blupcli.arrays import Array, median
from blupcli.columns.bends import bends, mean_of_known
from blupcli.columns.column import MAX_ROWS
from blupcli.columns.traits import Z_LIMIT

FEWEST_FIELDS = 16  # Of a curve. The twelve months of a year are as often twelve series.
FEWEST_LINES = 16  # Of a series that is wrapped over several fields.
FEWEST_ROWS = 8  # Fewer hold no signal down a column.
ENDS = 8  # Fields at each end of a row, among which there may be other quantities.
FOREIGN = 10  # The step to another quantity, over the largest of the next steps within the curve.
LIKE_STEP = 2.5  # A step within a curve, over the mean of the next. Noise in four rows exceeds it once in 400.
# A line's roughness is its bends over its spread: 1 for values in no order, and 0 for a smooth curve.
CURVE, SMOOTH_CURVE = 0.7, 0.5  # The most of a noisy curve, and of one that overrules a time axis.
NO_SERIES = 0.8  # The least of a column whose neighbours are next to unrelated.
LARGE = 0.4  # From here on, to smooth a column takes much of it away.
CLEARLY_ROUGHER = 2
REPEATS = 0.8  # The correlation of neighbouring columns' bends. Separate sensors have at most 0.2.


def fields_of(names: list[str], grid: Array) -> range:
    """Find the fields that could be one curve: most of a row's numbers, side by side, and named alike.

    `grid` has the values of the first rows. Names are alike if they differ only from their first digit on.
    """
    has_numbers = np.asarray(np.isfinite(grid).any(axis=0))
    stems = [re.split(r"[-+.]?\d", name, maxsplit=1)[0] for name in names]
    runs = [[field for field, _ in run] for _, run in groupby(enumerate(stems), lambda pair: pair[1])]
    longest = np.array(max(runs, key=lambda run: has_numbers[run].sum()))
    filled = longest[has_numbers[longest]]
    if len(filled) < FEWEST_FIELDS or 2 * len(filled) <= has_numbers.sum():
        return range(0)
    own = grid[:, filled]
    return range(filled[_foreign_at_start(own)], filled[-1 - _foreign_at_start(own[:, ::-1])] + 1)


def _foreign_at_start(grid: Array) -> int:
    """Count the first fields that are cut off from the curve by a jump, as a sample's reference values are."""
    steps = _first_steps(grid, 2 * ENDS)
    reach = min(ENDS, grid.shape[1] // 4)
    jumps = [k + 1 for k in range(reach) if steps[k] > FOREIGN * steps[k + 1 : k + 1 + ENDS].max() > 0]
    return max(jumps, default=0)


def starts_with_samples(grid: Array) -> bool:
    """Say whether the step from the rows' first field to their second is like the next steps."""
    steps = _first_steps(grid, ENDS + 1)
    return len(steps) > ENDS and bool(steps[0] < LIKE_STEP * steps[1:].mean())


def _first_steps(grid: Array, count: int) -> Array:
    """Return the mean size, over the rows, of each of the first steps from one field to the next."""
    return mean_of_known(abs(np.diff(grid[:, : count + 1])), axis=0)


def are_curves(grid: Array, *, has_axis: bool, has_clock: bool) -> bool:
    """Say whether the series of a grid run along its rows, and not down its columns.

    `has_axis` says that some column orders the rows, and `has_clock` that it is plainly a time or a wavelength.
    """
    along = roughness(grid)
    if len(grid) < FEWEST_ROWS:
        return along < CURVE
    down = roughness(grid.T)
    if not has_axis and down > NO_SERIES:
        return along < CURVE
    if has_clock and down < LARGE:
        return False
    return along < SMOOTH_CURVE and down > CLEARLY_ROUGHER * along and _correlation_across(grid) > REPEATS


def roughness(lines: Array) -> float:
    """Return the bends of the typical line over its spread. A first row of times is left out of each column."""
    lines = lines[:, 1:]
    spreads = mean_of_known(abs(lines - mean_of_known(lines)[:, None]))
    shares = mean_of_known(abs(bends(lines)))[spreads > 0] / spreads[spreads > 0]
    shares = shares[np.isfinite(shares)]
    return median(shares) if len(shares) else math.nan


def _correlation_across(grid: Array) -> float:
    """Correlate the bends of neighbouring columns. Only their signs count, so that no odd row decides."""
    signs = np.sign(bends(grid, axis=0))
    products = (signs[:, 1:] * signs[:, :-1]).ravel()
    return math.sin(math.pi / 2 * mean_of_known(products[products != 0]))


def is_one_series(grid: Array) -> bool:
    """Say whether the lines of these fields follow on from each other.

    The rise along a line then foretells the next line, and the step to that is like any other.
    """
    grid = grid[np.isfinite(grid).all(axis=1)][:MAX_ROWS]
    if len(grid) < FEWEST_LINES or grid.shape[1] < 2:
        return False
    beside, onward = np.mean(np.diff(grid) ** 2), np.mean((grid[1:, 0] - grid[:-1, -1]) ** 2)
    half, means = grid.shape[1] // 2, grid.mean(axis=1)
    along = (grid[1:-1, -half:] - grid[1:-1, :half]).mean(axis=1) / (grid.shape[1] - half)
    down = (means[2:] - means[:-2]) / (2 * grid.shape[1])
    if not (onward < 2 * beside and along.any() and down.any()):
        return False
    agreement = along @ down / np.sqrt((along @ along) * (down @ down))
    return bool(agreement > min(5 / np.sqrt(len(along)), 0.9) and 0.5 < along @ down / (down @ down) < 2.5)


def steps_are_alike(grid: Array) -> bool:
    """Say whether the steps from each field to the next have one mean and one size, as in a series that is wrapped.

    The opening, highest, lowest and closing price of a day also follow on from each other, and fail this.
    """
    values = grid[np.isfinite(grid).all(axis=1)].ravel()
    steps = np.diff(values)[: len(values) - grid.shape[1]].reshape(-1, grid.shape[1])
    sizes = steps.std(axis=0)
    is_level = abs(steps.mean(axis=0) - steps.mean()) <= Z_LIMIT * sizes / np.sqrt(len(steps))
    return bool(is_level.all() and sizes.max() < 2 * sizes.min())
