"""What a column's values show about it, whatever its name.

`benchmarks/roles.py` measures how often the rules that use these traits err. Run it after changing a limit.
Values have no gaps, unless a docstring says so.
"""

import math

import numpy as np

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, distinct, median, quantile

Z_LIMIT = 3.5  # In standard errors. Chance goes further in one case in 2,000.
FEWEST_ROWS = 12  # Chance alone puts a shorter column in order too often.
FEWEST_MOVES = 6  # That show a direction.
MOST_LEVELS = 12  # Of a code or a set point.

NOISY_TURNS = 0.25  # Of the moves, at which the direction changes. White noise turns at two in three.
BOTH_WAYS = 0.1  # Of the moves, in the rarer direction. A clock's fields fall back less often.
TRENDING = 0.95  # The correlation with the row's number of a clock that jitters by more than its step.

ROUNDED_STEP = 0.02  # The share by which rounding may change a constant step.
REGULAR = 0.9  # Of a counter's moves. The rest are wraps and skipped rows.
REGULAR_TICKS = 0.8  # The same for a clock that is slower than the rows, and for the waits between its ticks.
TICK_JITTER = 0.1  # Of such a wait.
STEP_JITTER, STEADY_SHARE = 0.3, 0.6  # A logger's steps lie so near to the usual one, in this share of the rows.
MOST_SWEEP_TURNS = 0.02  # Of the moves of a counter that goes up and down.

RISES_A_RESET = 2.5  # A meter rises at least so often between two resets.
RESET_SHARE = 0.34  # A reset falls to under this share of the height...
RESET_STEPS = 5  # ... or by so many usual steps, and by more where resets come...
RARE_RESETS = 20  # ... more often than once in so many rises.
GLITCHES = 0.02  # Of a meter's rises, and of its rests. Noise would take it backward about as often as it rests.
AT_REST = 0.05  # Of the usual step. Noise on so slow a position would have taken it backward.
STRETCHES = 20  # Whose speeds are compared.
SPEED_CHANGE = 0.03  # From one stretch to the next. No clock drifts so fast.
MOST_BEND = 5  # In usual bends. A larger one is a wrap or a pause.

SHORTEST_HOLD, LONG_HOLD = 4, 64  # Rows: of a set point with few levels, and of one with any number.
MOST_FLICKERS = 0.1  # Of a set point's holds, which last one row.
SKIPPED_LEVELS = 2  # Codes span so many times the range that evenly spaced levels would.
FEWEST_SCRAMBLED = 64  # Rows. In fewer, noise may look evenly spread.
EVEN_KURTOSIS = 1.8  # Noise has 3.
SCRAMBLED_SLACK = 0.05  # On the kurtosis and the correlation, since few checksums are perfect.
WIDE = 5  # The greatest of some evenly spread numbers, over the least.
SURE, DECADES_OF_DOUBT = 1e-3, 2  # A quarter of a classifier's scores lie so near to 1, and so far under its doubts.
ROUGHNESS_ORDER = 8  # Differences of this order leave nothing of a formula's curve, even in a short table.

DATES_CHECKED = 1000  # For even spacing and for the rate. Spellings other than ISO 8601 are slow to read.


def moves_of(values: Array) -> Array:
    """Return the steps that are not zero."""
    steps = np.diff(values)
    return steps[steps != 0]


def is_in_order(values: Array) -> bool:
    """Say whether it rises at every step, or falls at every step. With a gap it does neither."""
    steps = np.diff(values)
    return len(steps) > 1 and bool(np.all(steps > 0) or np.all(steps < 0))


def is_steady(moves: Array) -> bool:
    """Say whether most of these steps are about the usual one, as a logger's are."""
    return bool(np.mean(abs(moves - median(moves)) <= STEP_JITTER * abs(median(moves))) >= STEADY_SHARE)


def turns(values: Array) -> int:
    """Count how often it changes direction."""
    return int(np.count_nonzero(np.diff(moves_of(values) > 0)))


def is_rough(values: Array) -> bool:
    """Say whether it changes direction about as often as noise does."""
    return turns(values) > NOISY_TURNS * len(moves_of(values))


def wanders(values: Array) -> bool:
    """Say whether it goes up and down, and each new value lies near the last. Codes and ids do not."""
    updates = values[np.append(True, values[1:] != values[:-1])]
    rising = np.diff(updates) > 0
    if len(updates) < FEWEST_ROWS or not BOTH_WAYS < rising.mean() < 1 - BOTH_WAYS:
        return False
    return _serial_correlation(updates) > Z_LIMIT / math.sqrt(len(updates))


def is_reading(values: Array) -> bool:
    """Say whether it is plainly a course under noise. No name can make such a column an axis."""
    if not (wanders(values) and is_rough(values)):
        return False
    return bool(abs(np.corrcoef(values, np.arange(len(values)))[0, 1]) < TRENDING)


def counts(values: Array, *, whole: bool) -> bool:
    """Say whether it goes by a constant step, up or down, with perhaps some wraps, repeats or skipped rows."""
    moves = moves_of(values)
    if len(moves) < 3:
        return False
    step = median(abs(moves))
    is_regular = abs(abs(moves) - step) <= (0 if whole else ROUNDED_STEP * step)
    # A quantised signal also moves one step at a time, but it turns round often.
    regular_turns = np.count_nonzero(np.diff(moves[is_regular] > 0))
    if len(moves) <= REGULAR * (len(values) - 1):
        return bool(is_regular.mean() > REGULAR_TICKS and not regular_turns and _ticks_evenly(values))
    if regular_turns > MOST_SWEEP_TURNS * len(moves):
        return False
    jumps = moves[~is_regular]
    wraps = whole and 2 < len(jumps) <= len(moves) / 2 and np.ptp(jumps) == 0
    return bool(is_regular.mean() > REGULAR or wraps)


def only_rises(values: Array) -> bool:
    """Say whether every fall is a reset, but for a few glitches.

    A reset is far larger than a step, or goes most of the way back to the start.
    """
    steps = np.diff(values)
    falls = np.flatnonzero(steps < 0)
    rises = np.count_nonzero(steps) - len(falls)
    if rises < max(FEWEST_MOVES, RISES_A_RESET * len(falls)):
        return False
    heights = values - values.min()
    far = RESET_STEPS * median(abs(steps[steps != 0])) * max(1, RARE_RESETS * len(falls) / rises)
    is_reset = (heights[falls + 1] <= RESET_SHARE * heights[falls]) | (abs(steps[falls]) > far)
    rests = np.count_nonzero(steps == 0)
    return bool(np.count_nonzero(~is_reset) <= GLITCHES * min(rises, rests))


def carries_into(values: Array, coarser: Array) -> bool:
    """Say whether it never falls while another column holds, as the minutes do within an hour. Both may have gaps."""
    steps = np.diff(values)[np.diff(coarser) == 0]
    return bool(np.count_nonzero(steps > 0) >= FEWEST_ROWS and not np.any(steps < 0))


def adds_up(values: Array) -> bool:
    """Say whether rising values are plainly a sum: they start at exactly 0, or come to rest and still never fall."""
    steps = abs(np.diff(values))
    return bool(values[0] == 0 or steps.min() <= AT_REST * median(steps))


def changes_speed(values: Array) -> bool:
    """Say whether most stretches have a speed of their own. A clock keeps its rate, or switches a few times.

    The values may have gaps.
    """
    rows = np.flatnonzero(np.isfinite(values))
    speeds = np.diff(values[rows]) / np.diff(rows)
    length = max(len(speeds) // STRETCHES, 1)
    means = speeds[: len(speeds) // length * length].reshape(-1, length).mean(axis=1)
    by_chance = Z_LIMIT * np.mean(abs(np.diff(speeds))) / math.sqrt(length)
    return median(abs(np.diff(means))) > max(by_chance / 2, SPEED_CHANGE * median(abs(means)))


def has_own_noise(values: Array) -> bool:
    """Say whether each row has its own error, where a meter adds its errors up. The values may have gaps.

    A long step is then followed by a short one: successive bends have a correlation of −2/3, and a meter's −1/2.
    """
    bends = _differences(values, 2)
    known = bends[np.isfinite(bends)]
    if len(known) < FEWEST_ROWS or not (usual := median(abs(known))):
        return False
    bends = (bends / usual).clip(-MOST_BEND, MOST_BEND)
    correlation = np.nanmean(bends[1:] * bends[:-1]) / np.nanmean(bends**2)
    return bool(correlation < -0.5 - Z_LIMIT / math.sqrt(2 * len(known)))


def roughness(values: Array) -> float:
    """Return the deviation of the white noise that would make it so rough. The values may have gaps."""
    differences = _differences(values, ROUGHNESS_ORDER)
    known = differences[np.isfinite(differences)]
    gain = math.sqrt(math.comb(2 * ROUGHNESS_ORDER, ROUGHNESS_ORDER))
    return median(abs(known)) / gain / MEDIAN_OF_NORMAL if len(known) else math.inf


def is_set_point(values: Array) -> bool:
    """Say whether it steps between a few chosen values.

    A coarse sensor flickers as it goes from one value to the next, and a held one seldom comes back to a value.
    """
    starts = np.flatnonzero(np.diff(values, prepend=np.inf))
    lengths = np.diff(starts, append=len(values))
    if len(starts) * SHORTEST_HOLD > len(values) or median(lengths) < SHORTEST_HOLD:
        return False
    has_few_values = len(distinct(values[starts])) <= MOST_LEVELS or median(lengths) > LONG_HOLD
    flickers = np.count_nonzero(lengths[1:-1] == 1) >= MOST_FLICKERS * len(lengths)
    return bool(has_few_values and not flickers)


def is_scrambled(values: Array) -> bool:
    """Say whether the values are spread evenly over a wide range, and each is unrelated to the last."""
    if len(values) < FEWEST_SCRAMBLED or WIDE * abs(values.min()) >= values.max():
        return False
    limit = SCRAMBLED_SLACK + Z_LIMIT / math.sqrt(len(values))
    kurtosis = np.mean(((values - values.mean()) / values.std()) ** 4)
    return bool(abs(kurtosis - EVEN_KURTOSIS) < limit and abs(_serial_correlation(values)) < limit)


def is_off_grid(levels: Array) -> bool:
    """Say whether these ascending levels are no converter's, which are evenly spaced and skip only the outermost."""
    gaps = np.diff(levels)
    if len(gaps) == 1:
        return bool(gaps[0] > 1)
    return bool(np.ptp(levels) > SKIPPED_LEVELS * gaps.min() * len(gaps))


def is_probability(values: Array) -> bool:
    """Say whether the distances from 1 span decades. Noise on a measured fraction would not allow that."""
    doubts = 1 - values[values < 1]
    if len(doubts) < FEWEST_ROWS or values.max() > 1 or values.min() < 0:
        return False
    return quantile(doubts, 0.25) < min(SURE, quantile(doubts, 0.95) / 10**DECADES_OF_DOUBT)


def _ticks_evenly(values: Array) -> bool:
    """Say whether the moves come at a fixed interval, as those of a clock that is slower than the rows."""
    waits = np.diff(np.flatnonzero(np.diff(values)))
    usual = median(waits)
    return bool(np.mean(abs(waits - usual) <= TICK_JITTER * usual) > REGULAR_TICKS)


def _serial_correlation(values: Array) -> float:
    centred = values - values.mean()
    centred /= abs(centred).max()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def _differences(values: Array, order: int) -> Array:
    """Take differences that span no gap. A column that is logged in every few rows has its gaps closed first."""
    differences = np.diff(values, order)
    return differences if np.isfinite(differences).any() else np.diff(values[np.isfinite(values)], order)
