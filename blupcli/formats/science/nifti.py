"""NIfTI-1 and NIfTI-2 in one file. The header and its extensions stay as they are."""

from typing import Any

import nibabel
import numpy as np

from blupcli.errors import InputError
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.formats.mapped import Source, buffer_of, result_of
from blupcli.formats.science import plain
from blupcli.options import ReadOptions

_LABELS, _SURFACES = (1002, 1003), range(3000, 3100)  # Codes of intent.


def read(data: Source, options: ReadOptions) -> ImageFile:
    buffer = buffer_of(data)
    kind: Any = nibabel.Nifti2Header if buffer[4:7] == b"n+2" else nibabel.Nifti1Header
    header = kind(bytes(buffer[: kind.sizeof_hdr]), check=False)
    if header["intent_code"] in _LABELS or header["intent_code"] in _SURFACES:
        raise InputError("it holds labels or a surface's values, which are no image to denoise; leave it out")
    start = max(header.get_data_offset(), kind.single_vox_offset)
    # The first axis is the fastest, so the last ones here are the rows and columns of a slice.
    values = plain.array_at(data, buffer, start, header.get_data_shape()[::-1], header.get_data_dtype(), options)
    slope, intercept = header.get_slope_inter()
    picture = Picture(values[..., None], scale=(float(slope or 1), float(intercept or 0)))

    def encode_anew(pictures: list[Picture]) -> bytes:
        pixels = pictures[0].plain
        samples = plain.as_floats(pixels, header.endianness, "NIfTI", ("float32", "float64"))
        header.set_data_dtype(np.dtype(pixels.dtype.name))
        return bytes(header.binaryblock + buffer[kind.sizeof_hdr : start] + samples + buffer[start + values.nbytes :])

    return ImageFile("nifti", [picture], lambda: result_of(data, buffer), encode_anew=encode_anew)
