"""The last check of every writer: numbers that are read back from the output must be the estimate."""

import numpy as np

from blupcli.arrays import Array
from blupcli.errors import InputError

SAMPLES = 1 << 14  # Of a larger array, about so many are compared.
MOST_PLANES = 4
FLOAT_ERROR = 4e-15  # Of the largest value: what is lost when a float goes through 16 decimal digits.


def spread(count: int) -> list[int]:
    """Pick a few of so many planes, the first and the last among them."""
    return sorted({round(place) for place in np.linspace(0, count - 1, MOST_PLANES)})


def mismatch(cause: str) -> InputError:
    """Make the error that fails an input whose output would have been wrong."""
    return InputError(
        f"the result did not read back as it was written ({cause}), so it was not kept; "
        "try another format with -o, and report this"
    )


def compare(written: Array, estimate: Array, tolerance: Array | float = 0.0) -> None:
    """Raise unless each number is within `tolerance` of the estimate, and the gaps are the same."""
    if written.shape != estimate.shape:
        raise mismatch(f"{written.size} numbers in place of {estimate.size}")
    if np.array_equal(written, estimate):
        return
    with np.errstate(invalid="ignore", over="ignore"):
        is_right = (written == estimate) | (abs(written.astype(float) - estimate) <= tolerance)
        is_right |= np.isnan(written) & np.isnan(estimate)
    if not is_right.all():
        first = np.flatnonzero(~is_right)[0]
        raise mismatch(f"{written.flat[first]:.6g} in place of {estimate.flat[first]:.6g}")
