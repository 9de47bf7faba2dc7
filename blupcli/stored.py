"""Read a stored report. Its migration is the only code that knows of earlier releases."""

import json
from typing import Any

from blupcli.errors import UsageError

SCHEMA = 1
PROFILE_BINS = 64  # Along each axis. So many follow a smooth surface to within a thousandth.

Report = dict[str, Any]  # As it was read from a file, so nothing about it is certain.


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
