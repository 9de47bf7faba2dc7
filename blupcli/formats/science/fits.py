"""FITS. Every image that is no mask, quality or error plane is a picture; all other units keep their bytes."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy.io import fits

from blupcli.arrays import Array, thinned
from blupcli.errors import InputError
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.formats.mapped import Buffer, Mapped, Source, buffer_of, result_of
from blupcli.formats.science import fits_checksum, plain
from blupcli.options import ReadOptions

BLOCK, CARD = 2880, 80
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_COMPANIONS = re.compile(
    r"(?i)(.*[^a-z])?(dq|.*mask|bpm|flags?|qual(ity)?|err(ors?)?|i?var(iance)?|stat|wht|weights?|sigma|rms|unc\w*"
    r"|ctx|con|seg\w*|samp|time|exp(map|osure)|wave\w*|lambda|area|wcs\w+|d2im\w+)([^a-z].*)?"
)


@dataclass(frozen=True)
class _Unit:
    header: Any
    start: int
    data: int  # Where its samples start.
    end: int  # With the padding.

    @property
    def is_image(self) -> bool:
        return (
            self.header.get("XTENSION", "IMAGE") == "IMAGE" and self.end > self.data and not self.header.get("GROUPS")
        )


def read(data: Source, options: ReadOptions) -> ImageFile:
    buffer = buffer_of(data)
    units = _units(buffer)
    images: list[tuple[_Unit, Picture]] = []
    for unit in filter(lambda unit: unit.is_image, units):
        header = unit.header
        shape = tuple(header[f"NAXIS{axis}"] for axis in range(header["NAXIS"], 0, -1))
        values = plain.array_at(data, buffer, unit.data, shape, np.dtype(_TYPES[header["BITPIX"]]), options)
        if not _is_companion(header, values, is_first=not images):
            scale = float(header.get("BSCALE", 1)) or 1.0, float(header.get("BZERO", 0))
            blank = header.get("BLANK") if values.dtype.kind != "f" else None
            name = f"{header.get('EXTNAME', 'image')} {units.index(unit)}" if unit.start else ""
            picture = Picture(
                values[..., None], nodata=blank, name=name, scale=scale, is_mapped=isinstance(data, Mapped)
            )
            images.append((unit, picture))
    is_tiled = any(unit.header.get("ZIMAGE") for unit in units)
    if not images:
        held = (
            "only tile-compressed images; unpack it with funpack" if is_tiled else "no image; export its table as CSV"
        )
        raise InputError(f"it holds {held}")

    def finish() -> Source:
        for unit, picture in images:
            _update(data, buffer, unit, picture)
        return result_of(data, buffer)

    def encode_anew(pictures: list[Picture]) -> bytes:
        retyped = {unit.start: picture for (unit, _), picture in zip(images, pictures, strict=True)}
        parts = [
            _retyped(buffer, u, retyped[u.start]) if u.start in retyped else buffer[u.start : u.end] for u in units
        ]
        return b"".join([*parts, buffer[units[-1].end :]])

    warnings = ["its tile-compressed images were left alone; unpack it with funpack to denoise them"] * is_tiled
    return ImageFile("fits", [picture for _, picture in images], finish, warnings=warnings, encode_anew=encode_anew)


def _units(buffer: Buffer) -> list[_Unit]:
    units, start = [], 0
    while not start or buffer[start : start + 8] == b"XTENSION":
        data = _padded(_card_at(buffer, start, "END", len(buffer)) + CARD)
        if data <= start:
            raise ValueError("a header has no end")
        header = fits.Header.fromstring(bytes(buffer[start:data]).decode("latin-1"))
        axes = [header[f"NAXIS{axis + 1}"] for axis in range(bool(header.get("GROUPS")), header["NAXIS"])]
        size = (
            abs(header["BITPIX"])
            // 8
            * header.get("GCOUNT", 1)
            * (header.get("PCOUNT", 0) + math.prod(axes))
            * bool(axes)
        )
        if size < 0 or data + size > len(buffer):
            raise ValueError("its data runs past the end of the file")
        units.append(_Unit(header, start, data, start := data + _padded(size)))
    return units


def _is_companion(header: Any, values: Array, *, is_first: bool) -> bool:
    """By its name, or as a further plane of whole numbers that are nearly all one value."""
    if _COMPANIONS.fullmatch(str(header.get("EXTNAME", ""))):
        return True
    some = np.sort(thinned(values.reshape(-1, *values.shape[-2:])[0], 4096))
    return not is_first and values.dtype.kind != "f" and bool(np.mean(some == some[len(some) // 2]) > 0.9)


def _update(source: Source, buffer: Buffer, unit: _Unit, picture: Picture) -> None:
    def set_card(key: str, value: Any) -> None:
        if (place := _card_at(buffer, unit.start, key, unit.data)) >= 0:
            card = fits.Card(key, value, unit.header.comments[key]).image[:CARD]
            buffer[place : place + CARD] = card.encode("ascii", "replace")

    if {"DATAMIN", "DATAMAX"} & set(unit.header):
        ends = plain.statistics(source, picture.pixels, picture.nodata)[:2]
        low, high = sorted(float(end * picture.scale[0] + picture.scale[1]) for end in ends)
        set_card("DATAMIN", low)
        set_card("DATAMAX", high)
    if {"DATASUM", "CHECKSUM"} & set(unit.header):
        of_data = fits_checksum.total(source, buffer, unit.data, unit.end)
        set_card("DATASUM", str(of_data))
        set_card("CHECKSUM", "0" * 16)
        set_card("CHECKSUM", fits_checksum.encoded(fits_checksum.total(source, buffer, unit.start, unit.data, of_data)))


def _retyped(buffer: Buffer, unit: _Unit, picture: Picture) -> bytearray:
    """Floats mark their gaps with NaN, and may have no BLANK."""
    values = picture.plain
    values = (
        values
        if picture.nodata is None or values.dtype.kind != "f"
        else np.where(values == picture.nodata, np.nan, values)
    )
    samples = plain.as_floats(values, ">", "FITS", ("float32", "float64"))
    new = bytearray(buffer[unit.start : unit.data]) + samples.ljust(_padded(len(samples)), b"\0")
    for key, card in (("BITPIX", fits.Card("BITPIX", -8 * values.itemsize).image), ("BLANK", " " * CARD)):
        if (place := _card_at(new, 0, key, unit.data - unit.start)) >= 0:
            new[place : place + CARD] = card.encode()
    _update(b"", new, _Unit(unit.header, 0, unit.data - unit.start, len(new)), picture)
    return new


def _card_at(buffer: Buffer, start: int, key: str, end: int) -> int:
    """Negative if there is none."""
    wanted = key.ljust(8).encode()
    return next((place for place in range(start, end, CARD) if buffer[place : place + 8] == wanted), -BLOCK)


def _padded(size: int) -> int:
    return -(-size // BLOCK) * BLOCK
