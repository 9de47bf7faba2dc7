"""The edge of a mask is no detail of the image. The mask is filled in, so that it does not ring into the rest."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.data import Facts
from blupcli.pipeline.steps.gaps import interpolate
from blupcli.pipeline.work import Work

SHARES = (0.05, 0.98)  # Of the image. A smaller mask has too short an edge to be worth the time.


def find(work: Work) -> Facts | None:
    if len(work.shape) == 1 or len(work.plateaus) != 1 or work.plateaus[0] is None or not work.noises[0].sigma:
        return None
    return {} if SHARES[0] < np.mean(work.plateaus[0]) < SHARES[1] else None


@contextmanager
def applied(work: Work, _: Facts) -> Iterator[None]:
    """`plateaus` gives the mask its values back."""
    assert work.plateaus[0] is not None
    interpolate(work.values[0], work.plateaus[0])
    yield
