"""NIfTI-1 and NIfTI-2 in one file. The header and its extensions stay as they are."""

from functools import partial
from typing import Any

import nibabel
import numpy as np

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.formats.mapped import Source, buffer_of, read_at, result_of
from blupcli.formats.science import plain
from blupcli.options import ReadOptions

# Codes of intent that are intensities: none, an estimate, a number without a unit, and a time series.
_INTENSITIES = (0, 1001, 1011, 2001)


def read(data: Source, options: ReadOptions) -> ImageFile:
    """Read a NIfTI file. Its voxels are a view of its bytes."""
    head = read_at(data, 0, nibabel.Nifti2Header.sizeof_hdr)
    kind: Any = nibabel.Nifti2Header if head[4:7] == b"n+2" else nibabel.Nifti1Header
    header = kind(head[: kind.sizeof_hdr], check=False)
    if (code := int(header["intent_code"])) not in _INTENSITIES:
        intent = nibabel.nifti1.intent_codes.label.get(code, code)
        raise InputError(
            f"its intent is '{intent}', and labels, indices, vectors and statistics are no picture; leave it out"
        )
    start = max(header.get_data_offset(), kind.single_vox_offset)
    # The first axis is the fastest, so the last ones here are the rows and columns of a slice.
    shape, dtype = header.get_data_shape()[::-1], header.get_data_dtype()
    plain.check_array(data, start, shape, dtype, options)
    buffer = buffer_of(data)
    values: Array = np.ndarray(shape, dtype, buffer, start)
    slope, intercept = header.get_slope_inter()
    picture = Picture(values[..., None], scale=(float(slope or 1), float(intercept or 0)))

    def encode_anew(pictures: list[Picture]) -> bytes:
        pixels = pictures[0].plain
        samples = plain.as_floats(pixels, header.endianness, "NIfTI", ("float32", "float64"))
        header.set_data_dtype(np.dtype(pixels.dtype.name))
        header.set_slope_inter(*pictures[0].scale)
        return bytes(header.binaryblock + buffer[kind.sizeof_hdr : start] + samples + buffer[start + values.nbytes :])

    def encode_one_run(run: Picture) -> bytes:
        pixels, sizes = run.plain, header["pixdim"].copy()
        header.set_data_dtype(np.dtype(pixels.dtype.name))
        header.set_data_shape(pixels.shape[::-1])
        header.set_slope_inter(1, 0)
        header["pixdim"] = sizes  # A slice keeps its thickness, which is part of its place in space.
        samples = pixels.astype(header.get_data_dtype()).tobytes()
        return bytes(header.binaryblock + buffer[kind.sizeof_hdr : start] + samples)

    finish = partial(result_of, data, buffer)
    affine = header.get_best_affine()
    return ImageFile("nifti", [picture], finish, encode_anew=encode_anew, encode_one_run=encode_one_run, affine=affine)
