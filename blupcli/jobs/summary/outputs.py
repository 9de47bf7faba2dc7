"""The summary as lines, as a table or as a page."""

import csv
import io
import os
import re
from collections.abc import Iterator

from blupcli.errors import UsageError
from blupcli.jobs import writing
from blupcli.jobs.permissions import Readers
from blupcli.report import storage
from blupcli.report.collect import HEADER, Cell, Input, row
from blupcli.report.remarks import as_text, findings_in_a_line
from blupcli.report.storage import REPORT_SUFFIX

SIGNED_WITHIN = 1024  # Bytes, in which a page has its title.
_TITLE = re.compile(rb"<title>blupwave: \d+ of \d+ need a look</title>")


def check_name(path: str | None) -> None:
    if path is not None and not path.lower().endswith((".csv", ".html")):
        raise UsageError(f"-o {path}: a summary is a table or a page; give a name that ends in .csv or .html")


def lines(inputs: list[Input]) -> Iterator[str]:
    return (f"{one.name}: {findings_in_a_line(one.findings)}" for one in inputs if one.findings)


def write(path: str, inputs: list[Input], *, force: bool) -> None:
    """Write the table or the page whole or not at all. Only `force` lets it replace more than an earlier summary."""
    files = [os.path.join(one.folder, name) for one in inputs for name in (one.path, one.output) if name]
    if os.path.isfile(path) and not writing.is_device(path):
        try:
            _check_replacing(path, inputs, files, force=force)
        except OSError as error:
            raise UsageError(
                f"-o {path}: it exists, and cannot be read: {error.strerror}; choose another name"
            ) from error
    if path.lower().endswith(".csv"):
        text = _table(inputs)
    else:
        from blupcli.jobs.summary import page

        text = page.render(inputs)
    with writing.Staging(Readers.of(files, path), path) as staging:
        staging.write(path, text.encode("utf-8", "backslashreplace"))
        staging.commit([path])


def _check_replacing(path: str, inputs: list[Input], files: list[str], *, force: bool) -> None:
    """Raise unless a file may be replaced. An input is known by its content too, since its path may lead elsewhere."""
    is_empty = not os.path.getsize(path)
    digests = {digest for one in inputs for digest in (one.sha256, one.output_sha256)}
    is_named = storage.is_ours(path + REPORT_SUFFIX) or any(_is_same(path, file) for file in files)
    with open(path, "rb") as file:
        start = file.read(SIGNED_WITHIN)
    is_summary = start.startswith(",".join(HEADER).encode()) or _TITLE.search(start)
    if is_named or (not is_empty and storage.file_digest(path) in digests):
        raise UsageError(f"-o {path}: it is an input or an output of the batch; choose another name")
    if not (force or is_empty or is_summary):
        raise UsageError(f"-o {path}: it exists, and is no earlier summary; choose another name, or add --force")


def _is_same(path: str, other: str) -> bool:
    return os.path.exists(other) and os.path.samefile(path, other)


def _table(inputs: list[Input]) -> str:
    file = io.StringIO()
    table = csv.writer(file)
    table.writerow(HEADER)
    for one in inputs:
        table.writerow(map(_spelled, row(one)))
    return file.getvalue()


def _spelled(cell: Cell) -> str:
    if isinstance(cell, str):
        return as_text(cell)
    return "" if cell is None else f"{cell:.10g}"
