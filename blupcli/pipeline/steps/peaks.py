"""Under a law, a signal's few bright peaks hold most of its error, and there the thresholds are too high.

They were chosen for the rest of the signal, where coefficients are sparse. At a narrow peak none is small.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from blupcli.arrays import moving_mean, quantile, thinned
from blupcli.data import Facts
from blupcli.pipeline.work import Work

ORDINARY_SHARE = 0.9  # Of the samples. Where the noise is greater than at any of these, less of it is removed.
LEAST_SHARE = 0.5  # To remove half of what the thresholds would does no harm, even where they are twice too high.
WINDOW = 9


def find(work: Work) -> Facts | None:
    law = work.noises[0].law
    if law is None or len(work.shape) > 1 or work.options.best or not work.is_guarded:
        return None
    return {"deviation": quantile(law.deviation(thinned(work.values[0], 4096)), ORDINARY_SHARE)}


@contextmanager
def applied(work: Work, facts: Facts) -> Iterator[None]:
    given, law = work.values.copy(), work.noises[0].law
    yield
    if law:
        share = (facts["deviation"] / law.deviation(moving_mean(work.values, WINDOW, (1,)))).clip(LEAST_SHARE, 1)
        work.values = given + share * (work.values - given)
