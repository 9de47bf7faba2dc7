"""Split arrays into pieces: the signals, planes and volumes that are each transformed as a whole."""

import math
import shlex
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from blupcli import data
from blupcli.arrays import Array, centre, norm
from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.estimators.basis import SHORTEST
from blupcli.noise import bounds, colour
from blupcli.noise.likeness import Models
from blupcli.pipeline.recognise import mosaics

LEADS_EVERY = 16  # Planes.
MOST_COMPARED, FAR_PLANE = 16, 4  # Planes.
ROUGHNESS_FROM = (64, 64)  # The middle of a plane.
SMALLEST_COMPARED = 16  # Pixels a side.
_PLAIN_NAMES = {1: "signal", 2: "grey", 3: "volume"}  # By number of axes.

Release = Callable[[], None]  # Lets the planes of a mapped file that were read leave the memory again.


@dataclass(frozen=True)
class Piece:
    """Views of one part of a signal. Each has a first axis of channels: one, or red, green and blue."""

    signal: Signal
    names: list[str]  # Of the channels, as the report gives them.
    source: Array
    target: Array  # Where the result goes. It may be the same memory as `source`.
    missing: Array | None
    clean: Array | None  # From `--reference`.
    errors: Array | None  # From `--errors`.
    models: Models | None = None  # Of the noise, shared by one channel's planes.
    leads: bool = False  # Whether later planes may take this one's model.
    number: int = 0  # Of its signal, among those that are denoised.
    channel: int = 0  # Of its first channel in that signal, or its pixel of a mosaic. Planes share it.
    margins: tuple[int, int] | None = None  # Of a slab: its planes before and after that are only context.
    unshared: Array | None = None  # Of a plane: the share of each band that its neighbours lack, as they do its noise.

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the axes that are transformed."""
        return self.source.shape[1:]

    @property
    def is_colour(self) -> bool:
        return len(self.source) == len(colour.NAMES)

    def setting(self, flag: str, value: object) -> str:
        """Spell a flag with its value, for this signal alone and quoted for a shell."""
        return f"{flag} {shlex.quote(f'{self.signal.column}={value}')}" if self.signal.column else f"{flag} {value}"

    def part(self, index: slice | tuple[slice, ...], names: list[str]) -> "Piece":
        """Return the piece with every array cut by the same index."""
        missing, clean, errors = (None if view is None else view[index] for view in self._optional_views)
        source, target = self.source[index], self.target[index]
        return replace(self, names=names, source=source, target=target, missing=missing, clean=clean, errors=errors)

    def find_gaps(self) -> Array | None:
        """Return where samples are missing in any way, or None if none is."""
        masks = []
        if self.source.dtype.kind == "f":
            masks.append(~np.isfinite(self.source))
        if self.missing is not None:
            masks.append(self.missing)
        masks += [data.is_nodata(self.source, mark) for mark in self.signal.marks]
        if self.errors is not None:  # A sample of unknown precision is left as it is.
            masks.append(~(np.isfinite(self.errors) & (self.errors > 0)))
        masks = [mask for mask in masks if np.count_nonzero(mask)]
        return np.ascontiguousarray(np.any(masks, axis=0)) if masks else None

    @property
    def _optional_views(self) -> tuple[Array | None, ...]:
        return self.missing, self.clean, self.errors


def split(
    signal: Signal,
    target: Array,
    clean: Array | None,
    *,
    volume: bool,
    number: int = 0,
    release: Release = lambda: None,
) -> list[Piece]:
    """Make a piece of each plane, or of each of its channels unless those are red, green and blue."""
    if signal.is_mosaic:
        return [replace(one, number=number) for one in _split_mosaic(signal, target, clean, release, volume=volume)]
    order, ndim = _axis_order(signal, volume=volume)

    def arranged(array: Array) -> Array:
        """Index it by any planes, then by channel, then by the transformed axes."""
        return _channels_last(array, signal.channel_axis).transpose(order)

    source, target = arranged(signal.values), arranged(target)
    optional = [None if array is None else arranged(array) for array in (signal.missing, clean, signal.errors)]
    *planes, channels = source.shape[:-ndim]
    shape = source.shape[len(planes) :]
    has_planes = math.prod(planes) > 1
    is_stack = has_planes and ndim == 2
    models = [Models() if is_stack else None for _ in range(channels)]
    unshared = _unshared(source, planes, release) if is_stack and min(shape[1:]) >= SMALLEST_COMPARED else None
    pieces = []
    for count, plane in enumerate(product(*map(range, planes)), 1):
        prefix = [signal.name, _plane_name(signal, plane, count)] if has_planes else [signal.name]
        names = [" ".join(filter(None, [*prefix, name])) or _PLAIN_NAMES[ndim] for name in channel_names(signal, shape)]
        missing, clean, errors = (None if array is None else array[plane] for array in optional)
        leads = is_stack and count % LEADS_EVERY == 1
        whole = Piece(signal, names, source[plane], target[plane], missing, clean, errors, models[0], leads, number)
        if is_colour(shape) or channels == 1:
            pieces.append(whole if unshared is None else replace(whole, unshared=unshared[count - 1]))
        else:
            pieces += [replace(one, models=model) for one, model in zip(_channels(whole), models, strict=True)]
    return pieces


def _unshared(source: Array, planes: list[int], release: Release) -> list[Array]:
    """Compare some planes of a stack with their neighbours. The next planes share the result, unless rougher.

    Interpolation and video compression give neighbours some of the same noise, so a plane further off must agree.
    """
    total = math.prod(planes)
    stride = -(-total // MOST_COMPARED)
    found: list[Array] = []
    compared_roughness = 0.0
    for number in range(total):
        plane, by_axis = np.unravel_index(number, planes), []
        roughness = norm(np.diff(centre(source[plane][0], ROUGHNESS_FROM).astype(float)))
        release()
        if number % stride and roughness < bounds.REPEAT_SLACK * compared_roughness:
            found.append(found[-1])
            continue
        compared_roughness = roughness
        for axis, length in enumerate(planes):
            way = 1 if 2 * plane[axis] < length - 1 else -1
            others = {int(np.clip(plane[axis] + way * lag, 0, length - 1)) for lag in (1, FAR_PLANE)} - {plane[axis]}
            repeats = [source[(*plane[:axis], other, *plane[axis + 1 :])] for other in others]
            by_axis += [np.max([bounds.unshared(source[plane], one) for one in repeats], axis=0)] if repeats else []
        found.append(np.min(by_axis, axis=0))
    return found


def joined(pieces: list[Piece]) -> list[Piece]:
    """Return the pieces as `--joint` takes them: of one size, and a channel each unless there is only one."""
    if len(pieces) == 1:
        return pieces
    shapes = sorted({piece.shape for piece in pieces})
    if len(shapes) > 1:
        sizes = " and ".join("×".join(map(str, shape)) for shape in shapes[:2])
        raise InputError(f"--joint needs signals of one size, not {sizes}; pick matching ones with --columns")
    singles = []
    for piece in pieces:
        names = piece.names
        if piece.is_colour:  # These channels are not mixed into luma and chroma, so they must not be named so.
            names = [name.replace(colour.NAMES[k], f"channel {k + 1}") for k, name in enumerate(names)]
        singles += _channels(replace(piece, names=names, models=None, leads=False))
    return singles


def _plane_name(signal: Signal, index: tuple[int, ...], count: int) -> str:
    """Name a hyperstack's plane by its axes, counted from 0, and any other by its number."""
    if len(index) > 1 and len(signal.plane_axes) == len(index):
        return " ".join(f"{axis}={place}" for axis, place in zip(signal.plane_axes, index, strict=True))
    return f"plane {count}"


def _channels(piece: Piece) -> list[Piece]:
    singles = [piece.part(slice(k, k + 1), [name]) for k, name in enumerate(piece.names)]
    return [replace(single, channel=piece.channel + k) for k, single in enumerate(singles)]


def _split_mosaic(signal: Signal, target: Array, clean: Array | None, release: Release, *, volume: bool) -> list[Piece]:
    pieces = []
    for channel, (pixels, quarter) in enumerate(mosaics.planes_of(signal)):
        plane_clean = None if clean is None else clean[pixels]
        planes = split(quarter, target[pixels], plane_clean, volume=volume, release=release)
        pieces += [replace(plane, channel=channel) for plane in planes]
    return pieces


def _channels_last(array: Array, channel_axis: int | None) -> Array:
    return array[..., None] if channel_axis is None else np.moveaxis(array, channel_axis, -1)


def is_colour(shape: tuple[int, ...]) -> bool:
    """Say whether an array of this shape, with its channels first, is an image in red, green and blue."""
    return shape[0] == len(colour.NAMES) and len(shape) > 2


def channel_names(signal: Signal, shape: tuple[int, ...]) -> list[str]:
    """Name the channels of an array of this shape for the report. A lone channel has no name of its own."""
    if signal.channel_names or is_colour(shape):
        return list(signal.channel_names or colour.NAMES)
    return [f"channel {k + 1}" for k in range(shape[0])] if shape[0] > 1 else [""]


def _axis_order(signal: Signal, *, volume: bool) -> tuple[list[int], int]:
    """Return the order that puts the channels between the planes and the transformed axes, and how many those are."""
    shape = _channels_last(signal.values, signal.channel_axis).shape[:-1]
    transformed = _transformed_axes(shape, volume=volume)
    planes = [axis for axis in range(len(shape)) if axis not in transformed]
    return [*planes, len(shape), *transformed], len(transformed)


def _transformed_axes(shape: tuple[int, ...], *, volume: bool) -> list[int]:
    """Pick the last two axes, and the depth for a volume. A thin image is a set of signals along its long axis."""
    axes = list(range(len(shape)))[-2:]
    if len(axes) == 2 and min(shape[-2:]) < SHORTEST <= max(shape[-2:]) // 4:
        return [max(axes, key=lambda axis: shape[axis])]
    depths = [axis for axis in range(len(shape) - 2) if shape[axis] >= SHORTEST]
    return depths[-1:] + axes if volume else axes
