"""A large stack is copied beside its output and denoised there, a few planes at a time."""

import hashlib
import os
from typing import BinaryIO

from blupcli.formats import registry
from blupcli.formats.mapped import Mapped
from blupcli.jobs import sources, writing
from blupcli.jobs.task import STREAM, Job, Task
from blupcli.options import DenoiseOptions

SMALLEST = 1 << 24  # Bytes. A smaller file is as quick to hold in memory.
CHUNK = 1 << 22


def suits(task: Task, job: Job) -> bool:
    """Whether the output is the input with other samples, and nothing needs the two side by side."""
    method, path = job.method, job.locate(task.inputs[0])
    if (
        not isinstance(method, DenoiseOptions)
        or method.dtype
        or method.joint
        or job.plot
        or "reference" in job.attachments
    ):
        return False
    if STREAM in (task.inputs[0], task.output) or writing.is_device(job.locate(task.output)):
        return False
    if not os.path.isfile(path) or os.path.getsize(path) < SMALLEST or sources.target_packing(task, ""):
        return False
    with sources.reading(), open(path, "rb") as file:
        found = registry.candidates(file.read(registry.HEAD))
    return bool(found and found[0].maps and sources.target_format(task, is_table=False) in (None, found[0].name))


def copy(path: str, target: BinaryIO, folder: str) -> tuple[Mapped, str]:
    """With the input's hash, which is taken on the way."""
    digest = hashlib.sha256()
    with open(path, "rb") as source:
        while chunk := source.read(CHUNK):
            digest.update(chunk)
            target.write(chunk)
    target.flush()
    return Mapped(target, folder), digest.hexdigest()


def digest(mapped: Mapped) -> str:
    mapped.release()
    mapped.file.seek(0)
    return hashlib.file_digest(mapped.file, "sha256").hexdigest()  # type: ignore[call-overload]
