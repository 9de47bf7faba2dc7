"""The options of each command, checked as they are made. None means that a flag was not given."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, TypeVar

from blupcli import widths
from blupcli.errors import UsageError

RULES = ("blup", "soft", "hard", "block")
BOUNDARIES = ("symmetric", "periodic", "smooth")
SELECTORS = ("gcv", "sure", "universal", "sigma", "bayes", "fdr", "minimax")
EFFORTS = (1, 2, 3)
MOST_SHIFTS = 1024
NOISE_MODELS = ("auto", "white", "colored", "poisson", "speckle")
DTYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "int64", "float16", "float32", "float64")
# These are about the data, and not the method.
BESIDE_PARAMS = ("period", "dtype", "despike", "hum", "rate", "destripe")
BASELINE_METHODS = ("vertical", "common")
WARM_UP = 24  # Rows of a stream that pass unchanged, while its layout and its noise are learned.
DEFAULT_WAVELET = "sym8"
MOMENTS_A_DERIVATIVE = 3  # db3 is the first Daubechies wavelet with a derivative, and db6 with two.
DEFAULT_MAX_SAMPLES = 1 << 30
_BASIS_FLAGS = ("wavelet", "primary_level", "boundary")

SHORT_STREAM = f"the first {WARM_UP} rows of a stream pass unchanged, and it had no more"

COLOUR_PARTS = ("luma", "chroma")  # The names by which a colour image is steered.
STREAM = "-"  # Standard input or output.


def flag(name: str) -> str:
    return "--" + name.rstrip("_").replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Basis:
    """The flags that pick a wavelet basis."""

    wavelet: str | None = None
    primary_level: int | None = None
    boundary: str | None = None

    def __post_init__(self) -> None:
        self._one_of("boundary", BOUNDARIES)
        level = self.primary_level
        if level is not None and not (hasattr(level, "__index__") and level >= 0):
            raise UsageError(f"--primary-level must be a whole number, 0 or more, not {level}")
        if self.wavelet is not None and not is_orthogonal(self.wavelet):
            raise UsageError(f"--wavelet {self.wavelet} is not an orthogonal wavelet; try haar, db4, sym8 or coif3")

    @property
    def goes_deep(self) -> bool:
        """Whether the default basis has more scales than the papers'."""
        return False

    def _given(self, name: str) -> bool:
        return getattr(self, name) is not None and getattr(self, name) is not False

    def _one_of(self, name: str, allowed: tuple[str, ...]) -> None:
        if self._given(name) and getattr(self, name) not in allowed:
            raise UsageError(f"{flag(name)} must be one of {', '.join(allowed)}, not {getattr(self, name)!r}")

    def _within(self, name: str, low: float, high: float = math.inf, *, closed: bool = False) -> None:
        value = getattr(self, name)
        if value is not None and not (low < value < high or (closed and value == low)):
            lower = f"{low:g} or more" if closed else f"above {low:g}"
            upper = f" and below {high:g}" if high < math.inf else ""
            raise UsageError(f"{flag(name)} must be a finite number, {lower}{upper}, not {value}")

    def _whole(self, name: str, low: int, high: int) -> None:
        value = getattr(self, name)
        if value is not None and not (hasattr(value, "__index__") and low <= value <= high):
            raise UsageError(f"{flag(name)} must be a whole number from {low} to {high}, not {value}")

    def _excludes(self, name: str, others: Iterable[str], reason: str) -> None:
        for other in others:
            if self._given(name) and self._given(other):
                raise UsageError(f"{flag(name)} cannot be combined with {flag(other)}: {reason}; drop one of them")


@dataclass(frozen=True, kw_only=True)
class DenoiseOptions(Basis):
    rule: str | None = None
    ld: bool = False
    jv: bool = False
    best: bool = False
    select: str | None = None
    threshold: float | None = None
    noise: str | None = None
    noise_sample: bool = False  # Whether one is given. Its values travel beside the signals.
    sigma: float | None = None
    joint: bool = False
    volume: bool = False
    params: dict[str, Any] | None = None  # An earlier report.
    strength: float | None = None
    smooth: float | str | None = None  # Samples, or a time or a frequency with its unit.
    # The same for some columns alone, as pairs of a column and a value. An int is a signal's index.
    strength_of: tuple[tuple[str | int, float], ...] | None = None
    smooth_of: tuple[tuple[str | int, float | str], ...] | None = None
    period: float | None = None
    dtype: str | None = None
    despike: bool = False
    hum: float | str | None = None  # A frequency, or "auto".
    rate: float | None = None
    destripe: bool = False
    shifts: int | None = None
    effort: int | None = None
    lag: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._one_of("rule", RULES)
        self._one_of("select", SELECTORS)
        self._one_of("noise", NOISE_MODELS)
        self._within("threshold", 0, closed=True)
        self._within("sigma", 0)
        self._within("strength", 0, closed=self.lag is None)
        self._check_settings_of_columns()
        self._within("period", 0)
        self._within("rate", 0)
        if isinstance(self.hum, str):
            self._one_of("hum", ("auto",))
        else:
            self._within("hum", 0)
        self._one_of("dtype", DTYPES)
        self._excludes("strength", ("threshold", "sigma"), "it scales the noise that is measured")
        if self.smooth is not None:
            widths.parsed(self.smooth)
        self._excludes("smooth", ("sigma", "threshold", "noise_sample"), "both say what the noise is")
        if self.noise == "white":
            self._excludes("smooth", ["noise"], "both say what the noise is")
        others = [field.name for field in fields(self) if field.name not in ("params", *BESIDE_PARAMS)]
        others = [name for name in others if not name.endswith("_of")]
        self._excludes("params", others, "the report sets the whole method")
        picks = (*_BASIS_FLAGS, "rule", "ld", "jv", "select", "threshold", "shifts")
        self._excludes("best", picks, "it picks its own rule, bases and thresholds")
        self._excludes("threshold", ("ld", "jv", "select"), "a fixed threshold leaves nothing to choose")
        self._excludes("noise_sample", ("sigma", "threshold"), "both say how large the noise is")
        if self.noise == "white":
            self._excludes("noise_sample", ["noise"], "white noise has no spectrum to take from a sample")
        self._whole("lag", 0, DEFAULT_MAX_SAMPLES)
        whole_file = (*picks, "best", "joint", "volume", "hum", "rate", "destripe", "dtype", "noise_sample", "smooth")
        self._excludes("lag", whole_file, "that flag needs the whole file")
        if self.despike and self.lag is not None and self.lag < 2:
            raise UsageError("--despike needs two later rows to tell a spike from a step; give --lag 2 or more")
        if self.noise not in (None, "auto", "white"):
            self._excludes("lag", ["noise"], "a stream's noise is taken as white, with a level that may drift")
        self._whole("shifts", 1, MOST_SHIFTS)
        self._whole("effort", min(EFFORTS), max(EFFORTS))
        if self.effort is not None and not self.best:
            raise UsageError("--effort says how long --best may take; add --best, or drop it")
        if self.select in ("bayes", "fdr", "minimax") and (self.joint or self.rule == "block"):
            raise UsageError(
                f"--select {self.select} judges single coefficients, unlike --joint and --rule block; drop one"
            )
        if self.noise not in (None, "auto", "white"):
            self._excludes("sigma", ["noise"], "it is the level of white noise")

    def _check_settings_of_columns(self) -> None:
        for name, pairs in (("strength", self.strength_of), ("smooth", self.smooth_of)):
            if pairs and (self.joint or self.lag is not None):
                other = "--joint" if self.joint else "--lag"
                raise UsageError(f"{other} takes all signals alike, so {flag(name)} cannot name one; use --keep")
            for _, value in pairs or ():
                setting: dict[str, Any] = {name: value}
                replace(self, strength_of=None, smooth_of=None, **setting)  # This checks it as the plain value.

    def with_preset(self, *, quick: bool, good: bool) -> "DenoiseOptions":
        """Spell out `--quick` or `--good`. A rule or a number of shifts that is given wins."""
        if quick + good + self.best > 1:
            raise UsageError("--quick, --good and --best each pick the whole method; give one of them")
        try:
            if quick:
                return replace(self, ld=True, jv=True)
            return replace(self, ld=True, rule=self.rule or "block", shifts=self.shifts or 8) if good else self
        except UsageError as error:
            preset = "--quick is --ld --jv" if quick else "--good is --ld --rule block --shifts 8"
            raise UsageError(f"{preset}, and {error}") from None

    def keeping(self, part: str | None) -> "DenoiseOptions":
        """Spell out a `--keep` that names an image's luma or chroma."""
        return replace(self, strength_of=(*(self.strength_of or ()), (part, 0))) if part in COLOUR_PARTS else self

    @property
    def smooths(self) -> bool:
        """Whether a width was given, for all signals or for some."""
        return bool(self.smooth or self.smooth_of)

    @property
    def is_guarded(self) -> bool:
        """Whether what was true of the input is to stay true. `--noise white` is the papers' estimator alone."""
        return self.noise != "white"

    @property
    def goes_deep(self) -> bool:
        """One threshold for all levels would bias the added ones, so it takes `--ld`."""
        return self.ld and self.needs_support and not self.joint

    @property
    def may_pick_haar(self) -> bool:
        """Whether GCV may take Haar's wavelet for a signal. Without shifts its corners would show."""
        is_averaged = self.rule == "block" and (self.shifts or 1) > 1
        return is_averaged and self.needs_support and self.wavelet is None and not self.joint

    @property
    def needs_support(self) -> bool:
        """Whether only the detail that the input supports is kept."""
        return self.is_guarded and self.threshold is None and not self.smooth

    @property
    def takes_noise_as_white(self) -> bool:
        """Whether the noise is said to be white and of one size, so that nothing else is measured or checked."""
        return self.noise_model == "white"

    @property
    def noise_model(self) -> str:
        """A given σ or δ is in data units, so it settles `auto` as white."""
        if self.noise in (None, "auto"):
            return "auto" if self.sigma is None and self.threshold is None else "white"
        return str(self.noise)


@dataclass(frozen=True, kw_only=True)
class BaselineOptions(Basis):
    method: str | None = None
    best: bool = False
    despike: bool = False
    align: bool | None = None  # None aligns the runs if they have clearly moved.

    def __post_init__(self) -> None:
        super().__post_init__()
        self._one_of("method", BASELINE_METHODS)
        self._excludes("best", (*_BASIS_FLAGS, "method"), "it picks its own rule and bases")


@dataclass(frozen=True, kw_only=True)
class FitOptions(Basis):
    linear: bool = False
    grid: int | None = None
    ar1: float | None = None
    confidence: float = 0.95
    smoothness: float | None = None
    lambda_: float | None = None
    derivative: int | None = None
    despike: bool = False
    noise: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._one_of("noise", NOISE_MODELS)
        if self.noise not in (None, "auto"):
            self._excludes("noise", ["ar1"], "both say what the noise is")
        self._within("grid", 2, closed=True)
        self._within("ar1", -1, 1)
        self._within("confidence", 0, 1)
        self._within("smoothness", 0.5, 10)
        self._within("lambda_", 0)
        self._whole("derivative", 1, 2)
        if (
            self.derivative
            and self.wavelet
            and vanishing_moments(self.wavelet) < MOMENTS_A_DERIVATIVE * self.derivative
        ):
            raise UsageError(f"--wavelet {self.wavelet} is too rough for --derivative {self.derivative}; try sym8")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. All but the last three are about tables."""

    columns: str | None = None
    keep: str | None = None
    axis: str | None = None
    rows: bool = False
    group: str | None = None
    missing: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    max_samples: int = DEFAULT_MAX_SAMPLES
    channel_axis: int | None = None
    dataset: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.rows and self.group:
            raise UsageError("--rows cannot be combined with --group: each row is already one signal")
        if self.decimal not in (None, ".", ","):
            raise UsageError(f"--decimal must be '.' or ',', not {self.decimal!r}")
        mark = self.delimiter
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n.+-'):
            raise UsageError(f"--delimiter must be one punctuation mark, 'tab' or 'space', not {mark!r}")
        try:
            " ".encode(self.encoding or "utf-8")
        except LookupError:
            raise UsageError(f"--encoding {self.encoding} is unknown; try utf-8, cp1252 or shift_jis") from None


Options = TypeVar("Options", BaselineOptions, DenoiseOptions, FitOptions, ReadOptions)


def take(kind: type[Options], given: dict[str, Any]) -> Options:
    """Make options of one kind from a command's flags or a function's keywords, which have the same names."""
    return kind(**{field.name: given[field.name] for field in fields(kind)})


def is_orthogonal(wavelet: str) -> bool:
    """Say whether PyWavelets has an orthogonal wavelet of this name."""
    import pywt

    # `dmey` only approximates an orthogonal wavelet: it does not give its input back.
    return wavelet != "dmey" and wavelet in pywt.wavelist(kind="discrete") and pywt.Wavelet(wavelet).orthogonal


@cache
def vanishing_moments(wavelet: str) -> int:
    """Return v for one of PyWavelets' names."""
    import pywt

    return int(pywt.Wavelet(wavelet).vanishing_moments_psi)
