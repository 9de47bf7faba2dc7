"""`denoise`, `baseline` and `fit`: check the keywords, and hand the data on by its type."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from blupcli.api import arguments, labelled
from blupcli.arrays import Array
from blupcli.columns.ticks import TICKS_A_SECOND, Points
from blupcli.data import FitResult, Result
from blupcli.errors import InputError, UsageError
from blupcli.options import COLOUR_PARTS, BaselineOptions, DenoiseOptions, FitOptions, take

if TYPE_CHECKING:
    from blupcli.api.frame_types import NativeFrame

Boundary = Literal["symmetric", "periodic", "smooth"]
NoiseModel = Literal["auto", "white", "colored", "poisson", "speckle"]
Width = float | str | timedelta


def denoise(
    data: Any,
    *,
    channel_axis: int | str | None = None,
    columns: Any = None,
    keep: Any = None,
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
    noise: NoiseModel | None = None,
    sigma: float | None = None,
    joint: bool = False,
    volume: bool = False,
    params: arguments.Params | None = None,
    strength: float | Mapping[Any, float] | None = None,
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
    smooth: Width | Mapping[Any, Width] | None = None,
) -> Result:
    """Denoise a signal, an image, a stack of images or a data frame.

    The noise is measured, and each wavelet coefficient is shrunk by the BLUPWAVE rule, with thresholds that
    generalised cross-validation (GCV) chooses. Start with `good`, and leave the rest.

    Parameters
    ----------
    data
        An array, or a pandas, polars, Arrow or xarray object. Samples are taken to be equally spaced. NaN, infinite
        and masked ones are gaps, and stay so. A table goes by the rules of a file: only its measurements change.
    quick
        The mode for large batches, short for ``ld=True, jv=True``.
    good
        Less error in about twice the time, short for ``ld=True, rule="block", shifts=8``.
    best
        The lowest error, at more cost. It picks its own rule, bases and thresholds.
    effort
        With `best`: 1 or 2 takes less time than the default 3, for a little more error.
    strength
        Under 1 keeps more, over 1 removes more, and 0 changes nothing. It multiplies the thresholds, or with `best`
        the noise. A dict gives it by column, or for a colour image's "luma" and "chroma".
    smooth
        Take all that keeps varying within this width for noise, tones included. Steps and peaks that stand out stay.
        It is in samples or pixels, like a moving mean's, or a time or a frequency: "80ms", "15d", "5Hz", or a
        `timedelta`. A dict gives it by column, as for `strength`.
    keep
        Columns that stay as they are, or "luma" or "chroma".
    channel_axis
        The axis, or an xarray dimension's name, that holds separate signals or an image's channels. Without it, a
        last axis of three after two others is red, green and blue, and a fourth value there is alpha, which stays.
    columns, axis, group
        A table's signals, its time or position, and the columns whose values each name one signal. All three are
        detected, and a time index is the axis. `group="none"` takes each column as one series.

    Returns
    -------
    Result
        Its `data` has the caller's type and labels, and its `values` are an array in the input's shape and units.
        Integer images keep their type. Integer signals become floats, since rounding would put noise back.

    Other Parameters
    ----------------
    ld
        Level-dependent: a threshold for each scale and orientation, in place of one for all.
    jv
        Also choose the primary level j and the wavelet's vanishing moments v by GCV.
    rule
        The shrinkage rule. The default is "blup", and "block" judges a coefficient together with its neighbours.
    shifts
        Average over so many shifts of the basis.
    wavelet
        An orthogonal PyWavelets name. The default is "sym8".
    primary_level
        j: about 2^j coarse coefficients an axis are kept as they are.
    boundary
        How the data goes on past its ends. The default is "symmetric".
    select
        How thresholds are chosen. The default is "gcv".
    threshold
        A fixed threshold δ, in data units. 0 returns the input.
    noise
        The noise model. The default, "auto", measures any mix of them. "white" is the papers' estimator exactly.
    sigma
        The known deviation of white noise, in data units.
    noise_sample
        A recording of the noise alone, of any length or size, such as a blank or a dark frame.
    errors
        Each sample's standard error up to a factor, or the name of the column that holds them.
    joint
        Let related signals or planes borrow strength from each other.
    volume
        Transform a stack along its depth too, and not plane by plane.
    lag
        Let a sample's result depend on at most so many later ones. 0 is causal.
    params
        An earlier result, a report or a report's path, whose choices are used again.
    despike, destripe
        Remove spikes and hot pixels, or the offsets of an image's rows and columns.
    hum, rate
        Remove mains hum of this frequency, or "auto" for 50 or 60 Hz. `rate` is the samples a second, where no time
        axis tells.
    period
        The values wrap at this. Degrees and radians are detected.
    dtype
        The result's type. Values are never rescaled.

    Raises
    ------
    InputError
        If the data cannot be used. The message says what to try.
    UsageError
        If the keywords contradict each other.

    References
    ----------
    Lu, Huang and Lin (2002), Generalized cross-validation for wavelet shrinkage in nonparametric mixed-effects models.

    Examples
    --------
    >>> clean = np.sin(np.arange(1024) / 40)
    >>> noisy = np.random.default_rng(0).normal(clean, 0.2)
    >>> result = denoise(noisy, good=True)
    >>> round(result.signals[0]["noise"]["rms"], 1)
    0.2
    >>> bool(np.std(result.values - clean) < 0.06)
    True
    """
    keywords = dict(locals())
    from blupcli.api import of_arrays
    from blupcli.pipeline.core.plan import Plan

    converted: dict[str, Any] = {
        "noise_sample": noise_sample is not None,
        "params": arguments.report(params),
        "dtype": None if dtype is None else np.dtype(dtype).name,
    }
    channel_axis = labelled.axis_number(data, channel_axis)
    native = _frame(data)
    for name, setting in (("strength", strength), ("smooth", smooth)):
        converted |= arguments.settings(name, setting, partial(native.spec, keyword=name) if native else str)
    options = take(DenoiseOptions, keywords | converted).with_preset(quick=quick, good=good)
    if (
        native
        and not (native.is_series and native.complex_columns)
        and channel_axis in ((None,) if native.is_series else (None, 1, -1))
    ):
        from blupcli.api import of_frames

        return of_frames.denoise(native, native.read(columns, axis, group, keep), options, errors, noise_sample)
    part = next((name for name in COLOUR_PARTS if np.ravel(keep).tolist() == [name]), None)
    _refuse_column_keywords(columns, axis, group, None if part else keep)
    result = of_arrays.denoise(data, Plan.of(options.keeping(part)), channel_axis, errors, noise_sample)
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
    align: bool | None = None,
) -> Result:
    """Estimate one signal or image from many noisy runs of it (VERTISHRINK).

    The runs must share their sample points and the size of their noise. A gap in one is covered by the others.
    This does not remove a spectrum's background.

    Parameters
    ----------
    runs
        An array with the runs along its first axis, or a table. A table's runs are its rows, unless `columns` names
        them or `group` tells them apart.
    best
        Denoise the runs' mean, which has the lowest error where they are true repeats.
    method
        "vertical", the default, judges a coefficient by its energy in all runs (equation 19), and "common" by its
        mean (equation 20).
    toward
        A prior in the shape of one run. Details that the runs do not confirm are taken from it.
    despike
        Leave out the spikes that the other runs do not have.
    align
        Runs that have clearly moved are first shifted onto the first that has a signal, by fractions of a sample or
        pixel. True also undoes the smaller shifts that the data bears out, and False none.
    channel_axis
        The axis of `runs` that holds separate signals or an image's channels.
    columns, axis, group
        A table's runs, its time or position, and the column whose values each name one run.
    wavelet
        An orthogonal PyWavelets name. The default is "sym8".
    primary_level
        j: about 2^j coarse coefficients an axis are kept as they are.
    boundary
        How the data goes on past its ends. The default is "symmetric".

    Returns
    -------
    Result
        The estimate, in the shape of one run. Types are as for `denoise`.

    Raises
    ------
    InputError
        If the data cannot be used. The message says what to try.
    UsageError
        If the keywords contradict each other.

    References
    ----------
    Chang and Vidakovic (2002), Wavelet estimation of a base-line signal from repeated noisy measurements by vertical
    block shrinkage.

    Examples
    --------
    >>> clean = np.sin(np.arange(512) / 40)
    >>> runs = np.random.default_rng(0).normal(clean, 0.5, (8, 512))
    >>> bool(np.std(baseline(runs).values - clean) < 0.5 * np.std(runs.mean(axis=0) - clean))
    True
    """
    keywords = dict(locals())
    from blupcli.pipeline.baseline import baseline_of

    options = take(BaselineOptions, keywords)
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
    noise: NoiseModel | None = None,
) -> FitResult:
    """Fit a curve, with a band around it, through samples at unsorted, uneven or repeated points.

    It is the exact best linear unbiased predictor (BLUP) in a wavelet basis, refitted to adapt to jumps and peaks.

    Parameters
    ----------
    t
        The points: numbers, times or periods.
    y
        The samples, one for each point. NaN and masked ones are left out.
    at, grid
        Give the curve at these other points, or at so many even points from the least `t` to the greatest. The
        default is `t` itself.
    derivative
        Give the curve's slope (1) or curvature (2) instead. For times it is per second.
    confidence
        The share of the noise-free curve that the band is to cover, point by point.
    linear
        Give the linear BLUP of equation 6, which does not adapt.
    despike
        Leave out samples that stand alone, far from their neighbours.

    Returns
    -------
    FitResult
        The curve as `values`, at its `points`, between `lower` and `upper`.

    Other Parameters
    ----------------
    noise
        "auto", the default, measures how the noise is correlated and how its size varies, unless `errors`, `ar1` or
        `covariance` say so. "white" takes it as independent and of one size. The others are as for `denoise`.
    errors, ar1
        Each sample's standard error, and the correlation of neighbours along `t`. They give the errors' covariance up
        to a factor, which is estimated.
    covariance
        That covariance itself: an n × n array, a sparse matrix or a `scipy.sparse.linalg.LinearOperator`.
    smoothness, lambda_
        Fix the prior's smoothness s, above 0.5, and the penalty's weight λ of equation 7. GCV chooses both otherwise.
    wavelet
        An orthogonal PyWavelets name. The default is "sym8".
    primary_level
        j: about 2^j coarse coefficients an axis are kept as they are.
    boundary
        How the data goes on past its ends. The default is "symmetric".

    Raises
    ------
    InputError
        If the data cannot be used. The message says what to try.
    UsageError
        If the keywords contradict each other.

    References
    ----------
    Huang and Lu (2000), Bayesian wavelet shrinkage for nonparametric mixed-effects models.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> t = rng.uniform(0, 10, 300)
    >>> result = fit(t, rng.normal(np.sin(t), 0.1), at=[np.pi / 2])
    >>> result.values.round(1)
    array([1.])
    >>> bool(result.lower[0] < 1 < result.upper[0])
    True
    """
    keywords = dict(locals())
    from blupcli.estimators.exact import fitting
    from blupcli.pipeline.fit import fit_of
    from blupcli.pipeline.review import findings

    options = take(FitOptions, keywords)
    if at is not None and grid is not None:
        raise UsageError("at and grid both give the points to predict; drop one of them")
    if covariance is not None and (errors is not None or ar1 is not None):
        raise UsageError("covariance already says what errors and ar1 would; drop one of them")
    if noise not in (None, "auto", "white") and (errors is not None or covariance is not None):
        raise UsageError("errors and covariance already say what noise would; drop one of them")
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
    if targets is points.offsets:
        data = _like(y, result.values)
    else:
        data = _at_points(y, shown, result.values, t if at is None else at)
    return replace(result, points=shown.copy(), data=data, findings=findings.of_input(result.signals, result.findings))


def _frame(data: Any) -> "NativeFrame | None":
    """Wrap a frame or a series. Arrays are told apart first, which spares them the import of Arrow."""
    if isinstance(data, np.ndarray | list | tuple) or labelled.is_labelled(data):
        return None
    from blupcli.api import frame_types

    return frame_types.of(data)


def _refuse_column_keywords(*given: Any) -> None:
    if any(keyword is not None for keyword in given):
        raise UsageError(
            "columns, keep, axis and group name the columns of a data frame; for an array use channel_axis"
        )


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
    from blupcli.api import frame_types

    return frame_types.indexed_like(type(data)(values, points, name=data.name), given)


def _in_units_of(given: Array, points: Points) -> Array:
    """Turn points back into times, if the `given` ones are times, or into whole numbers that no float holds."""
    if given.dtype.kind not in "mM":
        return points.as_ticks(1) if points.origin else points.offsets
    unit = points.finest_unit
    return points.as_ticks(TICKS_A_SECOND[unit]).astype(f"{given.dtype.kind}8[{unit}]")
