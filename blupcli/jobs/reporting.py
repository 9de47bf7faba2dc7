"""A task's report, whose it is, and the log that `--report` names."""

import json
import os
from contextlib import suppress
from typing import Any

from blupcli import __version__
from blupcli.errors import InputError
from blupcli.jobs import writing
from blupcli.jobs.permissions import Readers
from blupcli.jobs.task import Job, Task
from blupcli.options import STREAM, DenoiseOptions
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
    """The file that `--report` names: one line for each input of this run, however the run ends."""

    def __init__(self, path: str, tasks: list[Task], job: Job) -> None:
        self.path, self.readers = path, Readers.of((name for task in tasks for name in task.inputs), path)
        self.lines = {task.inputs[0]: storage.as_line(failed(task, job, UNFINISHED)) for task in tasks}
        if not writing.is_device(path):
            with suppress(InputError):  # The outputs matter more. The last attempt reports the fault.
                _write_lines(self.path, self.lines, self.readers)

    def add(self, done: dict[str, Any]) -> None:
        self.lines[done["input"]["path"]] = storage.as_line(done)

    def write(self) -> None:
        """Write it anew. On a full disk, short lines go into the room that the first attempt has taken."""
        try:
            _write_lines(self.path, self.lines, self.readers)
        except InputError:
            if storage.is_log(self.path):
                with suppress(OSError), open(self.path, "r+b") as file:
                    file.writelines(_shortened(line) for _, line in sorted(self.lines.items()))
                    file.truncate()
            raise


def _shortened(line: bytes) -> bytes:
    report = json.loads(line)
    source = {key: report["input"][key] for key in ("path", "sha256", "kind")}
    nothing: dict[str, Any] = {"options": {}, "signals": [], "warnings": [], "hints": [], "findings": []}
    return storage.as_line(report | {"input": source} | nothing)


def _write_lines(path: str, lines: dict[str, bytes], readers: Readers) -> None:
    with writing.Staging(readers, path) as staging:
        staging.write(path, b"".join(line for _, line in sorted(lines.items())))
        staging.commit([path])


def log_refusal(path: str, command: str, first_input: str, cause: str) -> None:
    """Replace an earlier run's log by one line that says why this run was refused."""
    if os.path.isfile(path) and not writing.is_device(path) and (storage.is_log(path) or not os.path.getsize(path)):
        report = failed(Task((first_input,), STREAM), Job(command, DenoiseOptions()), f"the run was refused: {cause}")
        with suppress(InputError):
            _write_lines(path, {"": storage.as_line(report | {"options": {}})}, Readers.of([path], path))


def note_failures(out_dir: str, failures: list[dict[str, Any]]) -> None:
    """Keep this run's failures in a hidden file of its folder for `summary`, in place of the last run's."""
    path = os.path.join(out_dir, storage.FAILURES)
    with suppress(OSError):
        os.unlink(path)
    if failures:
        lines = {report["input"]["path"]: storage.as_line(report | {"out_dir": out_dir}) for report in failures}
        with suppress(InputError):  # They have been printed, and the exit code tells of them.
            _write_lines(path, lines, Readers.of(lines, path))
