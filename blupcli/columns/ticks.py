"""Times and long whole numbers, as floats that have lost no digit.

Nanoseconds since 1970 have 19 digits, and a float holds 16. So an origin is taken off while they are still whole.
"""

from typing import NamedTuple

import numpy as np

from blupcli.arrays import Array

LARGEST_EXACT = 2**53  # A float holds no larger whole number exactly.
TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
FINE_STEP = 1e-4  # Seconds. Microseconds would round a shorter step by more than a percent.


class Points(NamedTuple):
    """Positions on an axis. Times are in seconds."""

    offsets: Array  # From the origin, with NaN for the gaps.
    origin: int = 0

    @classmethod
    def of_ticks(cls, ticks: Array, is_known: Array, ticks_a_unit: int = 1) -> "Points":
        """Turn whole numbers into points. The origin is 0 unless they are too long for that."""
        known = ticks[is_known]
        offsets = np.full(ticks.shape, np.nan)
        low, high = (int(known.min()), int(known.max())) if known.size else (0, 0)
        if max(-low, high) <= LARGEST_EXACT or high - low >= np.iinfo(np.int64).max - ticks_a_unit:
            offsets[is_known] = known / ticks_a_unit
            return cls(offsets)
        origin, remainder = divmod(low, ticks_a_unit)
        offsets[is_known] = (known - low + remainder) / ticks_a_unit
        return cls(offsets, origin)

    def since(self, origin: int) -> Array:
        """Return the offsets from another origin."""
        return self.offsets if origin == self.origin else self.offsets + float(self.origin - origin)

    def as_ticks(self, ticks_a_unit: int) -> Array:
        """Return the nearest whole numbers. Gaps become the origin."""
        wholes, fractions = np.divmod(np.nan_to_num(self.offsets), 1)
        ticks = (wholes.astype(np.int64) + self.origin) * ticks_a_unit
        return np.asarray(ticks + np.rint(fractions * ticks_a_unit).astype(np.int64))

    @property
    def finest_unit(self) -> str:
        """The unit that times on an even grid are written in: nanoseconds only where microseconds are too coarse."""
        known = self.offsets[np.isfinite(self.offsets)]
        if len(known) < 2 or abs(known).max() * TICKS_A_SECOND["ns"] > LARGEST_EXACT:
            return "us"
        return "ns" if np.ptp(known) < FINE_STEP * (len(known) - 1) else "us"
