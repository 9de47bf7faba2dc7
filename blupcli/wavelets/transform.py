"""The decimated orthogonal transform over the last `ndim` axes of an array."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pywt

from blupcli.arrays import Array, centre
from blupcli.wavelets import blocked

MODES = {"symmetric": "symmetric", "periodic": "periodization", "smooth": "smooth"}
MANY_SIGNALS = 32  # From so many, matrix products are quicker than PyWavelets.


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
        return self._inverse(None)

    def subtract_from(self, values: Array) -> None:
        """Subtract the inverse transform in place, which spares an array of that size."""
        self._inverse(values)

    def _inverse(self, minuend: Array | None) -> Array:
        values = self.coarse
        for step, shape in reversed(list(enumerate(self.shapes, 1))):
            parts = {band.key: band.values for band in self.bands if band.step == step}
            parts["a" * len(shape)] = values
            values = _merge(parts, self.wavelet, self.boundary, shape, minuend if step == 1 else None)
        return values


def octaves(shape: tuple[int, ...]) -> int:
    """Return the depth plus the primary level j."""
    return round(math.log2(min(shape)))


def split(values: Array, wavelet: str, boundary: str, ndim: int, kinds: str = "ad") -> dict[str, Array]:
    """Transform the last `ndim` axes by one scale. Returns the bands by key, or with `kinds="d"` the diagonal one."""
    if _is_blocked(values, ndim, boundary):
        bands = blocked.split(_as_lines(values, ndim), wavelet, ndim, kinds)
        return {key: band.reshape(*values.shape[:-ndim], *band.shape[-ndim:]) for key, band in bands.items()}
    parts = {"": values}
    for axis in range(-ndim, 0):
        for key in list(parts):
            halves = dict(zip("ad", pywt.dwt(parts.pop(key), wavelet, MODES[boundary], axis), strict=True))
            parts |= {key + kind: halves[kind] for kind in kinds}
    return parts


def descend(values: Array, wavelet: str, boundary: str, depth: int, ndim: int) -> Iterator[tuple[Array, list[Band]]]:
    """Yield each level's approximation and bands, from the finest level down."""
    extent = values.shape[-ndim:]
    for step in range(1, depth + 1):
        extent = tuple((length + 1) // 2 for length in extent)
        parts = split(values, wavelet, boundary, ndim)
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


def _merge(
    parts: dict[str, Array], wavelet: str, boundary: str, shape: tuple[int, ...], minuend: Array | None
) -> Array:
    """Invert one scale, to this shape. With a `minuend`, the result is subtracted from that."""
    if _is_blocked(parts["d" * len(shape)], len(shape), boundary):
        return blocked.merge(parts, wavelet, shape, minuend)
    for axis in range(-1, -len(shape) - 1, -1):
        for key in sorted({key[:-1] for key in parts}):
            whole = pywt.idwt(parts.pop(key + "a"), parts.pop(key + "d"), wavelet, MODES[boundary], axis)
            parts[key] = whole.swapaxes(axis, 0)[: shape[axis]].swapaxes(axis, 0)
    return parts[""] if minuend is None else np.subtract(minuend, parts[""], out=minuend)


def _is_blocked(values: Array, ndim: int, boundary: str) -> bool:
    return boundary == "symmetric" and (ndim > 1 or math.prod(values.shape[:-1]) >= MANY_SIGNALS)


def _as_lines(values: Array, ndim: int) -> Array:
    """Put signals on one axis, along which they are then cut into strips."""
    return values.reshape(-1, values.shape[-1]) if ndim == 1 else values
