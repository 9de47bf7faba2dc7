"""Noise that depends on the position is brought to one size."""

from collections.abc import Iterator
from contextlib import contextmanager

from blupcli.data import Facts
from blupcli.noise.envelopes import levelled
from blupcli.pipeline.work import Work


def find(work: Work) -> Facts | None:
    return {} if work.noises[0].envelope else None


@contextmanager
def applied(work: Work, _: Facts) -> Iterator[None]:
    envelope = work.noises[0].envelope
    assert envelope is not None
    factors, given = envelope.over(work.shape), work.values
    work.values = levelled(given, factors)
    if work.clean is not None:
        work.clean = work.values + (work.clean - given) / factors
    # What is removed is scaled back and taken from the values as they were, so the signal itself is never bent.
    given -= work.values * factors
    yield
    work.values *= factors
    work.values += given
