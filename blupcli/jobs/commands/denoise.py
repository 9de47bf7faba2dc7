"""`denoise`: the same file with new values in its signals."""

from dataclasses import replace
from functools import partial

from blupcli.formats import reader
from blupcli.formats.mapped import Mapped, Source, release
from blupcli.jobs.commands import companions
from blupcli.jobs.sources import target_format
from blupcli.jobs.task import Job, Product, Task
from blupcli.options import DenoiseOptions
from blupcli.pipeline.denoising import MOST_HINTED, denoise_signals


def make(sources: list[Source], task: Task, job: Job) -> Product:
    assert isinstance(job.method, DenoiseOptions)
    after_each = partial(release, sources[0] if isinstance(sources[0], Mapped) else b"")
    document = reader.read(sources.pop(), job.reading)
    if job.errors_column is not None:
        document.weigh_by(job.errors_column)
    document.narrow_to_measurements()
    description, signals = document.describe(), document.signals
    if job.method.hum or len(signals) <= MOST_HINTED:
        signals = [replace(signal, rate=document.rate_of(index)) for index, signal in enumerate(signals)]
    is_table = description["kind"] == "table"
    cleans = companions.counterparts("reference", job, signals) if "reference" in job.attachments else None
    # Working in place saves a copy of a large stack, when nothing needs the input afterwards.
    method = job.method
    if is_table and method.dtype:
        method = replace(method, dtype=None)
        document.warnings.append("--dtype is for images and arrays, and was ignored")
    done = denoise_signals(
        signals, method, cleans, overwrite=not (is_table or job.plot or cleans), after_each=after_each
    )
    before = [companions.with_gaps_as_nan(signal).copy() for signal in signals] if job.plot or cleans else []
    spacing = document.spacing_warnings()
    data = document.write(done.values, target_format(task, is_table=is_table))
    warnings = document.warnings + spacing + done.warnings
    if not signals:
        warnings.append("no column looks like a signal, so nothing was changed; name one with --columns")

    def draw(title: str) -> bytes:
        from blupcli.jobs.plots import denoising

        return denoising.draw(title, document, before, done, cleans)

    errors = companions.mean_squared_errors(before, done.values, cleans) if cleans else None
    return Product(data, description, done.entries, warnings, draw, errors, done.hints)
