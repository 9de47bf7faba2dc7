"""What passes between the file formats and the estimators."""

from dataclasses import dataclass, field

import numpy as np

from blupcli.arrays import Array
from blupcli.entries import BLANK_ENTRY, Entry, Facts, Finding, Place

__all__ = ["BLANK_ENTRY", "Curve", "Entry", "Facts", "FitResult", "Result", "Signal"]


@dataclass(frozen=True)
class Signal:
    """A signal, an image or a stack of images. NaN and infinities in `values` are gaps."""

    values: Array
    name: str = ""
    place: Place = field(default_factory=lambda: Place())
    channel_axis: int | None = None
    missing: Array | None = None  # More gaps, in the shape of `values`.
    errors: Array | None = None  # Each sample's standard error, up to a factor.
    scale: tuple[float, float] = (1.0, 0.0)  # A value stands for itself times the first, plus the second.
    nodata: float | None = None  # More gaps, which no other sample may become.
    rate: float | None = None  # Samples a second.
    is_whole: bool = False  # Whether floats must stay whole numbers.
    may_be_table: bool = False  # Whether two axes could be rows and columns, and not an image's.
    channel_names: tuple[str, ...] = ()
    is_mosaic: bool = False  # Whether each 2 × 2 cell of an image holds the colours of a Bayer filter.
    plane_axes: tuple[str, ...] = ()  # The names of the axes before an image's own, such as t, z and c.
    is_complex: bool = False  # Whether it is a part of a complex array. All real parts come before the imaginary ones.
    holds_labels: bool = False  # Whether its numbers are the names of classes, which must not change.

    def physical_values(self) -> Array:
        """Return the values in the units that they stand for, with NaN in the gaps. It may be `values` itself."""
        values = self.values
        if self.scale != (1, 0):
            values = values * np.float64(self.scale[0]) + self.scale[1]
        if self.missing is not None:
            values = np.where(self.missing, np.nan, values)
        return values


@dataclass(frozen=True)
class Curve:
    """The level-independent GCV score, and the true error where it is known, by threshold."""

    thresholds: Array
    scores: Array
    error_thresholds: Array | None = None
    errors: Array | None = None


@dataclass(frozen=True)
class Result:
    """An estimate, and the choices that made it."""

    values: Array
    signals: list[Entry]
    warnings: list[str]
    hints: list[str] = field(default_factory=list, kw_only=True)  # What another keyword would remove.
    findings: list[Finding] = field(default_factory=list, kw_only=True)  # What a person should look at.


@dataclass(frozen=True)
class FitResult(Result):
    """A fitted curve, with the pointwise band that bounds the noise-free curve."""

    lower: Array
    upper: Array
