"""Variance functions: how the noise's deviation depends on the intensity, and the transforms that make it constant."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np

from blupcli.arrays import Array, quantile, thinned

_DARKEST = math.sqrt(1.5)  # What a count of zero becomes.
FARTHEST = 1e9  # A curve is tabulated out to so many times its measured range.


@dataclass(frozen=True)
class PhotonLaw:
    """Noise whose variance is gain × (intensity − offset).

    Under `knee` counts the deviation is held. A law that fell to zero inside the background would leave black dots.
    """

    gain: float
    offset: float
    knee: float = 0.0
    model = "poisson"

    def deviation(self, levels: Array) -> Array:
        return math.sqrt(self.gain) * np.sqrt(np.maximum(levels - self.offset, max(self.knee, 0.01) * self.gain))

    def stabilise(self, values: Array) -> Array:
        """Apply the generalised Anscombe transform, after which the noise has deviation 1.

        Below the knee it goes on as its tangent, so that no value is lost.
        """
        counts = (values - self.offset) / self.gain
        return 2 * np.sqrt(np.maximum(counts, self.knee) + 0.375) + np.minimum(counts - self.knee, 0) * (2 / self._bend)

    def restore(self, means: Array) -> Array:
        """Return the intensity at which `stabilise` has these means (Mäkitalo and Foi's closed form)."""
        lit = np.maximum(means, self._bend)
        bias = (_DARKEST / 4 + (-11 / 8 + 5 * _DARKEST / 8 / lit) / lit) / lit - 0.125
        counts = lit * lit / 4 + bias + (means - lit) * (self._bend / 2)
        return counts * self.gain + self.offset

    def stabilised_deviation(self, means: Array) -> Array:
        """Return the deviation of stabilised values that have these means. Under two counts it falls short of 1."""
        return np.interp(means, *_moments_of_stabilised_counts())

    def rescaled(self, unit: float, zero: float) -> "PhotonLaw":
        return PhotonLaw(self.gain * unit, self.offset * unit + zero, self.knee)

    def describe(self) -> dict[str, Any]:
        return {"gain": self.gain, "offset": self.offset} | ({"knee": self.knee} if self.knee else {})

    @property
    def _bend(self) -> float:
        """What the knee becomes."""
        return math.sqrt(4 * self.knee + 1.5)


@cache
def _moments_of_stabilised_counts() -> tuple[Array, Array]:
    """Return the mean and the deviation of Anscombe's transform, for Poisson means from 0.01 to 10."""
    rates, counts = np.geomspace(0.01, 10, 64)[:, None], np.arange(48)
    chances = np.exp(counts * np.log(rates) - rates - np.log(counts.clip(1)).cumsum())
    stabilised = 2 * np.sqrt(counts + 0.375)
    means = chances @ stabilised
    return means, np.sqrt(chances @ stabilised**2 - means**2)


@dataclass(frozen=True)
class CurvedLaw:
    """Variance = floor² (1 + slope·x + bend·x²), where x runs from 0 at `darkest` to 1 at `brightest`.

    It covers speckle, and noise behind a gamma curve. Below `darkest` the deviation is held: a law that
    fell to zero inside the background would leave black dots. Above `brightest` it never falls.
    """

    darkest: float
    brightest: float
    floor: float
    slope: float
    bend: float
    model: str = "speckle"

    def deviation(self, levels: Array) -> Array:
        return self.floor * self._growth(self._share(levels))

    def stabilise(self, values: Array) -> Array:
        """Return the integral of 1/deviation."""
        return np.interp(self._share(values), *self._table)

    def restore(self, means: Array) -> Array:
        """Apply the plain inverse; `bias_shape` says how it errs."""
        return self.darkest + (self.brightest - self.darkest) * np.interp(means, *self._table[::-1])

    def bias_shape(self, levels: Array) -> Array:
        """Return the slope of the variance, in proportion to which the plain inverse of a mean falls short."""
        share = self._share(levels)
        return (self.slope + 2 * self.bend * share.clip(0, None if self._keeps_rising else 1)) * (share > -0.5)

    def rescaled(self, unit: float, zero: float) -> "CurvedLaw":
        return replace(
            self, darkest=self.darkest * unit + zero, brightest=self.brightest * unit + zero, floor=self.floor * unit
        )

    def describe(self) -> dict[str, Any]:
        return {"law": {key: getattr(self, key) for key in ("darkest", "brightest", "floor", "slope", "bend")}}

    @property
    def _keeps_rising(self) -> bool:
        return self.bend >= 0 and self.slope + 2 * self.bend >= 0

    def _share(self, levels: Array) -> Array:
        return np.asarray((levels - self.darkest) / (self.brightest - self.darkest))

    def _growth(self, share: Array) -> Array:
        share = share.clip(0, None if self._keeps_rising else 1)
        return np.sqrt(np.maximum(1 + share * (self.slope + self.bend * share), 0.04))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        shares = np.concatenate([[-FARTHEST, 0], np.geomspace(1e-7, FARTHEST, 2048)])
        steps = np.diff(shares) / self._growth((shares[1:] + shares[:-1]) / 2)
        integrals = np.concatenate([[-steps[0], 0], steps[1:].cumsum()])
        return shares, integrals * ((self.brightest - self.darkest) / self.floor)


Law: TypeAlias = PhotonLaw | CurvedLaw


def from_description(facts: dict[str, Any]) -> Law | None:
    if "law" in facts:
        law = CurvedLaw(**{key: float(value) for key, value in facts["law"].items()}, model=facts["model"])
        if not (law.brightest > law.darkest and law.floor > 0 and math.isfinite(law.slope + law.bend)):
            raise ValueError("its law of noise is impossible")
        return law
    if facts["model"] != "poisson":
        return None
    photons = PhotonLaw(float(facts["gain"]), float(facts["offset"]), float(facts.get("knee", 0)))
    if not (photons.gain > 0 and photons.knee >= 0):
        raise ValueError("its gain is impossible")
    return photons


def assumed(model: str, values: Array, variance: float, zero: float) -> Law:
    """Return the law that a flag asks for, where the intensity varies too little for a fit. `zero` is the data's."""
    zero = min(zero, float(values.min()))
    level = float(values.mean(dtype=float)) - zero
    if not (level > 0 and variance > 0):
        level = variance = 1.0
    if model == "poisson":
        return PhotonLaw(variance / level, zero)
    dark = max(quantile(thinned(values, 4096), 0.1) - zero, level / 100)
    ratio = level / dark
    return CurvedLaw(zero + dark, zero + dark + level, math.sqrt(variance) / ratio, 2 * ratio, ratio**2)
