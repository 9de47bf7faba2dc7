"""A report in a line, and a table's in one for each column: the noise that was found, and how much went."""

from typing import Any

from blupcli.report.entries import Entry
from blupcli.report.remarks import artefacts

MOST_COLUMNS, WIDEST_NAME = 40, 28
_LAWS = {
    "poisson": "photon noise",
    "speckle": "noise in proportion to the intensity",
    "curved": "noise that depends on the intensity",
}


def described(report: dict[str, Any]) -> str:
    """Name the input and the output, with the facts of the first signal that changed."""
    entries: list[Entry] = report["signals"]
    facts = []
    if is_untouched(report):
        facts.append("next to nothing was removed")
    elif entries:
        shown = next((entry for entry in entries if entry.get("removed")), entries[0])
        facts = _facts(shown)
        if len(entries) > 1:
            last = facts.pop() if facts else ""
            facts.append(f"{last} for {shown['name']}, of {len(entries)} signals".strip())
    if (errors := report.get("reference")) and None not in errors.values():
        facts.append(f"error {errors['mse_before']:.3g} -> {errors['mse_after']:.3g}")
    paths = f"{report['input']['path']} -> {report['output']['path']}"
    return f"{paths} ({'; '.join(facts)})" if facts else paths


def by_column(report: dict[str, Any]) -> list[str]:
    """Give a line for each column of a table: its role, and for a signal its noise and what was removed."""
    source = report["input"]
    tables = [source] if "columns" in source else source.get("sheets") or source.get("tables") or []
    rows = []
    for table in (table for table in tables if table.get("layout") == "columns"):
        own = [entry for entry in report["signals"] if entry.get("sheet") in (None, table.get("name"))]
        for column in table["columns"]:
            entries = [entry for entry in own if entry.get("column") == column["column"] and "table" not in entry]
            facts = "; ".join(_facts(entries[0], with_basis=False)) if entries else column["reason"]
            if len(entries) > 1:
                facts += f" in the first of {len(entries)} groups"
            rows.append((column["name"], column["role"], facts or "left as it is"))
    width = min(max((len(name) for name, *_ in rows), default=0), WIDEST_NAME)
    lines = [f"  {name:<{width}}  {role:<10}  {facts}" for name, role, facts in rows]
    return lines if len(lines) <= MOST_COLUMNS else [*lines[:MOST_COLUMNS], "  The report has the other columns."]


def is_untouched(report: dict[str, Any]) -> bool:
    """Say whether `denoise` removed nothing at all."""
    return report["command"] == "denoise" and not any(entry["removed"] for entry in report["signals"])


def _facts(entry: Entry, *, with_basis: bool = True) -> list[str]:
    facts = [_noise(entry["noise"])] if entry["noise"] else []
    facts += artefacts(entry)
    if entry["wavelet"] and with_basis:
        facts.append(f"lambda {entry['lambda']:.3g}, j {entry['j']}, v {entry['v']}")
    if entry.get("removed"):
        facts.append(f"removed {entry['removed']:.3g} rms")
    return facts


def _noise(noise: dict[str, Any]) -> str:
    """Describe a report's noise in a few words."""
    if noise["model"] not in _LAWS:
        words = [f"{noise['model']} noise, sigma {noise['sigma']:.3g}"]
    else:
        words = [_LAWS[noise["model"]]]
        if "levels" in noise:
            words.append("correlated")
    if "envelope" in noise:
        words.append("uneven")
    return ", ".join(words)
