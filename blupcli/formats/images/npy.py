"""NumPy arrays. Nothing is ever unpickled."""

import io
import math

import numpy as np
from numpy.lib import format as npy_format

from blupcli.errors import InputError
from blupcli.formats.document import check_size
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.options import ReadOptions


def read(data: bytes, options: ReadOptions) -> ImageFile:
    file = io.BytesIO(data)
    read_header = (
        npy_format.read_array_header_1_0 if npy_format.read_magic(file) == (1, 0) else npy_format.read_array_header_2_0
    )
    shape, is_fortran, dtype = read_header(file)
    if dtype.kind not in "fiu" or not shape or 0 in shape:
        held = "Python objects, which are never unpickled" if dtype.hasobject else f"{dtype} of shape {shape}"
        raise InputError(f"it holds {held}; save a non-empty array of real numbers")
    check_size(math.prod(shape), options)
    header, order = data[: file.tell()], "F" if is_fortran else "C"
    values = np.frombuffer(data, dtype, math.prod(shape), len(header)).reshape(shape, order=order)  # type: ignore[call-overload]
    values = values.astype(dtype.newbyteorder("="))
    if len(shape) >= 3 and shape[-1] in (3, 4):
        # As image libraries lay out colour. A fourth band may be alpha or data, so it goes on its own.
        picture = Picture(values, is_rgb=True, alpha=3 if shape[-1] == 4 and dtype == np.uint8 else None)
    elif len(shape) >= 3 and shape[-1] < 8 <= min(shape[-3:-1]):
        picture = Picture(values)
    else:
        picture = Picture(values[..., None])
    return ImageFile("npy", [picture], lambda: header + values.astype(dtype, copy=False).tobytes(order))


def encode(picture: Picture, _: Metadata) -> bytes:
    file = io.BytesIO()
    np.save(file, picture.plain, allow_pickle=False)
    return file.getvalue()
