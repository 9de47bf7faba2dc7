"""The decimated orthogonal transform over the last `ndim` axes of an array."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pywt

from blupcli.arrays import Array, centre
from blupcli.wavelets import blocked

MODES = {"symmetric": "symmetric", "periodic": "periodization", "smooth": "smooth"}


@dataclass(frozen=True)
class Band:
    """The detail coefficients of one level and orientation."""

    step: int  # 1 is the finest level.
    key: str  # PyWavelets' name: "d", or "ad", "da", "dd" and so on.
    values: Array
    extent: tuple[int, ...]  # The coefficients along each axis, without those that the boundary adds.

    @property
    def core(self) -> Array:
        """The central `extent` of the coefficients."""
        return centre(self.values, self.extent)


@dataclass
class Pyramid:
    """A whole transform. Its bands run from fine to coarse."""

    coarse: Array
    bands: list[Band]
    wavelet: str
    boundary: str
    shapes: list[tuple[int, ...]]  # Of what each level split.

    def reconstruct(self) -> Array:
        """Invert the transform."""
        values = self.coarse
        for step, shape in reversed(list(enumerate(self.shapes, 1))):
            parts = {band.key: band.values for band in self.bands if band.step == step}
            parts["a" * len(shape)] = values
            for axis in range(-1, -len(shape) - 1, -1):
                parts = {
                    key: self._merge(parts.pop(key + "a"), parts.pop(key + "d"), axis, shape)
                    for key in sorted({key[:-1] for key in parts})
                }
            values = parts[""]
        return values

    def _merge(self, low: Array, high: Array, axis: int, shape: tuple[int, ...]) -> Array:
        if _is_blocked(len(shape), self.boundary):
            return blocked.merge(low, high, self.wavelet, axis, shape[axis])
        values = pywt.idwt(low, high, self.wavelet, MODES[self.boundary], axis)
        return values.swapaxes(axis, 0)[: shape[axis]].swapaxes(axis, 0)


def octaves(shape: tuple[int, ...]) -> int:
    """Return the depth plus the primary level j."""
    return round(math.log2(min(shape)))


def split(values: Array, wavelet: str, boundary: str, axis: int, ndim: int) -> tuple[Array, Array]:
    """Return the approximation and the detail along one of the `ndim` transformed axes."""
    if _is_blocked(ndim, boundary):
        return blocked.split(values, wavelet, axis)
    return pywt.dwt(values, wavelet, MODES[boundary], axis)


def descend(values: Array, wavelet: str, boundary: str, depth: int, ndim: int) -> Iterator[tuple[Array, list[Band]]]:
    """Yield each level's approximation and bands, from the finest level down."""
    extent = values.shape[-ndim:]
    for step in range(1, depth + 1):
        extent = tuple((length + 1) // 2 for length in extent)
        parts = {"": values}
        for axis in range(-ndim, 0):
            for key in list(parts):
                parts[key + "a"], parts[key + "d"] = split(parts.pop(key), wavelet, boundary, axis, ndim)
        values = parts.pop("a" * ndim)
        yield values, [Band(step, key, part, extent) for key, part in parts.items()]


def decompose(values: Array, wavelet: str, boundary: str, depth: int, ndim: int | None = None) -> Pyramid:
    """Transform the last `ndim` axes, or all of them, `depth` scales deep."""
    ndim = ndim or values.ndim
    pyramid = Pyramid(values, [], wavelet, boundary, [])
    for coarse, bands in descend(values, wavelet, boundary, depth, ndim):
        pyramid.shapes.append(pyramid.coarse.shape[-ndim:])
        pyramid.coarse = coarse
        pyramid.bands += bands
    return pyramid


def _is_blocked(ndim: int, boundary: str) -> bool:
    return ndim > 1 and boundary == "symmetric"
