"""What every file format offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from blupcli.arrays import Array
from blupcli.data import Signal
from blupcli.errors import InputError
from blupcli.formats.mapped import Source
from blupcli.options import DenoiseOptions, flag


class Document(ABC):
    signals: list[Signal]
    warnings: list[str]

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Give the report's `input`: the file's `kind`, its `format` and how it was read."""

    @abstractmethod
    def write_beside(self, values: list[Array]) -> bytes:
        """Return a plain file of floats with one array for each signal, such as what was removed from it."""

    def as_table(self) -> "Document":
        """Return what the commands that write a new table should read: a workbook's sheet, and otherwise this."""
        return self

    def find_layout(self, stored: dict[str, Any] | None = None) -> None:  # noqa: B027
        """See where a table's series run. The layout in `stored`, the `input` of the report of `--params`, stands."""

    def mark_dropouts(self) -> None:  # noqa: B027
        """Take any far and repeated value as a gap. `narrow_to_measurements` then brings the signals up to date."""

    def narrow_to_measurements(self, stored: dict[str, Any] | None = None) -> None:  # noqa: B027
        """Keep only the signals that may be changed in place: those that are noisy measurements.

        `stored` is the `input` of the report of `--params`, whose verdicts stand.
        """

    def mark_missing(self, numbers: tuple[float, ...]) -> None:  # noqa: B027
        """Take the pixels with these values as gaps. A table reads `--missing` itself."""

    def to_physical_units(self) -> None:  # noqa: B027
        """Apply the file's own scaling to the signals, for an output that will not have that scaling."""

    def keep_in_order(self, pairs: list[tuple[int, int]]) -> None:  # noqa: B027
        """Note the indices of lower and upper signals, which rounding must not swap when they are written."""

    def weigh_by(self, column: str) -> None:
        """Give the signals the standard errors in this column."""
        raise InputError("--errors names a column, and this is no table of columns; drop the flag")

    def spacing_warnings(self) -> list[str]:
        """Say where its samples are clearly not equally spaced."""
        return []

    def rate_of(self, index: int) -> float | None:
        """Return a signal's samples a second, if a time axis tells."""
        return None

    def signals_in(self, columns: str, flag: str) -> Sequence[str | int]:
        """Return the indices of the signals in some columns. Where there are none, the name is left to the pipeline."""
        return [columns]

    def labels_along(self, index: int, samples: Sequence[int]) -> tuple[str, list[str]]:
        """Return the name of a signal's axis, and what it reads at some samples."""
        return "sample", [str(sample + 1) for sample in samples]

    def axis_of(self, index: int) -> tuple[str, Array] | None:
        """Return the name and the numbers of the axis that a signal lies on."""
        return None


class TableDocument(Document):
    """A document that writes itself. An image's writer needs every format's reader, and so is in `writer`."""

    @abstractmethod
    def write(self, values: list[Array], target: str | None) -> bytes:
        """Return the file with one new array for each signal, in the `target` format or else its own."""


@dataclass(frozen=True)
class Runs:
    """The input of a baseline."""

    stacks: list[Signal]  # Each with the runs along its first axis.
    write: Callable[[list[Array], str | None], Source]  # As `writer.write`, from one run's worth of values.
    axis: tuple[str, Array] | None = None


def keep_measurements(document: Document, *, marks_dropouts: bool, stored: dict[str, Any]) -> None:
    """Leave out of the signals what must not change. The verdicts in a `stored` description of the input stand."""
    if marks_dropouts:
        document.mark_dropouts()
    document.narrow_to_measurements(stored)


def steered(options: DenoiseOptions, document: Document) -> DenoiseOptions:
    """Return the options with this file's signals in place of the columns that `--strength` and `--smooth` name."""
    settings: dict[str, Any] = {}
    for name, pairs in (("strength", options.strength_of), ("smooth", options.smooth_of)):
        own = []
        for columns, value in pairs or ():
            if not (signals := document.signals_in(str(columns), flag(name))):
                document.warnings.append(f"{columns} is no signal, so {flag(name)} had no effect on it; see --columns")
            own += [(signal, value) for signal in signals]
        settings[f"{name}_of"] = tuple(own) or None
    return replace(options, **settings)
