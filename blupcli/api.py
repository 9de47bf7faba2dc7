"""The public functions. Keywords are named as the command's flags, and no argument is altered."""

import os
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from blupcli.arrays import Array
from blupcli.data import Result, Signal
from blupcli.errors import InputError, UsageError
from blupcli.options import DenoiseOptions

Boundary = Literal["symmetric", "periodic", "smooth"]


def denoise(
    data: ArrayLike,
    *,
    channel_axis: int | None = None,
    rule: Literal["blup", "soft", "hard"] | None = None,
    ld: bool = False,
    jv: bool = False,
    best: bool = False,
    wavelet: str | None = None,
    primary_level: int | None = None,
    boundary: Boundary | None = None,
    select: Literal["gcv", "sure", "universal", "sigma"] | None = None,
    threshold: float | None = None,
    noise: Literal["auto", "white", "colored", "poisson"] | None = None,
    sigma: float | None = None,
    joint: bool = False,
    volume: bool = False,
    params: Result | dict[str, Any] | str | os.PathLike[str] | None = None,
) -> Result:
    """Denoise a signal, an image or a stack of images (Lu, Huang and Lin, 2002).

    Samples are taken to be equally spaced. NaN, infinite and masked ones are gaps, and stay as they are.

    `channel_axis` names an axis that holds separate signals or an image's channels; three channels
    of an image are red, green and blue. `params` is an earlier result, a report, or a report's path.

    The values come back in the shape, units and type of `data`. Integer images are rounded and
    saturate; integer signals become floats, since rounding would put noise back.

    >>> denoise(np.full(64, 2.5), ld=True).values[:2]
    array([2.5, 2.5])
    """
    from blupcli.estimators.denoising import denoise_signals

    options = DenoiseOptions(
        wavelet, primary_level, boundary, rule, ld, jv, best, select, threshold, noise, sigma, joint, volume,
        _report_of(params),
    )  # fmt: skip
    values = _numbers(data, "data")
    if channel_axis is not None and not (values.ndim > 1 and -values.ndim <= channel_axis < values.ndim):
        raise UsageError(f"channel_axis={channel_axis} does not fit data of shape {values.shape}")
    if values.dtype.kind != "f" and values.ndim - (channel_axis is not None) == 1:
        values = values.astype(float)
    masked = np.ma.getmaskarray(data) if hasattr(data, "filled") else None
    done = denoise_signals([Signal(values, channel_axis=channel_axis, missing=masked)], options)
    return Result(done.values[0] if masked is None else np.ma.array(done.values[0], mask=masked, copy=True), done.entries, done.warnings)


def _numbers(data: ArrayLike, name: str) -> Array:
    try:
        values = np.asarray(data)
        values = values.astype(float) if values.dtype.kind in "bO" else values
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers with rows of equal length") from None
    if values.dtype.kind not in "fiu" or values.ndim == 0 or values.size == 0:
        raise InputError(f"{name} must be a non-empty array of real numbers, not {values.dtype} of shape {values.shape}")
    return values


def _report_of(params: Result | dict[str, Any] | str | os.PathLike[str] | None) -> dict[str, Any] | None:
    if isinstance(params, Result):
        return {"signals": params.signals}
    if params is None or isinstance(params, dict):
        return params
    from blupcli.jobs.report import read_params

    return read_params(os.fspath(params))
