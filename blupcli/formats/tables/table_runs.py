"""Tables as the runs of a baseline: the signals of one table, or matching signals of several."""

from functools import cache

import numpy as np

from blupcli.arrays import Array
from blupcli.columns import picking
from blupcli.columns.column import BLANK
from blupcli.columns.series import Series
from blupcli.data import Signal
from blupcli.errors import SINGLE_RUN, InputError
from blupcli.formats.document import Runs
from blupcli.formats.tables import export, header
from blupcli.formats.tables.fit_points import Axis
from blupcli.formats.tables.tabular import Tabular

SHORT_BY = 0.01  # A run that stops earlier than this share of the longest is short, and has no mere gap.


def gather(tables: list[Tabular], paths: tuple[str, ...]) -> Runs:
    """Stack the runs: the columns of one table, or the like columns of several."""
    if len(tables) == 1:
        sets = {"baseline": [(tables[0], one, one.name) for one in tables[0].series]}
    else:
        if len(counts := sorted({len(table.series) for table in tables})) > 1:
            raise InputError(
                f"the files hold from {counts[0]} to {counts[-1]} signals; pick the same in each with --columns"
            )
        names = [f"{one.name}_baseline" if counts[0] > 1 else "baseline" for one in tables[0].series]
        paired = [_paired(table, tables[0], path) for table, path in zip(tables, paths, strict=True)]
        sets = {
            name: [(t, series[k], path) for t, series, path in zip(tables, paired, paths, strict=True)]
            for k, name in enumerate(names)
        }
    everything = [run for runs in sets.values() for run in runs]
    if len(everything) < 2:
        raise InputError(f"{SINGLE_RUN}; check --columns, --rows or --group, or use 'blupwave denoise'")
    for runs in sets.values():
        _check_units(runs)
    lengths = [_length(table, one) for table, one, _ in everything]
    longest, shortest = everything[int(np.argmax(lengths))], everything[int(np.argmin(lengths))]
    if (
        max(lengths) - min(lengths) > max(2, SHORT_BY * max(lengths))
        or len({len(one.values) for _, one, _ in everything}) > 1
    ):
        raise InputError(
            f"the runs differ in length: {longest[2]} has {max(lengths)} samples and {shortest[2]} {min(lengths)}; "
            "trim them, or write NaN where one has no value"
        )
    axis_of = cache(Axis.of_column)
    axes = [(axis_of(table, one.axis).part(one.rows), label) for table, one, label in everything if one.axis]
    for axis, label in axes:
        if not axis.matches(axes[0][0]):
            raise InputError(
                f"the runs {axes[0][1]} and {label} lie on different axes; resample them with 'blupwave fit --at', "
                "or ignore the axes with --axis none"
            )
    stacks = [Signal(np.stack([one.values for _, one, _ in runs]), name) for name, runs in sets.items()]
    shared = axes[0][0] if axes else None

    def write(baselines: list[Array], target: str | None) -> bytes:
        target = target or tables[0].own_target
        first = [shared.as_column(target)] if shared and target != "npy" else []
        return export.new_table(
            [*first, *zip(sets, baselines, strict=True)], target, tables[0].delimiter, tables[0].decimal
        )

    return Runs(stacks, write, (shared.name, shared.points.since(0)) if shared and not shared.is_dated else None)


def _paired(table: Tabular, first: Tabular, path: str) -> list[Series]:
    """Return the table's signals in the order of the first table's: by name, and the others as they come."""
    wanted, by_name = (
        [picking.folded(one.name) for one in first.series],
        {picking.folded(one.name): one for one in table.series},
    )
    if len(by_name) < len(table.series) or len(set(wanted)) < len(wanted):
        return table.series
    others = [one for name, one in by_name.items() if name not in wanted]
    if others and len(wanted) > 1:
        lacking = next(one.name for one, name in zip(first.series, wanted, strict=True) if name not in by_name)
        table.warnings.append(f"{path} has no column {lacking}; paired by position")
    return [by_name[name] if name in by_name else others.pop(0) for name in wanted]


def _check_units(runs: list[tuple[Tabular, Series, str]]) -> None:
    """Raise if the header of every run gives its unit, and those differ."""
    units = [
        header.unit_of([] if table.by_rows else table.columns[one.place["column"] - 1].names) for table, one, _ in runs
    ]
    for unit, (*_, label) in zip(units, runs, strict=True):
        if all(units) and unit != units[0]:
            raise InputError(
                f"the run {label} is in {unit}, and {runs[0][2]} in {units[0]}; convert it, or leave it out"
            )


def _length(table: Tabular, series: Series) -> int:
    """Count a series' samples, up to its last cell that is not empty."""
    filled = np.flatnonzero((series.cells >= 0) & (table.parsed.kinds[series.cells] != BLANK))
    return int(filled[-1]) + 1 if len(filled) else 0
