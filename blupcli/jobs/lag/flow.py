"""Move a table's lines from an inlet to an outlet, with only the last few in memory."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blupcli.columns.column import Role
from blupcli.errors import NO_SIGNAL_COLUMN, InputError
from blupcli.formats.tables.cells import Cells
from blupcli.formats.tables.table import Table
from blupcli.jobs.lag.live_table import Head, LiveTable
from blupcli.jobs.lag.pipes import Lines, Outlet
from blupcli.options import SHORT_STREAM, DenoiseOptions, ReadOptions
from blupcli.pipeline.stream.tracks import Finished, Order, Track, findings_of
from blupcli.report.entries import Entry, Finding

MOST_GAPS = 0.5  # Of a signal's rows. With more gaps than this, the layout was probably wrong.


@dataclass(frozen=True)
class Account:
    """What the report says of a stream."""

    description: dict[str, Any]  # Of the input.
    entries: list[Entry]
    warnings: list[str]
    findings: list[Finding]


def run(lines: Lines, outlet: Outlet, options: DenoiseOptions, reading: ReadOptions) -> Account:
    """Denoise the lines until they end."""
    if lines.encoding.is_wide:
        reading = replace(reading, encoding="utf-8")  # That is what `Lines` gives.
    head = Head(reading)
    body: _Body | None = None
    for data in lines:
        if body is None:
            taken = head.take(data)
            outlet.write(data[:taken])
            data = data[taken:]
            if head.table:
                body = _Body(LiveTable(head), options, outlet)
            if head.has_rows:
                outlet.publish()
        if body:
            body.take(data)
    if body:
        body.finish()
    outlet.write(lines.rest)  # A last line without its end may be cut short, so it stays as it is.
    if body:
        return body.account(lines.encoding.name)
    if lines.inlet.stopped_by is None:
        return Account(
            Table(b"".join(head.lines) + lines.rest, reading).describe(), [], [SHORT_STREAM], findings_of([])
        )
    if not head.has_rows:
        raise InputError("it was stopped before its first rows had come; check the program that writes it")
    return Account({}, [], [SHORT_STREAM], findings_of([]))


class _Body:
    """The lines after the head. A column gets a track when it is first taken for a signal, and keeps it."""

    def __init__(self, table: LiveTable, options: DenoiseOptions, outlet: Outlet) -> None:
        self.table = table
        self.options = options
        self.outlet = outlet
        self.tracks: dict[int, Track] = {}  # By column.
        self.order = Order()
        self.held = Cells.none()  # The lines whose results have not come yet.
        self._start_tracks()

    def take(self, lines: bytes) -> None:
        """Read more lines, and write the rows that are now finished."""
        for rows in self.table.read(lines):
            self._start_tracks()
            if not self.tracks:
                self.outlet.write(rows.cells.data)
                continue
            self.held = self.held.followed_by(rows.cells)
            fields = self.table.fields
            finished = {
                index: track.feed(rows.values[index], leave_alone=not fields[index].is_signal)
                for index, track in self.tracks.items()
            }
            self._write(finished)

    def finish(self) -> None:
        if self.tracks:
            self._write({index: track.finish() for index, track in self.tracks.items()})

    def account(self, encoding: str) -> Account:
        """Describe the table as its first rows showed it, with the roles that its columns came to have."""
        first = self.table.first
        first.columns = [field.column for field in self.table.fields]
        entries = []
        for index, track in sorted(self.tracks.items()):
            if not self.table.fields[index].is_signal:
                column = self.table.fields[index].column
                column.assign(Role.SIGNAL, f"it was one for a time, and was left alone once {column.reason}")
            entries.append(Entry(name=track.name, column=index + 1) | track.entry())
        warnings = list(first.warnings)
        if not entries:
            warnings.append(NO_SIGNAL_COLUMN)
        elif all(track.missing > MOST_GAPS * track.count for track in self.tracks.values()):
            warnings.append("most of its lines are unlike its first rows, and passed unchanged; check --skip")
        description = first.describe() | {"encoding": encoding, "rows": self.table.count}
        return Account(description, entries, warnings, findings_of(list(self.tracks.values())))

    def _start_tracks(self) -> None:
        """Give each new signal a track, with the recent rows as its history."""
        new = [field.column for field in self.table.fields if field.is_signal and field.column.index not in self.tracks]
        if not new:
            return
        history = self.table.recent_values()
        for column in new:
            self.tracks[column.index] = Track(column.name, self.options)
            self.tracks[column.index].feed(history[column.index], leave_alone=True)
        self.tracks = dict(sorted(self.tracks.items()))

    def _write(self, finished: dict[int, Finished]) -> None:
        """Write the held lines whose results have come."""
        if self.options.is_guarded:
            self.order.restore(finished)
        waiting = next(iter(self.tracks.values())).waiting
        count = len(self.held.widths) - waiting
        if count <= 0:
            return
        lines, self.held = self.held.cut_after(count)
        # Any results before these are of the history, whose lines were written at once.
        given = np.array([part.given[-count:] for part in finished.values()])
        results = np.array([part.results[-count:] for part in finished.values()])
        sigmas = np.array([part.sigmas[-count:] for part in finished.values()])
        self.outlet.write(self.table.write(lines, list(finished), given, results, sigmas))
