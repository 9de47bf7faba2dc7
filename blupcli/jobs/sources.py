"""What a task reads, and the format that it is to write."""

import io
import os
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from blupcli.errors import InputError
from blupcli.formats import limits, packing, registry
from blupcli.jobs.task import Job, Task
from blupcli.options import STREAM

PIPE_PATIENCE = 3  # Seconds that a named pipe among several inputs may be without a writer.


@contextmanager
def reading(role: str = "it") -> Iterator[None]:
    """Turn an error of the system into one line about the file in this `role`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{role} cannot be read: {error.strerror}; check the path and its permissions") from error


def read_file(path: str, job: Job, role: str = "it") -> bytes:
    """Read a whole file, a pipe or standard input."""
    with reading(role):
        if path == STREAM:
            return limits.read(sys.stdin.buffer, job.reading) if sys.stdin else b""
        if job.has_several_inputs and stat.S_ISFIFO(os.stat(job.locate(path)).st_mode):
            return _read_pipe(job.locate(path), role, job)
        with open(job.locate(path), "rb") as file:
            status = os.fstat(file.fileno())
            is_small = stat.S_ISREG(status.st_mode) and status.st_size < limits.memory() // limits.TEXT_COST
            return file.read() if is_small else limits.read(file, job.reading)


def read_unpacked(path: str, job: Job, role: str = "it") -> bytes:
    return packing.unpacked(read_file(path, job, role), job.reading)


def _read_pipe(path: str, role: str, job: Job) -> bytes:
    """Read a named pipe, unless nothing writes to it. One that a shell's `*` has named must not hold up the batch."""
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as pipe:
        deadline = time.monotonic() + PIPE_PATIENCE
        while (first := pipe.read(1)) == b"":  # None would mean that a writer is there, and silent.
            if time.monotonic() > deadline:
                raise InputError(f"{role} is a pipe that nothing writes to; remove it, or run it on its own")
            time.sleep(0.05)
        os.set_blocking(pipe.fileno(), True)
        return (first or b"") + limits.read(io.BufferedReader(pipe), job.reading)


def target_format(task: Task, *, is_table: bool) -> str | None:
    """Return the format that `-o` asks for, or None for the input's own."""
    source, target = registry.format_of_name(task.inputs[0]), registry.format_of_name(task.output)
    if not task.converts or target is None:
        return None
    # A .csv name is used for tables in every dialect, so it asks for commas only in place of .tsv.
    was = source.name if source else ""
    is_text = is_table and not (source and source.signature) and not target.signature
    return None if is_text and (target.name == "tsv") == (was == "tsv") else target.name


def target_packing(task: Task, source: str) -> str:
    """Return the output's compression. It is the input's, unless the name that `-o` gives says otherwise."""
    named = registry.split_suffixes(task.output)[2].lower()
    return named if task.converts and (named or registry.format_of_name(task.output)) else source
