"""The same tasks on a Dask cluster whose workers share our file system."""

import logging
import os
import queue
import time
from collections.abc import Generator
from dataclasses import replace
from typing import Any

from blupcli.errors import UsageError
from blupcli.jobs import reporting, work
from blupcli.jobs.task import Job, Outcome, Task

CONNECT_SECONDS = 10
NO_WORKER_SECONDS = 60  # A cron job must not wait for ever.


def run(tasks: list[Task], job: Job, address: str) -> Generator[Outcome, None, None]:
    """Run the tasks, and yield their outcomes as they finish. Dask gives a dead worker's tasks to the others."""
    from distributed import Client

    for name in ("distributed", "distributed.client"):  # They would tell of every retry.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(
            f"--scheduler {address}: cannot connect ({error}); check that 'dask scheduler' runs there"
        ) from error
    with client:
        shared = replace(job, folder=os.getcwd())
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        futures = client.map(_perform, [(task, shared) for task in tasks], pure=False)
        pending = dict(zip(futures, tasks, strict=True))
        for future in futures:
            future.add_done_callback(finished.put)
        last_seen = time.monotonic()
        while pending and time.monotonic() - last_seen < NO_WORKER_SECONDS:
            try:
                future = finished.get(timeout=1)
            except queue.Empty:
                last_seen = time.monotonic() if _has_workers(client) else last_seen
                continue
            last_seen = time.monotonic()
            outcome = _outcome(future, pending.pop(future), job)
            future.release()  # Or Dask would do the task again if the worker that holds its result died.
            yield outcome
        for task in pending.values():
            yield Outcome(
                reporting.failed(task, job, f"the cluster has no worker; start one with 'dask worker {address}'")
            )


def _perform(pair: tuple[Task, Job]) -> Outcome:
    from threadpoolctl import threadpool_limits

    work.maker(pair[1].command)
    threadpool_limits(1)  # Dask already runs one task for each core.
    return work.perform(*pair, thread_count=1)


def _has_workers(client: Any) -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except (OSError, RuntimeError):
        return False


def _outcome(future: Any, task: Task, job: Job) -> Outcome:
    """Return a task's outcome, or a failure if the cluster lost it."""
    try:
        outcome: Outcome = future.result()
    except Exception as error:
        cause = (
            f"the cluster lost it ({type(error).__name__}); check the workers' logs, and that they have this blupwave"
        )
        return Outcome(reporting.failed(task, job, cause))
    return outcome
