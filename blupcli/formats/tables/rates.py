"""The sampling rate that a time axis gives."""

import re

import numpy as np

from blupcli.arrays import Array, median

_UNITS = {
    r"ns(ec)?|nanos(ec(ond)?s?)?": 1e-9,
    r"[uµμ]s(ecs?)?|micros(ec(ond)?s?)?": 1e-6,
    r"ms(ecs?)?|millis(ec(ond)?s?)?": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"min(ute)?s?": 60.0,
    r"h|hrs?|hours?": 3600.0,
}
_TIME = re.compile(r"(?i)t|.*(time|zeit|temps|epoch).*")
SLOWEST = 100  # Samples a second. Without a unit, the largest one that gives this many is meant.


def seconds_in_unit(names: list[str]) -> float | None:
    """Find the time unit in a name such as `time (ms)`, `t_us` or `timeMs`, or in a row of units."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", " ".join(names)).lower())
    found = (seconds for word in reversed(words) for pattern, seconds in _UNITS.items() if re.fullmatch(pattern, word))
    return next(found, None)


def rate_of(positions: Array, unit: float | None, name: str) -> float | None:
    """Return the samples a second, from the mean step without pauses and resets, since times are often rounded."""
    steps = np.diff(positions[: 1 << 16])
    steps = steps[steps >= 0]
    if not steps.any():
        return None
    step = float(steps[steps < 5 * median(steps[steps > 0])].mean())
    if unit is None and _TIME.fullmatch(name) and step != 1:  # Steps of 1 may just count the samples.
        unit = next((guess for guess in (1, 1e-3, 1e-6, 1e-9) if step * guess <= 1 / SLOWEST), None)
    return 1 / (step * unit) if unit else None
