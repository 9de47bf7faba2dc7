"""Small blocks of an array: where each is, its level, and its energy at slow and fast frequencies."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blupcli.arrays import Array, quantile
from blupcli.wavelets.transform import descend

SIDE = 8  # Of an image's blocks, in pixels.
LENGTH = 16  # Of a signal's blocks, in samples.
ENOUGH = 3000  # With fewer blocks than this, an image's overlap.
SYM8_DELAY = (3, 5)  # Coefficients that the two finest levels have before the first sample.


@dataclass(frozen=True)
class Blocks:
    """One value for each block. Under white noise, `slow` and `fast` are independent estimates of σ²."""

    level: Array
    slow: Array  # Mean square of the low frequencies, where signal shows first.
    fast: Array  # Mean square of the high frequencies.
    flat: Array  # Whether most values repeat, as in padding and drawings.
    place: Array  # Its centre along each axis, from 0 to 1.
    overlap: int = 1  # Blocks that share each sample.

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, chosen: Array) -> "Blocks":
        return replace(
            self, **{name: getattr(self, name)[chosen] for name in ("level", "slow", "fast", "flat", "place")}
        )

    @property
    def ndim(self) -> int:
        return int(self.place.shape[1])

    def quietest(self, share: float) -> "Blocks":
        """Chosen by `slow` alone, so that their `fast` stays an unbiased estimate."""
        return self[self.slow <= quantile(self.slow, share)]


def of_signal(values: Array, places: Array | None, octave: int) -> Blocks:
    """`fast` is wavelet level `octave`, and `slow` the next. `places` is each sample's, if they are uneven."""
    length = LENGTH << (octave - 1)
    count = len(values) // length
    samples = values[: count * length].reshape(count, length)
    energies = []
    for step, (_, (band,)) in enumerate(descend(values, "sym8", "symmetric", octave + 1, 1), 1):
        if step >= octave:
            coefficients = band.values[SYM8_DELAY[step > 1] :][: count * length >> step]
            energies.append(np.square(coefficients).reshape(count, length >> step).mean(axis=1))
    middles = np.arange(count) * length + length // 2
    place = middles / len(values) if places is None else places[middles]
    return Blocks(samples.mean(axis=1), energies[1], energies[0], _repeats(samples), place[:, None])


def of_image(tiles: Array, gaps: Array | None = None, places: Array | None = None) -> Blocks:
    """The blocks of a stack of tiles, without those that are mostly filled-in gaps.

    `places` has each tile's first row and column, then its height and width, as shares of the image.
    """
    stride = SIDE if tiles.size >= ENOUGH * SIDE**2 else SIDE // 2
    samples = _cut(tiles, stride)
    basis, weights = _spectrum()
    # Without the first sample, rounding errors do not grow with the level.
    energies = np.square((samples - samples[:, :1]) @ basis.T.astype(tiles.dtype)) @ weights.astype(tiles.dtype)
    middles = [(np.arange(0, length - SIDE + 1, stride) + SIDE / 2) / length for length in tiles.shape[1:]]
    within = np.stack(np.meshgrid(*middles, indexing="ij"), axis=-1).reshape(-1, 2)
    places = np.tile([0.0, 0, 1, 1], (len(tiles), 1)) if places is None else places
    place = (places[:, None, :2] + places[:, None, 2:] * within).reshape(-1, 2)
    levels = samples @ np.full(SIDE**2, SIDE**-2, tiles.dtype)
    blocks = Blocks(levels, energies[:, 0], energies[:, 1], _repeats(samples), place, (SIDE // stride) ** 2)
    if gaps is None:
        return blocks
    known = 1 - _cut(gaps, stride).mean(axis=1)
    share = np.maximum(known, 0.1)
    return replace(blocks, slow=blocks.slow / share, fast=blocks.fast / share)[known >= 0.8 * quantile(known, 0.99)]


def unclipped(blocks: Blocks, tiles: Array, *, below: bool = True) -> Blocks:
    """Without the blocks near a limit at which values pile up, unless those are nearly all."""
    if not len(blocks):
        return blocks
    clear = np.ones(len(blocks), bool)
    margin = 2 * np.sqrt(quantile(blocks.fast, 0.5))
    for limit in [tiles.max(), tiles.min()] if below else [tiles.max()]:
        if np.count_nonzero(tiles == limit) > 4 + tiles.size / 1000:
            clear &= abs(blocks.level - limit) > margin
    return blocks[clear] if 0.05 < clear.mean() < 1 else blocks


def _repeats(samples: Array) -> Array:
    return np.asarray((samples[:, 1:] == samples[:, :-1]).sum(axis=1, dtype=np.int16) > 0.5 * samples.shape[1])


def _cut(tiles: Array, stride: int) -> Array:
    windows = sliding_window_view(tiles, (SIDE, SIDE), (1, 2))  # type: ignore[call-overload]
    return np.asarray(windows[:, ::stride, ::stride].reshape(-1, SIDE**2))


@cache
def _spectrum() -> tuple[Array, Array]:
    """A block's orthonormal cosine basis, and the weights that average its slow and its fast frequencies."""
    cosines = np.cos(np.pi * np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5) / SIDE)
    cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
    frequency = np.indices((SIDE, SIDE)).sum(axis=0).ravel()
    # A slope fills the lowest frequency, and says nothing of texture.
    slow, fast = (frequency > 1) & (frequency < SIDE), frequency >= SIDE
    return np.kron(cosines, cosines), np.stack([slow / slow.sum(), fast / fast.sum()], axis=1)
