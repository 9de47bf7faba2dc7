"""The reversible steps that bring data to the papers' case: no gaps, and additive noise of one size.

A step is a module with:
- `find(work)`, which gives its facts, or None where it has nothing to do;
- `applied(work, facts)`, a context that takes the work in on entry and back out on exit. It may add to
  the facts what it did. They go into the report.

Facts follow from the data, its noise and the options, so `--params` finds them again.
"""

from contextlib import ExitStack
from types import ModuleType

from blupcli.pipeline.steps import (
    angles,
    centre,
    colour,
    counts,
    envelope,
    gaps,
    holds,
    hum,
    law,
    limits,
    masks,
    peaks,
    plateaus,
    spikes,
    stand_ins,
    stripes,
    tails,
    trend,
    weights,
)
from blupcli.pipeline.work import Work

BEFORE_NOISE = (plateaus, limits, counts, angles, hum, gaps, stripes, spikes, holds, weights)
AFTER_NOISE = (masks, peaks, law, tails, envelope, centre, colour, trend, stand_ins)


def enter(steps: tuple[ModuleType, ...], work: Work, way_back: ExitStack) -> None:
    for step in steps:
        if (facts := step.find(work)) is not None:
            work.steps.append({"step": step.__name__.rpartition(".")[2]} | facts)
            way_back.enter_context(step.applied(work, work.steps[-1]))
