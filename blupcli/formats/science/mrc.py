"""MRC, as electron microscopes write it. The header's statistics are brought up to date."""

from typing import Any

import numpy as np
from mrcfile import dtypes, utils

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.formats.mapped import Buffer, Source, buffer_of, result_of
from blupcli.formats.science import plain
from blupcli.options import ReadOptions

_REAL_MODES, _FLOAT32 = (0, 1, 2, 6, 12), 2


def read(data: Source, options: ReadOptions) -> ImageFile:
    buffer = buffer_of(data)
    # A mode is a small number, and tells the byte order more surely than the machine stamp.
    order = ">" if buffer[212] == 0x11 or any(buffer[13:16]) else "<"
    header = _header(buffer, order)
    if header.mode not in _REAL_MODES:
        raise InputError(f"its mode {header.mode} is complex, packed or colour; export it with real samples")
    start = header.nbytes + int(header.nsymbt)
    values = plain.array_at(
        data, buffer, start, utils.data_shape_from_header(header), utils.data_dtype_from_header(header), options
    )

    def finish() -> Source:
        _update(header, data, values)
        return result_of(data, buffer)

    def encode_anew(pictures: list[Picture]) -> bytes:
        head = bytearray(buffer[:start])
        _header(head, order).mode = _FLOAT32
        _update(_header(head, order), data, pictures[0].plain)
        return bytes(
            head + plain.as_floats(pictures[0].plain, order, "MRC", ("float32",)) + buffer[start + values.nbytes :]
        )

    return ImageFile("mrc", [Picture(values[..., None])], finish, encode_anew=encode_anew)


def _header(buffer: Buffer, order: Any) -> Any:
    return np.ndarray((), dtypes.HEADER_DTYPE.newbyteorder(order), buffer).view(np.recarray)


def _update(header: Any, source: Source, values: Array) -> None:
    header.dmin, header.dmax, header.dmean, header.rms = plain.statistics(source, values)
