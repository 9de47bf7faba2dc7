"""A curve as wavelet coefficients on a dyadic grid, and the penalised least squares of equation 7."""

import math
from collections.abc import Callable

import numpy as np
import pywt

from blupcli.arrays import Array, spans
from blupcli.errors import InputError
from blupcli.estimators.exact.covariance import Operator
from blupcli.wavelets import periodic

# The preconditioner inverts the block of so many coefficients exactly, and gets so many steps before a larger one.
EFFORTS = ((128, 60), (512, 200), (2048, 3000))
CACHED_SAMPLES = 1 << 16  # Rows of so many nodes in all stay in the cache.
RIDGE = 1e-12  # Of the block's diagonal. It keeps rounding from making the block indefinite.


class NotConvergedError(InputError):
    def __init__(self) -> None:
        super().__init__(
            "the solver did not converge, so there is no curve; try a larger --lambda, or a smaller --smoothness"
        )


class Model:
    """Coefficients run coarse to fine along each row, in a basis that is orthonormal on [0, 1]."""

    def __init__(self, design: Operator, wavelet: str, primary_level: int, shift: int = 0) -> None:
        """`design` takes values on the grid to whitened samples. `shift` moves the basis along the grid."""
        self.design, self.wavelet, self.shift, self.primary_level = design, wavelet, shift, primary_level
        self.size = design.shape[1]
        self.gram = design.T @ design
        self.levels = np.log2(np.arange(self.size).clip(1)).astype(int)
        self.is_detail = np.arange(self.size) >= 1 << primary_level
        self.information = self._information()
        self.effort = 0
        self.strongest, self.block = np.empty(0, int), np.empty((0, 0))

    def curve(self, coefficients: Array) -> Array:
        """Turn rows of coefficients into rows of values on the grid."""
        values = periodic.synthesise(coefficients, self.wavelet, 1 << self.primary_level)
        return np.roll(values, self.shift, -1) * math.sqrt(self.size)

    def coefficients(self, values: Array) -> Array:
        """Apply the transpose of `curve`."""
        values = np.roll(values, -self.shift, -1) * math.sqrt(self.size)
        return periodic.analyse(values, self.wavelet, 1 << self.primary_level)

    def project(self, whitened: Array) -> Array:
        """Return BᵀR⁻¹y for each row of whitened samples."""
        return self.coefficients((self.design.T @ whitened.T).T)

    def weigh(self, coefficients: Array) -> Array:
        """Multiply each row by BᵀR⁻¹B."""
        return self.coefficients(np.array([self.gram @ row for row in self.curve(coefficients)]))

    def batches(self, rows: int) -> list[slice]:
        return spans(rows, max(1, CACHED_SAMPLES // self.size))

    def solve(self, sides: Array, penalties: Array, tolerance: float, start: Array | None = None) -> Array:
        """Return (BᵀR⁻¹B + D)⁻¹ times each row of `sides`, or raise if that does not converge.

        It stops when the squared error, in the norm of that matrix, is about `tolerance`.
        """
        solution = np.zeros_like(sides) if start is None else start.copy()
        pending = self.batches(len(sides))
        while True:
            count, steps = EFFORTS[self.effort]
            precondition = self._preconditioner(penalties, count)
            while pending:
                rows = pending[0]
                if not self._descend(solution[rows], sides[rows], penalties, precondition, tolerance, steps):
                    break
                del pending[0]
            if not pending:
                return solution
            if self.effort == len(EFFORTS) - 1:
                raise NotConvergedError
            self.effort += 1

    def _descend(
        self,
        solution: Array,
        sides: Array,
        penalties: Array,
        precondition: Callable[[Array], Array],
        tolerance: float,
        steps: int,
    ) -> bool:
        """Improve `solution` in place by conjugate gradients. Returns whether it has converged."""
        residual = sides - self.weigh(solution) - penalties * solution if solution.any() else sides.copy()
        direction = precondition(residual)
        error = _dots(residual, direction)
        for _ in range(steps):
            if error.max() <= tolerance:
                return True
            image = self.weigh(direction) + penalties * direction
            step = _share(error, _dots(direction, image), error > tolerance)
            solution += step * direction
            residual -= step * image
            gradient = precondition(residual)
            error, previous = _dots(residual, gradient), error
            direction = gradient + _share(error, previous, error > tolerance) * direction
        return False

    def _preconditioner(self, penalties: Array, count: int) -> Callable[[Array], Array]:
        """Approximate the inverse: exactly among the coefficients that the prior holds least, and else by the diagonal.

        Where such functions reach into a gap, some of their sums are all but free, which the diagonal cannot see.
        """
        if len(self.strongest) < min(count, self.size):
            self._tabulate(np.argsort(penalties / (self.information + np.finfo(float).eps))[:count])
        scales = 1 / (self.information + penalties)
        block = self.block + np.diag(penalties[self.strongest] + RIDGE * self.block.diagonal())
        try:
            root = np.linalg.inv(np.linalg.cholesky(block))  # As a square, the inverse stays positive definite.
        except np.linalg.LinAlgError:
            raise NotConvergedError from None

        def precondition(residual: Array) -> Array:
            gradient = scales * residual
            gradient[:, self.strongest] = residual[:, self.strongest] @ root.T @ root
            return np.asarray(gradient)

        return precondition

    def _tabulate(self, chosen: Array) -> None:
        """Find the block of BᵀR⁻¹B that belongs to these coefficients."""
        self.strongest, self.block = chosen, np.empty((len(chosen), len(chosen)))
        for rows in self.batches(len(chosen)):
            units = (np.arange(self.size) == chosen[rows, None]).astype(float)
            self.block[rows] = self.weigh(units)[:, chosen]

    def _information(self) -> Array:
        """Approximate the diagonal of BᵀR⁻¹B: the samples' weight under each basis function."""
        weights = np.roll(abs(self.gram @ np.ones(self.size)), -self.shift) * self.size
        low, high = np.square(pywt.Wavelet(self.wavelet).filter_bank[:2])
        squared, parts = pywt.Wavelet("squared", [low, high, low, high]), []
        while len(weights) > 1 << self.primary_level:
            weights, detail = pywt.dwt(weights, squared, "periodization")
            parts.append(detail)
        return np.concatenate([weights, *reversed(parts)])


def _share(part: Array, whole: Array, is_active: Array) -> Array:
    """Divide for the rows that have not converged. The others get 0, and rest."""
    return np.asarray(np.divide(part, whole, out=np.zeros_like(part), where=is_active))


def _dots(left: Array, right: Array) -> Array:
    return np.asarray(np.vecdot(left, right)[:, None])
