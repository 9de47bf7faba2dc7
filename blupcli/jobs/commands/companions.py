"""The further files that a command reads beside its input."""

from dataclasses import replace

import numpy as np

from blupcli.arrays import Array
from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.formats import reader
from blupcli.formats.document import Document
from blupcli.jobs.sources import read_unpacked
from blupcli.jobs.task import Job
from blupcli.options import ReadOptions
from blupcli.options import flag as flag_of

_STEADY_ROLES = ("constant", "counter", "flag")


def open_attachment(name: str, job: Job, reading: ReadOptions | None = None) -> Document:
    """Read the file that a flag names, with the input's table flags if they suit it, and else without."""
    path = job.attachments[name].path
    data = read_unpacked(path, job, f"{flag_of(name)} {path}")
    try:
        return reader.read_laid_out(data, reading or job.reading)
    except InputError:
        pass
    try:
        return reader.read_laid_out(data, ReadOptions(max_samples=job.reading.max_samples))
    except InputError as error:
        raise InputError(f"{flag_of(name)} {path}: {error}") from error


def counterparts(flag: str, job: Job, signals: list[Signal], reading: ReadOptions | None = None) -> list[Array]:
    """Return the attached file's values for each signal, which must have that signal's shape."""
    found = _matched(open_attachment(flag, job, reading), signals)
    have, want = ([signal.values.shape for signal in side] for side in (found, signals))
    if have != want:
        path = job.attachments[flag].path
        raise InputError(
            f"--{flag} {path} holds {_sizes(have)}, but {_sizes(want)} would match; give a file of the same layout"
        )
    return [signal.physical_values() for signal in found]


def noise_samples(job: Job, signals: list[Signal]) -> list[Signal]:
    """Return the recording of `--noise-sample` for each signal. It may have any length or size."""
    found = _matched(open_attachment("noise_sample", job), signals)
    if len(found) != len(signals):
        raise InputError(
            f"--noise-sample {job.attachments['noise_sample'].path} holds {len(found)} signals, and this has "
            f"{len(signals)}; give one for all, or columns of the same names"
        )
    return found


def _matched(document: Document, signals: list[Signal]) -> list[Signal]:
    """Pick an attached file's signals for these: by name, else by order, or one for all."""
    # A clean column may be constant or a ramp, and then counts as no signal.
    columns = getattr(document, "columns", [])
    spare = [Signal(column.values, column.name) for column in columns if column.role in _STEADY_ROLES]
    found = document.signals or spare[-1:]
    by_name = {signal.name: signal for signal in spare + found}
    if len({signal.name for signal in signals}) == len(signals) and all(signal.name in by_name for signal in signals):
        return [by_name[signal.name] for signal in signals]
    return found * len(signals) if len(found) == 1 else found


def mean_squared_errors(before: list[Array], after: list[Array], cleans: list[Array]) -> dict[str, float | None]:
    """Return the errors before and after, over every sample that all three know."""
    totals, count = np.zeros(2), 0
    for old, new, clean in zip(before, after, cleans, strict=True):
        gaps = np.array([old - clean.astype(float), new - clean.astype(float)]).reshape(2, -1)
        gaps = gaps[:, np.isfinite(gaps).all(axis=0)]
        totals, count = totals + np.square(gaps).sum(axis=1), count + gaps.shape[1]
    return {
        key: float(total / count) if count else None
        for key, total in zip(("mse_before", "mse_after"), totals, strict=True)
    }


def _sizes(shapes: list[tuple[int, ...]]) -> str:
    if not shapes:
        return "no signal"
    return f"{len(shapes)} signal{'s' * (len(shapes) > 1)} of {'×'.join(map(str, shapes[0]))} samples"


def dialect_only(reading: ReadOptions) -> ReadOptions:
    """Keep the options for a file that is written like the input but has other columns."""
    return replace(reading, columns=None, group=None, rows=False, skip=None)
