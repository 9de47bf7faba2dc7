"""Threads for array work. Callers cut the work the same way for any thread count, so results match."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_budget: ContextVar[int | None] = ContextVar("threads", default=None)
_progress: ContextVar[Callable[[int, int], None] | None] = ContextVar("progress", default=None)


@cache
def usable_cores() -> int:
    """The cores this process may run on, within a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores, round(int(quota) / int(period))))
    except (OSError, ValueError):
        return cores


@contextmanager
def limit(threads: int, progress: Callable[[int, int], None] | None = None) -> Iterator[None]:
    """Use at most this many threads, and tell `progress` (done, total) of tracked work."""
    budget, listener = _budget.set(threads), _progress.set(progress)
    try:
        yield
    finally:
        _budget.reset(budget)
        _progress.reset(listener)


def each(work: Callable[[Item], Outcome], items: Iterable[Item], *, track: bool = False) -> Iterator[Outcome]:
    """Map in order. The outermost call with several items gets the threads and reports the progress."""
    pending = list(items)
    if len(pending) <= 1:
        yield from map(work, pending)
        return
    progress = _progress.get() if track else None
    threads = min(_budget.get() or usable_cores(), len(pending))

    def work_alone(item: Item) -> Outcome:
        with limit(1):
            return work(item)

    outcomes = map(work_alone, pending) if threads == 1 else _on_threads(work_alone, pending, threads)
    for done, outcome in enumerate(outcomes, 1):
        if progress:
            progress(done, len(pending))
        yield outcome


def report(done: int, total: int) -> None:
    """Tell of progress, unless an outer `each` already does."""
    if progress := _progress.get():
        progress(done, total)


def run_all(work: Callable[[Item], object], items: Iterable[Item]) -> None:
    """`each`, for work that writes its result in place."""
    for _ in each(work, items):
        pass


def _on_threads(work: Callable[[Item], Outcome], items: list[Item], threads: int) -> Iterator[Outcome]:
    from concurrent.futures import ThreadPoolExecutor

    with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, items)


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
