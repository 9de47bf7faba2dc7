"""The JSON report. `report.schema.json` describes it; keys may be added but never changed."""

import hashlib
import json
import math
import os
import re
from contextlib import suppress
from typing import Any

from blupcli import __version__
from blupcli.jobs.task import REPORT_SUFFIX, STREAM, Job, Task
from blupcli.stored import SCHEMA, load, read

ORIGIN_DIGITS = 16
_ENCODER = json.JSONEncoder(ensure_ascii=False, allow_nan=False, check_circular=False)


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def file_digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def blank(task: Task, job: Job) -> dict[str, Any]:
    """Start the report of a task that has not succeeded yet."""
    origin = {} if task.converts or task.output == STREAM else {"origin": origin_of(task, job)}
    return {
        "schema": SCHEMA,
        "version": __version__,
        "command": job.command,
        "status": "failed",
        "input": {"path": task.inputs[0], "sha256": None, "kind": None} | origin,
        "output": None,
        "options": job.options(),
        "signals": [],
        "warnings": [],
        "hints": [],
        "findings": [],
    }


def failed(task: Task, job: Job, error: str) -> dict[str, Any]:
    return blank(task, job) | {"error": error}


def as_line(report: dict[str, Any]) -> bytes:
    return _encoded(_json(report))


def as_file(report: dict[str, Any]) -> bytes:
    """Write a report with one key, and one signal, to a line."""
    lines = {key: _json(value) for key, value in report.items() if key != "signals"}
    lines["signals"] = "[" + ",".join(f"\n    {_json(entry)}" for entry in report["signals"]) + "\n  ]"
    return _encoded("{\n" + ",\n".join(f'  "{key}": {lines[key]}' for key in report) + "\n}")


def is_ours(path: str) -> bool:
    """Say whether this file is a report of ours, even with its keys in another order."""
    return os.path.isfile(path) and (starts_like_ours(path) or read(path) is not None)


def is_log(path: str) -> bool:
    """Say whether a file holds the lines of `--report`. A report beside an output has several lines of its own."""
    with suppress(OSError), open(path, "rb") as file:
        return starts_like_ours(path) and load(file.readline()) is not None
    return False


def origin_of(task: Task, job: Job) -> str:
    """Return a digest of the way from a task's output to its input.

    It is the same from any working folder, and when both move together. It gives no folder's name away.
    """
    source, folder = os.path.abspath(job.locate(task.inputs[0])), os.path.dirname(job.locate(task.output))
    with suppress(ValueError):  # On Windows no way leads to another drive.
        source = os.path.relpath(source, folder or ".")
    return digest(os.fsencode(source))[:ORIGIN_DIGITS]


def other_owner(task: Task, job: Job) -> str:
    """Say what else the file at a task's output is the result of. The answer is empty if it is this task's."""
    path = task.output + REPORT_SUFFIX
    stored = read(path) if os.path.isfile(path) else None
    if stored is None:
        return "no report shows that we wrote it"
    if stored["command"] != job.command:
        return f"is a result of {stored['command']}"
    source = stored["input"]
    if "origin" in source:
        has_same_path = source["origin"] == origin_of(task, job)
    else:
        has_same_path = os.path.realpath(source["path"]) == os.path.realpath(task.inputs[0])
    with suppress(OSError):
        if has_same_path or (os.path.isfile(task.inputs[0]) and source["sha256"] == file_digest(task.inputs[0])):
            return ""
    return f"is the result of another input, {source['path']}"


def starts_like_ours(path: str) -> bool:
    """Say quickly whether a file is a report of ours, or the lines of `--report`."""
    try:
        with open(path, "rb") as file:
            head = file.read(256)
    except OSError:
        return False
    return bool(re.match(rb'\{\s*"schema": ?\d+,\s*"version": ?"[^"]*",\s*"command"', head))


def still_current(fresh: dict[str, Any], output: str) -> dict[str, Any] | None:
    """Return the report beside `output`, if the inputs, the options, the version and the output all match it."""

    def identity(report: dict[str, Any]) -> str:
        inputs = [file["sha256"] for file in report["input"].get("files", [report["input"]])]
        # An attached file counts by its content, wherever it now is.
        options = {
            key: value["sha256"] if isinstance(value, dict) else value
            for key, value in report["options"].items()
            if value is not None and value is not False  # A flag that a report does not know was not given.
        }
        return json.dumps([report["schema"], report["version"], report["command"], inputs, options], sort_keys=True)

    if not (os.path.isfile(output) and os.path.isfile(output + REPORT_SUFFIX)):
        return None
    stored = read(output + REPORT_SUFFIX)
    try:
        same = stored and stored["status"] == "ok" and identity(stored) == identity(fresh)
        return stored if stored and same and stored["output"]["sha256"] == file_digest(output) else None
    except (OSError, AttributeError, KeyError, TypeError):
        return None


def _json(value: Any) -> str:
    try:
        return _ENCODER.encode(value)
    except ValueError:
        return _ENCODER.encode(_finite(value))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _encoded(text: str) -> bytes:
    """Encode JSON, with escapes for undecodable bytes and for characters that steer terminals or end lines."""
    if not text.isascii() or "\x7f" in text:  # The search is slow on a long report.
        text = re.sub("[\x7f-\x9f\u2028\u2029]", lambda found: f"\\u{ord(found[0]):04x}", text)
    return text.encode("utf-8", "backslashreplace") + b"\n"
