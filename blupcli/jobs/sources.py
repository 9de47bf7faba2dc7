"""What a task reads, and the format that it is to write."""

import sys

from blupcli.errors import InputError
from blupcli.formats.suffixes import FORMAT_OF_SUFFIX, suffix_of
from blupcli.jobs.task import STREAM, Job, Task


def read_file(path: str, job: Job, role: str = "it") -> bytes:
    try:
        if path == STREAM:
            return sys.stdin.buffer.read() if sys.stdin else b""
        with open(job.locate(path), "rb") as file:
            return file.read()
    except OSError as error:
        raise InputError(f"{role} cannot be read: {error.strerror}; check the path and its permissions") from error


def target_format(task: Task, *, is_table: bool) -> str | None:
    """The format that `-o` asks for, or None for the input's own."""
    source, suffix = suffix_of(task.inputs[0]), suffix_of(task.output)
    # A .csv name is used for tables in every dialect, so it asks for commas only in place of .tsv.
    if not task.converts or (is_table and suffix in (".csv", ".tsv") and (suffix == ".tsv") == (source == ".tsv")):
        return None
    return FORMAT_OF_SUFFIX.get(suffix)
