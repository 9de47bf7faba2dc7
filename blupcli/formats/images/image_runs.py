"""Images as the runs of a baseline: the planes of one stack, or one image from each file.

The runs are given in physical units, since each file may have its own scaling.
"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from blupcli.arrays import Array, converted
from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.formats import writer
from blupcli.formats.document import Runs
from blupcli.formats.images import meaning, stack_runs
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.mapped import Source


def gather(files: list[ImageFile], paths: tuple[str, ...]) -> Runs:
    """Stack the runs: the planes of one file, or several files."""
    if any(file.pictures[0].is_complex for file in files):
        raise InputError("it is complex, which only denoise takes; save the real and the imaginary part apart")
    return _of_several_files(files, paths) if len(files) > 1 else stack_runs.gather(files[0])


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
        dtypes = [stack_runs.type_for_fractions(dtype, target or file.format, file.warnings) for dtype in dtypes]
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
