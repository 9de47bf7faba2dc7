"""`denoise`: the same file with new values in its signals."""

from dataclasses import replace
from functools import partial

import numpy as np

from blupcli.data import Signal
from blupcli.errors import NO_SIGNAL_COLUMN
from blupcli.formats import reader, writer
from blupcli.formats.document import Document, TableDocument, keep_measurements, steered
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.mapped import Mapped, Source, release
from blupcli.jobs.commands import companions
from blupcli.jobs.sources import target_format
from blupcli.jobs.task import Job, Product, Task
from blupcli.options import DenoiseOptions
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.denoise import MOST_HINTED, denoise_signals
from blupcli.report import storage


def make(sources: list[Source], task: Task, job: Job) -> Product:
    """Denoise one input: read it, run the pipeline, and write it back in its format."""
    assert isinstance(job.method, DenoiseOptions)
    after_each = partial(release, sources[0] if isinstance(sources[0], Mapped) else b"")
    document, is_table = opened(sources, job)
    plan = plan_of(job, document)
    description = document.describe()
    target = target_format(task, is_table=is_table)
    if target not in (None, description["format"]) or plan.options.dtype:
        document.to_physical_units()
    signals = document.signals
    if plan.options.hum or plan.options.smooths or plan.is_replay or len(signals) <= MOST_HINTED:
        signals = with_rates(document)
    cleans = companions.counterparts("reference", job, signals) if "reference" in job.attachments else None
    blanks = companions.noise_samples(job, signals) if job.method.noise_sample and signals else None
    if is_table and job.method.dtype:
        document.warnings.append("--dtype is for images and arrays, and was ignored")
    is_compared = bool(job.plot or job.residual or cleans)
    # Working in place saves a copy of a large stack, when nothing needs the input afterwards.
    overwrite = not (is_table or is_compared)
    done = denoise_signals(signals, plan, cleans, blanks=blanks, overwrite=overwrite, after_each=after_each)
    before, after = [], []
    for signal, values in zip(signals, done.values, strict=True) if is_compared else ():
        before.append(signal.physical_values().copy())
        after.append(replace(signal, values=values).physical_values())
    residual = b""
    if job.residual:
        residual = document.write_beside(
            [np.subtract(old, new, dtype=float) for old, new in zip(before, after, strict=True)]
        )
    spacing = document.spacing_warnings()
    document.keep_in_order(done.ordered_pairs)
    if isinstance(document, ImageFile):
        document.method = storage.method_of(job.options())
    data = writer.write(document, done.values, target)
    warnings = document.warnings + spacing + done.warnings
    if not signals:
        warnings.append(NO_SIGNAL_COLUMN)

    def draw(title: str) -> bytes:
        from blupcli.jobs.plots import before_after

        return before_after.draw(title, document, before, replace(done, values=after), cleans)

    errors = companions.mean_squared_errors(before, after, cleans) if cleans else None
    return Product(data, description, done.entries, warnings, draw, errors, done.hints, done.findings, residual)


def opened(sources: list[Source], job: Job) -> tuple[Document, bool]:
    """Read an input, taking it off the list so that its bytes are freed. Also says whether it is a table."""
    document = reader.read(sources.pop(), job.reading)
    is_table = isinstance(document, TableDocument)
    assert isinstance(job.method, DenoiseOptions)
    plan = Plan.of(job.method)
    document.find_layout(plan.stored_input)
    if job.errors_column is not None:
        document.weigh_by(job.errors_column)
    keep_measurements(document, marks_dropouts=plan.marks_dropouts, stored=plan.stored_input)
    return document, is_table


def plan_of(job: Job, document: Document) -> Plan:
    """Make the plan for one file, whose columns the flags may name."""
    assert isinstance(job.method, DenoiseOptions)
    if isinstance(document, TableDocument):
        return Plan.of(replace(steered(job.method, document), dtype=None))
    return Plan.of(job.method.keeping(job.reading.keep))


def with_rates(document: Document) -> list[Signal]:
    return [replace(signal, rate=document.rate_of(index)) for index, signal in enumerate(document.signals)]
