"""The wavelet basis that the flags, or their defaults, give for a shape."""

from dataclasses import dataclass

from blupcli.options import DEFAULT_WAVELET, Basis, vanishing_moments
from blupcli.report.entries import Entry
from blupcli.wavelets.transform import octaves

SHORTEST = 8  # Fewer samples along an axis cannot tell noise from signal.
SIGNAL_LEVEL = 5  # The primary level j of the papers' experiments.
IMAGE_DEPTH = 4
# Where only supported detail is kept, more scales do no harm. They take slow wiggles and colour blotches out.
DEEP_SIGNAL_LEVEL, DEEP_IMAGE_DEPTH = 4, 6


@dataclass(frozen=True)
class Transform:
    """A wavelet basis: PyWavelets' name, the extension at the ends, and the number of scales."""

    wavelet: str
    boundary: str
    depth: int

    @property
    def moments(self) -> int:
        """The wavelet's vanishing moments, v."""
        return vanishing_moments(self.wavelet)

    def describe(self, shape: tuple[int, ...]) -> Entry:
        """Give the basis in the report's terms, for an array of this shape."""
        return {
            "wavelet": self.wavelet,
            "boundary": self.boundary,
            "depth": self.depth,
            "j": octaves(shape) - self.depth,
            "v": self.moments,
        }


def default_transform(shape: tuple[int, ...], basis: Basis) -> Transform:
    """Return the basis that the flags ask for. A short array gets fewer scales, and always at least one."""
    levels = octaves(shape)
    if basis.primary_level is not None:
        depth = levels - basis.primary_level
    elif len(shape) == 1:
        depth = max(levels - (DEEP_SIGNAL_LEVEL if basis.goes_deep else SIGNAL_LEVEL), min(3, levels - 1))
    elif basis.goes_deep:
        depth = max(min(DEEP_IMAGE_DEPTH, levels - 3), min(IMAGE_DEPTH, levels - 1))
    else:
        depth = min(IMAGE_DEPTH, levels - 1)
    return Transform(basis.wavelet or DEFAULT_WAVELET, basis.boundary or "symmetric", max(int(depth), 1))


def level_warnings(shape: tuple[int, ...], basis: Basis) -> list[str]:
    """Warn of a `--primary-level` that is too high for the shape."""
    if basis.primary_level is None or basis.primary_level < octaves(shape):
        return []
    return [f"--primary-level {basis.primary_level} leaves no level to shrink; used {octaves(shape) - 1}"]
