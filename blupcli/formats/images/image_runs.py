"""Images as the runs of a baseline: the planes of one stack, or one image from each file.

The runs are given in physical units, since each file may have its own scaling.
"""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from blupcli.arrays import Array, converted
from blupcli.data import Signal
from blupcli.errors import SINGLE_RUN, InputError
from blupcli.formats import writer
from blupcli.formats.document import Runs
from blupcli.formats.images import meaning
from blupcli.formats.images.convert import convert
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.formats.mapped import Source
from blupcli.formats.registry import BY_NAME


def gather(files: list[ImageFile], paths: tuple[str, ...]) -> Runs:
    """Stack the runs: the planes of one file, or several files."""
    if any(file.pictures[0].is_complex for file in files):
        raise InputError("it is complex, which only denoise takes; save the real and the imaginary part apart")
    return _of_several_files(files, paths) if len(files) > 1 else _of_stack(files[0])


def _of_several_files(files: list[ImageFile], paths: tuple[str, ...]) -> Runs:
    first = files[0]
    for file, path in zip(files, paths, strict=True):
        if _layout(file) != _layout(first):
            raise InputError(f"the run {path} is {_layout(file)} and the first is {_layout(first)}; runs must be alike")
        if file.units != first.units:
            units = " and the first in ".join(f"'{one.units or 'none'}'" for one in (file, first))
            raise InputError(f"the run {path} is in the units {units}; convert it")
        if _lies_elsewhere(file, first):
            raise InputError(f"the run {path} has another place, direction or pixel size; resample it onto the first")
    by_file = [[signal for picture in file.pictures for signal in meaning.unscaled(picture).signals] for file in files]
    return Runs([_stacked(signals) for signals in zip(*by_file, strict=True)], partial(_write_like, first))


def _lies_elsewhere(file: ImageFile, first: ImageFile) -> bool:
    """Say whether a file's header puts one of its corners more than a pixel from that of the first."""
    if file.affine is None or first.affine is None:
        return False
    lengths = (*file.pictures[0].pixels.shape[-2::-1], 1)[: len(first.affine) - 1]
    corners = np.array(list(product(*((0, length) for length in lengths), [1]))).T
    return bool(abs(np.linalg.pinv(first.affine) @ (file.affine - first.affine) @ corners).max() > 1)


def _write_like(file: ImageFile, baselines: list[Array], target: str | None) -> Source:
    """Write physical values into the first run's file, in its own scaling and type where those can hold them."""
    if target not in (None, file.format):
        file.to_physical_units()
    if all(signal.scale == (1, 0) for signal in file.signals) and baselines[0].ndim == 1:
        return writer.write(file, baselines, target)  # A signal of whole numbers has become floats, and stays so.
    stored = list(map(_in_stored_units, baselines, file.signals))
    dtypes = [signal.values.dtype for signal in file.signals]
    if any(values.dtype == "f4" and dtype.kind != "f" for values, dtype in zip(baselines, dtypes, strict=True)):
        dtypes = [type_for_fractions(dtype, target or file.format, file.warnings) for dtype in dtypes]
    elif not all(map(_fits, stored, dtypes)):
        file.warnings.append("the baseline lies beyond the first run's scaled integers, so it is written as float32")
        dtypes = [np.dtype("f4")] * len(dtypes)
    return writer.write(file, list(map(converted, stored, dtypes)), target)


def _in_stored_units(values: Array, like: Signal) -> Array:
    """Undo a file's scaling. Where no run has a value, the file keeps its own mark of a gap."""
    if values.dtype.kind != "f" and like.scale == (1, 0):
        return values
    slope, intercept = like.scale
    return np.where(np.isnan(values), like.values, (values - np.float64(intercept)) / slope)


def _fits(values: Array, dtype: np.dtype[np.generic]) -> bool:
    if dtype.kind == "f":
        return True
    limits = np.iinfo(dtype.name)
    return not (np.any(values < limits.min - 1) or np.any(values > limits.max + 1))


def _layout(file: ImageFile) -> str:
    return ", ".join(f"{'×'.join(map(str, picture.plain.shape))} {picture.pixels.dtype}" for picture in file.pictures)


def _stacked(signals: tuple[Signal, ...]) -> Signal:
    masks = [np.zeros(signal.values.shape, bool) if signal.missing is None else signal.missing for signal in signals]
    missing = np.stack(masks) if any(signal.missing is not None for signal in signals) else None
    return replace(signals[0], values=np.stack([signal.values for signal in signals]), missing=missing)


def _of_stack(file: ImageFile) -> Runs:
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
