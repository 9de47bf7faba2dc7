"""Filled gaps are made to look like data: GCV and SURE count on every sample being noisy."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.data import Facts
from blupcli.estimators.basis import Transform
from blupcli.estimators.shrinkage import blupwave
from blupcli.pipeline.work import Work

ROUNDS = 4  # Of smoothing; each carries the neighbours' trend a little further into a gap.
SMOOTHER = Transform("sym4", "symmetric", 3)


def find(work: Work) -> Facts | None:
    return None if work.gaps is None else {}


@contextmanager
def applied(work: Work, _: Facts) -> Iterator[None]:
    """A smooth estimate plus seeded noise."""
    assert work.gaps is not None
    gaps = work.gaps.all(axis=0)  # Luma and chroma hold data wherever one colour does.
    for values, noise in zip(work.values, work.noises, strict=True):
        if noise.sigma == 0 or not gaps.any():
            continue
        for _round in range(ROUNDS):
            removed = blupwave.removed_at(values[None], noise, SMOOTHER, "blup", 3 * noise.threshold_unit())
            values[gaps] -= removed[0][gaps]
        finest = noise.deviation(1, "d" * values.ndim)
        values[gaps] += finest * np.random.default_rng(0).standard_normal(np.count_nonzero(gaps))
    yield
