"""Shifts of a basis. The mean of what each one removes has none of the ringing of a single one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from blupcli.arrays import Array, spans
from blupcli.parallel import threads

THREADED_FROM = 1 << 17


def offsets(count: int, ndim: int) -> list[tuple[int, ...]]:
    """List the shifts.

    Each axis moves by another amount, so that the first few cover every phase of the finest scale.
    """
    return [
        tuple((k >> axis) + k % (1 << axis) * max(count >> axis & ~1, 2) for axis in range(ndim)) for k in range(count)
    ]


def spread_out(count: int, depth: int) -> list[tuple[int, ...]]:
    """List shifts of a signal that cover the phases of its coarsest scale too, and of the finest as 0, 1, 2… do."""
    stride = count * max(2**depth // count**2, 1) + 1
    return [(k * stride % 2**depth,) for k in range(count)]


def mean_over(
    values: Array, shifts: list[tuple[int, ...]], apply: Callable[[Array], Array], *, wraps: bool = False
) -> Array:
    """Average the results of `apply`, on the values moved along their last axes and back."""

    def shifted(shift: tuple[int, ...]) -> Array:
        axes = tuple(range(-len(shift), 0))
        if wraps:
            return np.roll(apply(np.roll(values, shift, axes)), [-step for step in shift], axes)
        padding = [(0, 0)] * (values.ndim - len(shift)) + [(step, 0) for step in shift]
        inner: tuple[Any, ...] = (..., *(slice(step, None) for step in shift))
        return apply(np.pad(values, padding, "symmetric") if any(shift) else values)[inner]

    total = np.zeros_like(values)
    # Two at a time, which bounds the memory whatever the number of threads.
    for pair in spans(len(shifts), 2):
        for part in (threads.each if values.size > THREADED_FROM else map)(shifted, shifts[pair]):
            total += part
    total /= len(shifts)
    return total
