"""`denoise` and `baseline` for data frames and series. Their columns go by the rules of a file's."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from blupcli.api import arguments, frame_types, of_arrays
from blupcli.api.frame_types import NativeFrame
from blupcli.arrays import Array
from blupcli.columns.column import Role
from blupcli.data import Result, Signal
from blupcli.errors import InputError, UsageError
from blupcli.estimators.basis import SHORTEST
from blupcli.formats.document import keep_measurements, steered
from blupcli.formats.frames.frame import Frame
from blupcli.formats.tables import table_runs, typed_cells
from blupcli.options import BaselineOptions, DenoiseOptions
from blupcli.pipeline.baseline import baseline_of
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.denoise import Denoised, denoise_signals

NO_SIGNAL_COLUMN = "no column looks like a signal, so nothing was changed; name one with columns="
RUNS_IN_COLUMNS = "its rows were taken as the runs, but its columns look like them; if they are, name them in columns="
CLEARLY_CLOSER = 0.5  # Of the variance between rows. Columns that differ by less are the repeats.


def denoise(native: NativeFrame, frame: Frame, given: DenoiseOptions, errors: Any, noise_sample: Any) -> Result:
    """Denoise the signal columns of a frame. `errors` is a column's label, or numbers."""
    plan = Plan.of(given)
    if not native.complex_columns and plan.options.lag is None:
        frame.find_layout(plan.stored_input)
    if errors is not None and np.ndim(errors) == 0:
        frame.weigh_by(str(native.spec(errors, "errors")))
    keep_measurements(frame, marks_dropouts=plan.marks_dropouts, stored=plan.stored_input)
    plan = Plan.of(steered(given, frame))
    options = plan.options
    signals = [replace(signal, rate=frame.rate_of(index)) for index, signal in enumerate(frame.signals)]
    if np.ndim(errors):
        signals = _with_errors(signals, native, frame, errors)
    blanks = None if noise_sample is None or not signals else _noise_samples(noise_sample, native, frame)
    if native.complex_columns:
        done = _with_complex_columns(signals, native, frame, plan, blanks)
    elif options.lag is not None:
        done = _with_lag(signals, frame, options)
    else:
        done = denoise_signals(signals, plan, blanks=blanks)

    matrix = frame_types.as_matrix(frame, len(native.labels))
    if native.complex_columns:
        matrix = matrix.astype(complex)
        matrix[:, native.complex_columns] = native.native.iloc[:, native.complex_columns]
    changes = frame.changes(done.values)
    for column, new in changes.items():
        np.copyto(matrix[:, column], new, "same_kind", where=~np.isnan(new))
    if options.dtype and _can_hold(matrix, options.dtype):
        matrix = matrix.astype(options.dtype)
    remarks = frame.warnings + frame.spacing_warnings() + done.warnings
    if not signals:
        remarks.append(NO_SIGNAL_COLUMN)
        warnings.warn(NO_SIGNAL_COLUMN, stacklevel=3)
    data = native.with_changes(changes, options.dtype)
    values = matrix[:, 0] if native.is_series else matrix
    return Result(values, done.entries, remarks, hints=done.hints, findings=done.findings, data=data)


def baseline_of_columns(native: NativeFrame, frame: Frame, options: BaselineOptions, prior: Array | None) -> Result:
    """Take the signal columns, or the groups, as the runs. The new frame has the axis and a column `baseline`."""
    (stack,) = table_runs.gather([frame], ("",)).stacks
    result = baseline_of(stack, options, prior)
    first = frame.series[0]
    kept = [first.axis.index] if first.axis and first.axis.index not in frame.index else []
    data = native.with_one_column("baseline", result.values, first.rows, kept)
    return replace(result, warnings=frame.warnings + result.warnings, data=data)


def baseline_of_rows(native: NativeFrame, options: BaselineOptions, prior: Array | None) -> Result:
    """Take the rows as the runs, as for an array. The new frame has one row."""
    frame = native.read()
    count = len(native.labels)
    try:
        runs = arguments.signal(native.native, "runs", None)
    except InputError:
        if all(map(typed_cells.is_numeric, frame.arrow.columns[:count])):
            runs = Signal(frame_types.as_matrix(frame, count))  # It has nulls.
        else:
            raise InputError(
                "its rows hold more than numbers; if its columns are the runs, name them in columns="
            ) from None
    result = baseline_of(runs, options, prior)
    if _runs_are_in_columns(frame):
        result.warnings.append(RUNS_IN_COLUMNS)
        warnings.warn(RUNS_IN_COLUMNS, stacklevel=3)
    return replace(result, data=native.with_all(result.values[None]))


def _runs_are_in_columns(frame: Frame) -> bool:
    """Say whether the rows are too short to be signals, hold an axis, or differ far more than the columns do."""
    own = [column for column in frame.columns if column.index not in frame.index]
    if len(own) < SHORTEST or any(column.role in (Role.AXIS, Role.TIME) for column in own):
        return frame.arrow.num_rows > len(own)
    if len(frame.series) < 2:
        return False
    cells = np.ma.masked_invalid([one.values for one in frame.series])
    return bool(cells.var(axis=0).mean() < CLEARLY_CLOSER * cells.var(axis=1).mean())


def _with_errors(signals: list[Signal], native: NativeFrame, frame: Frame, errors: Any) -> list[Signal]:
    """Give the signals their standard errors: one for each row, or one for each cell."""
    shape = (frame.arrow.num_rows, len(native.labels))
    deviations = arguments.errors(errors, shape[: min(np.ndim(errors), 2)])
    by_cell = np.broadcast_to(deviations.reshape(shape[0], -1), shape).T.ravel()
    return [
        replace(signal, errors=by_cell[one.cells], is_guessed=False)
        for signal, one in zip(signals, frame.series, strict=True)
    ]


def _noise_samples(noise_sample: Any, native: NativeFrame, frame: Frame) -> list[Signal]:
    """Pick a blank recording for each signal: by name, else by order, or one for all."""
    names = [one.name if frame.by_rows else frame.columns[one.place["column"] - 1].name for one in frame.series]
    if blank := frame_types.of(noise_sample):
        table = blank.read()
        recordings = frame_types.as_matrix(table, len(blank.labels)).T
        by_name = dict(zip(table.arrow.column_names, recordings, strict=False))
        if all(name in by_name for name in names):
            return [Signal(by_name[name]) for name in names]
    else:
        recordings = np.atleast_2d(arguments.floats(noise_sample, "noise_sample").T)
    if len(recordings) == len(native.labels) and not frame.by_rows:
        return [Signal(recordings[one.place["column"] - 1]) for one in frame.series]
    if len(recordings) not in (1, len(names)):
        raise InputError(
            f"noise_sample holds {len(recordings)} signals; give one for all, or columns of the same names"
        )
    return list(map(Signal, np.broadcast_to(recordings, (len(names), recordings.shape[1]))))


def _with_complex_columns(
    signals: list[Signal], native: NativeFrame, frame: Frame, plan: Plan, blanks: list[Signal] | None
) -> Denoised:
    """Denoise the real columns together, and then the complex ones, whose two parts share one noise."""
    of_arrays.refuse_for_complex(plan.options, signals[0].errors if signals else None)
    is_complex = [signal.place["column"] - 1 in native.complex_columns for signal in signals]
    reals, pairs = np.flatnonzero(np.logical_not(is_complex)).tolist(), np.flatnonzero(is_complex).tolist()
    parts = []
    for name, take in (("real", np.real), ("imaginary", np.imag)):
        for k in pairs:
            column = native.native.iloc[:, signals[k].place["column"] - 1].to_numpy()[frame.series[k].rows]
            part = np.where(np.isnan(signals[k].values), np.nan, take(column))
            parts.append(replace(signals[k], values=part, name=f"{signals[k].name} {name}", is_complex=True))

    done = Denoised()
    values: dict[int, Array] = {}
    for some, numbers in (([signals[k] for k in reals], reals), (parts, pairs * 2)):
        if some:
            own = denoise_signals(some, plan, blanks=blanks and [blanks[k] for k in numbers])
            for k, result in zip(numbers, own.values, strict=True):
                values[k] = values[k] + 1j * result if k in values else result
            done.entries += own.entries
            done.warnings += own.warnings
            done.hints += own.hints
            done.findings += own.findings
    return replace(done, values=[values[k] for k in range(len(signals))])


def _with_lag(signals: list[Signal], frame: Frame, options: DenoiseOptions) -> Denoised:
    """Take the signals through a stream side by side, so that columns that never cross stay in order."""
    if frame.groups:
        raise UsageError("lag cannot be combined with group; denoise each group on its own")
    if not signals:
        return Denoised()
    frame.series = [replace(one, order=None) for one in frame.series]  # A stream takes its rows as they come.
    names, values = tuple(signal.name for signal in signals), np.array([signal.values for signal in signals])
    done = of_arrays.with_lag(Signal(values, channel_axis=0, channel_names=names, errors=signals[0].errors), options)
    return replace(done, values=list(done.values[0]))


def _can_hold(matrix: Array, dtype: str) -> bool:
    """Say whether a type can hold every column, so that neither a gap nor a large id is lost."""
    if np.dtype(dtype).kind == "f":
        return True
    limits = np.iinfo(dtype)
    return bool(np.all((matrix >= limits.min) & (matrix <= limits.max)))
