"""The description of one signal's noise."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blupcli.arrays import Array

_DARKEST = math.sqrt(1.5)  # What a count of zero becomes.


@dataclass(frozen=True)
class PhotonLaw:
    """Noise whose variance is gain × (level − offset)."""

    gain: float
    offset: float

    def stabilise(self, values: Array) -> Array:
        """The generalised Anscombe transform, after which the noise has deviation 1.

        Below the offset it goes on as its tangent, so that no value is lost.
        """
        counts = (values - self.offset) / self.gain
        return 2 * np.sqrt(np.maximum(counts, 0) + 0.375) + np.minimum(counts, 0) * (2 / _DARKEST)

    def restore(self, means: Array) -> Array:
        """The level at which `stabilise` has these means (Mäkitalo and Foi's closed form)."""
        lit = np.maximum(means, _DARKEST)
        bias = (_DARKEST / 4 + (-11 / 8 + 5 * _DARKEST / 8 / lit) / lit) / lit - 0.125
        counts = lit * lit / 4 + bias + (means - lit) * (_DARKEST / 2)
        return counts * self.gain + self.offset


@dataclass(frozen=True)
class Noise:
    """Deviations are in the units that get transformed: stabilised ones if there is a `law`."""

    sigma: float
    # Correlated noise: each band's deviation, finest level first. The last level stands for coarser ones.
    levels: tuple[dict[str, float], ...] = ()
    law: PhotonLaw | None = None
    # Where GCV's assumptions fail, the range of δ in units of a band's deviation, and why.
    least: float = 0.0
    most: float = math.inf
    yardstick: float = 0.0  # If set, it replaces every band's deviation as that unit.
    refined: float = 0.0  # If set, a closer estimate of white noise than the papers' `sigma`.
    note: str = ""
    doubt: str = ""  # A warning: more might be noise than is removed.

    @property
    def model(self) -> str:
        return "poisson" if self.law else "colored" if self.levels else "white"

    def deviation(self, step: int, key: str) -> float:
        """Of the noise in one band. A volume's planes are taken to be independent."""
        if not self.levels:
            return self.sigma
        key = key[-len(next(iter(self.levels[0]))) :]
        if "d" not in key:
            return max(self.levels[min(step, len(self.levels) - 1)].values())
        return self.levels[min(step, len(self.levels)) - 1][key]

    def threshold_unit(self, band: tuple[int, str] | None = None) -> float:
        """What `least` and `most` count in, for a band's step and key or for the whole signal."""
        return self.yardstick or (self.deviation(*band) if band else self.sigma)

    def scaled(self, factor: float) -> "Noise":
        levels = tuple({key: value * factor for key, value in level.items()} for level in self.levels)
        return replace(
            self,
            sigma=self.sigma * factor,
            levels=levels,
            yardstick=self.yardstick * factor,
            refined=self.refined * factor,
        )

    def describe(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"model": self.model, "sigma": self.sigma}
        if self.law:
            facts |= {"gain": self.law.gain, "offset": self.law.offset}
        if self.levels:
            facts["levels"] = list(self.levels)
        if self.yardstick:
            facts["yardstick"] = self.yardstick
        if self.note:
            bounds = [bound * self.threshold_unit() if bound < math.inf else None for bound in (self.least, self.most)]
            facts |= {"bounds": bounds, "note": self.note}
        return facts

    @classmethod
    def from_description(cls, facts: dict[str, Any]) -> "Noise":
        law = PhotonLaw(float(facts["gain"]), float(facts["offset"])) if facts["model"] == "poisson" else None
        levels = tuple({key: float(value) for key, value in level.items()} for level in facts.get("levels", ()))
        return cls(float(facts["sigma"]), levels, law, yardstick=float(facts.get("yardstick", 0)))
