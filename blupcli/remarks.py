"""An entry's artefacts in a few words, for the terminal and the plot."""

from typing import Any


def artefacts(entry: dict[str, Any]) -> list[str]:
    steps, words = {facts["step"]: facts for facts in entry.get("steps", [])}, []
    if spikes := steps.get("spikes"):
        words.append(f"{spikes['count']} spike{'s' * (spikes['count'] != 1)}")
    if hum := steps.get("hum"):
        size = max((harmonic["amplitude"] for harmonic in hum["harmonics"]), default=0)
        words.append(f"hum of {size:.3g} at {hum['frequency']:.2f} Hz" if size else "no hum")
    if stripes := steps.get("stripes"):
        size = max(stripes["columns"], stripes["rows"])
        words.append(f"stripes of {size:.3g}" if size else "no stripes")
    return words
