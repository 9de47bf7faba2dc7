"""Do one task under `--lag`. From a pipe, the output grows as the input comes."""

import os
import signal
import stat
import sys
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np

from blupcli.errors import InputError
from blupcli.jobs import plan, report, sources, writing
from blupcli.jobs.commands import stream
from blupcli.jobs.live import Inlet, Lines, Outlet
from blupcli.jobs.task import REPORT_SUFFIX, STREAM, Job, Outcome, Task


def perform(task: Task, job: Job, draft: dict[str, Any], staging: writing.Staging) -> Outcome:
    if sources.target_format(task, is_table=True):
        raise InputError("--lag keeps the table's own format; give -o a name like the input's")
    with ExitStack() as stack, np.errstate(all="ignore"):
        with sources.reading():
            inlet = Inlet(
                0 if task.inputs[0] == STREAM else stack.enter_context(open(job.locate(task.inputs[0]), "rb")).fileno()
            )
            is_live = not stat.S_ISREG(os.fstat(inlet.descriptor).st_mode)
        if is_live:
            stack.enter_context(inlet.ending_on_signals())
        lines, output = Lines(inlet, job.reading.encoding), job.locate(task.output)
        stack.enter_context(staging)
        file = _opened(task, output, staging, stack, is_live=is_live)
        outlet = Outlet(file, lines.encoding, sources.target_packing(task, lines.packing))
        done = stream.run(lines, outlet.write, job)
        outlet.close()
        draft["input"] |= done.pop("input") | {"kind": "table", "sha256": inlet.digest.hexdigest()}
        draft["input"] |= {"stopped_by": signal.Signals(inlet.stopped_by).name} if inlet.stopped_by else {}
        draft |= done | {"status": "ok", "output": {"path": task.output, "sha256": outlet.digest.hexdigest()}}
        paths = [job.locate(path) for path in plan.files_of(task, job)]
        if output + REPORT_SUFFIX in paths:
            staging.write(output + REPORT_SUFFIX, report.as_file(draft))
        staging.commit(paths)
    if draft["status"] != "ok":  # The reader of the output has gone, which is no fault.
        draft |= {"status": "ok", "output": {"path": task.output, "sha256": None}}
    return Outcome(draft, stopped_by=inlet.stopped_by)


def _opened(task: Task, output: str, staging: writing.Staging, stack: ExitStack, *, is_live: bool) -> BinaryIO:
    if task.output == STREAM:
        if sys.stdout is None:
            raise InputError("standard output is closed; name a file with -o")
        return stack.enter_context(staging.open_device("/dev/stdout"))
    if task.converts and writing.is_device(output):
        return stack.enter_context(staging.open_device(output))
    file = staging.open(output)
    if not is_live:
        return file
    # A log that never ends is of no use under a hidden name. An old report would now be about another file.
    kept = stack.enter_context(open(os.dup(file.fileno()), "wb"))  # noqa: SIM115
    if report.is_ours(output + REPORT_SUFFIX):
        os.unlink(output + REPORT_SUFFIX)
    staging.commit([output])
    return kept
