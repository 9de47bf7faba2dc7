"""Read the reports of a batch, of any version, and keep what the summary needs of each."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from blupcli.errors import InputError
from blupcli.report import storage
from blupcli.report.entries import Finding
from blupcli.report.remarks import findings_in_a_line
from blupcli.report.storage import REPORT_SUFFIX

Warn = Callable[[str], None]

FIGURES = ("signal", "samples", "model", "noise", "removed", "lambda", "j", "v")
HEADER = ("input", "status", "findings", "signals", *FIGURES, "why")
Cell = str | float | None


class Measured(NamedTuple):
    """One signal of an input. Whatever its report does not say is None."""

    name: str
    samples: float
    model: str | None
    noise: float | None  # Its root mean square, in data units.
    removed: float | None
    lambda_: float | None
    j: float | None
    v: float | None
    image_size: tuple[int, ...]  # Empty for a signal.


@dataclass
class Input:
    """What one report says of its input."""

    path: str
    sha256: str | None
    output: str | None
    output_sha256: str | None
    folder: str  # From which its paths start. It is empty if that is not known.
    file: str  # That holds the report.
    shown_file: str  # The same, as the user has spelled it.
    written: tuple[int, int]  # The time of that file in nanoseconds, and the report's line in it.
    status: str
    version: str
    command: str
    options: dict[str, Any]
    signals: list[Measured]
    findings: list[Finding]
    roles: list[tuple[str, str]]  # Of a table: each column's name and role.
    name: str = ""  # In the summary, where no two are the same.

    @property
    def is_beside_output(self) -> bool:
        return self.output is not None and os.path.basename(self.file) == os.path.basename(self.output) + REPORT_SUFFIX


def read(paths: tuple[str, ...], warn: Warn) -> list[Input]:
    """Return every report in these files and folders."""
    found, files = [], {os.path.realpath(path): path for path in _files(paths)}
    for path in files.values():
        texts = _texts(path)
        inputs = [one for line, text in enumerate(texts, 1) if (one := _input_of(text, path, line))]
        if len(inputs) < len(texts):
            what = "it" if len(texts) == 1 else f"{len(texts) - len(inputs)} of its lines"
            warn(f"{path}: {what} could not be read as a report; denoise that input again")
        found += inputs
    if not found and not all(map(_is_empty, paths)):
        raise InputError(
            f"{', '.join(paths[:3])}: no report was found; name a folder of outputs, or a file of --report"
        )
    return found


def _is_empty(path: str) -> bool:
    """Say whether it is the log, or the folder, of a night with nothing to do."""
    return not (os.listdir(path) if os.path.isdir(path) else os.path.getsize(path))


def _files(paths: tuple[str, ...]) -> Iterator[str]:
    """Yield the named files, and a folder's reports. A JSON file with no output beside it may be anyone's."""
    for path in paths:
        if not os.path.isdir(path):
            if not os.path.exists(path):
                raise InputError(f"{path}: there is no such file or folder; check the path")
            yield path
        for folder, _, names in sorted(os.walk(path)):
            present = set(names)
            for name in sorted(name for name in names if name.endswith((REPORT_SUFFIX, ".jsonl"))):
                file = os.path.join(folder, name)
                has_output = name.endswith(REPORT_SUFFIX) and name.removesuffix(REPORT_SUFFIX) in present
                if has_output or storage.starts_like_ours(file):
                    yield file


def _texts(path: str) -> list[bytes]:
    """Return a file as one report, or else as one for each line."""
    try:
        with open(path, "rb") as file:
            data = file.read()
    except OSError:
        return [b""]
    lines = [line for line in data.splitlines() if line.strip()]
    return lines if not data or (lines and lines[0].rstrip().endswith(b"}")) else [data]


def _input_of(text: bytes, path: str, line: int) -> Input | None:
    if (facts := storage.load(text)) is None:
        return None
    try:
        source, output = facts["input"], facts["output"] or {}
        rows = source.get("rows") if source.get("layout") == "columns" else None
        findings = [
            Finding(code=str(one["code"]), signal=one["signal"] and str(one["signal"]), message=str(one["message"]))
            for one in facts["findings"]
        ]
        findings += [Finding(code="warning", signal=None, message=str(one)) for one in facts["warnings"]]
        if facts["status"] == "failed":
            findings.append(Finding(code="failed", signal=None, message=str(facts["error"])))
        return Input(
            path=str(source["path"]),
            sha256=source["sha256"],
            output=str(output["path"]) if output else None,
            output_sha256=output.get("sha256"),
            folder=_folder_of(path, facts),
            file=os.path.abspath(path),
            shown_file=os.path.normpath(path),
            written=(os.stat(path).st_mtime_ns, line),
            status=str(facts["status"]),
            version=str(facts["version"]),
            command=str(facts["command"]),
            options=dict(facts["options"]),
            signals=[_measured(entry, rows) for entry in facts["signals"]],
            findings=findings,
            roles=[(str(column["name"]), str(column.get("role"))) for column in source.get("columns", [])],
        )
    except (ArithmeticError, AttributeError, KeyError, OSError, TypeError, ValueError):
        return None


def _folder_of(path: str, facts: storage.Report) -> str:
    """Return the folder that the run was made in, as far as the place of a report shows it."""
    if "out_dir" in facts:
        ending = os.path.normpath(os.path.join(facts["out_dir"], storage.FAILURES))
    else:
        ending = os.path.normpath(str((facts["output"] or {}).get("path", ""))) + REPORT_SUFFIX
    whole = os.path.abspath(path)
    return whole.removesuffix(ending) if whole.endswith(os.sep + ending) else ""


def _measured(entry: dict[str, Any], rows: int | None) -> Measured:
    def number(value: Any) -> float | None:
        return None if value is None else float(value)

    noise = entry["noise"] or {}
    samples = rows if rows and "group" not in entry else entry["n"]  # Gaps make a signal shorter than its table.
    size, removed, lambda_, j, v = map(number, (noise.get("rms"), *map(entry.get, ("removed", "lambda", "j", "v"))))
    model, shape = noise.get("model") and str(noise["model"]), entry.get("shape", [])
    image_size = tuple(sorted(map(int, shape[-2:]))) if len(shape) > 1 else ()
    return Measured(str(entry["name"]), float(samples), model, size, removed, lambda_, j, v, image_size)


def row(one: Input) -> list[Cell]:
    """Give an input under `HEADER`. Its figures are those of its first signal that has a finding, or else its first."""
    codes = " ".join(dict.fromkeys(finding["code"] for finding in one.findings))
    figures: list[Cell] = [None] * len(FIGURES)
    if one.signals:
        shown = one.signals[shown_signal(one)]
        figures = [shown.name, shown.samples, shown.model, shown.noise, shown.removed, shown.lambda_, shown.j, shown.v]
    return [one.name, one.status, codes, len(one.signals), *figures, findings_in_a_line(one.findings)]


def shown_signal(one: Input) -> int:
    flagged = {finding["signal"] for finding in one.findings}
    return next((index for index, signal in enumerate(one.signals) if signal.name in flagged), 0)
