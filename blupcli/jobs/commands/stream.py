"""`denoise --lag`: a table from an inlet to an outlet, with only the last few lines in memory."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.formats.tables import stream
from blupcli.formats.tables.columns import SIGNAL
from blupcli.formats.tables.table import Table
from blupcli.jobs.live import Lines
from blupcli.jobs.task import Job
from blupcli.options import SHORT_STREAM, DenoiseOptions
from blupcli.pipeline.streaming import Track, Tracks

MOSTLY = 0.5  # Of a signal's rows. With more gaps than this, the layout was probably wrong.


def run(lines: Lines, write: Callable[[bytes], None], job: Job) -> dict[str, Any]:
    """Returns what the report needs: the `input`'s description, `signals` and `warnings`."""
    assert isinstance(job.method, DenoiseOptions)
    name = "utf-8" if lines.encoding.is_wide else job.reading.encoding
    head, body = stream.Head(replace(job.reading, encoding=name)), None
    for data in lines:
        if body is None:
            taken = head.take(data)
            write(data[:taken])
            data, body = data[taken:], _Body(head.layout, job.method, write) if head.layout else None
        if body and data:
            body.take(data)
    if body:
        body.finish()
    write(lines.rest)  # A last line without its end may be cut short, so it stays as it is.
    if body is None:
        described = Table(head.text + lines.rest, head.options).describe() if lines.inlet.stopped_by is None else {}
        return {"input": described, "signals": [], "warnings": [SHORT_STREAM]}
    return body.report(lines.encoding.name)


class _Body:
    """The lines after the head."""

    def __init__(self, layout: stream.Layout, options: DenoiseOptions, write: Callable[[bytes], None]) -> None:
        self.layout, self.write, self.held = layout, write, b""
        self.tracks = Tracks([Track(f.column.name, options, is_named=layout.is_named(f)) for f in layout.fields])
        self.written = 0  # Rows of the head whose results are yet to come, and to be dropped.
        if layout.fields:
            first = layout.first_values()
            self.written = first.shape[1]
            self._emit(self.tracks.feed(first))

    def take(self, lines: bytes) -> None:
        if not self.layout.fields:
            return self.write(lines)
        self.held += lines
        return self._emit(self.tracks.feed(self.layout.read(lines)))

    def finish(self) -> None:
        if self.layout.fields:
            self._emit(self.tracks.feed(None))

    def report(self, encoding: str) -> dict[str, Any]:
        entries, warnings = [], list(self.layout.table.warnings)
        for field, track in zip(self.layout.fields, self.tracks.tracks, strict=True):
            entry, column = track.entry(), field.column
            if entry["removed"] and column.role != SIGNAL:
                column.role, column.reason = SIGNAL, "it came to vary after the first rows"
            if column.role == SIGNAL:
                entries.append({"name": entry["name"], "column": column.index + 1} | entry)
        if not entries:
            warnings.append("no column looks like a signal, so nothing was changed; name one with --columns")
        elif all(entry.get("missing", 0) > MOSTLY * entry["n"] for entry in entries):
            warnings.append("most of its lines are unlike its first rows, and passed unchanged; check --skip")
        rows = {"rows": entries[0]["n"]} if entries else {}
        return {
            "input": self.layout.table.describe() | {"encoding": encoding} | rows,
            "signals": entries,
            "warnings": warnings,
        }

    def _emit(self, done: tuple[Array, Array, Array]) -> None:
        dropped = min(self.written, done[0].shape[1])
        given, results, sigmas = (part[:, dropped:] for part in done)
        self.written -= dropped
        if given.shape[1]:
            end = int(stream.line_ends(self.held)[given.shape[1] - 1])
            lines, self.held = self.held[:end], self.held[end:]
            self.write(self.layout.write(lines, given, results, np.nan_to_num(sigmas)))
