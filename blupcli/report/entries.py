"""The types of a report's entries. `report.schema.json` and `docs/report.md` say what each key means."""

import math
from typing import Any, Literal, TypedDict


class Place(TypedDict, total=False):
    """Where in its file a signal lies."""

    column: int
    row: int
    sheet: str
    table: int
    group: str
    mosaic: int


class Harmonic(TypedDict):
    harmonic: int
    amplitude: float


# What one step of the pipeline found. Each step has a few of these keys.
Facts = TypedDict(
    "Facts",
    {
        "step": str,
        "with": list[str],
        "samples": int,
        "values": list[float],
        "ranges": list[list[float]],
        "period": float,
        "given": bool,
        "asked": float | str,
        "rate": float,
        "frequency": float | None,
        "harmonics": list[Harmonic],
        "columns": float,
        "rows": float,
        "count": int,
        "places": list[list[int]],
        "reach": float,
        "centres": list[float],
        "slopes": list[list[float]],
        "tones": list[float],
        "ratio": float,
        "lines": float,
        "shifts": list[list[float]],
        "events": int,
    },
    total=False,
)
BandEntry = TypedDict(
    "BandEntry", {"level": int, "orientation": str | None, "lambda": float, "threshold": float, "kept": float}
)
FitTrial = TypedDict("FitTrial", {"smoothness": float, "lambda": float, "gcv": float})


class SearchEntry(TypedDict):
    """One basis that `--jv` has scored."""

    j: int
    v: int
    gcv: float | None


class Candidate(TypedDict):
    """One of the estimates that `--best` has averaged."""

    name: str
    weight: float


class Components(TypedDict, total=False):
    """How `--best --joint` has used what the signals share."""

    way: Literal["whole", "patches", "apart"]
    rank: int
    patch_rank: float
    rare: int
    edge: float
    singular_values: list[float]


class Smooth(TypedDict):
    """The width of `--smooth`."""

    asked: float | str
    samples: float
    rate: float | None  # Samples a second, if they were needed.
    best: bool


# Of findings. `summary` adds the last five.
CODES = (
    *("signal_removed", "untouched", "uncertain", "ambiguous", "left_alone", "only_noise"),
    *("clipped", "stuck", "missing", "spikes", "hum", "stripes"),
    *("noisier", "shorter", "roles", "warning", "failed"),
)


class Finding(TypedDict):
    """Something that a person should look at. `signal` is None if it is about the whole input."""

    code: str
    signal: str | None
    message: str


class Errors(TypedDict, total=False):
    """How a result compares with `--reference`."""

    mse_before: float | None
    mse_after: float | None
    efficiency: float | None
    coverage: float


# One item of a report's `signals`. Each part of the work adds its own keys.
Entry = TypedDict(
    "Entry",
    {
        "name": str,
        "column": int,
        "row": int,
        "sheet": str,
        "table": int,
        "group": str,
        "mosaic": int,
        "n": int,
        "shape": list[int],
        "missing": int,
        "method": str | None,
        "rule": str | None,
        "wavelet": str | None,
        "boundary": str | None,
        "depth": int | None,
        "j": int | None,
        "v": int | None,
        "lambda": float | None,
        "threshold": float | None,
        "gcv": float | None,
        "noise": dict[str, Any] | None,  # As `Noise.describe` gives it.
        "bands": list[BandEntry] | None,
        "search": list[SearchEntry],
        "combined": list[Candidate] | None,
        "removed": float,
        "steps": list[Facts],
        "strength": float,
        "smooth": Smooth,
        "shifts": int,
        "effort": int,
        "members": int,
        "components": Components,
        "lag": int | None,
        "runs": int,
        "smoothness": float,
        "df": float,
        "grid": dict[str, Any],  # As `Grid.describe` gives it.
        "derivative": int,
        "trials": list[FitTrial],
        "reference": Errors,
    },
    total=False,
)

# Every entry has these keys; they are null where its method gives them no meaning.
BLANK_ENTRY: Entry = {
    "method": None,
    "rule": None,
    "wavelet": None,
    "boundary": None,
    "depth": None,
    "j": None,
    "v": None,
    "lambda": None,
    "threshold": None,
    "gcv": None,
    "noise": None,
    "bands": None,
}


def new_entry(name: str, shape: tuple[int, ...], place: Place | None = None) -> Entry:
    """Start the entry of a signal for which nothing has been chosen yet."""
    entry: Entry = {"name": name, **(place or Place()), "n": math.prod(shape), "shape": list(shape)}
    return entry | BLANK_ENTRY


def facts_of(entry: Entry, step: str) -> Facts | None:
    """Return what a step found for this entry, or None if it did not apply."""
    return next((facts for facts in entry.get("steps", []) if facts["step"] == step), None)
