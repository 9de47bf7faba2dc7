"""`--params`: turn an earlier report's entries back into choices."""

import math
from dataclasses import dataclass, replace

from blupcli.arrays import Array
from blupcli.data import Entry, Facts
from blupcli.errors import InputError, UsageError
from blupcli.estimators.basis import Transform
from blupcli.estimators.shrinkage.blupwave import Recipe
from blupcli.noise.measure import measure
from blupcli.noise.model import Noise
from blupcli.options import BESIDE_PARAMS, DenoiseOptions
from blupcli.wavelets.transform import octaves

_KINDS = {1: "a signal", 2: "an image", 3: "a volume"}
_ADVICE = "run it without --params, or use the report of a file like this one"


@dataclass(frozen=True)
class Memory:
    """What was chosen for one signal. `--best` has no recipe."""

    name: str
    ndim: int
    noise: Noise | None
    recipe: Recipe | None
    steps: list[Facts]
    is_mosaic: bool

    @property
    def is_guarded(self) -> bool:
        """Not under `--noise white`, nor in version 0.1.0."""
        return any(facts["step"] == "limits" for facts in self.steps)

    def check(self, shape: tuple[int, ...]) -> None:
        if self.noise is None:
            raise InputError(f"--params holds no choices for '{self.name}', which was left as it was; {_ADVICE}")
        if self.ndim != len(shape):
            raise InputError(f"--params was chosen for {_KINDS[self.ndim]} and this is {_KINDS[len(shape)]}; {_ADVICE}")
        if self.recipe and self.recipe.transform.depth > octaves(shape):
            depth, size = self.recipe.transform.depth, "×".join(map(str, shape))
            raise InputError(f"--params goes {depth} levels deep, too deep for {size} samples; {_ADVICE}")


def read(given: DenoiseOptions) -> tuple[DenoiseOptions, list[Memory]]:
    """The options that still apply, and each signal's choices."""
    report = given.params or {}
    try:
        entries = report["signals"]
        if report.get("command", "denoise") != "denoise" or not entries:
            raise ValueError("it holds no choices of a finished denoise")
        methods = {entry["method"] for entry in entries}
        if "causal" in methods:
            raise ValueError("--lag makes no choices that could be reused")
        steps = {facts["step"]: facts for entry in entries for facts in entry.get("steps", [])}
        options = DenoiseOptions(
            shifts=next((entry["shifts"] for entry in entries if "shifts" in entry), None),
            effort=next((entry["effort"] for entry in entries if "effort" in entry), None),
            despike="spikes" in steps,
            destripe="stripes" in steps,
            hum=steps.get("hum", {}).get("asked"),
            rate=report["options"].get("rate") if "options" in report else steps.get("hum", {}).get("rate"),
            period=steps["angles"]["period"] if steps.get("angles", {}).get("given") else None,
            rule=next((entry["rule"] for entry in entries if entry.get("rule")), None),
            best="best" in methods,
            noise="white" if report.get("options", {}).get("noise") == "white" else None,
            joint=any("members" in entry for entry in entries),
            strength=entries[0].get("strength") if "best" in methods else None,
            volume=any(len(entry["shape"]) == 3 for entry in entries),
        )
        beside = {name: value for name in BESIDE_PARAMS if (value := getattr(given, name))}
        return replace(options, **beside), [_memory(entry) for entry in entries]
    except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise UsageError(f"--params: not a usable report ({cause}); give the .json beside an earlier output") from None


def match(names: list[str], memories: list[Memory]) -> list[Memory]:
    """A memory for each name. Signals match by name, else by order."""
    by_name = {memory.name: memory for memory in memories}
    if len(by_name) == len(memories) and all(name in by_name for name in names):
        return [by_name[name] for name in names]
    if names == [memory.name for memory in memories]:
        return memories
    spare = [memory for memory in memories if memory.name not in names]
    strangers = [name for name in names if name not in by_name]
    if len(strangers) != len(spare):
        raise InputError(
            f"--params has choices for {_listed([memory.name for memory in memories])}, "
            f"but this file has {_listed(names)}; {_ADVICE}"
        )
    return [by_name[name] if name in by_name else spare.pop(0) for name in names]


def misfit_warnings(values: Array, recalled: Noise) -> list[str]:
    """Thresholds from a file with much more or much less noise, or in other units, still apply. Say so."""
    expected, found = recalled.deviation(1, "d" * values.ndim), measure(values[None], None, "white")[0].sigma
    if expected / 3 <= found <= 3 * expected:
        return []
    return [f"--params was chosen for noise of {expected:.3g} at the finest level, and this has {found:.3g}; {_ADVICE}"]


def _listed(names: list[str]) -> str:
    return f"{len(names)} signal{'s' * (len(names) != 1)} ({', '.join(names[:3])}{', …' * (len(names) > 3)})"


def _memory(entry: Entry) -> Memory:
    ndim = len(entry["shape"])
    noise = None if entry["method"] == "none" else Noise.from_description(entry["noise"])
    if ndim not in _KINDS:
        raise ValueError("its shape is impossible")
    steps = [dict(facts) | {"step": str(facts["step"])} for facts in entry.get("steps", [])]
    if entry["method"] in ("none", "best"):
        return Memory(entry["name"], ndim, noise, None, steps, "mosaic" in entry)
    DenoiseOptions(wavelet=str(entry["wavelet"]), boundary=str(entry["boundary"]))  # Checks the names.
    transform = Transform(entry["wavelet"], entry["boundary"], int(entry["depth"]))
    bands = [float(band["threshold"]) for band in sorted(entry["bands"], key=lambda band: -band["level"])]
    if not bands or len(bands) != transform.depth * (2**ndim - 1) or not all(0 <= delta < math.inf for delta in bands):
        raise ValueError("its bands do not match its depth")
    return Memory(
        entry["name"], ndim, noise, Recipe(transform, float(entry["threshold"]), bands), steps, "mosaic" in entry
    )
