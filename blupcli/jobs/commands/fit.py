"""`fit`: a table of curves and bands from a table of uneven samples."""

from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.columns.column import NUMBER, STAMP, Role
from blupcli.columns.series import Series
from blupcli.columns.ticks import Points
from blupcli.data import FitResult, Signal
from blupcli.errors import InputError
from blupcli.estimators.exact import fitting
from blupcli.formats import reader
from blupcli.formats.mapped import Source
from blupcli.formats.tables import export
from blupcli.formats.tables.fit_points import Axis
from blupcli.formats.tables.tabular import Tabular
from blupcli.jobs.commands import companions
from blupcli.jobs.sources import read_unpacked, target_format
from blupcli.jobs.task import Job, Product, Task
from blupcli.options import FitOptions
from blupcli.pipeline.fit import fit_of
from blupcli.pipeline.review import findings
from blupcli.report.entries import Entry


def make(sources: list[Source], task: Task, job: Job) -> Product:
    """Fit a curve to each signal of one table, and write them as a new table."""
    options = job.method
    assert isinstance(options, FitOptions)
    table = reader.read(sources.pop(), job.reading).as_table()
    if not isinstance(table, Tabular):
        raise InputError(
            "fit needs a table with a column of points and a column of values; for even samples use denoise"
        )
    table.find_layout(pools_repeats=True)
    errors = table.set_aside(job.errors_column, Role.ERRORS) if job.errors_column else None
    axis, series = _axis_and_series(table, job)
    asked = _targets(axis, table, job)
    targets = [axis.part(one.rows) if asked is axis and table.groups else asked for one in series]
    results = []
    for one, own in zip(series, targets, strict=True):
        deviations = None if errors is None else errors.values[one.rows]
        try:
            points = Points(axis.positions[one.rows], axis.origin)
            result = fit_of(points, one.values, own.positions, options, deviations, name=one.name)
        except InputError as error:
            raise InputError(f"{one.name}: {error}") from error
        result.signals[:] = [entry | Entry(**one.place) for entry in result.signals]
        results.append(result)
    target = target_format(task, is_table=True) or table.own_target
    columns = _columns(table, asked, results, target, at_samples=asked is axis)
    curves = [Signal(result.values, one.name) for one, result in zip(series, results, strict=True)]
    cleans = companions.counterparts("reference", job, curves) if "reference" in job.attachments else None

    def draw(title: str) -> bytes:
        from blupcli.jobs.plots import fitted_curves

        samples = [(axis.positions[one.rows], one.values) for one in series]
        return fitted_curves.draw(title, targets, samples, results, cleans, options.confidence)

    warnings = table.warnings + list(dict.fromkeys(warning for result in results for warning in result.warnings))
    measured = _errors(series, results, cleans, at_samples=asked is axis and not options.derivative) if cleans else None
    entries = [entry for result in results for entry in result.signals]
    data = export.new_table(columns, target, table.delimiter, table.decimal)
    found = findings.of_input(entries, [finding for result in results for finding in result.findings])
    return Product(data, table.describe(), entries, warnings, draw, measured, findings=found)


def _columns(
    table: Tabular, points: Axis, results: list[FitResult], target: str | None, *, at_samples: bool
) -> list[tuple[str, Any]]:
    """Lay out the axis, the labels of any groups, and each curve with its band. Groups stay in long format."""
    parts = [[result.values, result.lower, result.upper] for result in results]
    curves = [(one.name, own) for one, own in zip(table.series, parts, strict=True)]
    label_rows: Array = np.arange(len(points.positions))
    if table.groups and at_samples:
        by_part = [table.by_column(list(arrays)) for arrays in zip(*parts, strict=True)]
        curves = [(column.name, [part[column] for part in by_part]) for column in by_part[0]]
    elif table.groups:
        count = len(table.groups)  # Each column has a series for each group, and those follow each other.
        names = [table.columns[one.place["column"] - 1].name for one in table.series[::count]]
        curves = [(name, list(np.hstack(parts[k * count : (k + 1) * count]))) for k, name in enumerate(names)]
        label_rows = np.repeat([rows[0] for rows in table.groups.values()], len(points.positions))
        points = points.part(np.tile(np.arange(len(points.positions)), count))
    columns = [points.as_column(target)]
    for label in table.labels if target != "npy" else ():
        texts = table.texts_of(label)
        own = [texts[row] for row in label_rows]
        columns.append((label.name, export.as_strings(own) if target == "parquet" else own))
    for name, (values, lower, upper) in curves:
        columns += [(name, values), (f"{name}_lower", lower), (f"{name}_upper", upper)]
    return columns


def _axis_and_series(table: Tabular, job: Job) -> tuple[Axis, list[Series]]:
    """Pick the axis and the signals. Unsorted points look like a signal, so the first column may be the axis."""
    columns = {one.axis for one in table.series}
    if columns == {None} and table.by_rows:
        return Axis.of_names(table.field_names, table.decimal), table.series
    if columns == {None} and job.reading.axis is None:
        spare = [
            c
            for c in table.columns
            if c.count(NUMBER, STAMP) and c.role not in (Role.GROUP, Role.ERRORS, Role.CONSTANT)
        ]
        free = [c for c in spare if not c.is_picked]
        if len(spare) > 1 and free:
            columns = {table.set_aside(str(free[0].index + 1), Role.AXIS)}
            free[0].reason = "it is the first column of numbers"
    axes = [Axis.of_column(table, column) for column in sorted(filter(None, columns), key=lambda column: column.index)]
    if not axes or not table.series:
        raise InputError("fit needs a column of points and a column of values; name them with --axis and --columns")
    if not all(axis.matches(axes[0]) for axis in axes):
        raise InputError("its signals lie on different axes; fit one at a time with --axis and --columns")
    return axes[0], table.series


def _targets(axis: Axis, table: Tabular, job: Job) -> Axis:
    """Return the points at which the curves are wanted."""
    assert isinstance(job.method, FitOptions)
    if job.method.grid:
        return axis.at(fitting.even_points(axis.positions, job.method.grid), table.decimal)
    if "at" not in job.attachments:
        return axis
    path = job.attachments["at"].path
    try:
        return axis.from_file(read_unpacked(path, job), table.decimal)
    except InputError as error:
        raise InputError(f"--at {path}: {error}") from error


def _errors(
    series: list[Series], results: list[FitResult], cleans: list[Array], *, at_samples: bool
) -> dict[str, float | None]:
    """Return the errors against `--reference`, and the share of it that the band covers."""
    curves = [result.values for result in results]
    at_samples = at_samples and all(len(one.values) == len(curve) for one, curve in zip(series, curves, strict=True))
    measured = companions.mean_squared_errors([one.values for one in series] if at_samples else curves, curves, cleans)
    inside = [
        ((r.lower <= clean) & (clean <= r.upper))[np.isfinite(clean + r.values)]
        for r, clean in zip(results, cleans, strict=True)
    ]
    return measured | {"coverage": float(np.concatenate(inside).mean())} | ({} if at_samples else {"mse_before": None})
