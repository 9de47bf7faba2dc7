"""A large stack is copied beside its output and denoised there, a few planes at a time."""

import gc
import hashlib
import os
import traceback
from collections.abc import Callable
from typing import BinaryIO

from blupcli.formats import registry
from blupcli.formats.mapped import Mapped
from blupcli.jobs import sources, writing
from blupcli.jobs.task import Job, Task
from blupcli.options import STREAM, DenoiseOptions

SMALLEST = 1 << 24  # Bytes. A smaller file is as quick to hold in memory.
CHUNK = 1 << 22


def suits(task: Task, job: Job) -> bool:
    """Say whether the output is the input with other samples, and nothing needs the two side by side."""
    method, path = job.method, job.locate(task.inputs[0])
    if not isinstance(method, DenoiseOptions) or method.dtype or (method.joint and not method.best):
        return False
    if job.plot or job.residual or "reference" in job.attachments:
        return False
    if STREAM in (task.inputs[0], task.output) or writing.is_device(job.locate(task.output)):
        return False
    if not os.path.isfile(path) or os.path.getsize(path) < SMALLEST or sources.target_packing(task, ""):
        return False
    with sources.reading(), open(path, "rb") as file:
        found = registry.candidates(file.read(registry.HEAD))
    return bool(found and found[0].maps and sources.target_format(task, is_table=False) in (None, found[0].name))


class Copy:
    """The context in which an input is worked on in its copy. When it ends, nothing of the copy is mapped.

    Windows neither renames nor removes a file that is.
    """

    def __init__(self, path: str, open_target: Callable[[], BinaryIO], folder: str) -> None:
        self._open_target = open_target
        self._hash = hashlib.sha256()
        with sources.reading():
            self._original = open(path, "rb")  # noqa: SIM115
        self.mapped = Mapped(self._original, self._copied, folder)

    def __enter__(self) -> "Copy":
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._original.close()
        self.mapped.drop_maps()
        while error is not None:  # Its frames hold arrays.
            traceback.clear_frames(error.__traceback__)
            error = error.__context__
        gc.collect()

    def digests(self) -> tuple[str, str]:
        """Return the hashes of the input and of the output."""
        self.mapped.release()
        self.mapped.file.seek(0)
        output = hashlib.file_digest(self.mapped.file, "sha256")  # type: ignore[call-overload]
        return self._hash.hexdigest(), output.hexdigest()

    def _copied(self) -> BinaryIO:
        """Copy the input to where the output will be, and take its hash on the way."""
        target = self._open_target()
        place = self._original.tell()  # A reader may be in the middle of the headers.
        self._original.seek(0)
        while chunk := self._original.read(CHUNK):
            self._hash.update(chunk)
            target.write(chunk)
        target.flush()
        self._original.seek(place)
        return target
