"""A curve as wavelet coefficients on a dyadic grid, and the penalised least squares of equation 7."""

import math
from dataclasses import dataclass

import numpy as np
import pywt
from scipy import sparse

from blupcli.arrays import Array, distinct, median
from blupcli.estimators.exact.covariance import Operator

FEWEST_NODES, MOST_NODES = 1 << 8, 1 << 16
MARGIN = 0.25  # Of the data's span, on each side: room for the periodic basis to turn round.


@dataclass(frozen=True)
class Grid:
    start: float
    length: float
    size: int

    @classmethod
    def around(cls, points: Array, targets: Array, *, periodic: bool) -> "Grid":
        """About as fine as the samples. A periodic grid ends one mean step after the last of them."""
        steps = np.diff(distinct(points))
        span, first = float(steps.sum()), float(points.min())
        if periodic:
            start, length = first, span + float(steps.mean())
        else:
            start = min(first - MARGIN * span, float(targets.min(initial=first)) - MARGIN * span / 2)
            length = max(first + (1 + MARGIN) * span, float(targets.max(initial=first)) + MARGIN * span / 2) - start
        size = 1 << math.ceil(math.log2(length / median(steps)) - 1e-6)
        return cls(start, length, min(max(size, 8 if periodic else FEWEST_NODES), MOST_NODES))

    @property
    def octaves(self) -> int:
        return self.size.bit_length() - 1

    def sampler(self, points: Array) -> Operator:
        """Build the sparse matrix that interpolates values on the grid at these points."""
        positions = (points - self.start) / self.length * self.size
        left = np.floor(positions)
        weights = np.column_stack([1 - (positions - left), positions - left])
        nodes = (left.astype(np.int64)[:, None] + (0, 1)) % self.size
        return sparse.csr_array(
            (weights.ravel(), nodes.ravel(), np.arange(0, nodes.size + 1, 2)), (len(points), self.size)
        )


class Model:
    """Coefficients run coarse to fine along the last axis, in a basis that is orthonormal on [0, 1]."""

    def __init__(self, grid: Grid, design: Operator, wavelet: str, primary_level: int, shift: int = 0) -> None:
        """`design` takes values on the grid to whitened samples. `shift` moves the basis along the grid."""
        self.grid, self.design, self.shift, self.primary_level = grid, design, shift, primary_level
        self.wavelet = pywt.Wavelet(wavelet)
        self.gram = design.T @ design
        self.levels = np.log2(np.arange(grid.size).clip(1)).astype(int)
        self.is_detail = np.arange(grid.size) >= 1 << primary_level
        self.information = self._information()
        self.converged = True

    def curve(self, coefficients: Array) -> Array:
        """Turn coefficients, coarse to fine along the last axis, into values on the grid."""
        values = coefficients[..., : 1 << self.primary_level]
        while (count := values.shape[-1]) < self.grid.size:
            values = pywt.idwt(values, coefficients[..., count : 2 * count], self.wavelet, "periodization")
        return np.roll(values, self.shift, -1) * math.sqrt(self.grid.size)

    def coefficients(self, values: Array) -> Array:
        """Apply the transpose of `curve`."""
        coarse, parts = np.roll(values, -self.shift, -1) * math.sqrt(self.grid.size), []
        while coarse.shape[-1] > 1 << self.primary_level:
            coarse, detail = pywt.dwt(coarse, self.wavelet, "periodization")
            parts.append(detail)
        return np.concatenate([coarse, *reversed(parts)], axis=-1)

    def project(self, whitened: Array) -> Array:
        """Return BᵀR⁻¹y for each row of whitened samples."""
        return self.coefficients((self.design.T @ whitened.T).T)

    def solve(self, sides: Array, penalties: Array, tolerance: float, start: Array | None = None) -> Array:
        """Return (BᵀR⁻¹B + D)⁻¹ times each row of `sides`, by preconditioned conjugate gradients.

        It stops when the squared error, in the norm of that matrix, is about `tolerance`.
        """

        def apply(rows: Array) -> Array:
            return self.coefficients((self.gram @ self.curve(rows).T).T) + penalties * rows

        def dots(left: Array, right: Array) -> Array:
            return np.asarray(np.einsum("ij,ij->i", left, right)[:, None])

        scales = 1 / (self.information + penalties)
        solution = np.zeros_like(sides) if start is None else start.copy()
        residual = sides.copy() if start is None else sides - apply(start)
        direction = scales * residual
        size = dots(residual, direction)
        for _ in range(3000):
            if size.max() <= tolerance:
                return solution
            image = apply(direction)
            step = size / np.maximum(dots(direction, image), 1e-300)
            solution += step * direction
            residual -= step * image
            size, previous = dots(residual, scales * residual), size
            direction = scales * residual + size / np.maximum(previous, 1e-300) * direction
        self.converged = False
        return solution

    def _information(self) -> Array:
        """Approximate the diagonal of BᵀR⁻¹B: the samples' weight under each basis function."""
        weights = np.roll(abs(self.gram @ np.ones(self.grid.size)), -self.shift) * self.grid.size
        low, high = np.square(self.wavelet.dec_lo), np.square(self.wavelet.dec_hi)
        squared, parts = pywt.Wavelet("squared", [low, high, low, high]), []
        while len(weights) > 1 << self.primary_level:
            weights, detail = pywt.dwt(weights, squared, "periodization")
            parts.append(detail)
        return np.concatenate([weights, *reversed(parts)])
