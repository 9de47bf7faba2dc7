"""`denoise`, `baseline` and `fit`: check the keywords, and hand the data on by its type."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from blupcli.api import arguments, labelled
from blupcli.arrays import Array
from blupcli.data import FitResult, Result
from blupcli.errors import InputError, UsageError
from blupcli.options import BaselineOptions, DenoiseOptions, FitOptions
from blupcli.ticks import TICKS_A_SECOND, Points

if TYPE_CHECKING:
    from blupcli.api.frames import NativeFrame

Boundary = Literal["symmetric", "periodic", "smooth"]


def denoise(
    data: Any,
    *,
    channel_axis: int | str | None = None,
    columns: Any = None,
    axis: Any = None,
    group: Any = None,
    rule: Literal["blup", "soft", "hard", "block"] | None = None,
    ld: bool = False,
    jv: bool = False,
    best: bool = False,
    wavelet: str | None = None,
    primary_level: int | None = None,
    boundary: Boundary | None = None,
    select: Literal["gcv", "sure", "universal", "sigma", "bayes", "fdr", "minimax"] | None = None,
    threshold: float | None = None,
    noise: Literal["auto", "white", "colored", "poisson", "speckle"] | None = None,
    sigma: float | None = None,
    joint: bool = False,
    volume: bool = False,
    params: arguments.Params | None = None,
    strength: float | None = None,
    errors: Any = None,
    period: float | None = None,
    dtype: DTypeLike | None = None,
    despike: bool = False,
    hum: float | Literal["auto"] | None = None,
    rate: float | None = None,
    destripe: bool = False,
    shifts: int | None = None,
    effort: Literal[1, 2, 3] | None = None,
    lag: int | None = None,
    noise_sample: Any = None,
    quick: bool = False,
    good: bool = False,
) -> Result:
    """Denoise a signal, an image, a stack of images or a data frame (Lu, Huang and Lin, 2002).

    Samples are taken to be equally spaced. NaN, infinite and masked ones are gaps, and stay as they are.

    `channel_axis` names an axis that holds separate signals or an image's channels; three channels
    of an image are red, green and blue. `params` is an earlier result, a report, or a report's path.
    With `lag`, a sample's result depends on at most so many later ones.
    `errors` is each sample's standard error, up to a factor.
    `noise_sample` is a recording of the noise alone, of any length or size.

    A pandas, polars or Arrow table goes by the rules of a file: axes, ids, flags and text stay as they are.
    `columns`, `axis`, `group` and `errors` name its columns. A time index is the axis.

    The result's `data` has the caller's type and labels. Its `values` are an array in the input's shape,
    units and type. Integer images are rounded and saturate;
    integer signals become floats, since rounding would put noise back. The two parts of
    complex data share one noise, and are shrunk together.

    >>> denoise(np.full(64, 2.5), ld=True).values[:2]
    array([2.5, 2.5])
    """
    from blupcli.api import of_arrays

    options = DenoiseOptions(
        wavelet=wavelet,
        primary_level=primary_level,
        boundary=boundary,
        rule=rule,
        ld=ld,
        jv=jv,
        best=best,
        select=select,
        threshold=threshold,
        noise=noise,
        noise_sample=noise_sample is not None,
        sigma=sigma,
        joint=joint,
        volume=volume,
        params=arguments.report(params),
        strength=strength,
        period=period,
        dtype=None if dtype is None else np.dtype(dtype).name,
        despike=despike,
        hum=hum,
        rate=rate,
        destripe=destripe,
        shifts=shifts,
        effort=effort,
        lag=lag,
    ).with_preset(quick=quick, good=good)
    channel_axis = labelled.axis_number(data, channel_axis)
    native = _frame(data)
    if (
        native
        and not (native.is_series and native.complex_columns)
        and channel_axis in ((None,) if native.is_series else (None, 1, -1))
    ):
        from blupcli.api import of_frames

        return of_frames.denoise(native, native.read(columns, axis, group), options, errors, noise_sample)
    _refuse_column_keywords(columns, axis, group)
    result = of_arrays.denoise(data, options, channel_axis, errors, noise_sample)
    return replace(result, data=_like(data, result.values))


def baseline(
    runs: Any,
    *,
    channel_axis: int | str | None = None,
    columns: Any = None,
    axis: Any = None,
    group: Any = None,
    method: Literal["vertical", "common"] | None = None,
    toward: ArrayLike | None = None,
    best: bool = False,
    wavelet: str | None = None,
    primary_level: int | None = None,
    boundary: Boundary | None = None,
    despike: bool = False,
) -> Result:
    """Estimate one signal or image from many noisy runs of it, along the first axis (VERTISHRINK).

    The runs must share their sample points and their noise level. A gap in one is covered by the others.
    `toward` is a prior in the shape of one run; details that the runs do not confirm are taken from it.
    `channel_axis` counts the axes of `runs`. Types are as for `denoise`.
    The runs of a data frame are its rows, unless `columns` names them or `group` tells them apart.

    >>> baseline([[1.0] * 16, [3.0] * 16]).values[:2]
    array([2., 2.])
    """
    from blupcli.pipeline.averaging import baseline_of

    options = BaselineOptions(
        wavelet=wavelet, primary_level=primary_level, boundary=boundary, method=method, best=best, despike=despike
    )
    prior = None if toward is None else arguments.floats(toward, "toward")
    channel_axis = labelled.axis_number(runs, channel_axis)
    native = _frame(runs)
    if native and not native.is_series and channel_axis is None:
        from blupcli.api import of_frames

        if columns is None and axis is None and group is None:
            return of_frames.baseline_of_rows(native, options, prior)
        return of_frames.baseline_of_columns(native, native.read(columns, axis, group), options, prior)
    _refuse_column_keywords(columns, axis, group)
    signal = arguments.signal(runs, "runs", channel_axis)
    if channel_axis is not None and channel_axis % signal.values.ndim == 0:
        raise UsageError("the first axis holds the runs, so it cannot be channel_axis")
    result = baseline_of(arguments.with_colours(signal, 3), options, prior)
    return replace(result, data=_like(runs, result.values))


def fit(
    t: ArrayLike,
    y: ArrayLike,
    *,
    at: ArrayLike | None = None,
    grid: int | None = None,
    linear: bool = False,
    errors: ArrayLike | None = None,
    ar1: float | None = None,
    covariance: Any = None,
    confidence: float = 0.95,
    smoothness: float | None = None,
    lambda_: float | None = None,
    wavelet: str | None = None,
    primary_level: int | None = None,
    boundary: Boundary | None = None,
    despike: bool = False,
    derivative: Literal[1, 2] | None = None,
) -> FitResult:
    """Fit a curve through samples `y` at unsorted, uneven or repeated points `t` (Huang and Lu, 2000).

    It is given at `t`, or `at` other points, or at `grid` even points from the least `t` to the greatest.
    Points are numbers or `datetime64`. `lower` and `upper` bound the noise-free curve at each of the
    result's `points`. `derivative` gives the curve's slope (1) or curvature (2) instead, per second for dates.

    `errors` (each sample's standard error) and `ar1` (the correlation of neighbours along `t`) give the
    errors' covariance up to a factor, which is estimated. Or give `covariance` itself: an n × n array,
    a sparse matrix or a `scipy.sparse.linalg.LinearOperator`.

    >>> fit([0, 3, 1, 7], [5, 5, 5, 5], at=[2]).values
    array([5.])
    """
    from blupcli.estimators.exact import fitting
    from blupcli.pipeline.curves import fit_of

    options = FitOptions(
        wavelet=wavelet,
        primary_level=primary_level,
        boundary=boundary,
        linear=linear,
        grid=grid,
        ar1=ar1,
        confidence=confidence,
        smoothness=smoothness,
        lambda_=lambda_,
        despike=despike,
        derivative=derivative,
    )
    if at is not None and grid is not None:
        raise UsageError("at and grid both give the points to predict; drop one of them")
    if covariance is not None and (errors is not None or ar1 is not None):
        raise UsageError("covariance already says what errors and ar1 would; drop one of them")
    points, values = arguments.points(t, "t"), arguments.floats(y, "y")
    shape = points.offsets.shape
    if np.isscalar(errors):
        errors = np.full(shape, errors)
    deviations = None if errors is None else arguments.floats(errors, "errors")
    if len(shape) != 1 or any(array is not None and array.shape != shape for array in (values, deviations)):
        raise InputError(f"t, y and errors must be vectors of one length; t has shape {shape} and y {values.shape}")
    shown = arguments.with_numpy_times(t if at is None else at).ravel()
    if grid:
        targets = fitting.even_points(points.offsets, grid)
        shown = _in_units_of(shown, Points(targets, points.origin))
    else:
        targets = points.offsets if at is None else arguments.points(shown, "at").since(points.origin)
    result = fit_of(points, values, targets, options, deviations, covariance, name="signal")
    data = (
        _like(y, result.values)
        if targets is points.offsets
        else _at_points(y, shown, result.values, t if at is None else at)
    )
    return replace(result, points=shown.copy(), data=data)


def _frame(data: Any) -> "NativeFrame | None":
    """Wrap a frame or a series. Arrays are told apart first, which spares them the import of Arrow."""
    if isinstance(data, np.ndarray | list | tuple) or labelled.is_labelled(data):
        return None
    from blupcli.api import frames

    return frames.of(data)


def _refuse_column_keywords(*given: Any) -> None:
    if any(keyword is not None for keyword in given):
        raise UsageError("columns, axis and group name the columns of a data frame; for an array use channel_axis")


def _like(data: Any, values: Array) -> Any:
    """Give a result's values the type and the labels of the input."""
    if labelled.is_labelled(data):
        return labelled.like(data, values)
    native = _frame(data)
    return native.with_all(values) if native else values


def _at_points(data: Any, points: Array, values: Array, given: Any) -> Any:
    """Give a curve the type of the samples, with its points as the index where that type has one.

    The index has the zone of the `given` points, and their periods if they are periods.
    """
    if labelled.is_labelled(data):
        return labelled.at_points(data, points, values)
    native = _frame(data)
    if not (native and native.is_pandas):
        return _like(data, values)
    from blupcli.api import frames

    return frames.indexed_like(type(data)(values, points, name=data.name), given)


def _in_units_of(given: Array, points: Points) -> Array:
    """Turn points back into times, if the `given` ones are times, or into whole numbers that no float holds."""
    if given.dtype.kind not in "mM":
        return points.as_ticks(1) if points.origin else points.offsets
    unit = points.finest_unit
    return points.as_ticks(TICKS_A_SECOND[unit]).astype(f"{given.dtype.kind}8[{unit}]")
