"""NumPy arrays. Nothing is ever unpickled."""

import io
import math

import numpy as np
from numpy.lib import format as npy_format

from blupcli.errors import InputError
from blupcli.formats.document import check_size
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.formats.mapped import Mapped, Source, buffer_of, read_at, result_of
from blupcli.options import ReadOptions

MOST_HEADER = 1 << 17


def read(data: Source, options: ReadOptions) -> ImageFile:
    file = io.BytesIO(read_at(data, 0, MOST_HEADER))
    read_header = (
        npy_format.read_array_header_1_0 if npy_format.read_magic(file) == (1, 0) else npy_format.read_array_header_2_0
    )
    shape, is_fortran, dtype = read_header(file)
    if dtype.kind not in "fiu" or not shape or 0 in shape:
        held = "Python objects, which are never unpickled" if dtype.hasobject else f"{dtype} of shape {shape}"
        raise InputError(f"it holds {held}; save a non-empty array of real numbers")
    check_size(math.prod(shape), options, _held(shape) if isinstance(data, Mapped) else None)
    start, buffer = file.tell(), buffer_of(data)
    values = np.frombuffer(buffer, dtype, math.prod(shape), start).reshape(shape, order="F" if is_fortran else "C")
    axis = options.channel_axis
    if axis is not None:
        if len(shape) < 2 or not -len(shape) <= axis < len(shape):
            raise InputError(f"--channel-axis {axis} does not fit its shape {shape}; axes count from 0")
        picture = Picture(np.moveaxis(values, axis, -1), is_rgb=len(shape) > 2 and shape[axis] == 3)
    elif len(shape) >= 3 and shape[-1] in (3, 4):
        # As image libraries lay out colour. A fourth band may be alpha or data, so it goes on its own.
        picture = Picture(values, is_rgb=True, alpha=3 if shape[-1] == 4 and dtype == np.uint8 else None)
    elif len(shape) >= 3 and shape[-1] < 8 <= min(shape[-3:-1]):
        picture = Picture(values)
    else:
        picture = Picture(values[..., None], may_be_table=True)

    def encode_anew(pictures: list[Picture]) -> bytes:
        pixels = pictures[0].pixels if axis is None else np.moveaxis(pictures[0].pixels, -1, axis)
        return encode(Picture(pixels.reshape(*shape, 1)), Metadata()) + bytes(buffer[start + values.nbytes :])

    return ImageFile("npy", [picture], lambda: result_of(data, buffer), encode_anew=encode_anew, channel_axis=axis)


def _held(shape: tuple[int, ...]) -> int:
    return math.prod(shape[-3:] if shape[-1] < 8 else shape[-2:])


def encode(picture: Picture, _: Metadata) -> bytes:
    file = io.BytesIO()
    np.save(file, picture.plain, allow_pickle=False)
    return file.getvalue()
