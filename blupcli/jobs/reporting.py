"""A task's report, whose it is, and the log that `--report` names."""

import os
from contextlib import suppress
from typing import Any

from blupcli import __version__
from blupcli.errors import InputError
from blupcli.jobs import writing
from blupcli.jobs.permissions import Readers
from blupcli.jobs.task import Job, Task
from blupcli.options import STREAM
from blupcli.report import storage
from blupcli.report.storage import REPORT_SUFFIX, SCHEMA, digest, file_digest, read

ORIGIN_DIGITS = 16

UNFINISHED = "the run was stopped before this input was done; run it again"


def blank(task: Task, job: Job) -> dict[str, Any]:
    """Start the report of a task that has not succeeded yet."""
    origin = {} if task.converts or task.output == STREAM else {"origin": origin_of(task, job)}
    return {
        "schema": SCHEMA,
        "version": __version__,
        "command": job.command,
        "status": "failed",
        "input": {"path": task.inputs[0], "sha256": None, "kind": None} | origin,
        "output": None,
        "options": job.options(),
        "signals": [],
        "warnings": [],
        "hints": [],
        "findings": [],
    }


def failed(task: Task, job: Job, error: str) -> dict[str, Any]:
    return blank(task, job) | {"error": error}


def origin_of(task: Task, job: Job) -> str:
    """Return a digest of the way from a task's output to its input.

    It is the same from any working folder, and when both move together. It gives no folder's name away.
    """
    source, folder = os.path.abspath(job.locate(task.inputs[0])), os.path.dirname(job.locate(task.output))
    with suppress(ValueError):  # On Windows no way leads to another drive.
        source = os.path.relpath(source, folder or ".")
    return digest(os.fsencode(source))[:ORIGIN_DIGITS]


def other_owner(task: Task, job: Job) -> str:
    """Say what else the file at a task's output is the result of. The answer is empty if it is this task's."""
    path = task.output + REPORT_SUFFIX
    stored = read(path) if os.path.isfile(path) else None
    if stored is None:
        return "no report shows that we wrote it"
    if stored["command"] != job.command:
        return f"is a result of {stored['command']}"
    source = stored["input"]
    if "origin" in source:
        has_same_path = source["origin"] == origin_of(task, job)
    else:
        has_same_path = os.path.realpath(source["path"]) == os.path.realpath(task.inputs[0])
    with suppress(OSError):
        if has_same_path or (os.path.isfile(task.inputs[0]) and source["sha256"] == file_digest(task.inputs[0])):
            return ""
    return f"is the result of another input, {source['path']}"


class Log:
    def __init__(self, path: str, tasks: list[Task], job: Job) -> None:
        self.path, self.readers = path, Readers.of((name for task in tasks for name in task.inputs), path)
        self.lines = {task.inputs[0]: storage.as_line(failed(task, job, UNFINISHED)) for task in tasks}
        if not writing.is_device(path):
            with suppress(InputError):  # The outputs matter more. The last attempt reports the fault.
                self.write()

    def add(self, done: dict[str, Any]) -> None:
        self.lines[done["input"]["path"]] = storage.as_line(done)

    def write(self) -> None:
        with writing.Staging(self.readers, self.path) as staging:
            staging.write(self.path, b"".join(line for _, line in sorted(self.lines.items())))
            staging.commit([self.path])
