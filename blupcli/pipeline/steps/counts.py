"""Counts do not come back negative. Reports of version 0.1.0 have this in place of `limits`."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.arrays import thinned
from blupcli.data import Facts
from blupcli.pipeline.work import Work


def find(work: Work) -> Facts | None:
    is_signed = work.group.members[0].target.dtype.kind != "u"
    return {} if is_signed and not work.is_guarded and work.options.noise_model != "white" else None


@contextmanager
def applied(work: Work, _: Facts) -> Iterator[None]:
    yield
    for channel, noise in enumerate(work.noises):
        known = work.known_source(channel)
        if known.size and known.min() >= 0 and (noise.law or np.all(thinned(known, 4096) % 1 == 0)):
            work.values[channel].clip(min=0, out=work.values[channel])
