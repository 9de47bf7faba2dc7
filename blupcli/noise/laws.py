"""How the noise's deviation depends on the level, and the transforms that make it constant."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from blupcli.arrays import Array, quantile, thinned
from blupcli.noise.judge import Evidence, robust_fit

_DARKEST = math.sqrt(1.5)  # What a count of zero becomes.
MOST_BINS = 24
BIN_ERROR = 0.06  # No law holds more closely than this, however many blocks a bin has.
LEAST_RISE = 1.2  # Of the variance over the levels. Less would not be worth a law.
FEWEST_AT_KNEE = 1.0  # Counts. Fainter light has no tail below its level.
FARTHEST = 1e9  # A curve is tabulated out to so many times its measured range.


@dataclass(frozen=True)
class PhotonLaw:
    """Noise whose variance is gain × (level − offset).

    Under `knee` counts the deviation is held. A law that fell to zero inside the background would leave black dots.
    """

    gain: float
    offset: float
    knee: float = 0.0
    model = "poisson"
    parameters = 1

    def deviation(self, levels: Array) -> Array:
        return math.sqrt(self.gain) * np.sqrt(np.maximum(levels - self.offset, max(self.knee, 0.01) * self.gain))

    def stabilise(self, values: Array) -> Array:
        """The generalised Anscombe transform, after which the noise has deviation 1.

        Below the knee it goes on as its tangent, so that no value is lost.
        """
        counts = (values - self.offset) / self.gain
        return 2 * np.sqrt(np.maximum(counts, self.knee) + 0.375) + np.minimum(counts - self.knee, 0) * (2 / self._bend)

    def restore(self, means: Array) -> Array:
        """The level at which `stabilise` has these means (Mäkitalo and Foi's closed form)."""
        lit = np.maximum(means, self._bend)
        bias = (_DARKEST / 4 + (-11 / 8 + 5 * _DARKEST / 8 / lit) / lit) / lit - 0.125
        counts = lit * lit / 4 + bias + (means - lit) * (self._bend / 2)
        return counts * self.gain + self.offset

    def rescaled(self, unit: float, zero: float) -> "PhotonLaw":
        return PhotonLaw(self.gain * unit, self.offset * unit + zero, self.knee)

    def describe(self) -> dict[str, Any]:
        return {"gain": self.gain, "offset": self.offset} | ({"knee": self.knee} if self.knee else {})

    @property
    def _bend(self) -> float:
        """What the knee becomes."""
        return math.sqrt(4 * self.knee + 1.5)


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
    parameters = 2

    def deviation(self, levels: Array) -> Array:
        return self.floor * self._growth(self._share(levels))

    def stabilise(self, values: Array) -> Array:
        """The integral of 1/deviation."""
        return np.interp(self._share(values), *self._table)

    def restore(self, means: Array) -> Array:
        """The plain inverse; `bias_shape` says how it errs."""
        return self.darkest + (self.brightest - self.darkest) * np.interp(means, *self._table[::-1])

    def bias_shape(self, levels: Array) -> Array:
        """The plain inverse of a mean falls short in proportion to the slope of the variance."""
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


def candidates(evidence: Evidence) -> list[Law]:
    """The best straight law if the variance rises, and the best curved one."""
    levels, variances, errors = _variance_by_level(evidence)
    if len(levels) < 3 or variances.max() < LEAST_RISE * variances.min():
        return []
    span = float(levels[-1] - levels[0])
    powers = ((levels - levels[0]) / span)[:, None] ** np.arange(3)
    found: list[Law] = []
    darkest, rise = robust_fit(powers[:, :2], variances, errors * variances).tolist()
    if rise > 0:
        gain = rise / span
        counts = max(darkest, float(variances[0]) / 2) / gain**2  # At the darkest level that was measured.
        found.append(PhotonLaw(gain, float(levels[0]) - counts * gain, counts if counts > FEWEST_AT_KNEE else 0.0))
    if len(levels) > 3:
        darkest, rise, bend = robust_fit(powers, variances, errors * variances).tolist()
        darkest = max(darkest, float(variances[0]) / 2)
        model = "speckle" if bend > 0 and rise > -darkest else "curved"
        found.append(
            CurvedLaw(float(levels[0]), float(levels[-1]), math.sqrt(darkest), rise / darkest, bend / darkest, model)
        )
    return found


def assumed(model: str, values: Array, variance: float, zero: float) -> Law:
    """The law that a flag asks for, where the level varies too little to fit one. `zero` is the data's own."""
    zero = min(zero, float(values.min()))
    level = float(values.mean(dtype=float)) - zero
    if not (level > 0 and variance > 0):
        level = variance = 1.0
    if model == "poisson":
        return PhotonLaw(variance / level, zero)
    dark = max(quantile(thinned(values, 4096), 0.1) - zero, level / 100)
    ratio = level / dark
    return CurvedLaw(zero + dark, zero + dark + level, math.sqrt(variance) / ratio, 2 * ratio, ratio**2)


def _variance_by_level(evidence: Evidence) -> tuple[Array, Array, Array]:
    """For bins of blocks: the mean level, the noise's variance, and the relative error of that."""
    levels, admitted = evidence.blocks.level.astype(float), evidence.admitted
    count = int(np.clip(evidence.size // 6, 4, MOST_BINS))
    ordered = np.sort(levels[admitted])
    if len(ordered) < 2 * count or ordered[0] == ordered[-1]:
        return np.empty(0), np.empty(0), np.empty(0)
    # Half the edges part the blocks evenly, and half the range, so that a few bright ones are heard too.
    by_rank = ordered[np.arange(1, count // 2 + 1) * len(ordered) // (count // 2 + 1)]
    by_root = ordered[0] + (ordered[-3] - ordered[0]) * np.linspace(0, 1, count // 2 + 1)[1:-1] ** 2
    edges = np.sort(np.concatenate([by_rank, by_root]))
    cells = np.searchsorted(edges, levels)
    variances, errors = evidence.floors(cells, len(edges) + 1)
    members = np.bincount(cells, admitted, len(variances))
    means = np.bincount(cells, admitted * levels, len(variances)) / np.maximum(members, 1)
    # Where few blocks have the noise's spectrum, those few are likely to be texture too.
    shares = members / np.maximum(np.bincount(cells, minlength=len(variances)), 1)
    errors = np.hypot(errors, BIN_ERROR / np.sqrt(np.maximum(shares, 0.01)))
    filled = members >= 2 * evidence.blocks.overlap
    return means[filled], variances[filled], errors[filled]
