"""`baseline`: one signal or image from the runs in a table, a stack or several files."""

from dataclasses import replace
from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Result, Signal
from blupcli.errors import InputError
from blupcli.formats import reader
from blupcli.formats.document import Document, Runs
from blupcli.formats.mapped import Source
from blupcli.jobs.commands import companions
from blupcli.jobs.sources import target_format
from blupcli.jobs.task import Job, Product, Task
from blupcli.options import BaselineOptions
from blupcli.pipeline.baseline import baseline_of
from blupcli.pipeline.steps import moving_runs
from blupcli.report.entries import facts_of


def make(sources: list[Source], task: Task, job: Job) -> Product:
    """Make the baseline of a task's runs, with its report's entries and its plot."""
    assert isinstance(job.method, BaselineOptions)
    documents = [_open(data, path, task, job) for data, path in zip(sources, task.inputs, strict=True)]
    description = documents[0].describe()
    is_table = description["kind"] == "table"
    runs = _gather(documents, task.inputs, is_table=is_table)
    priors, cleans = (_attached(flag, job, runs) for flag in ("toward", "reference"))
    results = [
        baseline_of(stack, job.method, priors[index] if priors else None) for index, stack in enumerate(runs.stacks)
    ]
    values = [result.values for result in results]
    data = runs.write(values, target_format(task, is_table=is_table))
    means = list(map(_mean, runs.stacks, results)) if cleans or job.plot else []

    def draw(title: str) -> bytes:
        from blupcli.jobs.plots import before_after

        return before_after.draw_baseline(title, runs, means, results, cleans)

    warnings = [warning for document in documents for warning in document.warnings]
    warnings += [warning for result in results for warning in result.warnings]
    entries = [entry for result in results for entry in result.signals]
    findings = [finding for result in results for finding in result.findings]
    errors = companions.mean_squared_errors(means, values, cleans) if cleans else None
    return Product(data, description, entries, list(dict.fromkeys(warnings)), draw, errors, findings=findings)


def _open(data: Source, path: str, task: Task, job: Job) -> Document:
    try:
        return reader.read_laid_out(data, job.reading)
    except InputError as error:
        raise InputError(str(error) if path == task.inputs[0] else f"the run {path}: {error}") from error


def _gather(documents: list[Any], paths: tuple[str, ...], *, is_table: bool) -> Runs:
    """Stack the runs of tables or of images."""
    if len({document.describe()["kind"] == "table" for document in documents}) > 1:
        raise InputError("the runs mix tables and images; give files of one kind")
    if is_table:
        from blupcli.formats.tables import table_runs

        return table_runs.gather(documents, paths)
    from blupcli.formats.images import image_runs

    return image_runs.gather(documents, paths)


def _attached(flag: str, job: Job, runs: Runs) -> list[Array] | None:
    """Return the attached file's values, in the shape of one run."""
    if flag not in job.attachments:
        return None
    firsts = [replace(stack, values=stack.values[0], missing=None) for stack in runs.stacks]
    return companions.counterparts(flag, job, firsts, companions.dialect_only(job.reading))


def _mean(stack: Signal, result: Result) -> Array:
    """Return the plain mean of the runs, where `--align` has put them. A mosaic's colours have gone apart."""
    if (aligned := facts_of(result.signals[0], "align")) and "mosaic" not in result.signals[0]:
        stack = moving_runs.moved(stack, np.array(aligned["shifts"]))
    values = stack.physical_values()
    return np.asarray(np.nansum(values, axis=0, dtype=float) / np.isfinite(values).sum(axis=0))
