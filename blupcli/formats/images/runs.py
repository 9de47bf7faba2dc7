"""Images as the runs of a baseline: the planes of one stack, or one image from each file."""

from dataclasses import replace

import numpy as np

from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.formats.document import Runs
from blupcli.formats.images.convert import convert
from blupcli.formats.images.image_file import ImageFile


def gather(files: list[ImageFile], paths: tuple[str, ...]) -> Runs:
    first = files[0]
    if len(files) > 1:
        for file, path in zip(files, paths, strict=True):
            if _layout(file) != _layout(first):
                raise InputError(
                    f"the run {path} is {_layout(file)} and the first is {_layout(first)}; runs must be alike"
                )
        together = zip(*(file.signals for file in files), strict=True)
        return Runs([_stacked(list(signals)) for signals in together], first.write)
    picture = first.pictures[0]
    if len(first.pictures) > 1 and all(other.pixels.shape == picture.pixels.shape for other in first.pictures):
        picture = replace(picture, pixels=np.stack([other.pixels for other in first.pictures]), name="")
    # The rows of an array are runs; the rows of a picture are not.
    if picture.pixels.ndim < (3 if first.format == "npy" else 4) or len(picture.pixels) < 2:
        raise InputError("it holds a single run, and a baseline needs two or more; give a stack or several files")
    one = picture.pixels[0]
    single = replace(picture, pixels=one.astype(float) if one.ndim == 2 and one.dtype.kind != "f" else one.copy())

    def encode() -> bytes:
        return convert(single, first.metadata(), first.format, [])

    return Runs(picture.signals, ImageFile(first.format, [single], encode, first.metadata, first.warnings).write)


def _layout(file: ImageFile) -> str:
    return ", ".join(f"{'×'.join(map(str, picture.plain.shape))} {picture.pixels.dtype}" for picture in file.pictures)


def _stacked(signals: list[Signal]) -> Signal:
    masks = [np.zeros(signal.values.shape, bool) if signal.missing is None else signal.missing for signal in signals]
    missing = np.stack(masks) if any(signal.missing is not None for signal in signals) else None
    return replace(signals[0], values=np.stack([signal.values for signal in signals]), missing=missing)
