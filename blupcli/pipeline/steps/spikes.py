"""`--despike`. It comes before the noise is measured, so spikes do not inflate that."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.arrays import centre, norm
from blupcli.artefacts import spikes
from blupcli.data import Facts
from blupcli.pipeline.work import Work

HINTED = {1: (1 << 14,), 2: (192, 192), 3: (1, 192, 192)}  # The part that is searched for a hint.
CLEARLY = 2.5  # Times the usual height.
CONTRASTS = 2.5
FEWEST_HINTED = {1: 1, 2: 4, 3: 4}


def find(work: Work) -> Facts | None:
    if work.options.despike:
        return {}
    if work.may_hint:
        part = centre(work.values[0], HINTED[len(work.shape)]).copy()
        contrast = norm(part - part.mean()) / part.size**0.5 if part.ndim > 1 else 0
        # A clean photograph has specks too, but none that outshine its contrast.
        found = spikes.remove(part, boldness=CLEARLY, least_height=CONTRASTS * contrast)
        if np.count_nonzero(found) >= FEWEST_HINTED[len(work.shape)]:
            work.hints.append("it has spikes or hot pixels, which were kept; --despike removes them")
    return None


@contextmanager
def applied(work: Work, facts: Facts) -> Iterator[None]:
    found = np.any([spikes.remove(channel) for channel in work.values], axis=0)
    if work.gaps is not None:
        found &= ~work.gaps.all(axis=0)
    if work.positions is not None:  # Long gaps were closed.
        rows, found = work.positions[found], np.zeros(work.group.shape, bool)
        found[rows] = True
    facts |= spikes.describe(found)
    work.is_changed |= bool(found.any())
    yield
