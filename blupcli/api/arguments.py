"""Turn the functions' arguments into arrays and signals, or say what is wrong with them."""

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from blupcli.arrays import Array
from blupcli.columns.ticks import TICKS_A_SECOND, Points
from blupcli.data import Result, Signal
from blupcli.errors import InputError, UsageError
from blupcli.report import storage

Params: TypeAlias = Result | dict[str, Any] | str | os.PathLike[str]


def signal(data: ArrayLike, name: str, channel_axis: int | None) -> Signal:
    values = numbers(data, name)
    if channel_axis is not None and not (values.ndim > 1 and -values.ndim <= channel_axis < values.ndim):
        raise UsageError(f"channel_axis={channel_axis} does not fit {name} of shape {values.shape}")
    return Signal(values, channel_axis=channel_axis, missing=_mask(data))


def with_colours(signal: Signal, axes: int) -> Signal:
    """Take a last axis of three as red, green and blue, as in a file, if at least so many `axes` stand before it."""
    shape = signal.values.shape
    is_colour = signal.channel_axis is None and len(shape) > axes and shape[-1] == 3
    return replace(signal, channel_axis=-1) if is_colour else signal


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
    return points(data, name).since(0)


def points(data: ArrayLike, name: str) -> Points:
    """Turn numbers or times into positions that have lost no digit."""
    values, mask = with_numpy_times(data), _mask(data)
    is_known = np.ones(values.shape, bool) if mask is None else ~mask
    if values.dtype.kind in "mM" and values.size:
        unit = np.datetime_data(values.dtype)[0]
        if unit in ("Y", "M") and values.dtype.kind == "m":
            raise InputError(f"{name} counts months or years, which have no one length; give dates or days")
        if unit not in TICKS_A_SECOND:
            unit = "ns" if unit in ("ps", "fs", "as") else "s"
        ticks = values.astype(f"{values.dtype.kind}8[{unit}]").astype(np.int64)
        return Points.of_ticks(ticks, is_known & ~np.isnat(values), TICKS_A_SECOND[unit])
    values = numbers(values, name)
    if values.dtype == np.int64:
        return Points.of_ticks(values, is_known)
    return Points(np.where(is_known, values.astype(float), np.nan))


def with_numpy_times(data: ArrayLike) -> Array:
    """Turn an argument into an array, in which dates are `datetime64`. Those with a zone are given in UTC.

    A period of pandas stands for its start.
    """
    values = np.asarray(data)
    if values.dtype != object or not values.size:
        return values
    first = next((value for value in values.flat if value is not None), None)
    if not (isinstance(first, date) or hasattr(first, "to_timestamp")):
        return values
    return np.array(list(map(_as_datetime64, values.flat))).reshape(values.shape)


def numbers(data: ArrayLike, name: str) -> Array:
    """Turn an argument into an array of real numbers, or raise an error that gives its name."""
    try:
        values = np.asarray(data)
        if values.dtype.kind == "b":
            values = values.astype(float)
        elif values.dtype.kind == "O":
            values = np.fromiter(map(_as_float, values.flat), float).reshape(values.shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers with rows of equal length") from None
    if values.dtype.kind not in "fiu" or values.ndim == 0 or values.size == 0:
        raise InputError(
            f"{name} must be a non-empty array of real numbers, not {values.dtype} of shape {values.shape}"
        )
    return values


def report(params: Params | None) -> dict[str, Any] | None:
    """Return the report that `params` is, holds or names. Entries alone, as a result has them, are of this release."""
    if isinstance(params, Result):
        return {"signals": params.signals}
    if params is None or (isinstance(params, dict) and "schema" not in params):
        return params
    if isinstance(params, dict):
        return storage.as_params(storage.load(json.dumps(params)), "dict")
    return storage.as_params(storage.read(os.fspath(params)), os.fspath(params))


def is_complex(data: Any) -> bool:
    try:
        return bool(np.iscomplexobj(data))
    except ValueError:  # Ragged rows, which `signal` refuses in plain words.
        return False


def _mask(data: Any) -> Array | None:
    """Return where a masked array, or a list of them, is masked."""
    if isinstance(data, np.ma.MaskedArray) or hasattr(type(data), "filled"):
        return np.ma.getmaskarray(data)
    if not isinstance(data, list | tuple) or not data or np.isscalar(data[0]):
        return None
    masks = list(map(_mask, data))
    if all(mask is None for mask in masks):
        return None
    return np.array(
        [np.zeros(np.shape(part), bool) if mask is None else mask for part, mask in zip(data, masks, strict=True)]
    )


def _as_float(value: Any) -> float:
    """Convert one Python object. The NA of pandas is a gap, as None is."""
    return math.nan if value is None or type(value).__name__ == "NAType" else float(value)


def _as_datetime64(moment: Any) -> Any:
    if moment is None or moment != moment:  # The NaT of pandas.
        return np.datetime64("NaT", "us")
    if hasattr(moment, "to_timestamp"):
        moment = moment.to_timestamp()
    if hasattr(moment, "to_datetime64"):  # A timestamp of pandas has nanoseconds.
        return moment.to_datetime64()
    if isinstance(moment, datetime) and moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return np.datetime64(moment, "us")


def settings(name: str, given: Any, spell: Callable[[Any], str | None]) -> dict[str, Any]:
    """Return the options for a strength or a width: a plain one, or a dict whose keys `spell` writes as columns."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.timedelta64):
            return f"{value / np.timedelta64(1, 's'):g}s"
        return f"{value.total_seconds():.15g}s" if isinstance(value, timedelta) else value

    if isinstance(given, Mapping):
        return {name: None, f"{name}_of": tuple((spell(key), plain(value)) for key, value in given.items()) or None}
    return {name: plain(given), f"{name}_of": None}
