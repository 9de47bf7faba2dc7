"""An orthonormal luma and chroma basis, in which white noise stays white."""

import numpy as np

from blupcli.arrays import Array, thinned
from blupcli.parallel import threads

NAMES = ("luma", "chroma 1", "chroma 2")
BASIS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
TINT_PIXELS = 1 << 14  # Enough to show any second colour that covers more than a speck.


def mix(channels: Array, matrix: Array) -> Array:
    """Multiply the first axis by `matrix`, in place: `BASIS` for luma and chroma, its transpose for RGB."""
    weights = matrix.astype(channels.dtype)

    def mix_rows(rows: slice) -> None:
        part = channels[:, rows]
        part[...] = (weights @ part.reshape(len(part), -1)).reshape(part.shape)

    threads.over_rows(mix_rows, channels.shape[1], channels.size)
    return channels


def opponent(channels: Array) -> Array:
    """Luma and chroma of three channels; any other number of them as they are."""
    return mix(channels.copy(), BASIS) if len(channels) == 3 else channels


def tint_of(channels: Array) -> Array | None:
    """Return each channel's share of the strongest, if the picture is one grey image shown in one colour."""
    pixels = np.array([thinned(channel, TINT_PIXELS) for channel in channels]).astype(float)
    is_whole = np.all(pixels == pixels.round())
    pixels -= pixels.mean(axis=1, keepdims=True)
    strongest = pixels[np.ptp(pixels, axis=1).argmax()]
    span = np.ptp(strongest)
    if not 0 < span < np.inf:
        return None
    tint = pixels / span @ (strongest / span) / np.sum((strongest / span) ** 2)
    rounding = min(1.0, span / 16) if is_whole else 1e-5 * span
    return tint if abs(pixels - np.outer(tint, strongest)).max() <= rounding else None


def balanced_basis(balance: Array) -> Array:
    """Luma and chroma of channels that are first divided by `balance`. Grey detail still has no chroma."""
    if np.all(balance == 1):
        return BASIS
    axes, sizes = np.linalg.qr(np.column_stack([1 / balance, BASIS[1], BASIS[2]]))
    return np.asarray((axes * np.sign(np.diag(sizes))).T / balance)
