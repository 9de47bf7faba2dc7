"""What passes between the file formats and the estimators."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blupcli.arrays import Array
from blupcli.report.entries import Entry, Finding, Place
from blupcli.report.remarks import listed

MOST_PRINTED = 3  # Signals, and remarks of each kind, when a result is printed.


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
    sentinels: tuple[float, ...] = ()  # More values like `nodata`, from `--missing`.
    last_digit: float = 0.0  # What the last digit is worth, in a file that spells its numbers.
    order: Array | None = None  # Of shuffled samples: their indices along the axis.
    error_bar: float = 0.0  # The usual size of the error bars that its table gives.
    stretch_starts: Array | None = None  # The samples before which its clock restarts, or pauses for long.
    column: str = ""  # What names it in a flag, if its table has other signal columns.
    is_guessed: bool = False  # Whether rules took it for a signal, and no user did. Its result is then checked.
    labels: dict[str, Array] = field(default_factory=dict)  # Its table's labels, as each sample's code.

    @property
    def marks(self) -> tuple[float, ...]:
        """The stored values that stand for gaps."""
        return self.sentinels if self.nodata is None else (self.nodata, *self.sentinels)

    def gaps(self) -> Array:
        """Return where a value is not finite, or is `missing`."""
        return ~np.isfinite(self.values) if self.missing is None else self.missing | ~np.isfinite(self.values)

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


@dataclass(frozen=True, repr=False)
class Result:
    """An estimate, and the choices that made it.

    Attributes
    ----------
    values
        The estimate as a NumPy array. In that of a table, text is NaN and times are numbers.
    data
        The same in the caller's type, such as a data frame with its index and its other columns.
    signals
        The report's entries, one for each column, channel or plane: its noise, its thresholds and what was removed.
    warnings
        What may make the result wrong.
    hints
        What another keyword would remove.
    findings
        What a person should look at, each with a `code`, a `signal` and a `message`.

    Examples
    --------
    >>> import blupcli
    >>> result = blupcli.denoise(np.full(64, 2.5))
    >>> result.signals[0]["removed"], [finding["code"] for finding in result.findings]
    (0.0, ['untouched'])
    """

    values: Array
    signals: list[Entry]
    warnings: list[str]
    hints: list[str] = field(default_factory=list, kw_only=True)
    findings: list[Finding] = field(default_factory=list, kw_only=True)
    data: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.data is None:
            object.__setattr__(self, "data", self.values)

    def __repr__(self) -> str:
        """Give the shape, and a line for each of the first signals and remarks."""
        lines = [f"{type(self).__name__}: {type(self.data).__name__} of shape {self.values.shape}"]
        lines += map(_in_brief, self.signals[:MOST_PRINTED])
        if others := [entry["name"] for entry in self.signals[MOST_PRINTED:]]:
            lines.append(f"more in .signals: {listed(others)}")
        findings = [finding["message"] for finding in self.findings]
        for kind, remarks in (("warning", self.warnings), ("finding", findings), ("hint", self.hints)):
            lines += [f"{kind}: {remark}" for remark in remarks[:MOST_PRINTED]]
        return "\n  ".join(lines)


@dataclass(frozen=True, repr=False)
class FitResult(Result):
    """A fitted curve with its band. It has all that a `Result` has.

    Attributes
    ----------
    points
        Where the curve is given. Times with a zone are in UTC here.
    lower, upper
        The band, which bounds the noise-free curve at each point, and not a new observation.

    Examples
    --------
    >>> import blupcli
    >>> result = blupcli.fit([0, 3, 1, 7], [5, 5, 5, 5], grid=3)
    >>> result.points, result.values
    (array([0. , 3.5, 7. ]), array([5., 5., 5.]))
    """

    lower: Array
    upper: Array
    points: Array = field(default_factory=lambda: np.empty(0), kw_only=True)


def _in_brief(entry: Entry) -> str:
    """Say in one line how a signal was treated."""
    facts = [str(entry[key]) for key in ("method", "wavelet") if entry.get(key)]  # type: ignore[literal-required]
    if noise := entry.get("noise"):
        facts.append(f"{noise['model']} noise of {noise.get('rms', noise['sigma']):.3g}")
    if "removed" in entry:
        facts.append(f"removed {entry['removed']:.3g}")
    return f"{entry['name']}: {', '.join(facts)}"


def is_nodata(pixels: Array, nodata: float) -> Array:
    """Say which pixels hold the value that marks missing data."""
    marker = np.float64(nodata)
    if pixels.dtype.kind != "f":
        return np.asarray(pixels == marker)
    # The tag is decimal text, often with fewer digits than the pixels.
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray((pixels == marker.astype(pixels.dtype)) | (abs(pixels - marker) <= 1e-6 * abs(marker)))


def step_off_nodata(pixels: Array, nodata: float, missing: Array | None) -> None:
    """Give valid pixels that have become nodata the nearest value that is not."""
    became = is_nodata(pixels, nodata) if missing is None else is_nodata(pixels, nodata) & ~missing
    found = pixels[became]
    if found.dtype.kind == "f":
        limits = np.finfo(found.dtype)
        pixels[became] = np.where(found == 0, limits.tiny, found * (1 - max(2e-5, limits.eps)))
    else:
        pixels[became] = np.where(found == np.iinfo(found.dtype).max, found - 1, found + 1)
