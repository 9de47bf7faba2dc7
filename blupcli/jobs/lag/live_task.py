"""Do one task under `--lag`. From a pipe, the output grows as the input comes."""

import os
import signal
import stat
import sys
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np

from blupcli.errors import CLOSED_OUTPUT, InputError
from blupcli.jobs import destinations, sources, writing
from blupcli.jobs.lag import flow
from blupcli.jobs.lag.pipes import Inlet, Lines, Outlet
from blupcli.jobs.task import Job, Outcome, Task
from blupcli.options import STREAM, DenoiseOptions
from blupcli.report import storage
from blupcli.report.storage import REPORT_SUFFIX


def perform(task: Task, job: Job, draft: dict[str, Any], staging: writing.Staging) -> Outcome:
    """Run the stream to its end, or to a signal, and fill in its report."""
    if sources.target_format(task, is_table=True):
        raise InputError("--lag keeps the table's own format; give -o a name like the input's")
    with ExitStack() as stack:
        with sources.reading():
            is_named = task.inputs[0] != STREAM
            inlet = Inlet(stack.enter_context(open(job.locate(task.inputs[0]), "rb")).fileno() if is_named else 0)
            is_live = not stat.S_ISREG(os.fstat(inlet.descriptor).st_mode)
        if is_live:
            stack.enter_context(inlet.ending_on_signals())
        try:
            with np.errstate(all="ignore"), staging:
                _stream(inlet, task, job, draft, staging, is_live=is_live)
        except InputError as error:
            if inlet.stopped_by is None:
                raise
            return Outcome(draft | {"error": str(error)}, stopped_by=inlet.stopped_by)
    if draft["status"] != "ok":  # The reader of the output has gone, which is no fault.
        draft |= {"status": "ok", "output": {"path": task.output, "sha256": None}}
    return Outcome(draft, stopped_by=inlet.stopped_by)


def _stream(
    inlet: Inlet, task: Task, job: Job, draft: dict[str, Any], staging: writing.Staging, *, is_live: bool
) -> None:
    """Denoise a table row by row, and write its report at the end."""
    assert isinstance(job.method, DenoiseOptions)
    output = job.locate(task.output)

    def publish() -> BinaryIO:
        """Give the output its name now, since a log may never end. An old report would be about another file."""
        if storage.is_ours(output + REPORT_SUFFIX):
            os.unlink(output + REPORT_SUFFIX)
        return staging.publish(output)

    lines = Lines(inlet, job.reading.encoding)
    device = _device(task, output, staging)
    packing = sources.target_packing(task, lines.packing)
    outlet = Outlet(
        device or staging.open(output), lines.encoding, packing, publish if is_live and not device else None
    )
    account = flow.run(lines, outlet, job.method, job.reading)
    outlet.finish()
    draft["input"] |= account.description | {"kind": "table", "sha256": inlet.digest.hexdigest()}
    if inlet.stopped_by:
        draft["input"]["stopped_by"] = signal.Signals(inlet.stopped_by).name
    draft |= {"status": "ok", "signals": account.entries, "warnings": account.warnings, "findings": account.findings}
    draft["output"] = {"path": task.output, "sha256": outlet.digest.hexdigest()}
    paths = [job.locate(path) for path in destinations.files_of(task, job)]
    if output + REPORT_SUFFIX in paths:
        staging.write(output + REPORT_SUFFIX, storage.as_file(draft))
    staging.commit(paths)


def _device(task: Task, output: str, staging: writing.Staging) -> BinaryIO | None:
    """Open the output if it is standard output, a pipe or a device, which are written to and never replaced."""
    if task.output == STREAM:
        if sys.stdout is None:
            raise InputError(CLOSED_OUTPUT)
        return staging.open_descriptor(sys.stdout.fileno(), "standard output")
    if task.converts and writing.is_device(output):
        return staging.open_device(output)
    return None
