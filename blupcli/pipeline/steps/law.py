"""Noise that depends on the level is stabilised: the values are bent until it has one size."""

from collections.abc import Iterator
from contextlib import contextmanager

from blupcli.arrays import row_spans
from blupcli.data import Facts
from blupcli.pipeline.work import Work


def find(work: Work) -> Facts | None:
    return {} if any(noise.law for noise in work.noises) else None


@contextmanager
def applied(work: Work, _: Facts) -> Iterator[None]:
    laws = {channel: noise.law for channel, noise in enumerate(work.noises) if noise.law}
    for channel, law in laws.items():
        for values in work.arrays:
            for rows in row_spans(values[channel]):
                values[channel, rows] = law.stabilise(values[channel, rows])
    yield
    for channel, law in laws.items():
        for rows in row_spans(work.values[channel], 1 << 16):
            work.values[channel, rows] = law.restore(work.values[channel, rows])
