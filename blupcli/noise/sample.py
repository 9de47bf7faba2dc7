"""The part of an array on which its noise is measured, in units that are safe to square."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from blupcli.arrays import Array, any_channel, distinct, sample_tiles, thinned
from blupcli.filling import evenly_spaced

WHOLE = {1: 1 << 16, 2: 1 << 19}  # Samples, by number of axes. A larger array is sampled in tiles.
FINEST_STEP = 1e-9  # Of the range. The model sees nothing smaller.
Grids = dict[int, tuple[int, int]]  # By number of axes: the side of the tiles, and so many along each axis.
LONG_TILES: Grids = {1: (8192, 8), 2: (144, 5)}  # For medians and spectra.
SPREAD_TILES: Grids = {1: (2048, 32), 2: (144, 5)}  # For the model. More are likelier to meet a loud or a quiet part.
CLOSE_TILES: Grids = {1: (2048, 512), 2: (48, 15)}  # For a noise profile.


@dataclass(frozen=True)
class Sample:
    """The data is `tiles × unit + zero`. Positions run from 0 to 1 along each axis of the data."""

    tiles: Array  # Indexed by channel, tile and position.
    gaps: Array | None  # Of an image, by tile and position. A signal's are left out.
    positions: tuple[Array, ...]  # For each axis, by tile: where each of its samples, rows or columns lies.
    unit: float
    zero: float

    @classmethod
    def of(cls, channels: Array, gaps: Array | None, grids: Grids = SPREAD_TILES) -> "Sample":
        """Sample a signal, an image or a volume. `channels` has its gaps filled in."""
        positions: tuple[Array, ...]
        if channels.ndim > 2:
            positions = _image_positions(channels.shape, grids[2])
            tiles = _image_tiles(channels, grids[2])
            gaps = None if gaps is None else any_channel(_image_tiles(gaps, grids[2]))
        elif gaps is None and channels.shape[1] <= WHOLE[1]:
            tiles, positions = channels[:, None], (_even_positions(channels.shape[1]),)
        else:
            # Interpolated samples would colour the noise, so the gaps are left out.
            known = np.arange(channels.shape[1]) if gaps is None else np.flatnonzero(~gaps.any(axis=0))
            taken = _tiles_of_signal(known, grids[1])
            tiles, gaps, positions = channels[:, taken], None, ((taken + 0.5) / channels.shape[1],)
            if (np.diff(taken) > 1).any():
                tiles = np.array([list(map(evenly_spaced, channel, taken)) for channel in tiles])
        low, high = float(tiles.min()), float(tiles.max())
        # Filter taps cancel an offset only to 12 digits. The value nearest to zero is taken, so none grows.
        zero = min(max(0.0, low), high)
        unit = 2.0 ** math.frexp(max(high - zero, zero - low))[1] / 2
        return cls((tiles - zero) / unit, gaps, positions, unit, zero)

    @property
    def ndim(self) -> int:
        """The number of axes of a tile."""
        return self.tiles.ndim - 2

    def has_two_values(self) -> bool:
        if len(distinct(thinned(self.tiles, 64))) > 2:
            return False
        low, high = self.tiles.min(), self.tiles.max()
        return bool(low < high and np.all((self.tiles == low) | (self.tiles == high)))

    def is_swamped(self) -> bool:
        """Say whether its usual steps are lost beside its range, as they are beside a placeholder such as -3.4e38."""
        steps = abs(np.diff(self.tiles[0, :, ::8] if self.ndim == 2 else self.tiles[0]))
        return bool(np.count_nonzero(steps) > 2 * np.count_nonzero(steps > FINEST_STEP))

    def places_of_cells(self, side: int) -> Array:
        """Return the middle of each cell of this side, by cell and axis."""
        middles = []
        for axis in self.positions:
            length = axis.shape[1]
            middles.append(axis[:, np.arange(side // 2, length + side // 2, side).clip(max=length - 1)])
        if self.ndim == 2:
            middles = list(np.broadcast_arrays(middles[0][:, :, None], middles[1][:, None, :]))
        return np.stack([axis.ravel() for axis in middles], axis=1)


def signal_tiles(values: Array) -> Array:
    """Take enough of a signal to show the size of its noise."""
    return _tiles_of_signal(values, LONG_TILES[1])


@lru_cache(1)
def _even_positions(length: int) -> Array:
    return (np.arange(length)[None] + 0.5) / length


def _tiles_of_signal(values: Array, tiles: tuple[int, int]) -> Array:
    return values[None] if len(values) <= WHOLE[1] else sample_tiles(values, 1, *tiles)


def _image_tiles(channels: Array, grid: tuple[int, int]) -> Array:
    if channels.ndim == 4:
        return np.concatenate([_image_tiles(channels[:, k], grid) for k in _some_planes(channels.shape)], axis=1)
    return channels[:, None] if channels[0].size <= WHOLE[2] else sample_tiles(channels, 2, *grid)


def _image_positions(shape: tuple[int, ...], grid: tuple[int, int]) -> tuple[Array, Array]:
    """Return where the rows and the columns of each tile lie."""
    height, width = shape[-2:]
    planes = len(_some_planes(shape)) if len(shape) == 4 else 1
    down, across = (np.broadcast_to(axis, (1, height, width)) for axis in np.ogrid[:height, :width])
    rows, columns = _image_tiles(down, grid)[0, :, :, 0], _image_tiles(across, grid)[0, :, 0, :]
    return np.tile((rows + 0.5) / height, (planes, 1)), np.tile((columns + 0.5) / width, (planes, 1))


def _some_planes(shape: tuple[int, ...]) -> range:
    stride = min(shape[1], max(1, math.prod(shape[1:]) >> 20))
    return range(stride // 2, shape[1], stride)
