"""An entry's artefacts in a few words, for the terminal and the plot."""

import re

from blupcli.report.entries import Entry, Finding, facts_of


def artefacts(entry: Entry) -> list[str]:
    """Return a phrase for each artefact that a flag asked to remove."""
    words = []
    if spikes := facts_of(entry, "spikes"):
        words.append("1 spike" if spikes["count"] == 1 else f"{spikes['count']} spikes")
    if hum := facts_of(entry, "hum"):
        size = max((harmonic["amplitude"] for harmonic in hum["harmonics"]), default=0)
        words.append(f"hum of {size:.3g} at {hum['frequency']:.2f} Hz" if size else "no hum")
    if stripes := facts_of(entry, "stripes"):
        size = max(stripes["columns"], stripes["rows"])
        words.append(f"stripes of {size:.3g}" if size else "no stripes")
    return words


def listed(names: list[str]) -> str:
    """Name the first few, and count the rest."""
    if len(names) > 3:
        return f"{', '.join(names[:3])} and {len(names) - 3} more"
    return ", ".join(names)


def findings_in_a_line(findings: list[Finding]) -> str:
    """Give each code once, with the signals that it is about and the first one's reason."""
    by_code: dict[str, list[Finding]] = {}
    for finding in findings:
        by_code.setdefault(finding["code"], []).append(finding)
    parts = []
    for code, alike in by_code.items():
        names = [finding["signal"] for finding in alike if finding["signal"]]
        reason = f"{listed(names)}: {alike[0]['message']}" if names else alike[0]["message"]
        if code == "warning":
            reason = ". ".join(finding["message"] for finding in alike)
        parts.append(f"{code} ({reason})")
    return "; ".join(parts)


def as_text(name: str) -> str:
    """Guard a name that starts like a formula, which a spreadsheet would run."""
    is_formula = re.match(r"[=+@\t\r-]", name) and not re.fullmatch(r"[-+][\d.]+", name)
    return "'" + name if is_formula else name
