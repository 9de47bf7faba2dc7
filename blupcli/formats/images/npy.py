"""NumPy arrays. Nothing is ever unpickled."""

import io
import math
from dataclasses import replace

import numpy as np
from numpy.lib import format as npy_format

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.formats.limits import check_size
from blupcli.formats.mapped import Mapped, Source, buffer_of, read_at, result_of
from blupcli.options import ReadOptions

MOST_HEADER = 1 << 17


def read(data: Source, options: ReadOptions) -> ImageFile:
    """Read a `.npy` file. Its values are a view of its bytes, so the header is kept as it is."""
    file = io.BytesIO(read_at(data, 0, MOST_HEADER))
    if npy_format.read_magic(file) == (1, 0):
        shape, is_fortran, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, is_fortran, dtype = npy_format.read_array_header_2_0(file)
    if dtype.kind not in "fiuc" or not shape or 0 in shape:
        held = "Python objects, which are never unpickled" if dtype.hasobject else f"{dtype} of shape {shape}"
        raise InputError(f"it holds {held}; save a non-empty array of numbers")
    check_size(math.prod(shape), options, _held(shape) if isinstance(data, Mapped) else None)
    start, buffer = file.tell(), buffer_of(data)
    values = np.frombuffer(buffer, dtype, math.prod(shape), start).reshape(shape, order="F" if is_fortran else "C")
    axis = options.channel_axis
    if dtype.kind == "c":
        parts = [_part(values.real, "real", axis), _part(values.imag, "imaginary", axis)]
        return ImageFile("npy", parts, lambda: result_of(data, buffer), channel_axis=axis)
    picture = _picture(values, axis)

    def encode_anew(pictures: list[Picture]) -> bytes:
        pixels = pictures[0].pixels if axis is None else np.moveaxis(pictures[0].pixels, -1, axis)
        return encode(Picture(pixels.reshape(*shape, 1)), Metadata()) + bytes(buffer[start + values.nbytes :])

    return ImageFile("npy", [picture], lambda: result_of(data, buffer), encode_anew=encode_anew, channel_axis=axis)


def _picture(values: Array, channel_axis: int | None) -> Picture:
    """Say what the axes are: as `--channel-axis` has it, or else as image libraries lay out colour."""
    shape = values.shape
    if channel_axis is not None:
        if len(shape) < 2 or not -len(shape) <= channel_axis < len(shape):
            raise InputError(f"--channel-axis {channel_axis} does not fit its shape {shape}; axes count from 0")
        return Picture(np.moveaxis(values, channel_axis, -1), is_rgb=len(shape) > 2 and shape[channel_axis] == 3)
    if len(shape) >= 3 and shape[-1] in (3, 4):
        has_alpha = shape[-1] == 4 and values.dtype == np.uint8  # Any other fourth band is data, and goes on its own.
        return Picture(values, is_rgb=True, alpha=3 if has_alpha else None)
    if len(shape) >= 3 and shape[-1] < 8 <= min(shape[-3:-1]):
        return Picture(values)
    return Picture(values[..., None], may_be_table=True)


def _part(values: Array, name: str, channel_axis: int | None) -> Picture:
    return replace(_picture(values, channel_axis), name=name, is_rgb=False, may_be_table=False, is_complex=True)


def _held(shape: tuple[int, ...]) -> int:
    """Count the samples of one plane, which is all that a mapped file has in memory."""
    return math.prod(shape[-3:] if shape[-1] < 8 else shape[-2:])


def encode(picture: Picture, _: Metadata) -> bytes:
    return picture.as_npy()
