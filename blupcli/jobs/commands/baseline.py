"""`baseline`: one signal or image from the runs in a table, a stack or several files."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.estimators import vertishrink
from blupcli.formats import reader
from blupcli.formats.document import Document
from blupcli.formats.images.picture import ImageFile
from blupcli.jobs.commands import companions
from blupcli.jobs.task import Job, Product, Task
from blupcli.jobs.work import target_format
from blupcli.options import BaselineOptions

if TYPE_CHECKING:
    from blupcli.formats.tables.table import Table


def make(sources: list[bytes], task: Task, job: Job) -> Product:
    assert isinstance(job.method, BaselineOptions)
    documents = [_open(data, path, task, job) for data, path in zip(sources, task.inputs, strict=True)]
    description, is_table = documents[0].describe(), not isinstance(documents[0], ImageFile)
    if any(isinstance(document, ImageFile) == is_table for document in documents):
        raise InputError("the runs mix tables and images; give files of one kind")
    if is_table:
        from blupcli.formats.tables import runs as table_runs

        tables = cast("list[Table]", documents)
        stacks, axis = table_runs.gather(tables, task.inputs)
    else:
        from blupcli.formats.images import runs as image_runs

        stacks, single = image_runs.gather(cast("list[ImageFile]", documents), task.inputs)
    firsts = [replace(stack, values=stack.values[0], missing=None) for stack in stacks]
    attached = {
        flag: companions.counterparts(flag, job, firsts, companions.dialect_only(job.reading))
        for flag in ("toward", "reference")
        if flag in job.attachments
    }
    priors: list[Array | None] = [*attached.get("toward", [None] * len(stacks))]
    results = [vertishrink.baseline(stack, job.method, prior) for stack, prior in zip(stacks, priors, strict=True)]
    values, target = [result.values for result in results], target_format(task, is_table=is_table)
    warnings = [warning for source in (*documents, *results) for warning in source.warnings]
    if is_table:
        data = table_runs.write(
            tables[0], axis, {stack.name: new for stack, new in zip(stacks, values, strict=True)}, target
        )
    else:
        data = single.write(values, target)
        warnings += single.warnings
    cleans = attached.get("reference")
    means = [_mean(stack) for stack in stacks] if cleans or job.plot else []

    def draw(title: str) -> bytes:
        from blupcli.jobs.plots import denoising

        return denoising.draw_baseline(
            title, stacks, means, results, cleans, (axis.name, axis.positions) if is_table and axis else None
        )

    entries = [entry for result in results for entry in result.signals]
    errors = companions.mean_squared_errors(means, values, cleans) if cleans else None
    return Product(data, description, entries, list(dict.fromkeys(warnings)), draw, errors)


def _open(data: bytes, path: str, task: Task, job: Job) -> Document:
    try:
        return reader.read(data, job.reading)
    except InputError as error:
        raise InputError(str(error) if path == task.inputs[0] else f"the run {path}: {error}") from error


def _mean(stack: Signal) -> Array:
    values = companions.with_gaps_as_nan(stack)
    return np.asarray(np.nansum(values, axis=0, dtype=float) / np.isfinite(values).sum(axis=0))
