"""FITS. Every image that is no mask, quality or error plane is a picture; all other units keep their bytes."""

import io
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from astropy.io import fits

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.formats.mapped import Buffer, Mapped, Source, buffer_of, read_at, result_of, size_of
from blupcli.formats.science import fits_checksum, fits_companions, plain
from blupcli.options import ReadOptions

BLOCK, CARD = 2880, 80
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_STORAGE_KEYS = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM")


@dataclass(frozen=True, eq=False)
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

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.header[f"NAXIS{axis}"] for axis in range(self.header["NAXIS"], 0, -1))

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(_TYPES[self.header["BITPIX"]])


def read(data: Source, options: ReadOptions) -> ImageFile:
    """Read the images of a FITS file. Its other units are kept as they are."""
    units = _units(data)
    for unit in filter(lambda unit: unit.is_image, units):
        plain.check_array(data, unit.data, unit.shape, unit.dtype, options)
    buffer = buffer_of(data)
    images: list[tuple[_Unit, Picture]] = []
    left_alone = []
    for number, unit in enumerate(units):
        if not unit.is_image:
            continue
        picture = _picture(unit, number, buffer, units[0].header, is_mapped=isinstance(data, Mapped))
        if reason := _companion_reason(unit, picture, images):
            left_alone.append({"name": picture.name, "reason": reason})
        else:
            images.append((unit, picture))
    is_tiled = any(unit.header.get("ZIMAGE") for unit in units)
    if not images:
        if is_tiled:
            raise InputError("it holds only tile-compressed images; unpack it with funpack")
        but = f" but masks and error planes ({left_alone[0]['reason']})" if left_alone else ""
        raise InputError(f"it holds no image{but}; export its table as CSV")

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
    pictures = [picture for _, picture in images]
    return ImageFile(
        "fits",
        pictures,
        finish,
        warnings=warnings,
        encode_anew=encode_anew,
        encode_one_run=partial(_alone, headers=[unit.header for unit in units if unit in (units[0], images[0][0])]),
        left_alone=left_alone,
        units=str(images[0][0].header.get("BUNIT", "")).strip().lower(),
    )


def _units(source: Source) -> list[_Unit]:
    """Find each header and its data."""
    units, start = [], 0
    while not start or read_at(source, start, 8) == b"XTENSION":
        text = _header_at(source, start)
        header = fits.Header.fromstring(text.decode("latin-1"))
        axes = [header[f"NAXIS{axis + 1}"] for axis in range(bool(header.get("GROUPS")), header["NAXIS"])]
        count = header.get("GCOUNT", 1) * (header.get("PCOUNT", 0) + math.prod(axes)) if axes else 0
        data, size = start + len(text), abs(header["BITPIX"]) // 8 * count
        if size < 0 or data + size > size_of(source):
            raise ValueError("its data runs past the end of the file")
        units.append(_Unit(header, start, data, data + _padded(size)))
        start = units[-1].end
    return units


def _header_at(source: Source, start: int) -> bytes:
    blocks: list[bytes] = []
    while not blocks or _card_at(blocks[-1], 0, "END", BLOCK) < 0:
        blocks.append(read_at(source, start + BLOCK * len(blocks), BLOCK))
        if not blocks[-1]:
            raise ValueError("a header has no end")
    return b"".join(blocks).ljust(BLOCK * len(blocks))


def _picture(unit: _Unit, number: int, buffer: Buffer, primary: Any, *, is_mapped: bool) -> Picture:
    """Make a picture that is a view of one unit's bytes."""
    header = unit.header
    values: Array = np.ndarray(unit.shape, unit.dtype, buffer, unit.data)
    pattern = str(header.get("BAYERPAT", primary.get("BAYERPAT", ""))).strip().upper()
    # Stacking programs leave the keyword in the three planes that they make of a mosaic.
    is_developed = unit.shape[:-2] == (3,)
    return Picture(
        values[..., None],
        nodata=header.get("BLANK") if unit.dtype.kind != "f" else None,
        name=f"{header.get('EXTNAME', 'image')} {number}" if number else "",
        scale=(float(header.get("BSCALE", 1)) or 1.0, float(header.get("BZERO", 0))),
        is_mapped=is_mapped,
        is_mosaic=len(pattern) == 4 and pattern != "NONE" and not is_developed,
    )


def _companion_reason(unit: _Unit, picture: Picture, earlier: list[tuple[_Unit, Picture]]) -> str:
    """Say why an image is no measurement. One with the name of an earlier measurement is another of its kind."""
    name = str(unit.header.get("EXTNAME", ""))
    if earlier and name and name == earlier[-1][0].header.get("EXTNAME"):
        return ""
    if not unit.start and not name:  # The primary image is what the file is for. If it is a mask, a warning says so.
        return ""
    image = fits_companions.sample(earlier[-1][1].plain, earlier[-1][1].scale) if earlier else None
    return fits_companions.reason_for(name, fits_companions.sample(picture.plain, picture.scale), image)


def _alone(picture: Picture, headers: list[Any]) -> bytes:
    """Write a new file of one image in physical units, with the cards of these headers."""
    header = fits.Header()
    for one in headers:
        header.extend(one, strip=True, update=True)
    for key in _STORAGE_KEYS:
        header.remove(key, ignore_missing=True)
    file = io.BytesIO()
    fits.PrimaryHDU(picture.plain.copy(), header).writeto(file, output_verify="ignore")
    return file.getvalue()


def _update(source: Source, buffer: Buffer, unit: _Unit, picture: Picture) -> None:
    """Bring a unit's statistics and checksums up to date with its pixels."""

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
    """Write the file with pixels of another type. Floats mark their gaps with NaN, and may have no BLANK."""
    values = picture.plain
    if picture.nodata is not None and values.dtype.kind == "f":
        values[values == picture.nodata] = np.nan
    samples = plain.as_floats(values, ">", "FITS", ("float32", "float64"))
    new = bytearray(buffer[unit.start : unit.data]) + samples.ljust(_padded(len(samples)), b"\0")
    cards = {"BITPIX": -8 * values.itemsize, "BSCALE": picture.scale[0], "BZERO": picture.scale[1]}
    for key, card in (
        {key: fits.Card(key, value).image for key, value in cards.items()} | {"BLANK": " " * CARD}
    ).items():
        if (place := _card_at(new, 0, key, unit.data - unit.start)) >= 0:
            new[place : place + CARD] = card.encode()
    _update(b"", new, _Unit(unit.header, 0, unit.data - unit.start, len(new)), picture)
    return new


def _card_at(buffer: Buffer | bytes, start: int, key: str, end: int) -> int:
    """Return the offset of a header's card, which is negative if there is none."""
    wanted = key.ljust(8).encode()
    return next((place for place in range(start, end, CARD) if buffer[place : place + 8] == wanted), -BLOCK)


def _padded(size: int) -> int:
    return -(-size // BLOCK) * BLOCK
