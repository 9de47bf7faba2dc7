"""Noise that depends on the level is stabilised: the values are bent until it has one size."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.arrays import Array, row_spans
from blupcli.data import Facts
from blupcli.noise.laws import CurvedLaw
from blupcli.pipeline.work import Work

MOST_BIAS = 0.1


def find(work: Work) -> Facts | None:
    return {} if any(noise.law for noise in work.noises) else None


@contextmanager
def applied(work: Work, _: Facts) -> Iterator[None]:
    laws = {channel: noise.law for channel, noise in enumerate(work.noises) if noise.law}
    given = {channel: work.values[channel].copy() for channel, law in laws.items() if isinstance(law, CurvedLaw)}
    known = [True] * len(work.values) if work.gaps is None else ~work.gaps
    totals = [float(np.sum(values, dtype=float, where=mask)) for values, mask in zip(work.values, known, strict=True)]
    for channel, law in laws.items():
        for values in work.arrays:
            for rows in row_spans(values[channel]):
                values[channel, rows] = law.stabilise(values[channel, rows])
    yield
    for channel, law in laws.items():
        for rows in row_spans(work.values[channel], 1 << 16):
            work.values[channel, rows] = law.restore(work.values[channel, rows])
        if isinstance(law, CurvedLaw):
            _unbias(work.values[channel], given[channel], law, None if work.gaps is None else work.gaps[channel])
        elif work.is_guarded:
            _keep_total(work.values[channel], totals[channel], law.offset, known[channel])


def _keep_total(estimate: Array, total: float, offset: float, known: Array | bool) -> None:
    """In dim light the inverse is a few percent off, as the estimate is not quite the mean that it expects."""
    dark = offset * (estimate.size if known is True else np.count_nonzero(known))
    if (light := float(np.sum(estimate, dtype=float, where=known)) - dark) > 0:
        estimate += (estimate - offset) * float(np.clip((total - dark) / light - 1, -MOST_BIAS, MOST_BIAS))


def _unbias(estimate: Array, given: Array, law: CurvedLaw, gaps: Array | None) -> None:
    """The shape of the bias follows from the law. Its size depends on the noise's tails, so it is fitted."""
    shape, deviation = law.bias_shape(estimate), law.deviation(estimate)
    # Where the bias has one sign, as in speckle, the total says how large it is.
    weights = (
        np.ones_like(shape) if law.model == "speckle" and shape.min() >= 0 else shape * (law.floor / deviation) ** 2
    )
    weights = weights if gaps is None else np.where(gaps, 0, weights)
    if total := np.sum(weights * shape, dtype=float):
        estimate += shape * (np.sum(weights * (given - estimate), dtype=float) / total)
