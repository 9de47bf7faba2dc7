"""Do one task, from reading its inputs to writing its files. A fault becomes a failed report."""

import os
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import Any

from blupcli import threads
from blupcli.errors import BlupwaveError
from blupcli.jobs import plan, report, writing
from blupcli.jobs.sources import read_file
from blupcli.jobs.task import PLOT_SUFFIX, REPORT_SUFFIX, STREAM, Job, Outcome, Product, Task


def perform(task: Task, job: Job, thread_count: int, progress: Callable[[int, int], None] | None = None) -> Outcome:
    draft = report.blank(task, job)
    try:
        with threads.limit(thread_count, progress):
            return _perform(task, job, draft)
    except BlupwaveError as error:
        cause, trace = str(error), traceback.format_exc()
    except MemoryError:
        cause, trace = "there is not enough memory for it; lower --jobs, or split the file", traceback.format_exc()
    except Exception as error:
        cause = f"blupwave failed on it ({type(error).__name__}: {error}); please report this with the output of -v"
        trace = traceback.format_exc()
    return Outcome(draft | {"status": "failed", "output": None, "signals": [], "error": cause}, traceback=trace)


def maker(command: str) -> Callable[[list[bytes], Task, Job], Product]:
    """Importing it loads NumPy and the estimators."""
    make: Callable[[list[bytes], Task, Job], Product] = import_module(f"blupcli.jobs.commands.{command}").make
    return make


def _perform(task: Task, job: Job, draft: dict[str, Any]) -> Outcome:
    sources = [read_file(path, job, "it" if path == task.inputs[0] else path) for path in task.inputs]
    files = [{"path": path, "sha256": report.digest(data)} for path, data in zip(task.inputs, sources, strict=True)]
    draft["input"] |= files[0] | ({"files": files} if len(files) > 1 else {})
    output = job.locate(task.output)
    may_skip = job.skip_unchanged and (not job.plot or os.path.exists(output + PLOT_SUFFIX))
    if may_skip and (stored := report.still_current(draft, output)):
        paths = {
            "input": stored["input"] | {"path": task.inputs[0]},
            "output": stored["output"] | {"path": task.output},
        }
        return Outcome(stored | paths | {"status": "skipped"})
    make = maker(job.command)
    import numpy as np

    with np.errstate(all="ignore"):  # Results are checked; NumPy's warnings would only clutter a log.
        product = make(sources, task, job)
    draft["input"] |= product.description
    draft |= {"status": "ok", "output": {"path": task.output, "sha256": report.digest(product.data)}}
    draft |= {"signals": product.entries, "warnings": product.warnings, "hints": product.hints}
    if product.errors is not None:
        draft["reference"] = {"path": job.attachments["reference"].path, **product.errors}
    contents = {
        task.output: lambda: product.data,
        task.output + REPORT_SUFFIX: lambda: report.as_file(draft),
        task.output + PLOT_SUFFIX: lambda: product.draw(os.path.basename(task.inputs[0])),
    }
    writing.write_together({job.locate(path): contents[path]() for path in plan.files_of(task, job)})
    return Outcome(draft, product.data if task.output == STREAM else None)
