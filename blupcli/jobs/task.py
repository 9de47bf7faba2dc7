"""What a run asks for, and what one unit of it gives back. All of it can be sent to a worker."""

import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from blupcli.formats.mapped import Source
from blupcli.options import BaselineOptions, DenoiseOptions, FitOptions, ReadOptions
from blupcli.report.entries import Entry, Finding

TAGS = {"denoise": "denoised", "baseline": "baseline", "fit": "fit"}  # In default output names.
RESIDUAL_SUFFIXES = {"table": ".residual.csv", "array": ".residual.npy", "image": ".residual.tif"}  # By kind of input.


@dataclass(frozen=True)
class Attachment:
    """A file that a flag names, such as `--reference`."""

    path: str
    sha256: str


@dataclass(frozen=True)
class Job:
    """What all the tasks of a run share."""

    command: str
    method: DenoiseOptions | BaselineOptions | FitOptions
    reading: ReadOptions = field(default_factory=ReadOptions)
    attachments: dict[str, Attachment] = field(default_factory=dict)  # By flag.
    errors_column: str | None = None
    sidecar: bool = True
    plot: bool = False
    residual: bool = False
    skip_unchanged: bool = False
    has_several_inputs: bool = False
    folder: str = ""  # That relative paths start from, for workers that have another.

    def locate(self, path: str) -> str:
        return os.path.join(self.folder, path)

    def options(self) -> dict[str, Any]:
        """Return everything that decides the output, for the report and for `--skip-unchanged`."""
        options = {name.rstrip("_"): value for name, value in vars(self.method).items()} | asdict(self.reading)
        if isinstance(self.method, DenoiseOptions) and self.method.params is None:
            options["noise"] = self.method.noise_model
            options["rule"] = None if self.method.best or self.method.lag is not None else self.method.rule or "blup"
        if self.command != "baseline":
            options["errors"] = self.errors_column
        del options["max_samples"]
        return (
            options
            | {"missing": list(self.reading.missing), "dataset": list(self.reading.dataset)}
            | {name: asdict(file) for name, file in self.attachments.items()}
        )


@dataclass(frozen=True)
class Task:
    inputs: tuple[str, ...]  # Several only for the runs of one baseline.
    output: str
    converts: bool = False  # Whether the output's extension picks the format. Only such a name may be a link.
    refusal: str = ""  # Why it must fail unless it is skipped.


@dataclass
class Product:
    """What a command makes of its inputs."""

    data: Source
    description: dict[str, Any]  # Of the input.
    entries: list[Entry]
    warnings: list[str]
    draw: Callable[[str], bytes]  # The plot, given its title.
    errors: dict[str, float | None] | None = None  # Against the reference.
    hints: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    residual: bytes = b""  # With `--residual`.


@dataclass(frozen=True)
class Outcome:
    report: dict[str, Any]
    stdout: bytes | None = None
    traceback: str = ""
    stopped_by: int | None = None  # The signal that ended a stream.
