"""An entry's artefacts in a few words, for the terminal and the plot."""

from blupcli.entries import Entry, facts_of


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
