"""`--params`: read the options of an earlier run off its report."""

from typing import Any

from blupcli.options import DenoiseOptions

Json = dict[str, Any]  # As it was read from a file, so nothing about it is certain.


def options_of(report: Json) -> DenoiseOptions:
    """Read the options off the entries, since a result in Python has nothing else."""
    entries = report["signals"]
    if report.get("command", "denoise") != "denoise" or not entries:
        raise ValueError("it holds no choices of a finished denoise")
    methods = {entry["method"] for entry in entries}
    if "causal" in methods:
        raise ValueError("--lag makes no choices that could be reused")
    steps = {facts["step"]: facts for entry in entries for facts in entry.get("steps", [])}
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
        strength=entries[0].get("strength") if methods & {"best", "smooth"} else None,
        noise="white" if flags.get("noise") == "white" else None,
        despike="spikes" in steps,
        destripe="stripes" in steps,
        hum=hum.get("asked"),
        rate=(flags or hum or smooth).get("rate"),
        period=angles["period"] if angles.get("given") else None,
    )
