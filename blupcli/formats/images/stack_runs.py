"""The planes of one file as the runs of a baseline."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from blupcli.arrays import Array, converted
from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.formats import writer
from blupcli.formats.document import Runs
from blupcli.formats.images.convert import convert
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.formats.mapped import Source
from blupcli.formats.registry import BY_NAME
from blupcli.messages import SINGLE_RUN


def gather(file: ImageFile) -> Runs:
    """Take the times of a hyperstack as the runs, or else the planes along a stack's first axis."""
    file.to_physical_units()
    picture = replace(file.pictures[0], name="")
    if len(file.pictures) > 1 and all(other.pixels.shape == picture.pixels.shape for other in file.pictures):
        pixels = np.stack([other.pixels for other in file.pictures])
        picture = replace(picture, pixels=pixels, plane_axes=("q", *picture.plane_axes), hidden=None)
    picture = _runs_first(picture)
    # The rows of an array are runs; the rows of a picture are not.
    if picture.pixels.ndim < (3 if file.format == "npy" else 4) or len(picture.pixels) < 2:
        raise InputError(f"{SINGLE_RUN}; give a stack or several files")
    # Channels are no axis of a volume, so with them each plane has a baseline of its own.
    planes = picture.pixels.shape[1:-3] if "c" in picture.plane_axes[1:] else ()
    stacks = [_runs_of_plane(signal, plane) for signal in picture.signals for plane in np.ndindex(planes)]
    return Runs(stacks, partial(_write, file, picture))


def type_for_fractions(whole: np.dtype[Any], name: str, warnings: list[str]) -> np.dtype[Any]:
    """Return the type in which the format of this name holds a faint baseline of `whole` numbers."""
    if not BY_NAME[name].bits:
        return np.dtype("f4")
    warnings.append(f"{name.upper()} holds only whole numbers, too coarse for so faint a result; give -o a .tif name")
    return whole


def _runs_first(picture: Picture) -> Picture:
    """Bring the axis of the runs to the front: the times, or else the first that is not the channels."""
    axes = picture.plane_axes
    if len(axes) < 2:
        return picture
    runs = axes.index("t") if "t" in axes else int(axes[0] == "c")
    return replace(
        picture,
        pixels=np.moveaxis(picture.pixels, runs, 0),
        hidden=None if picture.hidden is None else np.moveaxis(picture.hidden, runs, 0),
        plane_axes=(axes[runs], *axes[:runs], *axes[runs + 1 :]),
    )


def _runs_of_plane(signal: Signal, plane: tuple[int, ...]) -> Signal:
    index: Any = (slice(None), *plane)
    name = " ".join([signal.name, *map("{}={}".format, signal.plane_axes[1:], plane)]).strip()
    missing = None if signal.missing is None else signal.missing[index]
    return replace(signal, values=signal.values[index], missing=missing, name=name)


def _write(file: ImageFile, runs: Picture, baselines: list[Array], target: str | None) -> Source:
    """Write a file like that of the runs, with one axis less."""
    dtype = np.result_type(*baselines)
    if dtype.kind == "f" and runs.pixels.dtype.kind != "f" and baselines[0].ndim > 1:
        dtype = type_for_fractions(runs.pixels.dtype, target or file.format, file.warnings)
    single = replace(runs, pixels=converted(runs.pixels[0], dtype).copy(), hidden=None, plane_axes=runs.plane_axes[1:])

    def encode() -> bytes:
        if file.encode_one_run:
            return file.encode_one_run(single)
        return convert(single, file.metadata(), file.format, [])

    output = ImageFile(file.format, [single], encode, file.metadata, file.warnings)
    output.encode_proofreads = not file.encode_one_run
    by_signal = converted(np.array(baselines), dtype).reshape(len(single.signals), -1)
    values = [own.reshape(signal.values.shape) for own, signal in zip(by_signal, single.signals, strict=True)]
    return writer.write(output, values, target)
