"""What a picture's samples stand for, for formats that know only plain grey and RGB."""

from dataclasses import replace

import numpy as np

from blupcli import data
from blupcli.arrays import cast
from blupcli.formats.images.picture import Picture

# From luma and the two colour differences, by Rec. 601.
_TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]])


def unscaled(picture: Picture) -> Picture:
    """Return the picture with the values that its slope and intercept give."""
    if picture.scale == (1, 0):
        return picture
    values = picture.pixels * np.float64(picture.scale[0]) + picture.scale[1]
    if picture.hidden is not None:
        values[picture.hidden] = np.nan
    if picture.nodata is not None:
        values[data.is_nodata(picture.pixels, picture.nodata)] = np.nan
    elif picture.scale == (1, 32768) and picture.pixels.dtype.name == "int16":  # How FITS stores unsigned samples.
        values = values.astype(np.uint16)
    sentinels = tuple(sentinel * picture.scale[0] + picture.scale[1] for sentinel in picture.sentinels)
    return replace(picture, pixels=values, scale=(1.0, 0.0), nodata=None, sentinels=sentinels)


def as_grey_or_rgb(picture: Picture) -> Picture:
    """Return the picture with white at the top of the range, and any alpha apart from the colour."""
    if not (picture.space or picture.premultiplied):
        return picture
    dtype, count = picture.pixels.dtype, 3 if picture.is_rgb else 1
    if picture.space == "cmyk":
        count = 4
    top = picture.top or (1 if dtype.kind == "f" else np.iinfo(dtype).max)
    colours, others = np.split(picture.pixels.astype(float), [count], axis=-1)
    if picture.premultiplied and picture.alpha is not None:
        alpha = others[..., [picture.alpha - count]]
        colours = np.divide(colours * top, alpha, out=np.zeros_like(colours), where=alpha > 0)
    if picture.space == "inverted":
        colours = top - colours if dtype.kind != "i" else -1 - colours
    elif picture.space == "ycbcr":
        colours = (colours - np.array([0, 1, 1]) * (top + 1) / 2) @ _TO_RGB.T
    elif picture.space == "cmyk":
        colours = (top - colours[..., :3]) * (1 - colours[..., 3:] / top)
    place = None if picture.alpha is None else picture.alpha - count + colours.shape[-1]
    pixels = cast(np.concatenate([colours, others], axis=-1), dtype)
    return replace(picture, pixels=pixels, is_rgb=count > 1, alpha=place, premultiplied=False, space="")
