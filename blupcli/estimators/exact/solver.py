"""Solve for a curve on one grid: the linear BLUP, its adaptive refits, and their variance."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from blupcli.arrays import MEDIAN_OF_NORMAL, Array, distinct, median, moving_mean
from blupcli.estimators.exact import grids
from blupcli.estimators.exact.covariance import Operator
from blupcli.estimators.exact.grids import Grid
from blupcli.estimators.exact.least_squares import Model, NotConvergedError
from blupcli.estimators.exact.smoothing import Search
from blupcli.options import DEFAULT_WAVELET, FitOptions, vanishing_moments
from blupcli.parallel import threads
from blupcli.report.entries import Entry

DRAWS = 64  # From the posterior, for the band.
SHIFTS = (0.0, 0.381966, 0.145898, 0.763932)  # Of the grid's length; they differ in phase at every level.
REFITS = 6
LINEAR_SHARE = 1 / 3  # Of the band's variance. It makes up for the refits, which ignore that η was estimated.
WARP_COST = 4.0  # In n log GCV, as two parameters cost in Akaike's criterion. On a tie the axis stays as it is.
MOST_LOSS = 4.0  # In σ² for each degree of freedom. GCV charges 2, and interpolation loses more than a fit.
STANDS_OUT = 3.0  # In log n, for a coefficient's squared size over its noise. Chance reaches 2.
CURVATURE_WAVELET = "sym16"  # The second derivative of sym8 is itself ragged.
TREND_DEGREE = 2
VISIBLE_CHANGE = 5.0  # In standard errors, of the curve within a burst of samples.

# Squared errors at which the solver stops, in units of σ² and summed over all samples.
EXACT = 1e-8
CLOSE, CLOSE_FOR_A_DRAW = 2e-3, 5e-2  # For each degree of freedom, to which the noise itself adds 1.


@dataclass(frozen=True)
class Samples:
    """What a curve is fitted to. The values have a range of 1."""

    points: Array
    values: Array
    whitener: Operator
    least_sigma: float = 0.0  # Of the whitened errors. If R is only roughly right, GCV alone would interpolate.


@dataclass(frozen=True)
class _Refit:
    model: Model
    penalties: Array
    curve: Array  # On the nodes, in units of σ.


class Solver:
    """The fit on one grid. Making one runs the search for λ and s."""

    def __init__(self, grid: Grid, samples: Samples, options: FitOptions) -> None:
        points, values, whitener = samples.points, samples.values, samples.whitener
        self.grid, self.points, self.whitener, self.options = grid, points, whitener, options
        self.samples = samples
        sampler = grid.sampler(points)
        if not sparse.issparse(whitener):
            from scipy.sparse.linalg import aslinearoperator

            sampler = aslinearoperator(sampler)
        self.design, self.whitened = whitener @ sampler, whitener @ values
        # Left in, a trend would have to turn round in the margins, and would bend the slope.
        has_trend = options.derivative and options.boundary != "periodic"
        self.polynomials = self._polynomials() if has_trend else np.zeros((grid.size, 1))
        self.trend = self.polynomials @ ((self.design @ self.polynomials).T @ self.whitened)
        self.whitened = self.whitened - self.design @ self.trend
        self.linear = self._model(0.0)
        steps = np.diff(values[np.argsort(points, kind="stable")])
        spread = max(median(abs(steps)) / MEDIAN_OF_NORMAL, 0.1 * math.sqrt(np.mean(steps**2))) / math.sqrt(2)
        weight = math.sqrt(np.mean(np.square(whitener @ np.ones(len(values)))))
        self.search = Search(self.linear, self.whitened, samples.least_sigma or spread * weight, samples.least_sigma**2)
        self.trial = self.search.run(options.smoothness, options.lambda_, options.derivative)
        self.sigma = max(math.sqrt(self.trial.variance), 1e-4 * self.search.unit)
        self.penalties = self.search.penalties(self.trial.smoothness, self.trial.weight)

    def predict(self, targets: Array) -> tuple[Array, Array]:
        """Return the curve, or its derivative, and the standard error of that at these points."""
        sampler = self.grid.sampler(targets, self.options.derivative or 0)
        trend, trend_variance = sampler @ self.trend, np.square(sampler @ self.polynomials).sum(axis=1)
        variance = self._variance(self.linear, self.penalties, sampler, DRAWS)
        if self.options.linear:
            return trend + self.sigma * (sampler @ self._pilot), self.sigma * np.sqrt(trend_variance + variance)
        curves, draws = np.array([sampler @ refit.curve for refit in self._refits]), DRAWS // len(SHIFTS)
        variances = threads.each(lambda one: self._variance(one.model, one.penalties, sampler, draws), self._refits)
        own_variance = np.mean(list(variances), axis=0) + curves.var(
            0, ddof=1
        )  # The refits disagree most at peaks and jumps.
        mixed = LINEAR_SHARE * variance + (1 - LINEAR_SHARE) * own_variance
        return trend + self.sigma * curves.mean(0), self.sigma * np.sqrt(trend_variance + mixed)

    def curve_at(self, points: Array) -> Array:
        """Return the curve itself, whichever derivative is asked for."""
        shape = self._pilot if self.options.linear else np.mean([refit.curve for refit in self._refits], axis=0)
        return np.asarray(self.grid.sampler(points) @ (self.trend + self.sigma * shape))

    def is_still_in(self, bursts: Array) -> Array:
        """Say for each burst whether the curve changes by less than its noise can show. Each sample has its number."""
        curve = self.curve_at(self.points) / self.sigma
        change = curve - (np.bincount(bursts, curve) / np.bincount(bursts))[bursts]
        return np.bincount(bursts, change * (self.whitener.T @ (self.whitener @ change))) < VISIBLE_CHANGE**2

    def is_resolved_by(self, other: Grid) -> bool:
        """Tell whether another grid can hold this curve, with less loss than a smoother fit could win back."""
        curve = self.trend + self.sigma * self._pilot
        nodes = np.clip(other.origin + other.edges[:-1], self.points.min(), self.points.max())
        held = other.sampler(self.points) @ (self.grid.sampler(nodes) @ curve)
        loss = np.sum(np.square(self.whitener @ held - self.design @ curve)) / self.sigma**2
        return bool(loss < MOST_LOSS * self.trial.freedom)

    def describe(self, scale: float) -> Entry:
        """Give the fit's choices as the report does. `scale` turns the fit's units into the data's."""
        model, square = self.linear, scale * scale
        return {
            "method": "linear" if self.options.linear else "adaptive",
            "wavelet": model.wavelet,
            "boundary": self.options.boundary or "symmetric",
            "depth": self.grid.octaves - model.primary_level,
            "j": model.primary_level,
            "v": vanishing_moments(model.wavelet),
            "lambda": self.trial.weight,
            "smoothness": self.trial.smoothness,
            "gcv": self.trial.score * square,
            "df": self.trial.freedom,
            "grid": self.grid.describe(),
            "trials": [
                {"smoothness": t.smoothness, "lambda": t.weight, "gcv": t.score * square} for t in self.search.trials
            ],
        }

    def _model(self, shift: float) -> Model:
        level = min(self.options.primary_level or 0, self.grid.octaves - 1)
        wavelet = self.options.wavelet or (CURVATURE_WAVELET if self.options.derivative == 2 else DEFAULT_WAVELET)
        return Model(self.design, wavelet, level, round(shift * self.grid.size))

    def _polynomials(self) -> Array:
        """Return columns on the nodes that span the trend, and are orthonormal at the whitened samples."""
        powers = np.vander(np.linspace(-1, 1, self.grid.size), TREND_DEGREE + 1)
        return np.asarray(powers @ np.linalg.pinv(np.linalg.qr(self.design @ powers, mode="r")))

    @cached_property
    def _pilot(self) -> Array:
        """The linear BLUP on the nodes, in units of σ."""
        tolerance = EXACT if self.options.linear else CLOSE * self.trial.freedom
        return np.asarray(self.linear.curve(self.linear.solve(self._side(self.linear), self.penalties, tolerance))[0])

    @cached_property
    def _refits(self) -> list[_Refit]:
        pilot = self._pilot[None]
        return list(threads.each(lambda shift: self._adapt(self._model(shift), pilot), SHIFTS))

    def _side(self, model: Model) -> Array:
        return model.project(self.whitened[None] / self.sigma)

    def _adapt(self, model: Model, pilot: Array) -> _Refit:
        """Estimate each coefficient's variance η from the last solution, and solve again. All is in units of σ."""
        side, coefficients = self._side(model), model.coefficients(pilot) / model.size
        # Where samples are lacking, a small coefficient is no evidence: the linear prior stands.
        unseen = np.clip(1 - 4 * model.information / (len(self.whitened) * self.search.density), 0, 1)
        if not self.options.derivative:  # There, a chance blip would do far more harm than a lost detail.
            # The pilot flattens a lone jump or peak, and a variance that starts near 0 would stay there.
            unshrunk = coefficients + (side - model.weigh(coefficients)) / (model.information + np.finfo(float).eps)
            stands_out = unshrunk**2 * model.information > STANDS_OUT * math.log(model.size)
            coefficients = np.where(stands_out & (unseen == 0), unshrunk, coefficients)
        for _ in range(REFITS):
            levels = np.split(coefficients[0] ** 2, 1 << np.arange(self.grid.octaves))
            variances = np.concatenate([moving_mean(level, 3, (0,)) for level in levels])
            variances += (unseen + 1e-9) / self.penalties
            penalties = np.where(model.is_detail, 1 / variances, self.penalties)
            coefficients = model.solve(side, penalties, CLOSE * self.trial.freedom, coefficients)
        return _Refit(model, penalties, model.curve(coefficients)[0])

    def _variance(self, model: Model, penalties: Array, sampler: Operator, draws: int) -> Array:
        """Estimate the error variance at the sampler's points in units of σ², which is b(t)ᵀ(BᵀR⁻¹B + D)⁻¹b(t).

        The inverse is never formed. The system is solved for random right-hand sides that have that matrix as
        their covariance, and the squares of the resulting curves are averaged.
        """
        generator = np.random.default_rng([draws, model.shift])
        sides = np.array([model.project(_signs(generator, (1, len(self.whitened))))[0] for _ in range(draws)])
        sides += np.sqrt(penalties) * _signs(generator, sides.shape)
        solutions = model.solve(sides, penalties, CLOSE_FOR_A_DRAW * self.trial.freedom)
        return np.asarray(sum(np.square(sampler @ model.curve(row[None])[0]) for row in solutions)) / draws


def solve(samples: Samples, targets: Array, options: FitOptions) -> Solver:
    """Fit the samples on the grid that suits them. It reaches the `targets` too."""
    margin = grids.DERIVATIVE_MARGIN if options.derivative else grids.MARGIN
    points, is_periodic = samples.points, options.boundary == "periodic"
    candidates = grids.candidates(points, targets, margin, periodic=is_periodic)
    if options.derivative and candidates[0].is_warped and grids.bursts(points).any():
        guides = _without_bursts(Solver(candidates[0], samples, options))
        has_enough = len(distinct(guides)) >= grids.FEWEST_POINTS
        candidates = grids.candidates(guides, targets, margin, periodic=is_periodic) if has_enough else candidates[1:]
    return _best_of(candidates, samples, options)


def _without_bursts(solver: Solver) -> Array:
    """Return the points, with each burst in which the curve does not change drawn together into one.

    Cells as narrow as such a burst would turn its noise into a huge slope.
    """
    points, first = solver.points, solver.points.min()
    for _ in range(2):  # Chance may have parted a burst, whose parts then make one of their own.
        bursts = grids.bursts(points)
        middles = first + np.bincount(bursts, points - first) / np.bincount(bursts)
        points = np.where(solver.is_still_in(bursts)[bursts], middles[bursts], points)
    return points


def _best_of(candidates: list[Grid], samples: Samples, options: FitOptions) -> Solver:
    """Search on each grid, and take the one with the least GCV score. A grid on which the solver fails is out."""
    solvers: list[Solver] = []
    for grid in candidates:
        # A grid that is too coarse for the curve cannot win, and its search is by far the slowest.
        if all(solver.is_resolved_by(grid) for solver in solvers):
            with suppress(NotConvergedError):
                solvers.append(Solver(grid, samples, options))
    if not solvers:
        raise NotConvergedError
    cost_of_warp = math.exp(WARP_COST / len(samples.points))
    return min(solvers, key=lambda one: one.trial.score * cost_of_warp**one.grid.is_warped)


def _signs(generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return 2.0 * generator.integers(2, size=shape, dtype=bool) - 1
