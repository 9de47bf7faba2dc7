"""Red, green and blue become luma and chroma, where most of the signal is in one channel."""

from collections.abc import Iterator
from contextlib import contextmanager

from blupcli.data import Facts
from blupcli.noise import colour
from blupcli.pipeline.work import Work


def find(work: Work) -> Facts | None:
    return {} if work.group.is_colour else None


@contextmanager
def applied(work: Work, _: Facts) -> Iterator[None]:
    for values in work.arrays:
        colour.mix(values, colour.BASIS)
    yield
    colour.mix(work.values, colour.BASIS.T)
