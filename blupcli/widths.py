"""The width of `--smooth`: a number of samples or pixels, or a time or a frequency with its unit."""

import math
import re

from blupcli.errors import InputError, UsageError

NARROWEST = 2  # Samples. Nothing varies within less.
SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400, "w": 604800}
HERTZ = {"mHz": 1e-3, "Hz": 1, "hz": 1, "kHz": 1e3, "khz": 1e3, "MHz": 1e6, "GHz": 1e9}
_WIDTH = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)? ?(?P<unit>[^\W\d]*)")


def parsed(width: float | str) -> tuple[float, bool]:
    """Return a width's size, and whether that is in seconds and not in samples. Raises `UsageError` if it is none."""
    found = _WIDTH.fullmatch(str(width))
    size, unit = (float(found[1] + (found[2] or "")), found["unit"]) if found else (0.0, "")
    if 0 < size < math.inf and (unit in SECONDS or unit in HERTZ):
        return size * SECONDS[unit] if unit in SECONDS else 1 / (size * HERTZ[unit]), True
    if NARROWEST <= size < math.inf and not unit:
        return size, False
    raise UsageError(
        f"--smooth must be {NARROWEST} samples or more, or a time or a frequency such as 80ms, 10min, 15d or 5Hz, "
        f"not {width}"
    )


def in_samples(width: float | str, rate: float | None) -> float:
    """Return a width in samples, of which there are `rate` a second. Raises `InputError` if the rate does not suit."""
    size, is_time = parsed(width)
    if not is_time:
        return size
    if not rate:
        raise InputError(
            f"--smooth {width} needs the sampling rate, and no time axis gives it; "
            "add --rate HZ, or give the width in samples"
        )
    samples = float(f"{size * rate:.4g}")  # Rounded times must not tip a width over a power of two.
    if samples < NARROWEST:
        raise InputError(f"--smooth {width} is only {samples:.2g} samples at {rate:.4g} a second; give a wider one")
    return samples
