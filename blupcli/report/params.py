"""`--params`: read the options of an earlier run off its report."""

from typing import Any

from blupcli.options import DenoiseOptions

Json = dict[str, Any]  # As it was read from a file, so nothing about it is certain.


def settings_of(entry: Json) -> tuple[float | None, float | str | None]:
    """Return the strength and the width that a signal had."""
    return entry.get("strength"), (entry.get("smooth") or {}).get("asked")


def options_of(report: Json, entries: list[Json]) -> DenoiseOptions:
    """Read the options off some of a report's entries, since a result in Python has nothing else."""
    if report.get("command", "denoise") != "denoise" or not entries:
        raise ValueError("it holds no choices of a finished denoise")
    methods = {entry["method"] for entry in entries}
    if "causal" in methods:
        raise ValueError("--lag makes no choices that could be reused")
    steps = {facts["step"]: facts for entry in report["signals"] for facts in entry.get("steps", [])}
    flags, hum, angles = report.get("options", {}), steps.get("hum", {}), steps.get("angles", {})

    def first(key: str) -> Any:
        return next((entry[key] for entry in entries if entry.get(key) is not None), None)

    smooth = first("smooth") or {}
    is_best = "best" in methods or bool(smooth.get("best", smooth and flags.get("best")))
    basis = {} if is_best else {key: first(key) for key in ("rule", "shifts", *("wavelet", "boundary") * bool(smooth))}
    return DenoiseOptions(
        **basis,
        smooth=smooth.get("asked"),
        effort=first("effort"),
        best=is_best,
        joint=first("members") is not None,
        volume=any(len(entry["shape"]) == 3 for entry in entries),
        # The other estimators have it in their thresholds.
        strength=entries[0].get("strength") if methods & {"best", "smooth"} or methods == {"none"} else None,
        noise=None if "limits" in steps else "white",  # Every other run has that step.
        despike="spikes" in steps,
        destripe="stripes" in steps,
        hum=hum.get("asked"),
        rate=(flags or hum or smooth).get("rate"),
        period=angles["period"] if angles.get("given") else None,
    )
