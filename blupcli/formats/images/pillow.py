"""What the formats that Pillow reads have in common."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from PIL import Image, ImageFile

from blupcli.formats.images.picture import Metadata
from blupcli.formats.limits import check_size
from blupcli.options import ReadOptions

_LIMIT_LOCK, _BLOCK_LOCK = threading.Lock(), threading.Lock()


def open_image(data: bytes, options: ReadOptions, formats: list[str]) -> Image.Image:
    """Read only an image's header. `--max-samples` takes the place of Pillow's own limit."""
    with _LIMIT_LOCK:
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            image = Image.open(io.BytesIO(data), formats=formats)
        except Image.UnidentifiedImageError:
            raise ValueError("its header cannot be read") from None
        finally:
            Image.MAX_IMAGE_PIXELS = limit
    check_size(image.width * image.height * (3 if image.mode == "P" else len(image.getbands())), options)
    return image


@contextmanager
def block_size(least: int) -> Iterator[None]:
    """Give Pillow's encoders a buffer of at least so many bytes, for a while."""
    with _BLOCK_LOCK:
        usual, ImageFile.MAXBLOCK = ImageFile.MAXBLOCK, max(ImageFile.MAXBLOCK, least)
        try:
            yield
        finally:
            ImageFile.MAXBLOCK = usual


def metadata_of(image: Image.Image) -> Metadata:
    return Metadata(image.info.get("icc_profile"), image.info.get("exif"), image.info.get("dpi"))


def save_options(metadata: Metadata) -> dict[str, Any]:
    """Turn metadata into the keywords of Pillow's `save`."""
    exif = metadata.exif and b"Exif\0\0" + metadata.exif.removeprefix(b"Exif\0\0")
    return {
        key: value for key, value in (("icc_profile", metadata.icc), ("exif", exif), ("dpi", metadata.dpi)) if value
    }
