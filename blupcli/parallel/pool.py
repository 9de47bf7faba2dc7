"""Worker processes on this machine.

One that dies must fail only its own task, and `concurrent.futures` and loky then give up the whole pool. Pebble does
not, but takes 0.16 s to start and stop, a sixth of a run on 20 tables.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from blupcli.parallel.stopping import stop_signals

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def run(
    work: Callable[[Task], Outcome], tasks: list[Task], count: int, failed: Callable[[Task, str], Outcome]
) -> Generator[Outcome, None, None]:
    """Run the tasks on `count` workers, and yield their outcomes as they finish. Closing the generator stops them.

    `failed` gives the outcome of a task whose worker has died, from the cause.
    """
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    waiting = deque(tasks)
    workers: dict[Any, Any] = {}
    busy: dict[Any, Task] = {}

    def start_worker() -> Connection:
        ours, theirs = context.Pipe()
        workers[ours] = context.Process(target=_serve, args=(theirs, work), daemon=True)  # type: ignore[attr-defined]
        workers[ours].start()
        theirs.close()
        return ours

    def assign(pipe: Connection) -> None:
        busy[pipe] = waiting.popleft()
        with suppress(OSError):  # A dead worker shows when its answer is read.
            pipe.send(busy[pipe])

    try:
        for _ in range(count):
            assign(start_worker())
        while busy:
            pipe: Any = wait(list(busy))[0]
            task = busy.pop(pipe)
            try:
                outcome = pipe.recv()
            except (EOFError, OSError):
                outcome = failed(task, _cause_of_death(workers.pop(pipe)))
            if waiting:
                assign(pipe if pipe in workers else start_worker())
            yield outcome
    finally:
        for process in workers.values():
            process.kill()
        for process in workers.values():
            process.join()


def _cause_of_death(process: Any) -> str:
    process.join()
    how = f"signal {-process.exitcode}" if process.exitcode < 0 else f"exit code {process.exitcode}"
    return f"its worker died ({how}), perhaps out of memory; run it again with fewer --jobs"


def _serve(pipe: Connection, work: Callable[[Task], Outcome]) -> None:
    for number in stop_signals():  # A terminal sends its signals to the workers too. The parent decides what stops.
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(work(pipe.recv()))


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
