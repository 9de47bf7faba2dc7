"""How the noise's deviation depends on the position. An envelope is a factor near 1."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial.legendre import legvander

from blupcli.arrays import Array, quantile
from blupcli.noise.judge import STATES, Evidence, robust_fit

MOST_CELLS = 2048  # Along a signal.
CHANGE_COST = 7.0  # In log likelihood, on top of the log of the number of places where a change could be.
GRADUAL = 2.2  # Stretches whose deviations differ by less than this factor are parts of one ramp.
GRID = 8  # Cells along each axis of an image.
DEGREES = (1, 2, 4)
LEAST_RISE = 0.15  # Of the log deviation over an image. Less would not be worth a surface.
CELL_ERROR = 0.08  # No surface holds more closely than this.


@dataclass(frozen=True)
class Profile:
    """Along a signal: factors at places from 0 to 1, between which their log is straight."""

    places: tuple[float, ...]
    factors: tuple[float, ...]
    cost: float = 0.0  # Of its parameters, in log likelihood.

    def at(self, places: Array) -> Array:
        return np.exp(np.interp(places[:, 0], self.places, np.log(self.factors)))

    def over(self, shape: tuple[int, ...]) -> Array:
        return self.at((np.arange(shape[-1])[:, None] + 0.5) / shape[-1])

    def describe(self) -> dict[str, Any]:
        return {"places": list(self.places), "factors": list(self.factors)}


@dataclass(frozen=True)
class Surface:
    """Over an image: the log of the factor is a sum of Legendre polynomials down times across."""

    terms: tuple[tuple[float, ...], ...]
    least: float
    most: float
    cost: float = 0.0

    def at(self, places: Array) -> Array:
        down, across = (legvander(2 * axis - 1, len(self.terms) - 1) for axis in places.T)
        return np.asarray(np.exp(np.sum(down @ np.array(self.terms) * across, axis=1)).clip(self.least, self.most))

    def over(self, shape: tuple[int, ...], box: Array | None = None) -> Array:
        """On the whole image, or on a `box` as in `blocks.of_image`."""
        top, left, height, width = (0, 0, 1, 1) if box is None else box
        down, across = (
            legvander(2 * (start + extent * (np.arange(length) + 0.5) / length) - 1, len(self.terms) - 1).astype("f4")
            for start, extent, length in zip((top, left), (height, width), shape[-2:], strict=True)
        )
        logs = down @ np.array(self.terms, "f4") @ across.T
        return np.asarray(np.exp(logs, out=logs).clip(self.least, self.most, out=logs))

    def describe(self) -> dict[str, Any]:
        return {"terms": [list(row) for row in self.terms], "least": self.least, "most": self.most}


Envelope: TypeAlias = Profile | Surface


def levelled(values: Array, factors: Array) -> Array:
    """The values with their noise divided by `factors`, and their signal as smooth as it was.

    A signal's steps are divided and added up again, since a sudden factor would put a jump into its level.
    """
    if factors.ndim > 1:
        return np.asarray((values - np.nanmean(values[..., ::4, ::4])) / factors)
    steps = np.diff(values) / np.maximum(factors[1:], factors[:-1])
    return np.concatenate([np.zeros_like(values[..., :1]), np.nancumsum(steps, axis=-1)], axis=-1)


def from_description(facts: dict[str, Any]) -> Envelope:
    if "terms" in facts:
        terms = tuple(tuple(map(float, row)) for row in facts["terms"])
        if {len(row) for row in terms} == {len(terms)} and 0 < facts["least"] <= facts["most"]:
            return Surface(terms, float(facts["least"]), float(facts["most"]))
    elif len(facts["places"]) == len(facts["factors"]) and min(facts["factors"]) > 0:
        return Profile(tuple(map(float, facts["places"])), tuple(map(float, facts["factors"])))
    raise ValueError("its envelope is impossible")


def candidates(evidence: Evidence) -> list[Envelope]:
    return _profiles(evidence) if evidence.blocks.ndim == 1 else _surfaces(evidence)


def _profiles(evidence: Evidence) -> list[Envelope]:
    """Stretches of even noise, with the changes that pay for themselves."""
    places = evidence.blocks.place[:, 0]
    count = min(len(places), MOST_CELLS)
    cells = np.arange(len(places)) * count // len(places)
    cost = CHANGE_COST + math.log(count)
    starts = _changes(evidence.table(cells, count)[:, ::2], cost)
    if len(starts) < 2:
        return []
    stretches = np.searchsorted(starts, cells, "right") - 1
    variances, _ = evidence.floors(stretches, len(starts))
    factors = np.sqrt(variances / variances[stretches].mean())
    first = np.searchsorted(cells, starts[1:])
    edges = np.concatenate([[0], (places[first - 1] + places[first]) / 2, [1]])
    knots = [((start + stop) / 2, factor) for (start, stop), factor in zip(pairwise(edges), factors, strict=True)]
    fade = 0.25 * float(np.min(np.diff(places)))
    for edge, (before, after) in zip(edges[1:-1], pairwise(factors), strict=True):
        if max(before / after, after / before) > GRADUAL:
            knots += [(edge - fade, before), (edge + fade, after)]
    ordered = np.array(sorted(knots)).T.tolist()
    return [Profile(tuple(ordered[0]), tuple(ordered[1]), cost * (len(starts) - 1))]


def _changes(table: Array, cost: float) -> Array:
    """The cells at which the likeliest path through the states takes a new one (Viterbi's algorithm)."""
    gains = np.cumsum(table - table[:, [table.sum(axis=0).argmax()]], axis=0)
    if (gains - np.minimum.accumulate(np.minimum(gains, 0))).max() < cost:
        return np.zeros(1, np.intp)  # No stretch at all would pay for one change.
    totals, begun = np.zeros(table.shape[1]), np.zeros(table.shape[1], np.intp)
    last_starts = np.zeros(len(table), np.intp)
    for cell, likelihoods in enumerate(table):
        changed = totals.max() - cost
        begun[totals < changed] = cell
        totals = np.maximum(totals, changed) + likelihoods
        last_starts[cell] = begun[totals.argmax()]
    starts = [last_starts[-1]]
    while starts[-1]:
        starts.append(last_starts[starts[-1] - 1])
    return np.array(starts[::-1])


def _surfaces(evidence: Evidence) -> list[Envelope]:
    rows, columns = np.minimum(evidence.blocks.place * GRID, GRID - 1).astype(np.intp).T
    cells = rows * GRID + columns
    variances, errors = evidence.floors(cells, GRID**2)
    members = np.bincount(cells, evidence.admitted, GRID**2)
    filled = members >= 2 * evidence.blocks.overlap
    middles = np.array([np.bincount(cells, evidence.admitted * axis, GRID**2) for axis in evidence.blocks.place.T])
    middles = middles[:, filled] / members[filled]
    logs = np.log(variances[filled] / variances[filled].mean()) / 2 if filled.any() else STATES[:0]
    found: list[Envelope] = []
    if not len(logs) or quantile(logs, 0.95) - quantile(logs, 0.05) < LEAST_RISE:
        return found
    for degree in DEGREES:
        used = np.add.outer(np.arange(degree + 1), np.arange(degree + 1)) <= degree
        if len(logs) < 3 * used.sum():
            break
        down, across = (legvander(2 * axis - 1, degree) for axis in middles)
        design = (down[:, :, None] * across[:, None, :])[:, used]
        terms = np.zeros(used.shape)
        terms[used] = robust_fit(design, logs, np.hypot(errors[filled], CELL_ERROR) / 2)
        # Past the cells that were measured, a polynomial may go anywhere.
        least, most = np.exp([logs.min(), logs.max()]).tolist()
        cost = (int(used.sum()) - 1) * math.log(evidence.size)
        found.append(Surface(tuple(tuple(map(float, row)) for row in terms), least, most, cost))
    return found
