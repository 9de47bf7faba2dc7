"""The errors' covariance R, as an operator that whitens them: its transpose times itself is R⁻¹."""

import math
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from blupcli.arrays import Array
from blupcli.errors import InputError

Operator: TypeAlias = Any  # A sparse matrix or a `scipy.sparse.linalg.LinearOperator`.

DENSE_UP_TO = 2048  # A smaller operator is quicker to factor than to apply many times.
_NOT_DEFINITE = "the covariance is not symmetric and positive definite; check it, or add a little to its diagonal"


def of_errors(points: Array, errors: Array | None, autocovariance: Array) -> Operator:
    """Whiten by standard errors, and by a covariance between samples that are 0, 1, 2… places apart on the axis.

    Beyond its last lag the errors are taken as autoregressive. Each row is what the earlier samples do not predict.
    """
    n = len(points)
    whitener = sparse.diags_array(np.ones(n) if errors is None else 1 / errors).tocsr()
    if not autocovariance[1:].any():
        return whitener
    lags = np.arange(min(len(autocovariance), n))
    first_rows = np.tril(np.linalg.inv(np.linalg.cholesky(autocovariance[abs(lags[:, None] - lags)])))
    diagonals = [np.append(first_rows.diagonal(-lag), np.full(n - len(lags), first_rows[-1, -1 - lag])) for lag in lags]
    return sparse.diags_array(diagonals, offsets=(-lags).tolist()) @ whitener[np.argsort(points, kind="stable")]


def of_covariance(covariance: Any, known: Array) -> Operator:
    """Whiten by a covariance: a matrix or an operator over all samples, of which only the `known` ones are used."""
    from scipy import linalg
    from scipy.sparse.linalg import aslinearoperator

    is_dense = not (sparse.issparse(covariance) or hasattr(covariance, "matvec"))
    covariance = np.asarray(covariance, float) if is_dense else aslinearoperator(covariance)
    if covariance.shape != (len(known), len(known)):
        raise InputError(f"the covariance must be {len(known)} × {len(known)}, not of shape {covariance.shape}")
    if not is_dense and len(known) > DENSE_UP_TO:
        rows = aslinearoperator(sparse.eye_array(len(known)).tocsr()[np.flatnonzero(known)])
        return _inverse_root(rows @ covariance @ rows.T)
    matrix = (covariance if is_dense else covariance @ np.eye(len(known)))[np.ix_(known, known)]
    if not (np.isfinite(matrix).all() and np.allclose(matrix, matrix.T, atol=1e-9 * abs(matrix).max())):
        raise InputError(_NOT_DEFINITE)
    try:
        factor = linalg.cholesky(matrix, lower=True)
    except linalg.LinAlgError:
        raise InputError(_NOT_DEFINITE) from None
    return aslinearoperator(linalg.solve_triangular(factor, np.eye(len(matrix)), lower=True))


def _inverse_root(covariance: Operator) -> Operator:
    """Apply R^(−1/2) as a Chebyshev polynomial in R, which needs nothing but products with R."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    start = np.random.default_rng(0).standard_normal(covariance.shape[0])
    try:
        low, high = (eigsh(covariance, 1, which=end, tol=1e-2, v0=start)[0][0] for end in ("SA", "LA"))
    except ArpackError:
        raise InputError(_NOT_DEFINITE) from None
    if low <= 1e-8 * high:
        raise InputError(_NOT_DEFINITE)
    low, high = 0.8 * low, 1.1 * high
    terms = np.polynomial.Chebyshev.interpolate(lambda x: x**-0.5, round(4 * math.sqrt(high / low)), (low, high)).coef

    def apply(vectors: Array) -> Array:
        def mapped(block: Array) -> Array:
            return np.asarray((2 * (covariance @ block) - (high + low) * block) / (high - low))

        previous, current = vectors, mapped(vectors)
        total = terms[0] * previous + terms[1] * current
        for term in terms[2:]:
            previous, current = current, 2 * mapped(current) - previous
            total += term * current
        return np.asarray(total)

    return LinearOperator(covariance.shape, apply, apply, apply, float, apply)
