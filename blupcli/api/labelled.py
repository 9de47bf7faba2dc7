"""xarray's labelled arrays. They are known by their methods, so that xarray is no dependency."""

from typing import Any

import numpy as np

from blupcli.api import arguments
from blupcli.arrays import Array
from blupcli.errors import UsageError

_PACKING = ("dtype", "scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")


def is_labelled(data: Any) -> bool:
    return hasattr(type(data), "get_axis_num") and hasattr(type(data), "coords")


def axis_number(data: Any, axis: int | str | None) -> int | None:
    """Return the number of an axis that may be given by its dimension's name."""
    if not isinstance(axis, str):
        return axis
    if not is_labelled(data):
        raise UsageError(f"channel_axis={axis!r} is a name, and only an xarray array has those; give the axis's number")
    if axis not in data.dims:
        raise UsageError(f"channel_axis={axis!r} is no dimension; it has {', '.join(map(str, data.dims))}")
    return int(data.get_axis_num(axis))


def sampling(data: Any, channel_axis: int | None) -> tuple[float | None, list[str]]:
    """Return the rate that the coordinate of some signals gives, and warnings about its spacing."""
    if not is_labelled(data):
        return None, []
    from blupcli.columns import along_axis

    dimension = data.dims[0 if channel_axis is None else (channel_axis + 1) % 2]
    if dimension not in data.coords or (coordinate := data.coords[dimension]).dtype.kind not in "fiumM":
        return None, []
    points = arguments.points(coordinate.values, "the coordinate")
    name, positions = str(dimension), points.offsets
    unit = along_axis.seconds_in_unit([name, str(coordinate.attrs.get("units", ""))], float(points.since(0)[0]))
    rate = along_axis.sampling_rate(positions, 1.0 if coordinate.dtype.kind in "mM" else unit, name)
    return rate, list(filter(None, [along_axis.about_axis(name, positions)]))


def like(data: Any, values: Array) -> Any:
    """Give `values` the labels of `data`. With one axis fewer, they stand for all of the first dimension."""
    if values.ndim < data.ndim:
        data = data.isel({data.dims[0]: 0}, drop=True)
    result = data.copy(data=values)
    if values.dtype.kind == "f" and np.dtype(result.encoding.get("dtype", float)).kind != "f":
        # Saving it with the input's packing would round the result to the input's steps again.
        result.encoding = {key: value for key, value in result.encoding.items() if key not in _PACKING}
    return result


def at_points(data: Any, points: Array, values: Array) -> Any:
    """Make a labelled vector like `data`, at other points."""
    return type(data)(values, {data.dims[0]: points}, data.dims, data.name, dict(data.attrs))
