"""Stabilised speckle has a long dark tail, which the estimators would keep as black dots."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.arrays import moving_mean, thinned
from blupcli.data import Facts
from blupcli.noise.laws import CurvedLaw
from blupcli.pipeline.work import Work

SKEWED = -0.15  # Of the differences from the local mean. Gaussian noise has none.
COARSE = 0.3  # The noise over the contrast. In finer speckle, what is far below its neighbours is real detail.
REACH = 1.3  # In deviations, under the local mean.


def find(work: Work) -> Facts | None:
    law, first = work.noises[0].law, work.values[0]
    if not isinstance(law, CurvedLaw) or law.model != "speckle" or len(work.shape) == 1:
        return None
    if law.deviation(np.array(law.brightest)) < COARSE * (law.brightest - law.darkest):
        return None
    strays = thinned(first - moving_mean(first, 3, (-2, -1)), 1 << 16).clip(-5, 5)
    return {"reach": REACH} if np.mean(strays**3) < SKEWED * np.mean(strays**2) ** 1.5 else None


@contextmanager
def applied(work: Work, facts: Facts) -> Iterator[None]:
    for channel in work.values:
        np.maximum(channel, moving_mean(channel, 5, (-2, -1)) - facts["reach"], out=channel)
    yield
