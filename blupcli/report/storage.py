"""Write a report, and read one of any release. Its migration is the only code that knows of earlier releases."""

import hashlib
import json
import os
import re
from contextlib import suppress
from typing import Any

from blupcli.errors import UsageError

SCHEMA = 1
PROFILE_BINS = 64  # Along each axis. So many follow a smooth surface to within a thousandth.

Report = dict[str, Any]  # As it was read from a file, so nothing about it is certain.

REPORT_SUFFIX, PLOT_SUFFIX = ".json", ".plot.png"
FAILURES = ".blupwave-failures.jsonl"  # In the folder of `--out-dir`.


def load(text: bytes | str) -> Report | None:
    """Return a report of any release in today's form, or None if the text is no report. Its `version` stays."""
    try:
        report = json.loads(text)
        if not {"schema", "version", "command", "signals"} <= report.keys():
            return None
        if report["schema"] != SCHEMA:
            return report
        return _migrated(report) if _has_types(report) else None
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        return None


def read(path: str) -> Report | None:
    """Load the report in a file, or return None if there is none."""
    try:
        with open(path, "rb") as file:
            return load(file.read())
    except OSError:
        return None


def as_params(report: Report | None, source: str) -> Report:
    """Return a loaded report if `--params` can use it, or else raise. `source` says where it came from."""
    if report is None:
        raise UsageError(
            f"--params {source}: no blupwave report can be read there; give the .json beside an earlier output"
        )
    if report["schema"] != SCHEMA:
        raise UsageError(
            f"--params {source}: its schema {report['schema']} is from a later blupwave; upgrade to use it"
        )
    return report


def _has_types(report: Report) -> bool:
    """Say whether the parts that every reader goes into are of the types that we write."""
    source = report.get("input", {"path": ""})
    tables = [source, *source.get("sheets", []), *source.get("tables", [])]
    lists = [report["signals"], *(table.get(key, []) for table in tables for key in ("columns", "left_alone"))]
    are_lists = all(isinstance(items, list) and all(isinstance(item, dict) for item in items) for items in lists)
    names = [item.get("name") for items in (*lists, source.get("sheets", [])) for item in items]
    are_texts = all(isinstance(text, str) for text in (report["version"], report["command"], source["path"], *names))
    return are_lists and are_texts and isinstance(report.get("options", {}), dict)


def _migrated(report: Report) -> Report:
    """Fill in what an earlier release did not write, and spell the rest as it is written today."""
    report.setdefault("hints", [])
    report.setdefault("findings", [])
    for entry in report["signals"]:
        if report["command"] == "denoise" and report["version"].startswith(("0.1.", "0.2.")):
            _add_guards(entry.setdefault("steps", []), report["options"])
        noise = entry["noise"] or {}
        if noise.get("model") in ("white", "colored"):  # Under a variance function, σ is not in data units.
            noise.setdefault("rms", noise["sigma"])
        if "terms" in noise.get("envelope", {}):
            noise["envelope"] = _as_grid(noise["envelope"])
    return report


def _add_guards(steps: list[dict[str, Any]], options: dict[str, Any]) -> None:
    """List the two steps by which a replay knows that the noise was not said to be white."""
    if options.get("noise") == "white":
        return
    if not any(facts["step"] == "limits" for facts in steps):
        steps.append({"step": "limits"})
    if options.get("sigma") is None and options.get("threshold") is None:
        steps.append({"step": "residual"})


def _as_grid(surface: dict[str, Any]) -> dict[str, Any]:
    """Sample an image's noise profile, whose logarithm was given as a sum of Legendre polynomials."""
    import numpy as np

    middles = (2 * np.arange(PROFILE_BINS) + 1) / PROFILE_BINS - 1
    logs = np.polynomial.legendre.leggrid2d(middles, middles, surface["terms"])
    return {"grid": np.exp(logs).clip(surface["least"], surface["most"]).tolist()}


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def file_digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def as_line(report: dict[str, Any]) -> bytes:
    return f"{_json(report)}\n".encode()


def as_file(report: dict[str, Any]) -> bytes:
    """Write a report with one key, and one signal, to a line. `indent` would add a second for 2,000 spectra."""
    lines = {key: _json(value) for key, value in report.items() if key != "signals"}
    lines["signals"] = "[" + ",".join(f"\n    {_json(entry)}" for entry in report["signals"]) + "\n  ]"
    return ("{\n" + ",\n".join(f'  "{key}": {lines[key]}' for key in report) + "\n}\n").encode()


def is_ours(path: str) -> bool:
    """Say whether this file is a report of ours, even with its keys in another order."""
    return os.path.isfile(path) and (starts_like_ours(path) or read(path) is not None)


def is_log(path: str) -> bool:
    """Say whether a file holds the lines of `--report`. A report beside an output has several lines of its own."""
    with suppress(OSError), open(path, "rb") as file:
        return starts_like_ours(path) and load(file.readline()) is not None
    return False


def starts_like_ours(path: str) -> bool:
    """Say quickly whether a file is a report of ours, or the lines of `--report`."""
    try:
        with open(path, "rb") as file:
            head = file.read(256)
    except OSError:
        return False
    return bool(re.match(rb'\{\s*"schema": ?\d+,\s*"version": ?"[^"]*",\s*"command"', head))


def method_of(options: dict[str, Any]) -> str:
    """Spell the options that were given. An attached file counts by its content, wherever it now is."""
    given = {key: value for key, value in options.items() if value is not None and value is not False and value != []}
    return json.dumps(
        {key: one["sha256"] if isinstance(one, dict) else one for key, one in given.items()}, sort_keys=True
    )


def still_current(fresh: dict[str, Any], output: str) -> dict[str, Any] | None:
    """Return the report beside `output`, if the inputs, the options, the version and the output all match it."""

    def identity(report: dict[str, Any]) -> str:
        inputs = [file["sha256"] for file in report["input"].get("files", [report["input"]])]
        return json.dumps(
            [report["schema"], report["version"], report["command"], inputs, method_of(report["options"])]
        )

    if not (os.path.isfile(output) and os.path.isfile(output + REPORT_SUFFIX)):
        return None
    stored = read(output + REPORT_SUFFIX)
    with suppress(OSError, AttributeError, KeyError, TypeError):
        same = stored and stored["status"] == "ok" and identity(stored) == identity(fresh)
        if stored and same and stored["output"]["sha256"] == file_digest(output):
            return stored
    return None


def _json(value: Any) -> str:
    """Encode JSON in ASCII, so no name can steer a terminal or end a line. What is not finite becomes null."""
    try:
        return json.dumps(value, allow_nan=False)
    except ValueError:
        return json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None))
