"""Threads for array work. Callers cut the work the same way for any thread count, so results match."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

CACHED_SAMPLES = 1 << 16
SPANS_A_TASK = 16  # Less work is not worth handing to a thread.

_budget: ContextVar[int | None] = ContextVar("threads", default=None)
_progress: ContextVar[Callable[[int, int], None] | None] = ContextVar("progress", default=None)


@cache
def usable_cores() -> int:
    """Count the cores this process may run on, within a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores, round(int(quota) / int(period))))
    except (OSError, ValueError):
        return cores


def available() -> int:
    """Count the cores that the work at hand may use."""
    return _budget.get() or usable_cores()


@contextmanager
def limit(threads: int, progress: Callable[[int, int], None] | None = None) -> Iterator[None]:
    """Use at most this many threads, and tell `progress` (done, total) of tracked work."""
    budget, listener = _budget.set(threads), _progress.set(progress)
    try:
        with serial_blas():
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
    threads = min(available(), len(pending))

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
    """Run `each` for work that writes its result in place."""
    for _ in each(work, items):
        pass


def over_rows(work: Callable[[slice], Outcome], rows: int, samples: int) -> list[Outcome]:
    """Do work on consecutive spans of an array's rows. Each span fits the cache, and threads share a large array."""
    if samples <= CACHED_SAMPLES:
        return [work(slice(0, rows))]
    step = max(1, CACHED_SAMPLES * rows // samples)
    spans = [slice(start, min(start + step, rows)) for start in range(0, rows, step)]
    if len(spans) <= SPANS_A_TASK:
        return list(map(work, spans))
    tasks = [spans[first : first + SPANS_A_TASK] for first in range(0, len(spans), SPANS_A_TASK)]
    return [outcome for done in each(lambda task: list(map(work, task)), tasks) for outcome in done]


def _on_threads(work: Callable[[Item], Outcome], items: list[Item], threads: int) -> Iterator[Outcome]:
    from concurrent.futures import ThreadPoolExecutor

    with serial_blas(), ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, items)


class _SerialBlas:
    """Keeps BLAS on one thread while anyone is inside: it rounds differently when it splits a product."""

    def __init__(self) -> None:
        self.is_preset = False  # The command sets that up before BLAS loads, and spares the search for it.
        self._lock, self._users, self._limits = threading.Lock(), 0, ExitStack()
        self._limited: set[tuple[bool, bool]] = set()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            self._users += 1
            # NumPy and SciPy each bring a BLAS, and either may have loaded since the first user came in.
            loaded = ("numpy" in sys.modules, "scipy.linalg" in sys.modules)
            if not self.is_preset and loaded not in self._limited:
                self._limited.add(loaded)
                self._limits.enter_context(_blas_libraries(loaded).limit(limits=1))
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limited.clear()
                    self._limits.close()


serial_blas = _SerialBlas()


@cache
def _blas_libraries(_loaded: tuple[bool, bool]) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
