"""Do one task, from reading its inputs to writing its files. A fault becomes a failed report."""

import os
import traceback
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from blupcli.errors import BlupwaveError, InputError, UnreadableError
from blupcli.formats import packing, registry
from blupcli.formats.mapped import Mapped, Source
from blupcli.jobs import destinations, on_disk, reporting, sources, writing
from blupcli.jobs.permissions import Readers
from blupcli.jobs.task import RESIDUAL_SUFFIXES, Job, Outcome, Product, Task
from blupcli.options import STREAM
from blupcli.parallel import threads
from blupcli.report import storage
from blupcli.report.storage import PLOT_SUFFIX, REPORT_SUFFIX


def perform(task: Task, job: Job, thread_count: int, progress: Callable[[int, int], None] | None = None) -> Outcome:
    """Do one task. It never raises: any error becomes a failed report."""
    draft = reporting.blank(task, job)
    try:
        with threads.limit(thread_count, progress):
            return (_perform if getattr(job.method, "lag", None) is None else _stream)(task, job, draft)
    except Exception as error:
        advice = registry.NOT_READ.get(registry.suffix_of(task.inputs[0]))
        if advice and isinstance(error, UnreadableError):
            error = InputError(f"it is {advice}")
        failure: dict[str, Any] = {"status": "failed", "output": None, "signals": [], "error": cause_of(error)}
        return Outcome(draft | failure, traceback=traceback.format_exc())


def cause_of(error: Exception) -> str:
    """Say in one line why an input failed."""
    if isinstance(error, BlupwaveError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for it; lower --jobs, or split the file"
    return f"blupwave failed on it ({type(error).__name__}: {error}); please report this with the output of -v"


def maker(command: str) -> Callable[[list[Source], Task, Job], Product]:
    """Return the function that does a command's work. Importing it loads NumPy and the estimators."""
    make: Callable[[list[Source], Task, Job], Product] = import_module(f"blupcli.jobs.commands.{command}").make
    return make


def _staging(task: Task, job: Job) -> writing.Staging:
    readers = Readers.of((job.locate(path) for path in task.inputs if path != STREAM), job.locate(task.output))
    return writing.Staging(readers, job.locate(task.output) if task.converts else None)


def _perform(task: Task, job: Job, draft: dict[str, Any]) -> Outcome:
    """Read a task's inputs, make its product, and write its files."""
    if on_disk.suits(task, job):
        return _perform_on_disk(task, job, draft)
    held = [sources.read_file(path, job, "it" if path == task.inputs[0] else path) for path in task.inputs]
    files = [{"path": path, "sha256": storage.digest(held[k])} for k, path in enumerate(task.inputs)]
    draft["input"] |= files[0]
    if len(files) > 1:
        draft["input"]["files"] = files
    if skipped := _skipped(task, job, draft):
        return skipped
    packed = packing.packing_of(held[0])
    if packed:
        draft["input"]["compression"] = packed[1:]
    # Each list gives its bytes away, so that they are freed as soon as they are decoded.
    inputs: list[Source] = [packing.unpacked(held.pop(0), job.reading) for _ in range(len(held))]
    output = job.locate(task.output)
    with _staging(task, job) as staging:
        product = _make(inputs, task, job, draft)
        assert isinstance(product.data, bytes)
        data = packing.packed(product.data, sources.target_packing(task, packed))
        draft["output"] = {"path": task.output, "sha256": storage.digest(data)}
        paths = [job.locate(path) for path in destinations.files_of(task, job, draft["input"]["kind"])]
        for path in paths:
            if path == output + REPORT_SUFFIX:
                staging.write(path, storage.as_file(draft))
            elif path == output + PLOT_SUFFIX:
                staging.write(path, product.draw(os.path.basename(task.inputs[0])))
            else:
                staging.write(path, data if path == output else product.residual)
        staging.commit(paths)
    return Outcome(draft, data if task.output == STREAM else None)


def _perform_on_disk(task: Task, job: Job, draft: dict[str, Any]) -> Outcome:
    """Do a task on a copy of its input that is mapped into memory, for a stack too large to hold."""
    source, output = job.locate(task.inputs[0]), job.locate(task.output)
    if job.skip_unchanged:
        draft["input"]["sha256"] = storage.file_digest(source)
    if skipped := _skipped(task, job, draft):
        return skipped
    with _staging(task, job) as staging:
        staging.open(output)  # This makes the folder, which scratch files need too.
        with on_disk.Copy(source, partial(staging.open, output), os.path.dirname(os.path.abspath(output))) as copy:
            data = _make([copy.mapped], task, job, draft).data
            if isinstance(data, Mapped):
                draft["input"]["sha256"], digest = copy.digests()
            else:  # It had to be written anew.
                draft["input"]["sha256"], digest = storage.file_digest(source), storage.digest(data)
        if not isinstance(data, Mapped):
            staging.write(output, data)
        draft["output"] = {"path": task.output, "sha256": digest}
        paths = [job.locate(path) for path in destinations.files_of(task, job)]
        if output + REPORT_SUFFIX in paths:
            staging.write(output + REPORT_SUFFIX, storage.as_file(draft))
        staging.commit(paths)
    return Outcome(draft)


def _stream(task: Task, job: Job, draft: dict[str, Any]) -> Outcome:
    from blupcli.jobs.lag import live_task

    if job.skip_unchanged and os.path.isfile(job.locate(task.inputs[0])):
        with sources.reading():
            draft["input"]["sha256"] = storage.file_digest(job.locate(task.inputs[0]))
    return _skipped(task, job, draft) or live_task.perform(task, job, draft, _staging(task, job))


def _skipped(task: Task, job: Job, draft: dict[str, Any]) -> Outcome | None:
    """Return the outcome of a task that `--skip-unchanged` passes over, or None if the work is to be done."""
    output = job.locate(task.output)
    may_skip = job.skip_unchanged and (not job.plot or os.path.exists(output + PLOT_SUFFIX))
    has_residual = any(os.path.exists(output + suffix) for suffix in RESIDUAL_SUFFIXES.values())
    if may_skip and (has_residual or not job.residual) and (stored := storage.still_current(draft, output)):
        paths = {
            "input": stored["input"] | {"path": task.inputs[0]},
            "output": stored["output"] | {"path": task.output},
        }
        return Outcome(stored | paths | {"status": "skipped"})
    if task.refusal:
        raise InputError(task.refusal)
    return None


def _make(inputs: list[Source], task: Task, job: Job, draft: dict[str, Any]) -> Product:
    """Run the command, and enter its results in the `draft` report."""
    make = maker(job.command)
    import numpy as np

    with np.errstate(all="ignore"):  # Results are checked; NumPy's warnings would only clutter a log.
        product = make(inputs, task, job)
    draft["input"] |= product.description
    draft |= {"status": "ok", "signals": product.entries, "warnings": product.warnings}
    draft |= {"hints": product.hints, "findings": product.findings}
    if product.errors is not None:
        draft["reference"] = {"path": job.attachments["reference"].path, **product.errors}
    return product
