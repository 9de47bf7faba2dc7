"""Read a written image again, and compare a spread sample of it with the pixels that it should hold."""

import math

import numpy as np

from blupcli.arrays import Array, sample_tiles, thinned
from blupcli.errors import InputError
from blupcli.formats import read_back, reader
from blupcli.formats.images.picture import Picture
from blupcli.formats.mapped import Source, release
from blupcli.options import ReadOptions

JPEG_TILE = 32  # Pixels. JPEG keeps the mean of such a tile...
JPEG_ERROR = 0.25  # ... to this share of the range, even at its lowest quality.


def check(written: Source, name: str, pictures: list[Picture], channel_axis: int | None = None) -> None:
    """Raise unless a file of the format `name` holds these pictures."""
    if name == "png" and isinstance(written, bytes):
        from blupcli.formats.images import png

        if png.proofread_start(written, pictures[0].pixels):
            return
    try:
        document = reader.read(written, ReadOptions(max_samples=1 << 62, channel_axis=channel_axis))
    except InputError as error:
        raise read_back.mismatch(str(error).partition(";")[0]) from error
    found: list[Picture] = getattr(document, "pictures", [])
    if name == "fits":  # New values may change which of its planes look like measurements.
        names = [picture.name for picture in pictures]
        pictures = [picture for picture in pictures if any(one.name == picture.name for one in found)]
        found = [one for one in found if one.name in names]
    if not found:
        raise read_back.mismatch("it holds no image")
    for one, meant in zip(found, pictures, strict=False):
        _compare(one, meant, name)
        release(written)


def _compare(found: Picture, meant: Picture, name: str) -> None:
    """Raise unless a few planes that were read back are as they were meant."""
    ours, theirs = meant.pixels, found.pixels
    if ours.size == theirs.size:
        theirs = theirs.reshape(ours.shape)
    else:
        ours, theirs = _with_like_samples(meant, found)
    if name == "jpeg":
        means = [sample_tiles(np.moveaxis(one, -1, 0), 2, JPEG_TILE, 4).mean(axis=(-2, -1)) for one in (theirs, ours)]
        read_back.compare(means[0], means[1], JPEG_ERROR * (meant.top or 255))
        return
    planes = ours.shape[:-3]
    for number in read_back.spread(math.prod(planes)):
        index = np.unravel_index(number, planes)
        read_back.compare(_physical(theirs[index], found), _physical(ours[index], meant))


def _with_like_samples(meant: Picture, found: Picture) -> tuple[Array, Array]:
    """Allow for a format that stores grey as colour, or that drops an alpha channel which hides nothing."""
    ours, theirs = (one.pixels[..., : one.alpha] for one in (meant, found))
    if ours.shape[:-1] != theirs.shape[:-1]:
        raise read_back.mismatch(f"shape {found.plain.shape} in place of {meant.plain.shape}")
    return np.broadcast_to(ours, theirs.shape) if ours.shape[-1] == 1 else ours, theirs


def _physical(plane: Array, picture: Picture) -> Array:
    """Sample a plane in the units that it stands for."""
    samples = thinned(plane, read_back.SAMPLES)
    with np.errstate(invalid="ignore"):
        return np.asarray(samples.astype(float) * picture.scale[0] + picture.scale[1])
