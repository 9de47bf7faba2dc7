"""The sampling rate that a time axis gives. A unit is read, and never guessed."""

import re

import numpy as np

from blupcli.arrays import Array, is_whole, median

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


def rate_of(positions: Array, unit: float | None, name: str) -> float | None:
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
