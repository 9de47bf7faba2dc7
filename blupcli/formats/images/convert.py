"""Write a picture in another format, and say what that loses."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from blupcli.arrays import Array, cast
from blupcli.errors import InputError
from blupcli.formats.images import meaning, proofread_pixels
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.formats.registry import BY_NAME, Format


def convert(picture: Picture, metadata: Metadata, name: str, warnings: list[str]) -> bytes:
    """Write a picture in the format of this name, and add to `warnings` what that format cannot hold."""
    target, picture = BY_NAME[name], meaning.unscaled(picture)
    if not target.signature:
        return _as_table(picture.plain, name)
    if not target.writer:
        raise InputError(f"it cannot be written anew as {target.title}; give -o a .tif or .npy name")
    if picture.pixels.ndim < 3 and name != "npy":
        raise InputError(f"a signal cannot be written as {name.upper()}; give -o a .npy or .csv name")
    if name != "npy":
        if picture.space == "cmyk":
            warnings.append("its CMYK became RGB by the plain formula, without any colour profile")
            metadata = replace(metadata, icc=None)
        picture = meaning.as_grey_or_rgb(picture)
    if target.bits:
        picture = _fitted(picture, target, name.upper(), warnings)
    if name == "jpeg":
        warnings.append("JPEG is lossy, and adds errors of its own")
    encoded: bytes = getattr(import_module(f"blupcli.formats.{target.module}"), target.writer)(picture, metadata)
    proofread_pixels.check(encoded, name, [picture])
    return encoded


def check_holds(name: str, dtype: np.dtype[np.generic]) -> None:
    """Refuse a type that the format cannot hold. `--dtype` is never met by scaling."""
    bits = BY_NAME[name].bits
    if bits and (dtype.kind != "u" or 8 * dtype.itemsize > bits):
        raise InputError(f"{name.upper()} cannot hold --dtype {dtype.name}; give -o a .tif name")


def _as_table(values: Array, name: str) -> bytes:
    from blupcli.formats.tables.export import new_table

    if values.ndim > 2:
        raise InputError(f"colour images and stacks cannot be written as {name.upper()}; give -o a .tif or .npy name")
    columns = values.reshape(len(values), -1).T.astype(float)
    return new_table([(f"column {index}", column) for index, column in enumerate(columns, 1)], name)


def _fitted(picture: Picture, target: Format, name: str, warnings: list[str]) -> Picture:
    """Bring a picture to the planes, colours and bits that the `target` format holds."""
    pixels = picture.pixels.astype(picture.pixels.dtype.newbyteorder("="), copy=False)
    colours = pixels.shape[-1] - (picture.alpha is not None)
    if pixels.size != np.prod(pixels.shape[-3:]) or colours != (3 if picture.is_rgb else 1):
        raise InputError(f"{name} holds one grey or RGB image, not shape {picture.plain.shape}; give -o a .tif name")
    pixels = pixels.reshape(pixels.shape[-3:])
    if picture.alpha is not None and not target.holds_alpha:
        warnings.append(f"its alpha channel is lost in {name}")
        pixels = np.delete(pixels, picture.alpha, axis=-1)
    if pixels.dtype.kind != "u" or 8 * pixels.itemsize > (target.bits or 0):
        pixels = _narrowed(pixels, picture.top, np.dtype(f"u{(target.bits or 8) // 8}"), name, warnings)
    return Picture.of_channels(pixels)


def _narrowed(pixels: Array, white: int | None, dtype: np.dtype[np.generic], name: str, warnings: list[str]) -> Array:
    """Convert pixels to a smaller type. Values are kept if they fit, and else scaled, with a warning that says how."""
    top, values = int(np.iinfo(dtype.str).max), np.nan_to_num(pixels.astype(float), posinf=0, neginf=0)
    low, high = float(values.min()), float(values.max())
    lost = f"{name} cannot hold its {pixels.dtype.name} samples"
    if pixels.dtype == np.uint16:
        low, high = 0, white or 65535
    elif -0.25 * high <= low and 16 <= high <= 1.25 * top:
        narrow = np.dtype("u1") if high < 255.5 else dtype
        warnings.append(f"{lost}: they were rounded and limited to 0..{np.iinfo(narrow.str).max}")
        return cast(values, narrow)
    elif low >= -0.25 and 0.25 < high <= 1.25:
        low, high = 0, 1
    warnings.append(f"{lost}: {low:g}..{high:g} was scaled to 0..{top}")
    return cast((values - low) * (top / (high - low or 1)), dtype)
