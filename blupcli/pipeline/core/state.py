"""A piece's samples on their way through the steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Final

import numpy as np

from blupcli.arrays import Array
from blupcli.noise.description import Noise
from blupcli.parallel import threads
from blupcli.pipeline.core.pieces import Piece
from blupcli.pipeline.core.plan import Plan
from blupcli.pipeline.recognise import plateaus
from blupcli.report.entries import Facts

MANY = 32  # Signals from which one array for all is quicker.
# Single precision is twice as fast, and its squares are safe between these magnitudes.
SINGLE_RANGE = (1e-12, 1e12)
LARGEST_SINGLE_OFFSET = 1 << 16  # Added to 16-bit samples, it leaves them exact in single precision.


@dataclass(frozen=True)
class Related:
    """What a piece must know of the pieces that are shrunk together with it."""

    common_gaps: Array | None  # The samples that all of them lack.
    is_sparse: bool  # Whether their pixels at the least value lie scattered, as they do in dim light.
    typical: Array | None = None  # With `--despike`, their median.


@dataclass
class Log:
    """What the report will say of the steps."""

    steps: dict[str, Facts] = field(default_factory=dict)  # Those that applied, by name and in order.
    warnings: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)
    findings: dict[str, str] = field(default_factory=dict)  # Messages, by code.
    noise_factor: float = 1.0  # The input's noise over that which is measured, if a step has lowered it.
    least_noise: float = 0.0  # What `--errors` shows of it. A median underrates a mix of sizes.
    spikes: tuple[Array, Array] | None = None  # Those that a finding names: their heights, and the input without them.

    def withdraw(self, code: str) -> None:
        """Take back what `artefact` has noted."""
        self.hints.remove(self.findings.pop(code))

    def artefact(self, code: str, what: str, flag: str) -> None:
        """Note a clear artefact that was left in: as a finding, and as a hint that names its flag."""
        self.findings[code] = f"it has {what}, which {flag} would remove"
        self.hints.append(self.findings[code])


@dataclass
class Screening:
    """What was measured on many short signals at once, so that the steps need not measure each again."""

    end_slopes: list[list[float]] | None = None
    may_have_tones: bool = True
    may_have_lost_lines: bool = True
    is_supported: bool = False  # Whether the estimate has no unsupported detail left to drop.


class State:
    """What the steps read and change. The arrays have a first axis of channels, but for `errors` and `positions`."""

    def __init__(self, piece: Piece, plan: Plan, gaps: Array | None, related: Related | None = None) -> None:
        """Load the piece as floats in physical units, with zeros in its `gaps`."""
        # The samples. A step may change them, and changes them back.
        self.values = _floats(piece, gaps)
        self.gaps = gaps
        self.clean = _clean(piece, gaps, self.values)  # From `--reference`, which takes the same way.
        self.errors = None if piece.errors is None else piece.errors[0]
        self.positions: Array | None = None  # Of a signal's samples in the input, once its long gaps are closed.
        # What is known of the input, and never changes.
        self.piece: Final = piece
        self.plan: Final = plan
        self.options: Final = plan.options
        self.related: Final = related  # If it is shrunk together with other pieces.
        self.source_gaps: Final = gaps
        self.width: Final = plan.width_for(piece.signal)
        is_sparse = related is not None and related.is_sparse
        self.plateaus: Final = (
            plateaus.find(self.values, gaps, self.width, is_sparse=is_sparse) if plan.is_guarded else []
        )
        # What the work finds.
        self.noises: list[Noise] = []  # One for each channel, once they are measured.
        self.is_changed = False
        self.screening: Final = Screening()
        self.log: Final = Log()
        self.waiting: Final[list[Iterator[Facts]]] = []  # The steps that it has entered, until they are undone.

    @property
    def shape(self) -> tuple[int, ...]:
        """The present lengths of the transformed axes."""
        return self.values.shape[1:]

    @property
    def is_signal(self) -> bool:
        return self.values.ndim == 2

    @property
    def shares_components(self) -> bool:
        """Whether `--best --joint` will take it. Whatever is subtracted from it alone would add to their rank."""
        return self.related is not None and self.plan.cuts_at_edge

    @property
    def arrays(self) -> list[Array]:
        """The arrays that a change of units or of basis applies to."""
        return [self.values] if self.clean is None else [self.values, self.clean]

    @property
    def known_samples(self) -> int:
        """The number of samples that are no gaps, in the channel that has the most."""
        missing = 0 if self.gaps is None else min(map(np.count_nonzero, self.gaps))
        return math.prod(self.shape) - int(missing)

    def known(self, channel: int) -> Array:
        """Return a channel's present values, without its gaps."""
        values = self.values[channel]
        return values if self.gaps is None else values[~self.gaps[channel]]

    def known_source(self, channel: int) -> Array:
        """Return a channel as it was given, without its gaps."""
        source = self.piece.source[channel]
        return source if self.source_gaps is None else source[~self.source_gaps[channel]]


def _floats(piece: Piece, gaps: Array | None) -> Array:
    """Copy the samples. Images go in single precision where that loses nothing."""
    slope, intercept = piece.signal.scale
    is_single = len(piece.shape) > 1 and np.can_cast(piece.source.dtype, "f4")
    is_single = is_single and slope == 1 and abs(intercept) <= LARGEST_SINGLE_OFFSET
    values = np.empty(piece.source.shape, "f4" if is_single else "f8")

    def copy(rows: slice) -> None:
        with np.errstate(invalid="ignore"):  # Signalling NaNs.
            for channel in range(len(values)):  # One by one is quicker where they are interleaved.
                values[channel, rows] = piece.source[channel, rows]

    threads.over_rows(copy, len(values[0]), values[0].size)
    if (slope, intercept) != (1, 0):
        values = values * slope + intercept
    if gaps is not None:
        values[gaps] = 0
    if is_single and values.size and piece.source.dtype.kind == "f":
        magnitude = max(-values.min(), values.max())
        if not SINGLE_RANGE[0] < magnitude < SINGLE_RANGE[1]:
            return values.astype("f8")
    return values


def _clean(piece: Piece, gaps: Array | None, like: Array) -> Array | None:
    if piece.clean is None:
        return None
    clean = np.array(piece.clean, like.dtype, order="C")
    if gaps is not None:
        clean[gaps] = np.nan
    return clean
