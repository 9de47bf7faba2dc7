"""HDF5, and so NeXus, EMD and NetCDF-4. The file is copied, and only the values of some datasets are replaced."""

import io
import math
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from blupcli.arrays import Array, row_spans
from blupcli.errors import InputError
from blupcli.formats import read_back
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.formats.limits import check_size
from blupcli.formats.mapped import Mapped, Source, readable, release
from blupcli.formats.science import hdf5_datasets
from blupcli.options import ReadOptions

MAX_BANDS = 7  # A shorter last axis after an image's two holds its colours or bands.

Block = tuple[slice, ...]


def read(data: Source, options: ReadOptions) -> ImageFile:
    """Read the datasets that `--dataset` names, or the main one. Those of a large file go to scratch files."""
    arrays, pictures = {}, []
    with h5py.File(readable(data)) as file:
        datasets = hdf5_datasets.pick(file, options.dataset)
        held = max(math.prod(dataset.shape[-2:]) for dataset in datasets) if isinstance(data, Mapped) else None
        check_size(sum(dataset.size for dataset in datasets), options, held)
        for dataset in datasets:
            values = arrays[dataset.name] = _room(data, dataset.shape, dataset.dtype)
            for block in _blocks(dataset, values):
                values[block] = dataset[block]
                release(data)
            pictures.append(_picture(dataset, values, data, options.channel_axis))

    def encode() -> Source:
        copy = data.file if isinstance(data, Mapped) else io.BytesIO(data)
        with h5py.File(copy, "r+") as file:
            for name, values in arrays.items():
                _write(file[name], values, data)
        with h5py.File(copy) as file:
            for name, values in arrays.items():
                _proofread(file[name], values)
        copy.flush()
        return copy.getvalue() if isinstance(copy, io.BytesIO) else data

    return ImageFile("hdf5", pictures, encode, encode_proofreads=True)


def _room(source: Source, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    if isinstance(source, Mapped):
        return np.ndarray(shape, dtype, source.scratch(math.prod(shape) * dtype.itemsize))
    return np.empty(shape, dtype)


def _blocks(dataset: Any, values: Array) -> Iterator[Block]:
    """Cut a dataset into its chunks, so that each is unpacked and packed once, or else into a few rows or a plane."""
    if dataset.chunks:
        yield from dataset.iter_chunks()
    else:
        for plane in np.ndindex(values.shape[:-3]):
            yield from ((*(slice(k, k + 1) for k in plane), rows) for rows in row_spans(values[plane], 1 << 22))


def _numbers(dataset: Any, name: str) -> list[Any]:
    """Return an attribute's numbers, or none."""
    values = np.ravel(dataset.attrs.get(name, []))
    return list(values) if values.dtype.kind in "fiu" else []


def _stored(dataset: Any, name: str, values: Array) -> list[Any]:
    """Return an attribute's numbers in the stored units. By custom, floats beside packed integers are unpacked."""
    numbers = np.array(_numbers(dataset, name))
    if numbers.dtype.kind == "f" and values.dtype.kind != "f" and name.startswith("valid"):
        slope, intercept = _scale(dataset)
        return list((numbers - intercept) / slope)
    return list(
        numbers.astype(values.dtype) if numbers.dtype.kind == "i" and values.dtype != dataset.dtype else numbers
    )


def _scale(dataset: Any) -> tuple[float, float]:
    slope, intercept = _numbers(dataset, "scale_factor") or [1], _numbers(dataset, "add_offset") or [0]
    return float(slope[0]) or 1.0, float(intercept[0])


def _picture(dataset: Any, values: Array, source: Source, channel_axis: int | None) -> Picture:
    """Describe a dataset, with the packing and the gaps that NetCDF's attributes give it. h5py applies none."""
    if dataset.attrs.get("_Unsigned") in ("true", b"true") and values.dtype.kind == "i":
        values = values.view(values.dtype.str.replace("i", "u"))
    marks = [*_stored(dataset, "_FillValue", values), *_stored(dataset, "missing_value", values)]
    if dataset.fillvalue or _is_sparse(dataset):
        marks += [np.array(dataset.fillvalue).astype(values.dtype)]
    valid = _stored(dataset, "valid_range", values)
    low, high = valid[:1] or _stored(dataset, "valid_min", values), valid[1:2] or _stored(dataset, "valid_max", values)
    invalid = None
    if low or high:
        invalid = _room(source, values.shape, np.dtype(bool))
        for block in _blocks(dataset, values):
            invalid[block] = (values[block] < min(low, default=-np.inf)) | (values[block] > max(high, default=np.inf))
            release(source)
    if channel_axis is not None and not -values.ndim <= channel_axis < values.ndim:
        raise InputError(f"--channel-axis {channel_axis}: {dataset.name} has {values.ndim} axes, counted from 0")
    if channel_axis is None and values.ndim > 2 and values.shape[-1] <= MAX_BANDS < min(values.shape[-3:-1]):
        channel_axis = -1

    def with_samples_last(array: Array) -> Array:
        return array[..., None] if channel_axis is None else np.moveaxis(array, channel_axis, -1)

    sentinels = tuple(dict.fromkeys(float(mark) for mark in marks if np.isfinite(mark)))
    return Picture(
        with_samples_last(values),
        is_rgb=channel_axis == -1 and values.ndim > 2 and values.shape[-1] == 3 and values.dtype == "u1",
        name=dataset.name,
        may_be_table=values.ndim == 2 and channel_axis is None,
        scale=_scale(dataset),
        hidden=None if invalid is None else with_samples_last(invalid),
        is_mapped=isinstance(source, Mapped),
        nodata=sentinels[0] if sentinels else None,
        sentinels=sentinels[1:],
    )


def _is_sparse(dataset: Any) -> bool:
    """Say whether some chunks were never written, and read as the fill value."""
    if not dataset.chunks:
        return False
    count = math.prod(-(-length // side) for length, side in zip(dataset.shape, dataset.chunks, strict=True))
    return bool(dataset.id.get_num_chunks() < count)


def _write(dataset: Any, values: Array, source: Source) -> None:
    """Write the blocks that have changed. The others keep their bytes, or stay unwritten."""
    for block in _blocks(dataset, values):
        if not np.array_equal(values[block], dataset[block], equal_nan=True):
            dataset[block] = values[block]
        release(source)


def _proofread(dataset: Any, values: Array) -> None:
    """Read a few blocks back. The filter `scaleoffset` keeps only so many decimals of a float."""
    blocks = list(_blocks(dataset, values))
    rounding = 10.0**-dataset.scaleoffset if dataset.scaleoffset is not None and values.dtype.kind == "f" else 0
    for number in read_back.spread(len(blocks)):
        read_back.compare(dataset[blocks[number]].astype(float), values[blocks[number]].astype(float), rounding)
