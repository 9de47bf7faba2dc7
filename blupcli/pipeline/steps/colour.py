"""Red, green and blue become luma and chroma, where most of the signal is in one channel."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.data import Facts
from blupcli.noise import colour
from blupcli.pipeline.work import Work


def find(work: Work) -> Facts | None:
    return {} if work.group.is_colour else None


@contextmanager
def applied(work: Work, _: Facts) -> Iterator[None]:
    """The channels are brought to equal noise first, or the loudest one's would leak into the others."""
    basis = colour.balanced_basis(np.array([noise.balance for noise in work.noises]))
    for values in work.arrays:
        colour.mix(values, basis)
    yield
    colour.mix(work.values, basis.T if basis is colour.BASIS else np.linalg.inv(basis))
