"""Do one task, from reading its inputs to writing its files. A fault becomes a failed report."""

import os
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import Any

from blupcli import threads
from blupcli.errors import BlupwaveError, InputError
from blupcli.formats import packing
from blupcli.formats.mapped import Mapped, Source
from blupcli.jobs import on_disk, plan, report, sources, writing
from blupcli.jobs.permissions import Readers
from blupcli.jobs.task import PLOT_SUFFIX, REPORT_SUFFIX, STREAM, Job, Outcome, Product, Task


def perform(task: Task, job: Job, thread_count: int, progress: Callable[[int, int], None] | None = None) -> Outcome:
    draft = report.blank(task, job)
    try:
        with threads.limit(thread_count, progress):
            return (_perform if getattr(job.method, "lag", None) is None else _stream)(task, job, draft)
    except BlupwaveError as error:
        cause, trace = str(error), traceback.format_exc()
    except MemoryError:
        cause, trace = "there is not enough memory for it; lower --jobs, or split the file", traceback.format_exc()
    except Exception as error:
        cause = f"blupwave failed on it ({type(error).__name__}: {error}); please report this with the output of -v"
        trace = traceback.format_exc()
    return Outcome(draft | {"status": "failed", "output": None, "signals": [], "error": cause}, traceback=trace)


def maker(command: str) -> Callable[[list[Source], Task, Job], Product]:
    """Importing it loads NumPy and the estimators."""
    make: Callable[[list[Source], Task, Job], Product] = import_module(f"blupcli.jobs.commands.{command}").make
    return make


def _staging(task: Task, job: Job) -> writing.Staging:
    readers = Readers.of(job.locate(path) for path in task.inputs if path != STREAM)
    return writing.Staging(readers, job.locate(task.output) if task.converts else None)


def _perform(task: Task, job: Job, draft: dict[str, Any]) -> Outcome:
    output, is_large = job.locate(task.output), on_disk.suits(task, job)
    held = (
        []
        if is_large
        else [sources.read_file(path, job, "it" if path == task.inputs[0] else path) for path in task.inputs]
    )
    if held or job.skip_unchanged:
        digests = list(map(report.digest, held)) or [report.file_digest(job.locate(task.inputs[0]))]
        files = [{"path": path, "sha256": digest} for path, digest in zip(task.inputs, digests, strict=True)]
        draft["input"] |= files[0] | ({"files": files} if len(files) > 1 else {})
    if skipped := _skipped(task, job, draft):
        return skipped
    packed = packing.packing_of(held[0]) if held else ""
    draft["input"] |= {"compression": packed[1:]} if packed else {}
    inputs: list[Source] = [packing.unpacked(held.pop(0), job.reading) for _ in range(len(held))]
    with _staging(task, job) as staging:
        if is_large:
            folder = os.path.dirname(os.path.abspath(output))
            mapped, draft["input"]["sha256"] = on_disk.copy(job.locate(task.inputs[0]), staging.open(output), folder)
            inputs.append(mapped)
        product = _make(inputs, task, job, draft)
        data = b""
        if isinstance(product.data, Mapped):
            draft["output"] = {"path": task.output, "sha256": on_disk.digest(product.data)}
        else:
            data = packing.packed(product.data, sources.target_packing(task, packed))
            draft["output"] = {"path": task.output, "sha256": report.digest(data)}
        paths = [job.locate(path) for path in plan.files_of(task, job)]
        for path in paths:
            if path == output + REPORT_SUFFIX:
                staging.write(path, report.as_file(draft))
            elif path == output + PLOT_SUFFIX:
                staging.write(path, product.draw(os.path.basename(task.inputs[0])))
            elif not isinstance(product.data, Mapped):
                staging.write(path, data)
        staging.commit(paths)
    return Outcome(draft, data if task.output == STREAM else None)


def _stream(task: Task, job: Job, draft: dict[str, Any]) -> Outcome:
    from blupcli.jobs import streaming

    if job.skip_unchanged and os.path.isfile(job.locate(task.inputs[0])):
        with sources.reading():
            draft["input"]["sha256"] = report.file_digest(job.locate(task.inputs[0]))
    return _skipped(task, job, draft) or streaming.perform(task, job, draft, _staging(task, job))


def _skipped(task: Task, job: Job, draft: dict[str, Any]) -> Outcome | None:
    """None if the work is to be done."""
    output = job.locate(task.output)
    may_skip = job.skip_unchanged and (not job.plot or os.path.exists(output + PLOT_SUFFIX))
    if may_skip and (stored := report.still_current(draft, output)):
        paths = {
            "input": stored["input"] | {"path": task.inputs[0]},
            "output": stored["output"] | {"path": task.output},
        }
        return Outcome(stored | paths | {"status": "skipped"})
    if task.refusal:
        raise InputError(task.refusal)
    return None


def _make(inputs: list[Source], task: Task, job: Job, draft: dict[str, Any]) -> Product:
    make = maker(job.command)
    import numpy as np

    with np.errstate(all="ignore"):  # Results are checked; NumPy's warnings would only clutter a log.
        product = make(inputs, task, job)
    draft["input"] |= product.description
    draft |= {"status": "ok", "signals": product.entries, "warnings": product.warnings, "hints": product.hints}
    if product.errors is not None:
        draft["reference"] = {"path": job.attachments["reference"].path, **product.errors}
    return product
