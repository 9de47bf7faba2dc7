"""The document that the image formats share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.formats.document import Document
from blupcli.formats.images import meaning
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.formats.mapped import Source


@dataclass
class ImageFile(Document):
    format: str
    pictures: list[Picture]
    encode: Callable[[], Source]  # The file in its own format, with the pictures as they are now.
    metadata: Callable[[], Metadata] = Metadata
    warnings: list[str] = field(default_factory=list)
    encode_anew: Callable[[list[Picture]], bytes] | None = None  # The same, with pictures of another type.
    encode_one_run: Callable[[Picture], bytes] | None = None  # Its header around a picture with one axis less.
    left_alone: list[dict[str, str]] = field(default_factory=list)  # Images that are no measurement, and why.
    channel_axis: int | None = None  # As an array was read.
    encode_proofreads: bool = False  # Whether `encode` reads its own result back.
    affine: Array | None = None  # From a pixel's indices, the fastest first, to its place in the world.
    method: str = ""  # What is being done to it, for a format that must tell one result from another.
    units: str = ""  # Of its values, as the file states them.
    is_unscaled: bool = False  # Whether its pictures have left the file's own scaling, and so its type.

    def __post_init__(self) -> None:
        self.signals = [signal for picture in self.pictures for signal in picture.signals]

    def describe(self) -> dict[str, Any]:
        """Give the report's `input`."""
        pixels = self.pictures[0].plain
        kind = "array" if self.format == "npy" else "image"
        facts = {"kind": kind, "format": self.format, "shape": list(pixels.shape), "dtype": pixels.dtype.name}
        if self.pictures[0].is_complex:
            facts["dtype"] = f"complex{16 * pixels.itemsize}"
        if self.left_alone:
            facts["left_alone"] = self.left_alone
        return facts

    def narrow_to_measurements(self, stored: dict[str, Any] | None = None) -> None:
        """Leave alone the images that the report of `--params` has left alone."""
        for facts in (stored or {}).get("left_alone", []):
            for picture in self.pictures:
                if picture.signals and picture.name == facts["name"]:
                    picture.signals = []
                    self.left_alone = [*self.left_alone, facts]
        self.__post_init__()

    def mark_missing(self, numbers: tuple[float, ...]) -> None:
        """Take the pixels that stand for these numbers as gaps. The format's writer holds the same pictures."""
        for picture in self.pictures:
            slope, intercept = picture.scale
            stored = [(number - intercept) / slope for number in numbers]
            is_scaled_integer = picture.pixels.dtype.kind != "f" and slope != 1
            picture.sentinels += tuple(map(round, stored) if is_scaled_integer else stored)
            del picture.signals
        self.__post_init__()

    def to_physical_units(self) -> None:
        if any(picture.scale != (1, 0) for picture in self.pictures):
            self.pictures, self.is_unscaled = list(map(meaning.unscaled, self.pictures)), True
        self.__post_init__()

    def write_beside(self, values: list[Array]) -> bytes:
        """Return a `.npy` file for an array, and a TIFF file for any other. Bands that are no signal hold zeros."""
        remaining, pictures = iter(values), []
        for picture in self.pictures:
            pixels = np.zeros(picture.pixels.shape, np.result_type(picture.pixels.dtype, "f4"))
            blank = Picture(pixels, picture.is_rgb, picture.alpha)
            blank.put(remaining)
            pictures.append(replace(blank, alpha=None))
        if self.format != "npy":
            from blupcli.formats.images import tiff_writing

            pictures = [replace(one, pixels=one.pixels[None]) if one.pixels.ndim < 3 else one for one in pictures]
            return tiff_writing.write([(picture, {}) for picture in pictures])
        array = pictures[0].pixels + 1j * pictures[1].pixels if self.pictures[0].is_complex else pictures[0].pixels
        if self.channel_axis is not None:
            array = np.moveaxis(array, -1, self.channel_axis)[..., None]
        return Picture(array).as_npy()
