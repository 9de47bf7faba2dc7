"""Keep one report for each piece of work: the latest, where several are certainly about the same input.

A report has its paths as they were typed, in a folder that it does not name. Where that folder cannot be found out,
reports are kept apart, so that no failure is hidden behind another folder's file of the same name.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Hashable

from blupcli.options import STREAM
from blupcli.report.collect import Input


def of(reports: list[Input]) -> list[Input]:
    """Return the reports that still hold, in the order of their paths, each with a name of its own."""
    _find_folders_of_logs(reports)
    by_input: dict[Hashable, list[Input]] = defaultdict(list)
    for one in _without_copies(reports):
        by_input[_identity(one)].append(one)
    inputs = [one for history in by_input.values() for one in _still_holding(history)]
    _name_apart(inputs)
    return sorted(inputs, key=lambda one: one.name)


def _work_of(one: Input) -> Hashable:
    """Return what a line of `--report` has in common with the report beside its output."""
    return one.command, one.path, one.sha256, one.output, one.output_sha256


def _beside_outputs(reports: list[Input]) -> dict[Hashable, list[Input]]:
    found = defaultdict(list)
    for one in reports:
        if one.is_beside_output:
            found[_work_of(one)].append(one)
    return found


def _find_folders_of_logs(reports: list[Input]) -> None:
    """Give the lines of each log the folder of the reports that they repeat, or its own if their inputs are there."""
    beside = _beside_outputs(reports)
    logs = defaultdict(list)
    for one in reports:
        if not (one.is_beside_output or one.folder):
            logs[one.file].append(one)
    for file, lines in logs.items():
        folders = {twin.folder for line in lines for twin in beside.get(_work_of(line), []) if twin.folder}
        own = os.path.dirname(file)
        if not folders and any(os.path.lexists(os.path.join(own, line.path)) for line in lines):
            folders = {own}
        for line in lines:
            line.folder = min(folders) if len(folders) == 1 else ""


def _without_copies(reports: list[Input]) -> list[Input]:
    """Drop the lines of a log that repeat a report beside an output. That report is then as recent as the line."""
    beside = _beside_outputs(reports)
    kept = []
    for one in reports:
        twins = [] if one.is_beside_output else beside.get(_work_of(one), [])
        if len(twins) == 1:
            twins[0].written = max(twins[0].written, one.written)
            twins[0].status, twins[0].folder = one.status, twins[0].folder or one.folder
        elif not twins:
            kept.append(one)
    return kept


def _identity(one: Input) -> Hashable:
    """Return what is the same in two reports only if they are about one input."""
    if one.path == STREAM or one.path.startswith(("/dev/", "/proc/")):
        return one.file, one.written
    if one.folder or os.path.isabs(one.path):
        return one.command, os.path.realpath(os.path.join(one.folder, one.path))
    return one.command, one.file, os.path.normpath(one.path)


def _still_holding(history: list[Input]) -> list[Input]:
    """Return the last report if it is a failure, and otherwise the last for each output."""
    history = sorted(history, key=lambda one: (one.written[0], one.file, one.written[1]))
    last = history[-1]
    # Two files may have been given one time, as by a copy. The failure is then taken to be the later.
    as_recent = [one for one in history if one.written[0] == last.written[0] and one.file != last.file]
    for one in (last, *as_recent):
        if one.status == "failed":
            return [one]
    return list({one.output: one for one in history if one.status != "failed"}.values())


def _name_apart(inputs: list[Input]) -> None:
    """Name an input by its path, and add where its report is if another has that path too."""
    counts = Counter(one.path for one in inputs)
    for one in inputs:
        line = "" if one.is_beside_output else f" line {one.written[1]}"
        one.name = one.path if counts[one.path] == 1 else f"{one.path} ({one.shown_file}{line})"
