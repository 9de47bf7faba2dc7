"""Read a report back from its file."""

import json
from typing import Any

from blupcli.errors import UsageError

SCHEMA = 1


def load(path: str) -> dict[str, Any] | None:
    """Read a report, or return None if the file is none."""
    try:
        with open(path, "rb") as file:
            report = json.load(file)
    except (OSError, ValueError, RecursionError):
        return None
    return report if isinstance(report, dict) and {"schema", "version", "command", "signals"} <= set(report) else None


def read_params(path: str) -> dict[str, Any]:
    """Read the report that `--params` names, or raise."""
    report = load(path)
    if report is None:
        raise UsageError(
            f"--params {path}: no blupwave report can be read there; give the .json beside an earlier output"
        )
    if report["schema"] != SCHEMA:
        raise UsageError(f"--params {path}: its schema {report['schema']} is from a later blupwave; upgrade to use it")
    return report
