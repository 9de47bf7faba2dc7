"""The reversible steps that bring data to the papers' case: no gaps, and additive noise of one size.

A step is a module with:

- `find(work)`, which gives its facts, or None where it has nothing to do;
- `applied(work, facts)`, a context that takes the work in on entry and back out on exit. It may add to
  the facts what it did. They go into the report.
"""

from contextlib import ExitStack
from types import ModuleType

from blupcli.data import Facts
from blupcli.pipeline.steps import centre, colour, counts, envelope, gaps, holds, law, peaks, stand_ins, tails, weights
from blupcli.pipeline.work import Work

BEFORE_NOISE = (counts, gaps, holds, weights)
AFTER_NOISE = (peaks, law, tails, envelope, centre, colour, stand_ins)
# These involve a choice, which `--params` takes from the report. The rest follow from the data and its noise.
CHOSEN = (holds, peaks, tails)


def enter(steps: tuple[ModuleType, ...], work: Work, way_back: ExitStack, recalled: list[Facts] | None) -> None:
    for step in steps:
        name = step.__name__.rpartition(".")[2]
        if recalled is not None and step in CHOSEN:
            facts = next((facts for facts in recalled if facts["step"] == name), None)
        else:
            facts = step.find(work)
        if facts is not None:
            work.steps.append({"step": name} | facts)
            way_back.enter_context(step.applied(work, work.steps[-1]))
