"""Split arrays into the signals, planes and channels that are denoised together."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blupcli import nodata
from blupcli.arrays import Array
from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.estimators.basis import SHORTEST
from blupcli.noise import colour
from blupcli.noise.likeness import Models
from blupcli.pipeline import mosaics

LEADS_EVERY = 16  # Planes.


@dataclass(frozen=True)
class Member:
    """Views of one channel of one plane."""

    name: str
    place: dict[str, Any]
    signal: Signal  # That it is a part of.
    source: Array
    target: Array
    missing: Array | None
    clean: Array | None
    errors: Array | None

    def gaps(self) -> Array | None:
        gaps = ~np.isfinite(self.source) if self.source.dtype.kind == "f" else self.missing
        if gaps is not None and self.missing is not None:
            gaps = gaps | self.missing
        if self.signal.nodata is not None:
            gaps = nodata.marked(self.source, self.signal.nodata) | (False if gaps is None else gaps)
        if self.errors is not None:  # A sample of unknown precision is left as it is.
            unknown = ~(np.isfinite(self.errors) & (self.errors > 0))
            gaps = unknown if gaps is None else gaps | unknown
        return gaps if gaps is not None and gaps.any() else None


@dataclass(frozen=True)
class Group:
    members: list[Member]
    is_colour: bool = False
    models: Models | None = None  # Shared by one channel's planes.
    leads: bool = False  # Whether later planes may take this one's model.
    margins: tuple[int, int] | None = None  # Of a slab: its planes before and after that are only context.

    @property
    def shape(self) -> tuple[int, ...]:
        return self.members[0].source.shape


def split(signal: Signal, target: Array, clean: Array | None, *, volume: bool) -> list[Group]:
    """A group for each plane, or for each of its channels unless those are red, green and blue."""
    if signal.is_mosaic:
        return _split_mosaic(signal, target, clean, volume=volume)
    views = [signal.values, target, signal.missing, clean, signal.errors]
    axis = signal.channel_axis
    shape = signal.values.shape if axis is None else np.moveaxis(signal.values, axis, -1).shape[:-1]
    transformed = _transformed_axes(shape, volume)
    order = [index for index in range(len(shape)) if index not in transformed] + [len(shape), *transformed]

    def arranged(view: Array) -> Array:
        return (view[..., None] if axis is None else np.moveaxis(view, axis, -1)).transpose(order)

    views = [None if view is None else arranged(view) for view in views]
    *planes, channels = arranged(target).shape[: len(order) - len(transformed)]
    is_colour = channels == 3 and len(transformed) > 1
    is_stack = len(transformed) == 2 and bool(np.prod(planes) > 1)
    models = [Models() if is_stack else None for _ in range(channels)]
    groups = []
    for number, plane in enumerate(np.ndindex(*planes), 1):
        members = []
        for channel in range(channels):
            words = [signal.name, f"plane {number}" if np.prod(planes) > 1 else ""]
            words.append(colour.NAMES[channel] if is_colour else f"channel {channel + 1}" if channels > 1 else "")
            words[-1] = signal.channel_names[channel] if signal.channel_names else words[-1]
            name = " ".join(filter(None, words)) or ("signal", "grey", "volume")[len(transformed) - 1]
            parts: list[Any] = [None if view is None else view[(*plane, channel)] for view in views]
            members.append(Member(name, signal.place, signal, *parts))
        leads = is_stack and number % LEADS_EVERY == 1
        sets = [members] if is_colour else [[member] for member in members]
        groups += [Group(one, is_colour, shared, leads) for one, shared in zip(sets, models, strict=False)]
    return groups


def _split_mosaic(signal: Signal, target: Array, clean: Array | None, *, volume: bool) -> list[Group]:
    groups = []
    for number, pixels in enumerate(mosaics.PLANES, 1):
        plane = replace(
            signal,
            values=signal.values[pixels],
            missing=None if signal.missing is None else signal.missing[pixels],
            name=f"{signal.name} mosaic {number}".strip(),
            place=signal.place | {"mosaic": number},
            is_mosaic=False,
        )
        groups += split(plane, target[pixels], None if clean is None else clean[pixels], volume=volume)
    return groups


def joined(groups: list[Group]) -> list[Group]:
    """The groups as `--joint` takes them: of one size, and a channel each unless there is only one."""
    if len(groups) == 1:
        return groups
    if len(shapes := sorted({group.shape for group in groups})) > 1:
        sizes = " and ".join("×".join(map(str, shape)) for shape in shapes[:2])
        raise InputError(f"--joint needs signals of one size, not {sizes}; pick matching ones with --columns")
    members = [member for group in groups for member in group.members]
    # These channels are not mixed into luma and chroma, so they must not be named so.
    for channel, name in enumerate(colour.NAMES, 1):
        if any(group.is_colour for group in groups):
            members = [replace(member, name=member.name.replace(name, f"channel {channel}")) for member in members]
    return [Group([member]) for member in members]


def _transformed_axes(shape: tuple[int, ...], volume: bool) -> list[int]:
    """The last two axes, and the depth for a volume. A thin image is a set of signals."""
    axes = list(range(len(shape)))[-2:]
    if len(axes) == 2 and min(shape[-2:]) < SHORTEST <= max(shape[-2:]) // 4:
        return [max(axes, key=lambda axis: shape[axis])]
    depths = [axis for axis in range(len(shape) - 2) if shape[axis] >= SHORTEST]
    return depths[-1:] + axes if volume else axes
