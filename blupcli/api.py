"""The public functions. Keywords are named as the command's flags, and no argument is altered."""

import os
import warnings
from dataclasses import replace
from datetime import date
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from blupcli.arrays import Array
from blupcli.data import FitResult, Result, Signal
from blupcli.errors import InputError, UsageError
from blupcli.messages import SHORT_STREAM
from blupcli.options import WARM_UP, BaselineOptions, DenoiseOptions, FitOptions
from blupcli.stored import read_params

Boundary = Literal["symmetric", "periodic", "smooth"]


def denoise(
    data: ArrayLike,
    *,
    channel_axis: int | None = None,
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
    params: Result | dict[str, Any] | str | os.PathLike[str] | None = None,
    strength: float | None = None,
    errors: ArrayLike | None = None,
    period: float | None = None,
    dtype: DTypeLike | None = None,
    despike: bool = False,
    hum: float | Literal["auto"] | None = None,
    rate: float | None = None,
    destripe: bool = False,
    shifts: int | None = None,
    effort: Literal[1, 2, 3] | None = None,
    lag: int | None = None,
    noise_sample: ArrayLike | None = None,
    quick: bool = False,
    good: bool = False,
) -> Result:
    """Denoise a signal, an image or a stack of images (Lu, Huang and Lin, 2002).

    Samples are taken to be equally spaced. NaN, infinite and masked ones are gaps, and stay as they are.

    `channel_axis` names an axis that holds separate signals or an image's channels; three channels
    of an image are red, green and blue. `params` is an earlier result, a report, or a report's path.
    With `lag`, a sample's result depends on at most so many later ones.
    A DataFrame is a set of columns. `errors` is each sample's standard error, up to a factor.
    `noise_sample` is a recording of the noise alone, of any length or size.

    The values come back in the shape, units and type of `data`. Integer images are rounded and
    saturate; integer signals become floats, since rounding would put noise back. The two parts of
    complex data share one noise, and are shrunk together.

    >>> denoise(np.full(64, 2.5), ld=True).values[:2]
    array([2.5, 2.5])
    """
    from blupcli.pipeline.denoising import Denoised, denoise_signals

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
        params=_report_of(params),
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
    if _is_complex(data):
        if errors is not None or lag is not None or dtype is not None:
            raise UsageError("errors, lag and dtype are for real data; pass the real and the imaginary part apart")
        return _denoise_complex(np.asanyarray(data), channel_axis, noise_sample, options)
    signal = replace(_signal(data, "data", channel_axis), may_be_table=True)
    if channel_axis is None and signal.values.ndim == 2 and hasattr(data, "columns"):
        signal = replace(signal, channel_axis=1, channel_names=tuple(map(str, data.columns)))
    if signal.values.dtype.kind != "f" and signal.values.ndim - (signal.channel_axis is not None) == 1:
        signal = replace(signal, values=signal.values.astype(float))
    if errors is not None:
        signal = replace(signal, errors=_errors_like(signal, errors))
    if lag is None:
        blanks = None if noise_sample is None else [_noise_sample(noise_sample, signal)]
        done = denoise_signals([signal], options, blanks=blanks)
    elif errors is None:
        from blupcli.jobs.lag.tracks import denoise_array

        results, entries = denoise_array(signal, options)
        done = Denoised([results], entries)
        if entries[0]["n"] <= WARM_UP:
            done.warnings.append(SHORT_STREAM)
    else:
        raise UsageError("lag cannot be combined with errors: those need the whole signal; drop one of them")
    if channel_axis is None and signal.values.ndim == 3 and signal.values.shape[-1] in (3, 4):
        done.warnings.append("its shape is that of a colour image; if it is one, pass channel_axis=-1")
        warnings.warn(done.warnings[-1], stacklevel=2)
    values = done.values[0] if signal.missing is None else np.ma.array(done.values[0], mask=signal.missing.copy())
    return Result(values, done.entries, done.warnings, hints=done.hints, findings=done.findings)


def baseline(
    runs: ArrayLike,
    *,
    channel_axis: int | None = None,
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

    >>> baseline([[1.0] * 16, [3.0] * 16]).values[:2]
    array([2., 2.])
    """
    from blupcli.pipeline.averaging import baseline_of

    options = BaselineOptions(
        wavelet=wavelet, primary_level=primary_level, boundary=boundary, method=method, best=best, despike=despike
    )
    signal = _signal(runs, "runs", channel_axis)
    if channel_axis is not None and channel_axis % signal.values.ndim == 0:
        raise UsageError("the first axis holds the runs, so it cannot be channel_axis")
    return baseline_of(signal, options, None if toward is None else _floats(toward, "toward"))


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
) -> FitResult:
    """Fit a curve through samples `y` at unsorted, uneven or repeated points `t` (Huang and Lu, 2000).

    It is given at `t`, or `at` other points, or at `grid` even points from the least `t` to the greatest.
    Points are numbers or `datetime64`. `lower` and `upper` bound the noise-free curve at each point.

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
    )
    if at is not None and grid is not None:
        raise UsageError("at and grid both give the points to predict; drop one of them")
    if covariance is not None and (errors is not None or ar1 is not None):
        raise UsageError("covariance already says what errors and ar1 would; drop one of them")
    points, values = _floats(t, "t"), _floats(y, "y")
    if np.isscalar(errors):
        errors = np.full(points.shape, errors)
    deviations = None if errors is None else _floats(errors, "errors")
    if points.ndim != 1 or any(array is not None and array.shape != points.shape for array in (values, deviations)):
        raise InputError(
            f"t, y and errors must be vectors of one length; t has shape {points.shape} and y {values.shape}"
        )
    if grid:
        targets = fitting.even_points(points, grid)
    else:
        targets = points if at is None else _floats(np.ravel(at), "at")
    return fit_of(points, values, targets, options, deviations, covariance, name="signal")


def _signal(data: ArrayLike, name: str, channel_axis: int | None) -> Signal:
    values = _numbers(data, name)
    if channel_axis is not None and not (values.ndim > 1 and -values.ndim <= channel_axis < values.ndim):
        raise UsageError(f"channel_axis={channel_axis} does not fit {name} of shape {values.shape}")
    return Signal(values, channel_axis=channel_axis, missing=_mask(data))


def _denoise_complex(
    data: Array, channel_axis: int | None, noise_sample: ArrayLike | None, options: DenoiseOptions
) -> Result:
    from blupcli.pipeline.denoising import denoise_signals

    result = data.copy()
    parts = [
        replace(_signal(part, "data", channel_axis), name=name, is_complex=True)
        for name, part in (("real", result.real), ("imaginary", result.imag))
    ]
    blanks = None if noise_sample is None else [_noise_sample(np.real(np.asarray(noise_sample)), parts[0])] * 2
    done = denoise_signals(parts, options, blanks=blanks, overwrite=True)
    return Result(result, done.entries, done.warnings, hints=done.hints, findings=done.findings)


def _noise_sample(data: ArrayLike, like: Signal) -> Signal:
    """Read a blank recording. With as many axes as the data, it has the same axis of channels."""
    sample = _signal(data, "noise_sample", None)
    return replace(sample, channel_axis=like.channel_axis) if sample.values.ndim == like.values.ndim else sample


def _errors_like(signal: Signal, errors: ArrayLike) -> Array:
    deviations = _floats(errors, "errors")
    if deviations.shape != signal.values.shape or deviations.ndim - (signal.channel_axis is not None) != 1:
        raise InputError(f"errors go with signals, in their shape {signal.values.shape}; not {deviations.shape}")
    return deviations


def _mask(data: Any) -> Array | None:
    return np.ma.getmaskarray(data) if hasattr(data, "filled") else None


def _floats(data: ArrayLike, name: str) -> Array:
    """Turn an argument into floats. Times become seconds, and masked values NaN."""
    values = np.asarray(data)
    if values.size and isinstance(values.flat[0], date):
        values = values.astype("datetime64[us]")
    if values.dtype.kind in "mM":
        values = (values - np.zeros((), values.dtype)) / np.timedelta64(1, "s")
    floats, mask = _numbers(values, name).astype(float), _mask(data)
    return floats if mask is None else np.where(mask, np.nan, floats)


def _numbers(data: ArrayLike, name: str) -> Array:
    """Turn an argument into an array of real numbers, or raise an error that gives its name."""
    try:
        values = np.asarray(data)
        values = values.astype(float) if values.dtype.kind in "bO" else values
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers with rows of equal length") from None
    if values.dtype.kind not in "fiu" or values.ndim == 0 or values.size == 0:
        raise InputError(
            f"{name} must be a non-empty array of real numbers, not {values.dtype} of shape {values.shape}"
        )
    return values


def _report_of(params: Result | dict[str, Any] | str | os.PathLike[str] | None) -> dict[str, Any] | None:
    if isinstance(params, Result):
        return {"signals": params.signals}
    if params is None or isinstance(params, dict):
        return params
    return read_params(os.fspath(params))


def _is_complex(data: Any) -> bool:
    try:
        return bool(np.iscomplexobj(data))
    except ValueError:  # Ragged rows, which `_signal` refuses in plain words.
        return False
