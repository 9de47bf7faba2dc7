import numpy as np
import pytest
import pywt
from helpers import load_table, mse, report_of, signal, write_table
from scipy import sparse
from scipy.interpolate import make_smoothing_spline
from scipy.signal import butter, lfilter
from scipy.sparse.linalg import aslinearoperator

import blupcli
from blupcli.estimators.exact import covariance, grids, least_squares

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


def test_the_band_covers_beside_a_jump(rng):
    t = np.linspace(0, 1, 512)
    clean, near = 1.0 * (t > 0.4), abs(t - 0.4) < 0.02
    results = [blupcli.fit(t, rng.normal(clean, 0.1)) for _ in range(12)]
    assert np.mean([((one.lower <= clean) & (clean <= one.upper))[near] for one in results]) > 0.84


def test_the_band_in_a_gap_is_that_of_the_dense_solution(rng, monkeypatch):
    monkeypatch.setattr(grids, "UNEVEN", np.inf)
    t = np.append(rng.uniform(0, 4, 150), rng.uniform(7, 10, 150))
    at = np.linspace(4, 7, 7)
    result = blupcli.fit(t, rng.normal(np.sin(2 * t), 0.01), at=at, linear=True, smoothness=2, lambda_=1e-10)
    entry = result.signals[0]
    (here, levels), (there, _) = basis_at(t, entry), basis_at(at, entry)
    precision = here.T @ here + np.diag([0, *(300 * 1e-10 * 4 ** (2 * levels[1:]))])
    deviation = entry["noise"]["sigma"] * np.sqrt(np.diag(there @ np.linalg.solve(precision, there.T)))
    np.testing.assert_allclose((result.upper - result.values) / 1.96, deviation, rtol=0.3)


@pytest.mark.parametrize(
    ("t", "curve"),
    [
        (np.geomspace(1e-3, 1e5, 400), lambda t: np.exp(-t / 0.02) + np.exp(-t / 5) + np.exp(-t / 3e3)),
        (np.cumsum(np.repeat([0.01, 3, 900], 150)), lambda t: np.sin(6 * t) * np.exp(-t) + np.exp(-t / 200)),
        (np.append(np.arange(200), 1e8 + np.arange(200)), lambda t: np.sin(t / 25)),
    ],
)
def test_any_spacing_is_served_by_a_warped_grid(rng, t, curve):
    result = blupcli.fit(1.7e9 + t, rng.normal(curve(t), 0.05))
    assert mse(result.values, curve(t)) < 0.15 * 0.05**2
    assert np.mean((result.lower <= curve(t)) & (curve(t) <= result.upper)) > 0.85
    assert np.all(np.diff(result.signals[0]["grid"]["warp"]) > 0)


def test_a_lone_narrow_peak_survives_on_a_long_smooth_curve(rng):
    t = np.arange(4000.0)
    clean = np.sin(t / 500) + 2 * np.exp(-(((t - 1500) / 2) ** 2))
    assert blupcli.fit(t, rng.normal(clean, 0.2)).values[1500] - np.sin(3) > 1


@pytest.mark.parametrize("derivative", [1, 2])
def test_a_derivative_beats_a_smoothing_spline_s_and_its_band_covers(rng, derivative):
    t = np.sort(rng.uniform(0, 10, 500))
    peak = np.exp(-4 * (t - 3) ** 2)
    true = [-8 * (t - 3) * peak + 0.5, (64 * (t - 3) ** 2 - 8) * peak][derivative - 1]
    y = rng.normal(peak + 100 + t / 2, 0.02)
    result = blupcli.fit(t, y, derivative=derivative)
    assert mse(result.values, true) < mse(make_smoothing_spline(t, y).derivative(derivative)(t), true)
    assert np.mean((result.lower <= true) & (true <= result.upper)) > 0.9


@pytest.mark.parametrize(("derivative", "true"), [(1, lambda t: 1 / t), (2, lambda t: -1 / t**2)])
def test_a_derivative_is_along_the_axis_and_not_along_the_warp(rng, derivative, true):
    t, at = np.geomspace(1e-3, 1e3, 400), np.array([0.01, 1, 100])
    result = blupcli.fit(t, rng.normal(np.log(t), 0.01), at=at, derivative=derivative)
    np.testing.assert_allclose(result.values, true(at), rtol=0.03)


@pytest.mark.parametrize("linear", [False, True])
def test_the_band_of_a_steady_slope_is_no_narrower_than_that_of_a_straight_line(rng, linear):
    t = np.linspace(0, 10, 400)
    result = blupcli.fit(t, rng.normal(3 * t, 0.1), derivative=1, linear=linear)
    assert np.all(result.upper - result.values > 0.9 * 1.96 * 0.1 / np.linalg.norm(t - t.mean()))
    assert np.mean((result.lower <= 3) & (result.upper >= 3)) > 0.8


def test_the_command_gives_a_slope_per_second_for_dates(rng, blupwave):
    days = np.datetime64("2024-03-01") + np.arange(60)
    write_table("growth.csv", day=days, mass=rng.normal(86.4 * np.arange(60), 3))
    blupwave("fit", "growth.csv", "--derivative", 1, "--plot")
    np.testing.assert_allclose(load_table("growth.fit.csv")["mass"], 1e-3, rtol=0.01)
    assert report_of("growth.fit.csv")["signals"][0]["derivative"] == 1


def test_a_solver_that_has_not_converged_gives_no_curve(samples, monkeypatch):
    monkeypatch.setattr(least_squares, "EFFORTS", ((2, 1),))
    with pytest.raises(blupcli.InputError, match="did not converge"):
        blupcli.fit(*samples[:2])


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
        ({"derivative": 3}, "1 to 2"),
        ({"derivative": 1, "wavelet": "haar"}, "too rough"),
        ({"ar1": 1}, "below 1"),
    ],
)
def test_impossible_requests_say_why(samples, change, cause):
    with pytest.raises(blupcli.BlupwaveError, match=cause):
        blupcli.fit(**{"t": samples[0], "y": samples[1]} | change)


def covered(result, clean):
    return (result.lower <= clean) & (clean <= result.upper)


def test_the_whitener_of_an_autocovariance_inverts_it(rng):
    t, errors, lags = rng.random(40), rng.uniform(1, 3, 40), np.arange(40)
    whitener = covariance.of_errors(t, errors, 0.7 ** lags[:5]).toarray()
    np.testing.assert_allclose(whitener @ ar1_covariance(t, errors, 0.7) @ whitener.T, np.eye(40), atol=1e-9)


def test_filtered_noise_is_not_interpolated(rng):
    t = np.arange(1000.0)
    clean, noise = 40 * np.tanh((t - 500) / 60), lfilter(*butter(2, 0.4), rng.standard_normal(1000))
    result, plain = (blupcli.fit(t, clean + noise, noise=model) for model in (None, "white"))
    assert mse(result.values, clean) < 0.15 * noise.var() < mse(plain.values, clean)
    assert covered(result, clean).mean() > 0.85 and covered(plain, clean).mean() < 0.7
    found = result.signals[0]["noise"]
    assert found["model"] == "colored" and found["rms"] == pytest.approx(noise.std(), rel=0.2)
    assert plain.signals[0]["noise"]["model"] == "white"


def test_the_band_of_counts_follows_their_square_root(rng):
    t = rng.random(1200)
    clean = 10 + 1000 * np.exp(-(((t - 0.5) / 0.15) ** 2))
    result = blupcli.fit(t, rng.poisson(clean))
    widths = result.upper - result.lower
    assert 4 < np.median(widths[clean > 700]) / np.median(widths[clean < 15]) < 20
    assert result.signals[0]["noise"]["rms"] == pytest.approx(clean.mean() ** 0.5, rel=0.15)
    assert result.signals[0]["gcv"] == pytest.approx(clean.mean(), rel=0.3)


def test_the_band_widens_where_the_noise_does(rng):
    t = np.linspace(0, 10, 1000)
    result = blupcli.fit(t, rng.normal(np.sin(t), np.where(t > 5, 0.3, 0.03)))
    widths = result.upper - result.lower
    assert np.median(widths[t > 6]) > 4 * np.median(widths[t < 4]) and "envelope" in result.signals[0]["noise"]


def test_uneven_steps_of_a_steep_curve_are_no_noise(rng):
    t = rng.random(800)
    noisy = rng.normal(300 * np.sin(9 * t), 1)
    np.testing.assert_array_equal(blupcli.fit(t, noisy).values, blupcli.fit(t, noisy, noise="white").values)


@pytest.mark.parametrize("seed", range(4))
def test_the_slope_of_bursts_is_that_between_them(seed):
    rng = np.random.default_rng(seed)
    t = np.repeat(np.linspace(0, 3, 15), 30) + 1e-6 * rng.random(450)
    assert mse(blupcli.fit(t, rng.normal(np.sin(t), 0.05), derivative=1).values, np.cos(t)) < 0.1**2


def test_a_burst_that_resolves_a_quick_change_keeps_its_slope(rng):
    t = np.concatenate([np.linspace(0, 0.01, 200), np.repeat(np.arange(1, 9), 25) + 1e-6 * rng.random(200)])
    slope = blupcli.fit(t, rng.normal(np.tanh((t - 0.005) / 0.001), 0.01), derivative=1).values
    assert slope[:200].max() == pytest.approx(1000, rel=0.1) and abs(slope[250:]).max() < 1


def test_a_stated_noise_is_not_measured_too(samples):
    for stated in ({"ar1": 0.5}, {"errors": 1.0}):
        with pytest.raises(blupcli.UsageError, match="noise"):
            blupcli.fit(*samples[:2], noise="poisson", **stated)


@pytest.mark.parametrize(("count", "cause"), [(20, "had no effect"), (1500, "does not grow")])
def test_a_noise_model_that_cannot_apply_is_told(rng, count, cause):
    t = np.linspace(0, 1, count)
    assert cause in blupcli.fit(t, rng.normal(5 + 500 * t**3, 3 - 2.9 * t), noise="poisson").warnings[0]
