"""The part of an array on which its noise is measured, in units that are safe to square."""

import math
from dataclasses import dataclass

import numpy as np

from blupcli.arrays import Array, any_channel, sample_tiles, thinned

WHOLE_IMAGE, IMAGE_TILES = 1 << 19, (144, 5)  # A larger image gives a grid of tiles: their side, and so many across.
WHOLE_SIGNAL, SIGNAL_TILES = 1 << 16, (8192, 8)


@dataclass(frozen=True)
class Sample:
    """`values` is indexed by channel, tile and position. The data is `values × unit + zero`."""

    values: Array
    gaps: Array | None  # Of an image, by tile and position.
    places: Array | None  # For a signal, each sample's where gaps were closed. For an image, as in `blocks.of_image`.
    unit: float
    zero: float

    @classmethod
    def of(cls, channels: Array, gaps: Array | None) -> "Sample":
        """A signal stays whole, as one tile. `channels` has its gaps filled in."""
        places = None
        if channels.ndim > 2:
            places = _tile_places(channels.shape)
            channels, gaps = _image_tiles(channels), None if gaps is None else any_channel(_image_tiles(gaps))
        elif gaps is not None:
            # Interpolated samples would colour the noise; closing the gaps does not.
            known = np.flatnonzero(~gaps.any(axis=0))
            channels, places, gaps = channels[:, None, known], (known + 0.5) / channels.shape[1], None
        else:
            channels = channels[:, None]
        low, high = float(channels.min()), float(channels.max())
        # Filter taps cancel an offset only to 12 digits. The value nearest to zero is taken, so none grows.
        zero = min(max(0.0, low), high)
        unit = 2.0 ** math.frexp(max(high - zero, zero - low))[1] / 2
        return cls((channels - zero) / unit, gaps, places, unit, zero)

    @property
    def is_image(self) -> bool:
        return self.values.ndim == 4

    @property
    def has_two_values(self) -> bool:
        few = thinned(self.values, 256)
        extremes = (self.values.min(), self.values.max())
        return all(np.all((part == extremes[0]) | (part == extremes[1])) for part in (few, self.values))


def signal_tiles(values: Array) -> Array:
    """Enough of a signal to show its spectrum."""
    return values[None] if len(values) <= WHOLE_SIGNAL else sample_tiles(values, 1, *SIGNAL_TILES)


def _image_tiles(channels: Array) -> Array:
    if channels.ndim == 4:
        return np.concatenate([_image_tiles(channels[:, plane]) for plane in _some_planes(channels.shape)], axis=1)
    return channels[:, None] if channels[0].size <= WHOLE_IMAGE else sample_tiles(channels, 2, *IMAGE_TILES)


def _tile_places(shape: tuple[int, ...]) -> Array:
    size = np.array(shape[-2:])
    corners = _image_tiles(np.broadcast_to(np.arange(size[0])[:, None], (1, *size)))[0]
    lefts = _image_tiles(np.broadcast_to(np.arange(size[1]), (1, *size)))[0, :, 0, 0]
    boxes = np.array([(top, left, *corners.shape[1:]) for top, left in zip(corners[:, 0, 0], lefts, strict=True)])
    return np.tile(boxes / np.tile(size, 2), (len(_some_planes(shape)) if len(shape) == 4 else 1, 1))


def _some_planes(shape: tuple[int, ...]) -> range:
    stride = min(shape[1], max(1, math.prod(shape[1:]) >> 20))
    return range(stride // 2, shape[1], stride)
