"""Pixels, and what their samples mean."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from blupcli.arrays import Array, converted
from blupcli.data import Signal, is_nodata, step_off_nodata


@dataclass(frozen=True)
class Metadata:
    """What can travel from one format to another."""

    icc: bytes | None = None
    exif: bytes | None = None
    dpi: tuple[float, float] | None = None


@dataclass
class Picture:
    pixels: Array  # Indexed by any planes, then row, column and sample.
    is_rgb: bool = False  # Of the first three samples.
    alpha: int | None = None
    premultiplied: bool = False
    nodata: float | None = None
    top: int | None = None  # The largest valid value, where the type holds more.
    name: str = ""
    may_be_table: bool = False
    space: str = ""  # If not grey or RGB: "inverted", "ycbcr" or "cmyk".
    scale: tuple[float, float] = (1.0, 0.0)  # A sample stands for itself times the first, plus the second.
    hidden: Array | None = None  # Samples that the file does not hold, in the shape of `pixels`.
    is_mapped: bool = False  # Then nodata is sought a plane at a time.
    is_mosaic: bool = False  # Whether the file says that it is a Bayer mosaic.
    plane_axes: tuple[str, ...] = ()
    is_complex: bool = False  # Whether it is the real or the imaginary part of an array.
    sentinels: tuple[float, ...] = ()  # More values like `nodata`, from `--missing`.
    substitutes: Array | None = None  # For each entry of a palette, the nearest that a result may take.

    @classmethod
    def of_channels(cls, pixels: Array, **facts: Any) -> "Picture":
        """Make a picture from grey or RGB pixels, with or without alpha."""
        pixels = np.require(pixels[..., None] if pixels.ndim == 2 else pixels, requirements="W")
        samples = pixels.shape[-1]
        return cls(pixels, is_rgb=samples >= 3, alpha=None if samples % 2 else samples - 1, **facts)

    @property
    def plain(self) -> Array:
        """Without the sample axis if there is one sample."""
        return self.pixels[..., 0] if self.pixels.shape[-1] == 1 else self.pixels

    @cached_property
    def signals(self) -> list[Signal]:
        signals, first_band = [], 0
        if self.is_rgb:
            signals, first_band = [self._signal(slice(3), self.name)], 3
        bands = [band for band in range(first_band, self.pixels.shape[-1]) if band != self.alpha]
        is_numbered = len(signals) + len(bands) > 1
        for band in bands:
            name = f"{self.name} band {band + 1}".strip() if is_numbered else self.name
            signals.append(self._signal(band, name))
        return signals

    def as_type(self, dtype: np.dtype[Any]) -> "Picture":
        return replace(self, pixels=converted(self.pixels, dtype), top=None, substitutes=None)

    def as_npy(self) -> bytes:
        file = io.BytesIO()
        np.save(file, self.plain, allow_pickle=False)
        return file.getvalue()

    def put(self, values: Iterator[Array]) -> None:
        """Take one array for each signal, within what the format allows."""
        for signal in self.signals:
            pixels = signal.values
            if (new := next(values)) is not pixels:
                pixels[...] = new
            if self.substitutes is not None:
                for plane in np.ndindex(pixels.shape[:-2]):
                    pixels[plane] = self.substitutes[pixels[plane]]
            if self.top is not None:
                np.minimum(pixels, self.top, out=pixels)
            if self.premultiplied and pixels.dtype.kind == "u":
                np.minimum(pixels, self._alpha_like(pixels), out=pixels, where=self._alpha_like(pixels) > 0)
            if self.nodata is not None and not self.is_mapped:
                step_off_nodata(pixels, self.nodata, signal.missing)

    def _signal(self, samples: slice | int, name: str) -> Signal:
        """Return one band, or the three colours, as a signal."""
        pixels = self.pixels[..., samples]
        gaps = []
        if self.nodata is not None and not self.is_mapped:
            gaps.append(is_nodata(pixels, self.nodata))
        if not self.is_mapped:
            gaps += [is_nodata(pixels, sentinel) for sentinel in self.sentinels]
        if self.hidden is not None:
            gaps.append(self.hidden[..., samples])
        if self.alpha is not None and self.pixels[..., self.alpha].any():
            # The colour under full transparency is arbitrary, and must not bleed.
            gaps.append(self._alpha_like(pixels) == 0)
        return Signal(
            pixels,
            name,
            channel_axis=-1 if isinstance(samples, slice) else None,
            missing=reduce(np.logical_or, gaps) if gaps else None,
            may_be_table=self.may_be_table,
            scale=self.scale,
            nodata=self.nodata if self.is_mapped else None,
            sentinels=self.sentinels,
            is_mosaic=self.is_mosaic,
            plane_axes=self.plane_axes,
            is_complex=self.is_complex,
        )

    def _alpha_like(self, pixels: Array) -> Array:
        alpha = self.pixels[..., self.alpha or 0]
        return np.broadcast_to(alpha if alpha.ndim == pixels.ndim else alpha[..., None], pixels.shape)
