"""Turn the functions' arguments into arrays and signals, or say what is wrong with them."""

import os
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from blupcli.arrays import Array
from blupcli.data import Result, Signal
from blupcli.errors import InputError, UsageError
from blupcli.stored import read_params

Params: TypeAlias = Result | dict[str, Any] | str | os.PathLike[str]


def signal(data: ArrayLike, name: str, channel_axis: int | None) -> Signal:
    values = numbers(data, name)
    if channel_axis is not None and not (values.ndim > 1 and -values.ndim <= channel_axis < values.ndim):
        raise UsageError(f"channel_axis={channel_axis} does not fit {name} of shape {values.shape}")
    return Signal(values, channel_axis=channel_axis, missing=_mask(data))


def noise_sample(data: ArrayLike, like: Signal) -> Signal:
    """Read a blank recording. With as many axes as the data, it has the same axis of channels."""
    sample = signal(data, "noise_sample", None)
    return replace(sample, channel_axis=like.channel_axis) if sample.values.ndim == like.values.ndim else sample


def errors(data: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Read the standard errors of signals of this shape."""
    deviations = floats(data, "errors")
    if deviations.shape != shape:
        raise InputError(f"errors go with signals, in their shape {shape}; not {deviations.shape}")
    return deviations


def floats(data: ArrayLike, name: str) -> Array:
    """Turn an argument into floats. Times become seconds, and masked values NaN."""
    values = with_numpy_times(data)
    if values.dtype.kind in "mM":
        values = (values - np.zeros((), values.dtype)) / np.timedelta64(1, "s")
    converted, mask = numbers(values, name).astype(float), _mask(data)
    return converted if mask is None else np.where(mask, np.nan, converted)


def with_numpy_times(data: ArrayLike) -> Array:
    """Turn an argument into an array, in which dates are `datetime64`. Those with a zone are given in UTC."""
    values = np.asarray(data)
    if not (values.size and isinstance(values.flat[0], date)):
        return values
    return np.array(list(map(_without_zone, values.flat)), "datetime64[us]").reshape(values.shape)


def numbers(data: ArrayLike, name: str) -> Array:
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


def report(params: Params | None) -> dict[str, Any] | None:
    if isinstance(params, Result):
        return {"signals": params.signals}
    if params is None or isinstance(params, dict):
        return params
    return read_params(os.fspath(params))


def is_complex(data: Any) -> bool:
    try:
        return bool(np.iscomplexobj(data))
    except ValueError:  # Ragged rows, which `signal` refuses in plain words.
        return False


def _mask(data: Any) -> Array | None:
    return np.ma.getmaskarray(data) if isinstance(data, np.ma.MaskedArray) or hasattr(type(data), "filled") else None


def _without_zone(moment: Any) -> Any:
    if moment != moment:  # The NaT of pandas.
        return None
    has_zone = isinstance(moment, datetime) and moment.tzinfo is not None
    return moment.astimezone(UTC).replace(tzinfo=None) if has_zone else moment
