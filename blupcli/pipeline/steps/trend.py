"""A mirror turns a steep end into a corner, which shrinkage rounds off. So the ends' slopes are taken out first."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Facts
from blupcli.pipeline.work import Work

LENGTHS = (64, 32, 16, 8)  # Of the end that a line is fitted to: the longest that is straight.
STEEP = {1: 0.08, 2: 0.5}  # In deviations a sample, by number of axes. An image's ends are rarely as straight.
SHORT_WAVELETS = ("haar", "db1", "db2", "sym2", "coif1")  # These would see the parabola that is taken out.
STRAIGHT, CERTAIN = 1.25, 4  # In standard errors: the residual, and the slope.


def find(work: Work) -> Facts | None:
    noise = work.noises[0]
    if not work.is_guarded or len(work.shape) > 2 or not noise.sigma or not _suits_basis(work):
        return None
    slopes = []
    for axis in range(len(work.shape)):
        lines = work.values[0].swapaxes(0, axis)
        slopes.append([_slope(lines, noise.sigma), -_slope(lines[::-1], noise.sigma)])
    return {"slopes": slopes} if any(map(any, slopes)) else None


def _suits_basis(work: Work) -> bool:
    boundary, wavelet = work.options.boundary, work.options.wavelet
    if work.memories and (recipe := work.memories[0].recipe):
        if any(facts["step"] == "trend" for facts in work.memories[0].steps):
            return True  # `--jv` may have chosen a short wavelet afterwards.
        boundary, wavelet = recipe.transform.boundary, recipe.transform.wavelet
    return boundary in (None, "symmetric") and wavelet not in SHORT_WAVELETS


@contextmanager
def applied(work: Work, facts: Facts) -> Iterator[None]:
    """Of the signal, or of an image's luma."""
    trend = np.zeros(())
    for (first, last), length in zip(facts["slopes"], work.shape, strict=True):
        trend = np.add.outer(trend, np.linspace(first, last, length).cumsum())
    for values in work.arrays:
        values[0] -= trend
    yield
    work.values[0] += trend


def _slope(lines: Array, sigma: float) -> float:
    ends = (lines[: LENGTHS[0]] - lines[0]).reshape(min(len(lines), LENGTHS[0]), -1) / sigma
    for length in (length for length in LENGTHS if 2 * length <= len(lines)):
        end, (sums, rises) = ends[:length], _line(length) @ ends[:length]
        rise = float(rises.sum()) / len(rises)
        if (np.vdot(end, end) - sums @ sums) / len(sums) - rise**2 < STRAIGHT**2 * length:
            slope = rise / math.sqrt(length * (length**2 - 1) / 12)
            return slope * sigma if abs(rise) > CERTAIN and abs(slope) > STEEP[lines.ndim] else 0.0
    return 0.0


@cache
def _line(length: int) -> Array:
    """An orthonormal constant and ramp."""
    basis = np.array([np.ones(length), np.arange(length) - (length - 1) / 2])
    return np.asarray(basis / np.linalg.norm(basis, axis=1, keepdims=True))
