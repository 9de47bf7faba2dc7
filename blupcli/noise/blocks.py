"""Local spectra: the level, the texture and the noise of each small block of an array."""

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blupcli.arrays import Array, quantile

SIDES = {1: 16, 2: 8}
ENOUGH = 3000  # With fewer blocks than this, they overlap.


@dataclass(frozen=True)
class Blocks:
    """One value for each block. Under white noise, `slow` and `fast` are independent estimates of σ²."""

    level: Array
    slow: Array  # Mean square of the low frequencies, where signal shows first.
    fast: Array  # Mean square of the high frequencies.
    flat: Array  # Whether it holds a run of equal values, as padding and drawings do and noise does not.

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, chosen: Array) -> "Blocks":
        return Blocks(self.level[chosen], self.slow[chosen], self.fast[chosen], self.flat[chosen])

    def quietest(self, share: float) -> "Blocks":
        """Chosen by `slow` alone, so that their `fast` stays an unbiased estimate."""
        return self[self.slow <= quantile(self.slow, share)]


@cache
def cosine_basis(size: int) -> Array:
    """The orthonormal DCT-II, one frequency a row."""
    basis = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def measure(tiles: Array, gaps: Array | None = None) -> Blocks:
    """The blocks of a stack of tiles. Those that are mostly filled-in gaps are left out."""
    ndim = tiles.ndim - 1
    side = min(SIDES[ndim], *tiles.shape[1:])
    stride = side if tiles.size >= ENOUGH * side**ndim else side // 2
    samples = _cut(tiles, side, stride)
    basis, weights = _spectrum(side, ndim)
    # Without the first sample, rounding errors do not grow with the level.
    energies = np.square((samples - samples[:, :1]) @ basis.T.astype(tiles.dtype)) @ weights.astype(tiles.dtype)
    repeats = np.count_nonzero(samples[:, 1:] == samples[:, :-1], axis=1)
    blocks = Blocks(samples.mean(axis=1), energies[:, 0], energies[:, 1], repeats > 0.5 * samples.shape[1])
    if gaps is None:
        return blocks
    known = 1 - _cut(gaps, side, stride).mean(axis=1)
    share = np.maximum(known, 0.1)
    blocks = Blocks(blocks.level, blocks.slow / share, blocks.fast / share, blocks.flat)
    return blocks[known >= 0.8 * quantile(known, 0.99)]


def unclipped(blocks: Blocks, tiles: Array, *, below: bool = True) -> Blocks:
    """Without the blocks near a limit at which values pile up, unless those are nearly all."""
    if not len(blocks):
        return blocks
    clear = np.ones(len(blocks), bool)
    margin = 2 * np.sqrt(quantile(blocks.fast, 0.5))
    for limit in [tiles.max(), tiles.min()] if below else [tiles.max()]:
        if np.count_nonzero(tiles == limit) > 4 + tiles.size / 1000:
            clear &= abs(blocks.level - limit) > margin
    return blocks[clear] if clear.mean() > 0.05 else blocks


def _cut(tiles: Array, side: int, stride: int) -> Array:
    ndim = tiles.ndim - 1
    windows = sliding_window_view(tiles, (side,) * ndim, tuple(range(1, tiles.ndim)))  # type: ignore[call-overload]
    return windows[(slice(None), *[slice(None, None, stride)] * ndim)].reshape(-1, side**ndim)


@cache
def _spectrum(side: int, ndim: int) -> tuple[Array, Array]:
    """The block's basis, and the weights that average its slow and its fast frequencies."""
    basis = reduce(np.kron, [cosine_basis(side)] * ndim)
    frequency = np.indices((side,) * ndim).sum(axis=0).ravel()
    # A slope fills the lowest frequency, and says nothing of texture.
    slow, fast = (frequency > 1) & (frequency < ndim * side // 2), frequency >= ndim * side // 2
    return basis, np.stack([slow / slow.sum(), fast / fast.sum()], axis=1)
