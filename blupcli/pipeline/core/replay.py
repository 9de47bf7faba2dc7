"""`--params`: turn an earlier report's entries back into choices."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

from blupcli.errors import InputError, UsageError
from blupcli.estimators.basis import Transform
from blupcli.estimators.shrinkage.blupwave import Recipe
from blupcli.noise.description import Noise
from blupcli.options import BESIDE_PARAMS, DenoiseOptions
from blupcli.report.params import Json, options_of, settings_of
from blupcli.wavelets.transform import octaves

ADVICE = "run it without --params, or use the report of a file like this one"
_KINDS = {1: "a signal", 2: "an image", 3: "a volume"}


@dataclass(frozen=True)
class SavedChoices:
    """What was chosen for one signal."""

    name: str
    ndim: int
    noise: Noise | None  # None if the signal was left as it was.
    recipe: Recipe | None  # `--best` and `--smooth` have none.
    steps: list[str]
    is_mosaic: bool
    strength: float | None
    options: DenoiseOptions | None = None  # Its own, if the signals differ in their strength or their width.

    @property
    def is_left_alone(self) -> bool:
        """Whether it was left as it was, though no strength of 0 asked for that."""
        return self.noise is None and self.strength != 0

    def has_step(self, name: str) -> bool:
        return name in self.steps

    def noise_for(self, shape: tuple[int, ...]) -> Noise:
        """Return the saved noise, or raise if these choices cannot serve an array of this shape."""
        if self.noise is None:
            raise InputError(f"--params holds no choices for '{self.name}', which was left as it was; {ADVICE}")
        if self.ndim != len(shape):
            raise InputError(f"--params was chosen for {_KINDS[self.ndim]} and this is {_KINDS[len(shape)]}; {ADVICE}")
        if self.recipe and self.recipe.transform.depth > octaves(shape):
            depth, size = self.recipe.transform.depth, "×".join(map(str, shape))
            raise InputError(f"--params goes {depth} levels deep, too deep for {size} samples; {ADVICE}")
        return self.noise


def read(given: DenoiseOptions) -> tuple[DenoiseOptions, tuple[SavedChoices, ...]]:
    """Return the options that apply, and each signal's saved choices. Without `--params` there are none."""
    report = given.params
    if report is None:
        return given, ()
    try:
        beside = {name: value for name in BESIDE_PARAMS if (value := getattr(given, name))}
        entries, alike = report["signals"], defaultdict(list)
        for entry in entries:
            alike[settings_of(entry)].append(entry)
        by_settings = {key: replace(options_of(report, own), **beside) for key, own in alike.items()}
        choices = list(map(_choices_of, entries))
        if len(alike) > 1:
            choices = [replace(one, options=by_settings[settings_of(entries[k])]) for k, one in enumerate(choices)]
        return replace(options_of(report, entries), **beside), tuple(choices)
    except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        raise UsageError(f"--params: not a usable report ({cause}); give the .json beside an earlier output") from None


def match(names: list[str], saved: tuple[SavedChoices, ...]) -> list[SavedChoices]:
    """Find the choices for each name. Signals match by name, and the rest by order."""
    saved_names = [choices.name for choices in saved]
    if names == saved_names:
        return list(saved)
    by_name = dict(zip(saved_names, saved, strict=True))
    if len(by_name) == len(saved) and all(name in by_name for name in names):
        return [by_name[name] for name in names]
    spare = [choices for choices in saved if choices.name not in names]
    strangers = [name for name in names if name not in by_name]
    if len(strangers) != len(spare):
        raise InputError(
            f"--params has choices for {_listed(saved_names)}, but this file has {_listed(names)}; {ADVICE}"
        )
    return [by_name[name] if name in by_name else spare.pop(0) for name in names]


def by_part(saved: list[SavedChoices]) -> list[list[SavedChoices]]:
    """Return a piece's choices for its run, or for the run that gives its luma and the one that gives its chroma."""
    if len(saved) < 2 or saved[0].options == saved[1].options:
        return [saved, saved]
    return [[saved[0]] * len(saved), [saved[1], *saved[1:]]]


def _listed(names: list[str]) -> str:
    count = "1 signal" if len(names) == 1 else f"{len(names)} signals"
    shown = [*names[:3], "…"] if len(names) > 3 else names
    return f"{count} ({', '.join(shown)})"


def _choices_of(entry: Json) -> SavedChoices:
    """Read one entry of a report."""
    ndim = len(entry["shape"])
    if ndim not in _KINDS:
        raise ValueError("its shape is impossible")
    return SavedChoices(
        name=entry["name"],
        ndim=ndim,
        noise=Noise.from_description(entry["noise"]) if entry["method"] != "none" or entry.get("noise") else None,
        recipe=None if entry["method"] in ("none", "best", "smooth") else _recipe_of(entry, ndim),
        steps=[str(facts["step"]) for facts in entry.get("steps", [])],
        is_mosaic="mosaic" in entry,
        strength=entry.get("strength"),
    )


def _recipe_of(entry: Json, ndim: int) -> Recipe:
    """Read an entry's basis and thresholds, and raise if they cannot belong together."""
    DenoiseOptions(wavelet=str(entry["wavelet"]), boundary=str(entry["boundary"]))  # This checks the names.
    transform = Transform(entry["wavelet"], entry["boundary"], int(entry["depth"]))
    fine_to_coarse = sorted(entry["bands"], key=lambda band: -band["level"])
    thresholds = [float(band["threshold"]) for band in fine_to_coarse]
    are_possible = all(0 <= threshold < math.inf for threshold in thresholds)
    if not (thresholds and are_possible and len(thresholds) == transform.depth * (2**ndim - 1)):
        raise ValueError("its bands do not match its depth")
    return Recipe(transform, float(entry["threshold"]), thresholds)
