"""Every decision that follows from the options or from a stored report."""

from dataclasses import dataclass, replace
from typing import Any

from blupcli import widths
from blupcli.data import Signal
from blupcli.estimators.shrinkage.blupwave import Recipe
from blupcli.noise import colour
from blupcli.noise.description import Noise
from blupcli.options import DenoiseOptions
from blupcli.pipeline.core import replay
from blupcli.pipeline.core.replay import SavedChoices

# These would see the parabola that the step `trend` takes out.
SHORT_WAVELETS = ("haar", "db1", "db2", "sym2", "coif1")


@dataclass(frozen=True)
class Plan:
    """What is to be done, to a whole input or, after `for_piece`, to one of its pieces.

    Attributes
    ----------
    options
        The method: as it was given, or as a report of `--params` has it.
    saved
        That report's choices, one for each channel. Without `--params` there are none.
    is_guarded
        Whether what was true of the input must stay true. Not so under `--noise white`.
    """

    options: DenoiseOptions
    saved: tuple[SavedChoices, ...]
    is_guarded: bool

    # How the input is taken.
    marks_dropouts: bool  # Whether a table's far and repeated values are gaps.
    stored_input: dict[str, Any]  # The `input` of a report, whose verdicts on columns and planes stand.
    may_be_colour: bool  # Whether a last axis of three is red, green and blue in Python.
    may_be_labels: bool
    is_mosaic: bool | None  # None leaves it to the file and its pixels.
    is_guessed: bool  # Whether no flag has said what the noise is.

    # Which steps may apply, and how.
    refills_gaps: bool
    takes_holds: bool
    levels_ends: bool
    guards_residual: bool
    needs_support: bool  # Whether the estimate keeps only the detail that the input supports.
    refines_sigma: bool  # GCV needs σ only to end its search, and `--best` leans on it throughout.
    cuts_at_edge: bool  # Whether `--best --joint` drops the components under the noise's edge.
    strength: float | None

    # Of one piece.
    may_hint: bool = False  # Whether to search it for artefacts that no flag named. A few pieces are enough.
    chroma: "Plan | None" = None  # Of a colour image whose chroma has other settings than its luma.
    blank: tuple[Noise, ...] = ()  # With `--noise-sample`, one for each channel.

    @classmethod
    def of(cls, given: DenoiseOptions) -> "Plan":
        """Decide from the options, or from the report that they hold. Raises `UsageError` if that is unusable."""
        options, choices = replay.read(given)
        report = given.params or {}
        is_guarded = any(one.has_step("limits") for one in choices) if choices else options.is_guarded
        mends_dropouts = given.despike or report.get("options", {}).get("despike")
        finds_labels = options.noise_model == "auto" and not options.despike
        if choices:  # What was named for the report is named for its replay. A result in Python does not say.
            flags = report.get("options", {})
            is_guessed = flags.get("noise") == "auto" and not any(map(flags.get, ("noise_sample", "columns", "rows")))
        else:
            is_guessed = options.noise_model == "auto" and not options.noise_sample
        return cls(
            options,
            choices,
            is_guarded,
            marks_dropouts=not mends_dropouts,
            stored_input=report.get("input") or {},
            may_be_colour=not choices or colour.NAMES[0] in choices[0].name,
            may_be_labels=any(one.is_left_alone for one in choices) if choices else finds_labels,
            is_mosaic=any(one.is_mosaic for one in choices) if choices else None,
            is_guessed=is_guessed,
            **_steps_for(options, is_guarded=is_guarded),
        )

    def with_options(self, options: DenoiseOptions) -> "Plan":
        """Return the plan for the signals that have a strength or a width of their own."""
        return replace(self, options=options, **_steps_for(options, is_guarded=self.is_guarded))

    @property
    def checks_results(self) -> bool:
        """Whether the noise is a guess, which a table's results must bear out."""
        return self.is_guessed and not (self.options.takes_noise_as_white or self.options.smooth)

    @property
    def is_replay(self) -> bool:
        return bool(self.saved)

    @property
    def recipes(self) -> list[Recipe | None]:
        return [choices.recipe for choices in self.saved]

    def width_for(self, signal: Signal) -> float:
        """Return the width of `--smooth` in a signal's samples, or 0 without that flag."""
        if self.options.smooth is None:
            return 0.0
        width = widths.in_samples(self.options.smooth, self.options.rate or signal.rate)
        return width / 2 if "mosaic" in signal.place else width  # One colour has every second pixel.

    def for_piece(self, own: list[SavedChoices], blank: list[Noise], *, may_hint: bool) -> "Plan":
        """Narrow the plan to one piece. A step that the piece's saved choices lack does not apply."""
        if not (own or blank or may_hint):  # As for nearly all of many signals.
            return self
        plan = replace(self, saved=tuple(own), blank=tuple(blank), may_hint=may_hint)
        if not own:
            return plan
        first, basis = own[0], own[0].recipe and own[0].recipe.transform
        # `--jv` may have chosen a short wavelet after the trend was taken out.
        suits_trend = first.has_step("trend") or (
            _suits_trend(basis.wavelet, basis.boundary) if basis else self.levels_ends
        )
        return replace(
            plan,
            takes_holds=first.has_step("holds"),
            levels_ends=self.is_guarded and suits_trend,
            guards_residual=first.has_step("residual"),
            needs_support=self.needs_support and (first.has_step("residual") or first.has_step("support")),
            strength=first.strength,
        )


def _steps_for(options: DenoiseOptions, *, is_guarded: bool) -> dict[str, Any]:
    checks_noise = not (options.takes_noise_as_white or options.smooth)
    return {
        "refills_gaps": options.best and not options.smooth,
        "takes_holds": checks_noise,
        "levels_ends": is_guarded and _suits_trend(options.wavelet, options.boundary),
        "guards_residual": checks_noise,
        "needs_support": is_guarded and options.needs_support,
        "refines_sigma": options.best,
        "cuts_at_edge": options.best and options.joint and not options.smooth,
        "strength": options.strength,
    }


def _suits_trend(wavelet: str | None, boundary: str | None) -> bool:
    return boundary in (None, "symmetric") and wavelet not in SHORT_WAVELETS
