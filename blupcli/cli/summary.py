"""One line on what a report says: the noise that was found, and how much went."""

from typing import Any

from blupcli.remarks import artefacts

_LAWS = {
    "poisson": "photon noise",
    "speckle": "noise in proportion to the level",
    "curved": "noise that depends on the level",
}


def described(report: dict[str, Any]) -> str:
    entries = report["signals"]
    facts = _facts(next((entry for entry in entries if entry.get("removed")), entries[0])) if entries else []
    if is_untouched(report):
        facts = ["nothing was removed"]
    elif len(entries) > 1:
        name = next((entry for entry in entries if entry.get("removed")), entries[0])["name"]
        facts[-1:] = [f"{''.join(facts[-1:])} for {name}, of {len(entries)} signals".strip()]
    if (errors := report.get("reference")) and None not in errors.values():
        facts.append(f"error {errors['mse_before']:.3g} -> {errors['mse_after']:.3g}")
    return f"{report['input']['path']} -> {report['output']['path']}" + (f" ({'; '.join(facts)})" if facts else "")


def is_untouched(report: dict[str, Any]) -> bool:
    return report["command"] == "denoise" and not any(entry["removed"] for entry in report["signals"])


def _facts(entry: dict[str, Any]) -> list[str]:
    facts = [_noise(entry["noise"])] if entry["noise"] else []
    facts += artefacts(entry)
    if entry["wavelet"]:
        facts.append(f"lambda {entry['lambda']:.3g}, j {entry['j']}, v {entry['v']}")
    if entry.get("removed"):
        facts.append(f"removed {entry['removed']:.3g} rms")
    return facts


def _noise(noise: dict[str, Any]) -> str:
    if noise["model"] in _LAWS:
        kind = _LAWS[noise["model"]] + ", correlated" * ("levels" in noise)
    else:
        kind = f"{noise['model']} noise, sigma {noise['sigma']:.3g}"
    return kind + ", uneven" * ("envelope" in noise)
