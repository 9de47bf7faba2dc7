"""What a series' axis says of it: the order of its rows, its stretches, its rate, and whether it is even."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array, is_whole, median, thinned
from blupcli.columns import axis_finding, stretches
from blupcli.columns.column import AxisReader
from blupcli.columns.series import Series
from blupcli.columns.traits import DATES_CHECKED
from blupcli.errors import InputError

_UNITS = {
    r"ns(ec)?|nanos(ec(ond)?s?)?": 1e-9,
    r"[uµμ]s(ecs?)?|micros(ec(ond)?s?)?": 1e-6,
    r"ms(ecs?)?|millis(ec(ond)?s?)?": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"min(ute)?s?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?|[bhm]?jd": 86400.0,
    r"weeks?": 604800.0,
}
_TIME = re.compile(r"(?i)ts?|.*(time|zeit|temps|epoch|unix|date).*")
_PER = re.compile(r"\b(?!t/)\w{1,3}/\w+")  # As in m/s, where the second unit is not the axis's own.
EPOCHS = (3e8, 4.2e9)  # Seconds since 1970, from 1979 to 2103.

FEWEST_MOVES = 7  # That can show how an axis is spaced.


def arranged(series: list[Series], positions: AxisReader) -> list[Series]:
    """Return the series, each with the order of its rows if those are shuffled, and the starts of its stretches."""
    found = list(series)
    for indices in _sharing_rows(series):
        members = [series[index] for index in indices]
        order = _order_of(members, positions)
        places = _places_of(replace(members[0], order=order), positions)
        starts = None if places is None else stretches.starts_of(places)
        for index, one in zip(indices, members, strict=True):
            found[index] = replace(one, order=order, stretch_starts=starts)
    return found


def spacing_warnings(series: list[Series], positions: AxisReader) -> list[str]:
    """Warn of each axis that is clearly uneven or out of order."""
    warnings = set()
    for one in (series[indices[0]] for indices in _sharing_rows(series)):
        if one.axis and (places := _places_of(one, positions)) is not None:
            warnings.add(about_axis(one.axis.name, places))
    return sorted(filter(None, warnings))


def rate_of(one: Series, positions: AxisReader) -> float | None:
    """Return a series' samples a second, if its axis is a time."""
    if one.axis is None or (places := _places_of(one, positions)) is None:
        return None
    example = float(np.fmax.reduce(one.axis.values[:DATES_CHECKED]))
    unit = 1.0 if one.axis.is_dated else seconds_in_unit(one.axis.names, example)
    return sampling_rate(places, unit, one.axis.name)


def _sharing_rows(series: list[Series]) -> list[list[int]]:
    """Return the indices of the series of each axis and group."""
    alike = defaultdict(list)
    for index, one in enumerate(series):
        if one.axis:
            alike[one.axis, one.place.get("group")].append(index)
    return list(alike.values())


def _order_of(members: list[Series], positions: AxisReader) -> Array | None:
    """Return the rows of these series in the order of their axis, if they are shuffled."""
    first = _places_of(members[0], positions)
    if first is None or not axis_finding.is_out_of_order(first):
        return None
    places = _places_of(members[0], positions, most=None)
    if places is None:
        return None
    if "group" in members[0].place and axis_finding.is_key(places):
        return np.argsort(places)
    return axis_finding.along(places, [one.values for one in members])


def _places_of(one: Series, positions: AxisReader, most: int | None = DATES_CHECKED) -> Array | None:
    """Return a series' positions in the order it is denoised in, or None if its dates are ambiguous.

    Dates that are slow to read are NaN after `most` rows.
    """
    assert one.axis is not None
    try:
        if one.order is None:
            return positions.of(one.axis, most).offsets[one.rows]
        return np.asarray(positions.of(one.axis).offsets[one.rows][one.order])
    except InputError:
        return None


def seconds_in_unit(names: list[str], example: float) -> float | None:
    """Find the unit of a time axis, of which `example` is one value.

    It is in a name such as `time (ms)`, `t_us` or `timeMs`, in a row of units, or in CF's `days since 1970-01-01`.
    Otherwise a time since 1970 shows it by its size.
    """
    text = _PER.sub("", re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", " ".join(names)).lower())
    words = re.findall(r"[^\W\d_]+", text)
    named = [seconds for word in reversed(words) for pattern, seconds in _UNITS.items() if re.fullmatch(pattern, word)]
    epochs = [unit for unit in (1, 1e-3, 1e-6, 1e-9) if EPOCHS[0] < example * unit < EPOCHS[1]]
    is_time = not names or _TIME.fullmatch(names[0])
    return next(iter(named or (epochs if is_time else [])), None)


def sampling_rate(positions: Array, unit: float | None, name: str) -> float | None:
    """Return the samples a second, from the mean step without pauses and resets, since times are often rounded.

    A time without a `unit` is in seconds, unless its steps are whole: those may as well be milliseconds or samples.
    """
    steps = np.diff(positions[: 1 << 16])
    steps = steps[np.isfinite(steps)]
    if not steps.any():
        return None
    steps = steps * np.sign(median(steps[steps != 0]))  # The newest row may come first.
    steps = steps[(steps >= 0) & (steps < 5 * median(steps[steps > 0]))]
    if unit is None and _TIME.fullmatch(name) and not is_whole(steps.round(9)):
        unit = 1.0
    return 1 / (float(steps.mean()) * unit) if unit else None


def about_axis(name: str, positions: Array) -> str | None:
    """Warn of an axis that is clearly out of order or uneven, since `denoise` takes the rows as equally spaced."""
    positions = stretches.without_joints(positions[np.isfinite(positions)])
    steps = np.diff(positions)
    if len(steps) and np.ptp(steps) < 0.1 * abs(steps[0]):
        return None
    moves = abs(steps[steps != 0])
    if len(moves) < FEWEST_MOVES:
        return None
    step = median(thinned(moves, 1 << 14))
    if np.any(steps > 0) and np.any(steps < 0):
        is_byte_counter = step == 1 and moves.max() in (255, 65535)
        is_shuffled = np.count_nonzero(np.diff(steps > 0)) > len(steps) / 4
        if is_byte_counter or not (is_shuffled or moves.max() > 4 * step):
            return None
        return f"{name} goes back and forth; use --group for several signals, or 'blupwave fit' for unsorted samples"
    # Times that were rounded, or that jitter, stay within a step or two of a straight line.
    drift = abs(positions - np.linspace(positions[0], positions[-1], len(positions))).max()
    has_odd_steps = np.mean(abs(moves - step) > 0.4 * step) > 0.05
    has_pauses = moves[moves > 3 * step].sum() > 0.05 * moves.sum()
    if (has_odd_steps or has_pauses) and drift > 2 * step:
        return f"{name} is unevenly spaced, but the rows were taken as even; 'blupwave fit' uses their true positions"
    return None
