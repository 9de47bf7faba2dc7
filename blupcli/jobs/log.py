"""The file that `--report` names: one line for each input of this run, however the run ends."""

from contextlib import suppress
from typing import Any

from blupcli.errors import InputError
from blupcli.jobs import report, writing
from blupcli.jobs.permissions import Readers
from blupcli.jobs.task import Job, Task

UNFINISHED = "the run was stopped before this input was done; run it again"


class Log:
    def __init__(self, path: str, tasks: list[Task], job: Job) -> None:
        self.path, self.readers = path, Readers.of((name for task in tasks for name in task.inputs), path)
        self.lines = {task.inputs[0]: report.as_line(report.failed(task, job, UNFINISHED)) for task in tasks}
        if not writing.is_device(path):
            with suppress(InputError):  # The outputs matter more. The last attempt reports the fault.
                self.write()

    def add(self, done: dict[str, Any]) -> None:
        self.lines[done["input"]["path"]] = report.as_line(done)

    def write(self) -> None:
        with writing.Staging(self.readers, self.path) as staging:
            staging.write(self.path, b"".join(line for _, line in sorted(self.lines.items())))
            staging.commit([self.path])
