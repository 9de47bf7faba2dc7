"""The reversible steps that bring data to the papers' case: no gaps, and additive noise of one size.

A step is a module with:

- `find(work)`, which gives its facts, or None where it has nothing to do;
- `applied(work, facts)`, a context that takes the work in on entry and back out on exit.
"""

from contextlib import ExitStack
from types import ModuleType

from blupcli.pipeline.steps import centre, colour, counts, gaps, law, stand_ins
from blupcli.pipeline.work import Work

BEFORE_NOISE = (counts, gaps)
AFTER_NOISE = (law, centre, colour, stand_ins)  # These follow from the noise that was measured.


def enter(steps: tuple[ModuleType, ...], work: Work, way_back: ExitStack) -> None:
    for step in steps:
        if (facts := step.find(work)) is not None:
            way_back.enter_context(step.applied(work, facts))
