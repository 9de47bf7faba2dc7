"""Noise profiles: how the deviation depends on the position. The report calls that factor an envelope."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from blupcli.arrays import Array

NARROWEST_BELL = 16  # Pixels. A mean over so many holds next to no noise.
MOST_BELLS = 32  # Along each axis. A map has fewer bins.
FAINTEST = 30  # The negative log of a bell's least weight. Less would be slow to multiply.


@dataclass(frozen=True)
class Profile:
    """Along a signal: factors at places from 0 to 1, between which their log is straight."""

    places: tuple[float, ...]
    factors: tuple[float, ...]

    def at(self, positions: Array) -> Array:
        return np.exp(np.interp(positions, self.places, np.log(self.factors)))

    def over(self, shape: tuple[int, ...]) -> Array:
        return self.at(_evenly(shape[-1]))

    def describe(self) -> dict[str, Any]:
        return {"places": list(self.places), "factors": list(self.factors)}


@dataclass(frozen=True)
class Regions:
    """Over an image: factors at the middles of a grid's bins, between which their log is straight."""

    grid: tuple[tuple[float, ...], ...]

    def at(self, rows: Array, columns: Array) -> Array:
        """Return the factors on the grid of these positions, which may have a first axis of tiles."""
        logs = np.log(np.array(self.grid, "f4"))
        logs = _shares_of_bins(rows, len(logs)) @ logs @ _shares_of_bins(columns, logs.shape[1]).mT
        return np.asarray(np.exp(logs, out=logs))

    def over(self, shape: tuple[int, ...]) -> Array:
        return self.at(*map(_evenly, shape[-2:]))

    def describe(self) -> dict[str, Any]:
        return {"grid": [list(row) for row in self.grid]}


Envelope: TypeAlias = Profile | Regions


def levelled(values: Array, factors: Array) -> Array:
    """Return the values with their noise divided by `factors`, and their signal as smooth as it was.

    A signal's steps are divided and added up again, since a sudden factor would put a jump into its level.
    """
    if factors.ndim > 1:
        return np.asarray((values - np.nanmean(values[..., ::4, ::4])) / factors)
    steps = np.diff(values) / np.maximum(factors[1:], factors[:-1])
    return np.concatenate([np.zeros_like(values[..., :1]), np.nancumsum(steps, axis=-1)], axis=-1)


def levelled_locally(image: Array, factors: Array) -> Array:
    """Do the same to an image, about a smooth surface that follows it most closely where its noise is least.

    About its mean, every bend of the factors becomes a feature. Shrinking those would leave marks in a clean sky.
    """
    down, across = map(_bells, factors.shape)
    weights = factors**-2
    totals, counts = (down.T @ one @ across for one in (weights * image, weights))
    surface = (down @ totals @ across.T) / (down @ counts @ across.T)
    return np.asarray((image - surface) / factors)


def from_description(facts: dict[str, Any]) -> Envelope:
    if "grid" in facts:
        grid = np.array(facts["grid"], float)
        if grid.ndim == 2 and grid.min() > 0:
            return Regions(tuple(map(tuple, grid.tolist())))
    elif len(facts["places"]) == len(facts["factors"]) and min(facts["factors"]) > 0:
        return Profile(tuple(map(float, facts["places"])), tuple(map(float, facts["factors"])))
    raise ValueError("its envelope is impossible")


def _shares_of_bins(positions: Array, count: int) -> Array:
    """Return the weight of each bin at each position, for straight lines between the bins' middles."""
    places = (positions * count - 0.5).clip(0, count - 1)
    return np.asarray(1 - abs(places[..., None] - np.arange(count)), "f4").clip(0)


def _bells(length: int) -> Array:
    """Return overlapping Gaussian weights along an axis, by position and bell."""
    count = min(math.ceil(length / NARROWEST_BELL), MOST_BELLS)
    distances = count * np.subtract.outer(_evenly(length), _evenly(count))
    return np.exp(-np.minimum(distances**2 / 2, FAINTEST)).astype("f4")


def _evenly(length: int) -> Array:
    return (np.arange(length) + 0.5) / length
