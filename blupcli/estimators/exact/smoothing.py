"""Choose the linear BLUP's weight λ and smoothness s by GCV."""

import math
from dataclasses import dataclass

import numpy as np

from blupcli.arrays import Array
from blupcli.estimators.exact.least_squares import Model

SMOOTHNESSES = (0.75, 1.0, 1.5, 2.0, 3.0)
DERIVATIVE_SMOOTHNESSES = {1: (2.0, 3.0, 4.0), 2: (3.0, 4.0)}  # A rougher curve has no such derivative.
FIXED_EFFECT_SPREAD = 1e3  # In deviations of the data: wide enough to count as no prior at all.


@dataclass(frozen=True)
class Trial:
    smoothness: float
    weight: float  # λ
    score: float
    variance: float  # σ²
    freedom: float


class Search:
    """GCV's trace is estimated with fixed random probes, so that its curve is smooth."""

    def __init__(self, model: Model, whitened: Array, unit: float, least_variance: float) -> None:
        """`unit` is a first guess at σ, in which the solver's tolerance counts. σ² is at least `least_variance`."""
        self.least_variance = least_variance
        self.model, self.whitened, self.n = model, whitened, len(whitened)
        count = int(np.clip(8192 // self.n, 2, 32))
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (count, self.n))
        # With so few samples the trace can be exact.
        self.probes = np.eye(self.n) * math.sqrt(self.n) if self.n <= count else probes
        self.unit = unit
        self.sides = model.project(np.vstack([whitened / self.unit, self.probes]))
        self.density = float(model.information[0]) / self.n
        self.trials: list[Trial] = []
        self.solutions: Array | None = None  # For the data, then each probe; the next solve starts there.

    def penalties(self, smoothness: float, weight: float) -> Array:
        """Return the diagonal of D: nλ/λ_ℓ for wavelets, and next to nothing for scaling functions."""
        details = self.n * weight * 4.0 ** (self.model.levels * smoothness)
        return np.where(self.model.is_detail, details, (self.unit / FIXED_EFFECT_SPREAD) ** 2)

    def run(self, smoothness: float | None, weight: float | None, derivative: int | None) -> Trial:
        """Return the best trial. The search moves the scale at which half is kept, which hardly depends on s."""
        cutoff = math.log2(self.n) / 2
        if smoothness is not None:
            if weight:
                self._try(smoothness, weight)
            else:
                self._minimise(smoothness, cutoff, 1.0)
            return self.best
        directions = [DERIVATIVE_SMOOTHNESSES[derivative]] if derivative else [SMOOTHNESSES[2:], SMOOTHNESSES[1::-1]]
        for direction in directions:
            for candidate in direction:
                if weight:
                    self._try(candidate, weight)
                    continue
                self._minimise(candidate, cutoff, 0.5 if self.trials else 1.0)
                cutoff = -math.log(self.best.weight / self.density, 4) / self.best.smoothness
                if self.best.smoothness != candidate:
                    break
        return self.best

    @property
    def best(self) -> Trial:
        return min(self.trials, key=lambda trial: trial.score)

    def _minimise(self, smoothness: float, cutoff: float, step: float) -> None:
        """Walk downhill until the minimum is bracketed, then try the vertex of the parabola."""
        scores: dict[int, float] = {}

        def score(index: float) -> float:
            level = cutoff + index * step
            if not self.model.primary_level - 3 <= level <= math.log2(self.model.size) + 2:
                return math.inf
            return self._try(smoothness, self.density * 4.0 ** (-level * smoothness)).score

        centre, seen = 0, set()
        while centre not in seen:
            seen.add(centre)
            scores |= {index: score(index) for index in (centre, centre - 1, centre + 1) if index not in scores}
            # With no finite score yet, the fit all but interpolates: go smoother.
            centre = min(scores, key=lambda index: (scores[index], index)) if len(seen) < 64 else centre
        before, middle, after = (scores.get(centre + offset, math.inf) for offset in (-1, 0, 1))
        if 0 < before - 2 * middle + after < math.inf:
            score(centre + (before - after) / (2 * (before - 2 * middle + after)))

    def _try(self, smoothness: float, weight: float) -> Trial:
        """Solve for one smoothness s and one weight λ, and score the result by GCV."""
        penalties = self.penalties(smoothness, weight)
        solutions = self.solutions = self.model.solve(self.sides, penalties, 2e-5 * self.n, self.solutions)
        freedom = float(np.sum(solutions[1:] * self.sides[1:])) / len(self.probes)
        residual = self.whitened - self.unit * (self.model.design @ self.model.curve(solutions[:1])[0])
        squares, spare = float(residual @ residual), self.n - freedom
        variance = max(squares / max(spare, 1.0), self.least_variance)
        # This is GCV's n·RSS/(n − df)², written as the residual plus the price of the freedom in units of σ².
        score = (squares + variance * freedom * (self.n + spare) / max(spare, 1.0)) / self.n
        if spare <= 0.1 * self.n:  # As with thresholds, GCV can dive where the fit nearly interpolates.
            score = math.inf
        self.trials.append(Trial(smoothness, weight, score, variance, freedom))
        return self.trials[-1]
