"""`--destripe`: the offsets of each plane's columns and rows."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from blupcli.arrays import centre
from blupcli.artefacts import stripes
from blupcli.data import Facts
from blupcli.pipeline.work import Work

SHORTEST = 16  # Side.
HINTED = (1, 192, 192)
CLEARLY = 0.6  # The agreement between the parts.
VISIBLE = 0.15  # Of the noise in a step.


def find(work: Work) -> Facts | None:
    is_image = len(work.shape) > 1 and min(work.shape[-2:]) >= SHORTEST
    if work.options.destripe and not is_image:
        work.warnings.append(f"--destripe is for images of {SHORTEST} pixels a side or more, and had no effect")
    elif work.options.destripe:
        return {}
    elif work.may_hint and is_image:
        plane = centre(work.values[0].reshape(-1, *work.shape[-2:]), HINTED)[0]
        found = (stripes.Steps.of(view[:: len(view) // 96 or 1], None) for view in (plane, plane.T))
        if any(steps.agreement > CLEARLY and steps.size > VISIBLE * steps.noise for steps in found):
            work.hints.append("it has stripes, which were kept; --destripe removes them")
    return None


@contextmanager
def applied(work: Work, facts: Facts) -> Iterator[None]:
    for name, axes in (("columns", (-2, -1)), ("rows", (-1, -2))):
        squares = []
        for index in np.ndindex(work.values.shape[:-2]):
            plane = work.values[index].transpose(axes)
            gaps = None if work.gaps is None else work.gaps[index].transpose(axes)
            offsets = stripes.column_offsets(stripes.Steps.of(plane, gaps))
            plane -= offsets
            squares.append(np.mean(offsets**2))
        facts[name] = float(np.sqrt(np.mean(squares)))
        work.is_changed |= facts[name] > 0
    yield
