"""The wavelet basis that the flags, or their defaults, give for a shape."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import pywt

from blupcli.options import DEFAULT_WAVELET, Basis
from blupcli.wavelets.transform import octaves

SHORTEST = 8  # Fewer samples along an axis cannot tell noise from signal.
SIGNAL_LEVEL = 5
IMAGE_DEPTH = 4


@dataclass(frozen=True)
class Transform:
    wavelet: str
    boundary: str
    depth: int

    def describe(self, shape: tuple[int, ...]) -> dict[str, Any]:
        return {
            "wavelet": self.wavelet,
            "boundary": self.boundary,
            "depth": self.depth,
            "j": octaves(shape) - self.depth,
            "v": _moments(self.wavelet),
        }


@cache
def _moments(wavelet: str) -> int:
    return int(pywt.Wavelet(wavelet).vanishing_moments_psi)


def default_transform(shape: tuple[int, ...], basis: Basis) -> Transform:
    levels = octaves(shape)
    if basis.primary_level is not None:
        depth = levels - basis.primary_level
    elif len(shape) == 1:
        depth = max(levels - SIGNAL_LEVEL, min(3, levels - 1))
    else:
        depth = min(IMAGE_DEPTH, levels - 1)
    return Transform(basis.wavelet or DEFAULT_WAVELET, basis.boundary or "symmetric", max(int(depth), 1))


def level_warnings(shape: tuple[int, ...], basis: Basis) -> list[str]:
    if basis.primary_level is None or basis.primary_level < octaves(shape):
        return []
    return [f"--primary-level {basis.primary_level} leaves no level to shrink; used {octaves(shape) - 1}"]
