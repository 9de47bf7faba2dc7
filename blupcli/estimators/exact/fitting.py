"""`fit`: a curve through uneven samples, with its band."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy import sparse

from blupcli.arrays import Array, distinct, median, moving_mean, spans
from blupcli.data import FitResult
from blupcli.entries import Entry, new_entry
from blupcli.errors import InputError
from blupcli.estimators.exact import covariance as covariances
from blupcli.estimators.exact.covariance import Operator
from blupcli.estimators.exact.least_squares import Grid, Model
from blupcli.estimators.exact.smoothing import Search, Trial
from blupcli.noise.model import Noise
from blupcli.noise.white import MEDIAN_OF_NORMAL
from blupcli.options import DEFAULT_WAVELET, FitOptions

FEWEST_POINTS = 4
DRAWS = 64  # From the posterior, for the band.
SHIFTS = (0.0, 0.381966, 0.145898, 0.763932)  # Of the grid's length; they differ in phase at every level.
REFITS = 6


def fit(
    points: Array,
    values: Array,
    targets: Array,
    options: FitOptions,
    errors: Array | None,
    covariance: Any = None,
    *,
    name: str,
) -> FitResult:
    """Predict the noise-free curve at `targets`, with its pointwise band (Huang and Lu, 2000, equation 7).

    `points`, `values` and `errors` are vectors of one length. A sample with a gap in any of them is left out,
    and a gap in `targets` gives NaN. The errors' covariance is known up to a factor, which is estimated.
    """
    known = np.isfinite(points) & np.isfinite(values)
    if errors is not None:
        known &= np.isfinite(errors)
    warnings = _check(points, values, known, targets, errors)
    points, values, wanted = points[known], values[known], np.isfinite(targets)
    if covariance is None:
        whitener = covariances.of_errors(points, None if errors is None else errors[known], options.ar1)
    else:
        whitener = covariances.of_covariance(covariance, known)
    grid = Grid.around(points, targets[wanted], periodic=options.boundary == "periodic")
    entry = new_entry(name, points.shape)
    centre, scale = median(values), float(np.ptp(values))
    curve, deviation = np.zeros(wanted.sum()), np.zeros(wanted.sum())
    if scale == 0:
        entry |= {"method": "none", "noise": Noise(0.0).describe()}
    else:
        solver = _Solver(grid, points, (values - centre) / scale, whitener, options)
        curve, deviation = solver.predict(grid.sampler(targets[wanted]))
        entry |= solver.describe(scale)
        if not solver.converged:
            warnings.append("the solver stopped early, so the fit is rough; try a larger --lambda")
    reach = NormalDist().inv_cdf((1 + options.confidence) / 2) * deviation
    results = np.full((3, len(targets)), np.nan)
    results[:, wanted] = centre + scale * np.array([curve, curve - reach, curve + reach])
    return FitResult(results[0], [entry], warnings, results[1], results[2])


def even_points(points: Array, count: int) -> Array:
    known = points[np.isfinite(points)]
    return np.linspace(known.min(), known.max(), count) if len(known) else known


def _check(points: Array, values: Array, known: Array, targets: Array, errors: Array | None) -> list[str]:
    """Refuse samples that no curve can be fitted to, and return warnings about the points that are asked for."""
    if len(distinct(points[known])) < FEWEST_POINTS:
        raise InputError(f"a fit needs samples at {FEWEST_POINTS} or more different points; check --axis and --columns")
    if errors is not None and errors[known].min() <= 0:
        raise InputError(f"a standard error is {errors[known].min():g}, and all must be above 0; check --errors")
    warnings = []
    if dropped := np.count_nonzero(np.isfinite(values) & ~known):
        warnings.append(f"{dropped} samples have no position or no standard error, and were left out")
    first, last = points[known].min(), points[known].max()
    beyond = np.fmax.reduce(np.maximum(first - targets, targets - last), initial=0) / (last - first)
    if beyond > 10:
        raise InputError("the points to predict lie far outside the samples; check that both are in the same units")
    if beyond > 0.05:
        warnings.append("some points lie outside the samples, where the curve is only a guess")
    return warnings


class _Solver:
    """Works on values of range 1."""

    def __init__(self, grid: Grid, points: Array, values: Array, whitener: Operator, options: FitOptions) -> None:
        self.grid, self.options = grid, options
        sampler = grid.sampler(points)
        if not sparse.issparse(whitener):
            from scipy.sparse.linalg import aslinearoperator

            sampler = aslinearoperator(sampler)
        self.design, self.whitened = whitener @ sampler, whitener @ values
        self.linear = self._model(0.0)
        steps = np.diff(values[np.argsort(points, kind="stable")])
        spread = max(median(abs(steps)) / MEDIAN_OF_NORMAL, 0.1 * math.sqrt(np.mean(steps**2))) / math.sqrt(2)
        weight = math.sqrt(np.mean(np.square(whitener @ np.ones(len(values)))))
        self.search = Search(self.linear, self.whitened, spread * weight)
        self.trial: Trial = self.search.run(options.smoothness, options.lambda_)
        self.sigma = max(math.sqrt(self.trial.variance), 1e-4 * self.search.unit)
        self.converged = True
        self.generator = np.random.default_rng(1)

    def predict(self, sampler: Operator) -> tuple[Array, Array]:
        """Return the curve and its standard error at the sampler's points."""
        penalties = self.search.penalties(self.trial.smoothness, self.trial.weight)
        curve = self.linear.curve(self._solve(self.linear, penalties, 1e-10))
        variance = self._variance(self.linear, penalties, sampler, DRAWS)
        if self.options.linear:
            return sampler @ curve, np.sqrt(variance)
        refits = [self._adapt(self._model(shift), curve, penalties, sampler) for shift in SHIFTS]
        curves, variances = np.swapaxes(refits, 0, 1)
        # The refits' own variance ignores that η was estimated; the linear one makes up for that.
        return curves.mean(axis=0), np.sqrt((variance + 2 * variances.mean(axis=0)) / 3)

    def describe(self, scale: float) -> Entry:
        """Give the fit's choices as the report does. `scale` turns the fit's units into the data's."""
        model, square = self.linear, scale * scale
        return {
            "method": "linear" if self.options.linear else "adaptive",
            "wavelet": model.wavelet.name,
            "boundary": self.options.boundary or "symmetric",
            "depth": self.grid.octaves - model.primary_level,
            "j": model.primary_level,
            "v": model.wavelet.vanishing_moments_psi,
            "lambda": self.trial.weight,
            "smoothness": self.trial.smoothness,
            "gcv": self.trial.score * square,
            "df": self.trial.freedom,
            "noise": Noise(self.sigma * scale).describe(),
            "grid": {"start": self.grid.start, "length": self.grid.length, "size": self.grid.size},
            "trials": [
                {"smoothness": t.smoothness, "lambda": t.weight, "gcv": t.score * square} for t in self.search.trials
            ],
        }

    def _model(self, shift: float) -> Model:
        level = min(self.options.primary_level or 0, self.grid.octaves - 1)
        return Model(
            self.grid, self.design, self.options.wavelet or DEFAULT_WAVELET, level, round(shift * self.grid.size)
        )

    def _solve(self, model: Model, penalties: Array, tolerance: float, start: Array | None = None) -> Array:
        side = model.project(self.whitened[None] / self.sigma)
        model.converged = True
        solution = model.solve(side, penalties, tolerance, None if start is None else start[None] / self.sigma)
        self.converged &= model.converged
        return np.asarray(self.sigma * solution[0])

    def _adapt(self, model: Model, pilot: Array, linear_penalties: Array, sampler: Operator) -> tuple[Array, Array]:
        """Estimate each coefficient's variance η from the last solution, and solve again."""
        coefficients, penalties = model.coefficients(pilot) / self.grid.size, linear_penalties
        for _ in range(REFITS):
            levels = np.split(coefficients**2, 1 << np.arange(self.grid.octaves))
            variances = np.concatenate([moving_mean(level, 3, (0,)) for level in levels]) / self.sigma**2
            # Where samples are lacking, a small coefficient is no evidence: the linear prior stands.
            unseen = np.clip(1 - 4 * model.information / (len(self.whitened) * self.search.density), 0, 1)
            variances += (unseen + 1e-9) / linear_penalties
            penalties = np.where(model.is_detail, 1 / variances, linear_penalties)
            coefficients = self._solve(model, penalties, 1e-2, coefficients)
        return sampler @ model.curve(coefficients), self._variance(model, penalties, sampler, DRAWS // len(SHIFTS))

    def _variance(self, model: Model, penalties: Array, sampler: Operator, draws: int) -> Array:
        """Estimate the error variance at the sampler's points, which is σ² b(t)ᵀ(BᵀR⁻¹B + D)⁻¹b(t).

        The inverse is never formed. The system is solved for random right-hand sides that have that matrix as
        their covariance, and the squares of the resulting curves are averaged.
        """
        total = np.zeros(sampler.shape[0])
        for batch in spans(draws, 8):
            count = batch.stop - batch.start
            sides = model.project(self.generator.standard_normal((count, len(self.whitened))))
            sides += np.sqrt(penalties) * self.generator.standard_normal(sides.shape)
            total += np.square(sampler @ model.curve(model.solve(sides, penalties, 0.3)).T).sum(axis=1)
        return self.sigma**2 * total / draws
