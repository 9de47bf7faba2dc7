import numpy as np
import pytest
import pywt
from helpers import mse, signal
from scipy import sparse
from scipy.interpolate import make_smoothing_spline
from scipy.sparse.linalg import aslinearoperator

import blupcli
from blupcli.estimators.exact import covariance

pytestmark = pytest.mark.filterwarnings("ignore:Level value")
FIXED = {"linear": True, "smoothness": 1.2, "lambda_": 1e-4, "primary_level": 1, "wavelet": "db3"}


def basis_at(points, entry):
    """Every basis function at the points, and the level of each; the scaling functions come first."""
    grid = entry["grid"]
    pieces = np.split(np.eye(grid["size"]), 2 ** np.arange(entry["j"], entry["j"] + entry["depth"]), axis=1)
    functions = pywt.waverec(pieces, entry["wavelet"], "periodization") * np.sqrt(grid["size"])
    nodes = grid["start"] + grid["length"] * np.arange(grid["size"]) / grid["size"]
    values = np.array([np.interp(points, nodes, function, period=grid["length"]) for function in functions]).T
    return values, np.floor(np.log2(np.arange(grid["size"]).clip(1)))


@pytest.fixture
def samples(rng):
    t = rng.uniform(0, 10, 60)
    t[5] = t[6]
    return t, np.sin(t) + 0.2 * rng.standard_normal(60), rng.uniform(0.5, 2, 60)


def ar1_covariance(t, errors, rho):
    rank = np.argsort(np.argsort(t, kind="stable"))
    return np.outer(errors, errors) * rho ** abs(rank[:, None] - rank)


def test_linear_is_the_dense_solution_of_equations_5_and_6(samples):
    t, y, errors = samples
    at = np.linspace(0.5, 9.5, 25)
    result = blupcli.fit(t, y, at=at, errors=errors, ar1=0.4, **FIXED)
    entry = result.signals[0]
    (here, levels), (there, _) = basis_at(t, entry), basis_at(at, entry)
    prior, ratio, r = 2 ** (-2 * levels[2:] * 1.2), 1 / (60 * 1e-4), ar1_covariance(t, errors, 0.4)
    x, inverse = here[:, :2], np.linalg.inv(r + ratio * (here[:, 2:] * prior) @ here[:, 2:].T)
    beta = np.linalg.solve(x.T @ inverse @ x, x.T @ inverse @ y)
    curve = there[:, :2] @ beta + ratio * (there[:, 2:] * prior) @ here[:, 2:].T @ inverse @ (y - x @ beta)
    np.testing.assert_allclose(result.values, curve, atol=1e-4)
    precision = here.T @ np.linalg.solve(r, here) + np.diag([0, 0, *(1 / (ratio * prior))])
    deviation = entry["noise"]["sigma"] * np.sqrt(np.diag(there @ np.linalg.solve(precision, there.T)))
    np.testing.assert_allclose((result.upper - result.values) / 1.96, deviation, rtol=0.3)


def test_theorem_4_1_an_even_grid_gives_diagonal_shrinkage(rng):
    y = signal("Doppler", 128) + rng.standard_normal(128)
    coarse, *details = pywt.wavedec(y, "db3", "periodization", 6)
    shrunk = [w / (1 + 1e-4 * 2 ** (2 * level * 1.2)) for level, w in enumerate(details, 1)]
    result = blupcli.fit(np.arange(128), y, boundary="periodic", **FIXED)
    np.testing.assert_allclose(result.values, pywt.waverec([coarse, *shrunk], "db3", "periodization"), atol=1e-5)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("dense_up_to", [0, 1000])
def test_any_form_of_a_covariance_gives_the_same_curve(samples, monkeypatch, form, dense_up_to):
    monkeypatch.setattr(covariance, "DENSE_UP_TO", dense_up_to)
    t, y, errors = samples
    given = blupcli.fit(t, y, covariance=form(ar1_covariance(t, errors, 0.4)), **FIXED)
    np.testing.assert_allclose(given.values, blupcli.fit(t, y, errors=errors, ar1=0.4, **FIXED).values, atol=5e-3)


def test_the_default_beats_a_smoothing_spline_and_its_band_covers(rng):
    t = np.sort(rng.uniform(0, 1, 600))
    clean = np.interp(t, np.linspace(0, 1, 4096), signal("Doppler", 4096))
    y = clean + rng.standard_normal(600)
    result = blupcli.fit(t, y)
    assert mse(result.values, clean) < 0.7 * mse(make_smoothing_spline(1000 * t, y)(1000 * t), clean)
    assert 0.9 < np.mean((result.lower <= clean) & (clean <= result.upper)) < 0.995


@pytest.mark.parametrize(("confidence", "deviations"), [(0.5, 0.67449), (0.9, 1.64485), (0.99, 2.57583)])
def test_the_band_s_width_follows_the_normal_quantiles(rng, confidence, deviations):
    t = rng.uniform(0, 4, 150)
    y = rng.normal(np.sin(2 * t), 0.2)
    usual, other = blupcli.fit(t, y), blupcli.fit(t, y, confidence=confidence)
    np.testing.assert_allclose((other.upper - other.values) / (usual.upper - usual.values), deviations / 1.95996, 1e-4)


@pytest.mark.parametrize("linear", [False, True])
def test_the_band_widens_across_a_gap(rng, linear):
    t = np.append(rng.uniform(0, 4, 150), rng.uniform(7, 10, 150))
    result = blupcli.fit(t, np.sin(2 * t) + 0.2 * rng.standard_normal(300), at=[2, 5.5], linear=linear)
    assert np.diff(result.upper - result.lower) > 2 * (result.upper - result.lower)[0]


def test_timestamps_units_and_order_do_not_matter(samples):
    t, y, _ = samples
    stamps = np.datetime64("2024-03-01") + np.round(t * 3.6e9).astype("timedelta64[us]")
    moved = blupcli.fit(stamps[::-1], 1e-9 * y[::-1] + 1e-6, **FIXED).values
    np.testing.assert_allclose((moved[::-1] - 1e-6) / 1e-9, blupcli.fit(t, y, **FIXED).values, atol=1e-4)


@pytest.mark.parametrize("n", [4, 12, 200])
def test_a_line_without_noise_comes_back(rng, n):
    t = rng.uniform(0, 1, n)
    assert abs(blupcli.fit(t, 3 * t).values - 3 * t).max() < (0.5 if n == 4 else 0.05)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"t": np.ones(60)}, "different points"),
        ({"errors": 0}, "above 0"),
        ({"at": [1e6]}, "far outside"),
        ({"covariance": -np.eye(60)}, "positive definite"),
        ({"y": [1, 2]}, "one length"),
        ({"ar1": 1}, "below 1"),
    ],
)
def test_impossible_requests_say_why(samples, change, cause):
    with pytest.raises(blupcli.BlupwaveError, match=cause):
        blupcli.fit(**{"t": samples[0], "y": samples[1]} | change)
