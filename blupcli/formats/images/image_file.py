"""The document that the image formats share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from blupcli.arrays import Array
from blupcli.formats.document import Document
from blupcli.formats.images.convert import check_holds, convert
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

    def __post_init__(self) -> None:
        self.signals = [signal for picture in self.pictures for signal in picture.signals]

    def describe(self) -> dict[str, Any]:
        pixels = self.pictures[0].plain
        kind = "array" if self.format == "npy" else "image"
        return {"kind": kind, "format": self.format, "shape": list(pixels.shape), "dtype": pixels.dtype.name}

    def write(self, values: list[Array], target: str | None) -> Source:
        remaining = iter(values)
        if is_retyped := any(
            new.dtype.name != old.values.dtype.name for new, old in zip(values, self.signals, strict=True)
        ):
            self.pictures = [picture.as_type(values[0].dtype) for picture in self.pictures]
            check_holds(target or self.format, values[0].dtype)
        for picture in self.pictures:
            picture.put(remaining)
        if target in (None, self.format) and not is_retyped:
            return self.encode()
        if target in (None, self.format) and self.encode_anew:
            return self.encode_anew(self.pictures)
        target = target or self.format
        if len(self.pictures) > 1:
            self.warnings.append(f"only the first of its {len(self.pictures)} images is kept in {str(target).upper()}")
        if self.format != "npy":
            self.warnings.append(
                f"written as {str(target).upper()}: metadata that the two formats do not share is lost"
            )
        return convert(self.pictures[0], self.metadata(), str(target), self.warnings)
