"""Filter taps cancel a constant only to 12 digits, so a large offset would leak into the details."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.data import Facts
from blupcli.pipeline.work import Work


def find(work: Work) -> Facts | None:
    """The value nearest to zero is taken: no value then grows, and none loses digits."""
    centres = [float(np.clip(0, channel.min(), channel.max())) for channel in work.values]
    return {"centres": centres} if any(centres) else None


@contextmanager
def applied(work: Work, facts: Facts) -> Iterator[None]:
    centres = np.array(facts["centres"], work.values.dtype).reshape(-1, *[1] * len(work.shape))
    for values in work.arrays:
        values -= centres
    yield
    work.values += centres
