"""MRC, as electron microscopes write it. The header's statistics are brought up to date."""

import struct
from typing import Any

import numpy as np
from mrcfile import dtypes, utils

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.formats.mapped import Buffer, Source, buffer_of, read_at, result_of
from blupcli.formats.science import plain
from blupcli.options import ReadOptions

_REAL_MODES = (0, 1, 2, 6, 12)
_BYTES, _FLOAT32 = 0, 2  # Modes.
_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 152  # Its flags follow. Their lowest bit says that bytes are signed.


def read(data: Source, options: ReadOptions) -> ImageFile:
    """Read an MRC file. Its pixels are a view of its bytes."""
    head = bytearray(read_at(data, 0, dtypes.HEADER_DTYPE.itemsize))
    # A mode is a small number, and tells the byte order more surely than the machine stamp.
    order = ">" if head[212] == 0x11 or any(head[13:16]) else "<"
    header = _header(head, order)
    if header.mode not in _REAL_MODES:
        raise InputError(f"its mode {header.mode} is complex, packed or colour; export it with real samples")
    start, shape = header.nbytes + int(header.nsymbt), utils.data_shape_from_header(header)
    dtype = np.dtype("u1") if _has_unsigned_bytes(head, order) else utils.data_dtype_from_header(header)
    plain.check_array(data, start, shape, dtype, options)
    buffer = buffer_of(data)
    values: Array = np.ndarray(shape, dtype, buffer, start)

    def finish() -> Source:
        _update(_header(buffer, order), data, values)
        return result_of(data, buffer)

    def encode_anew(pictures: list[Picture]) -> bytes:
        new = bytearray(buffer[:start])
        _header(new, order).mode = _FLOAT32
        _update(_header(new, order), data, pictures[0].plain)
        samples = plain.as_floats(pictures[0].plain, order, "MRC", ("float32",))
        return bytes(new + samples + buffer[start + values.nbytes :])

    def encode_one_run(picture: Picture) -> bytes:
        new, samples = bytearray(buffer[:start]), picture.plain.astype(dtype)
        _set_depth(_header(new, order), len(samples) if samples.ndim == 3 else 1)
        _update(_header(new, order), data, samples)
        return bytes(new + samples.tobytes())

    pictures = [Picture(values[..., None])]
    return ImageFile("mrc", pictures, finish, encode_anew=encode_anew, encode_one_run=encode_one_run)


def _has_unsigned_bytes(head: bytearray, order: str) -> bool:
    """Say whether IMOD's flags or an older header's range make the bytes unsigned. In MRC2014 they are signed."""
    header = _header(head, order)
    if header.mode != _BYTES:
        return False
    stamp, flags = struct.unpack_from(f"{order}2i", head, _IMOD_STAMP_AT)
    if stamp == _IMOD_STAMP:
        return not flags & 1
    return bool(header.dmin >= 0 and header.dmax > np.iinfo("i1").max)


def _set_depth(header: Any, depth: int) -> None:
    """Make it the header of one image or one volume, with the same voxel size."""
    header.cella.z = header.cella.z / max(int(header.mz), 1) * depth
    header.nz = header.mz = depth
    header.ispg = int(depth > 1)


def _header(buffer: Buffer, order: Any) -> Any:
    return np.ndarray((), dtypes.HEADER_DTYPE.newbyteorder(order), buffer).view(np.recarray)


def _update(header: Any, source: Source, values: Array) -> None:
    header.dmin, header.dmax, header.dmean, header.rms = plain.statistics(source, values)
