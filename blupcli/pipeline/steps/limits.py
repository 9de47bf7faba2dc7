"""Nothing leaves the input's range."""

from collections.abc import Iterator
from contextlib import contextmanager

from blupcli.data import Facts
from blupcli.pipeline.work import Work


def find(work: Work) -> Facts | None:
    if not work.is_guarded:
        return None
    known = [values if work.gaps is None else values[~work.gaps[k]] for k, values in enumerate(work.values)]
    return {"ranges": [[float(values.min()), float(values.max())] if values.size else [0.0, 0.0] for values in known]}


@contextmanager
def applied(work: Work, facts: Facts) -> Iterator[None]:
    yield
    for values, (low, high) in zip(work.values, facts["ranges"], strict=True):
        values.clip(low, high, out=values)
