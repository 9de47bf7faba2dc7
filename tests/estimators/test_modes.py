"""The block rule, shifts, the selectors and many signals at once, each against a plain reference."""

import numpy as np
import pytest
import pywt
from helpers import mse, photograph, signal
from scipy import integrate, ndimage, optimize, stats

import blupcli
from blupcli.estimators.shrinkage import selectors

PERIODIC = {"noise": "white", "boundary": "periodic"}


def block(w, delta):
    return w * np.maximum(1 - delta**2 / ndimage.uniform_filter(w * w, 3, mode="wrap"), 0)


def shrunk(values, delta, rule, depth):
    coarse, *levels = pywt.wavedecn(values, "sym4", "periodization", depth)
    return pywt.waverecn(
        [coarse, *({k: rule(w, delta) for k, w in one.items()} for one in levels)], "sym4", "periodization"
    )


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("shape", [(128,), (16, 16)])
def test_the_block_rule_s_score_is_gcv_by_brute_force(rng, shape):
    noisy = rng.normal(4 * np.sin(np.indices(shape).sum(axis=0) ** 2 / 90))
    result = blupcli.denoise(noisy, rule="block", wavelet="sym4", primary_level=2, threshold=1.3, **PERIODIC)
    depth = result.signals[0]["depth"]
    fitted = shrunk(noisy, 1.3, block, depth)
    np.testing.assert_allclose(result.values, fitted, atol=1e-8)
    nudges = 1e-6 * np.eye(noisy.size).reshape(-1, *shape)
    freedom = sum(np.sum((shrunk(noisy + nudge, 1.3, block, depth) - fitted) * nudge) / 1e-12 for nudge in nudges)
    assert result.signals[0]["gcv"] == pytest.approx(mse(fitted, noisy) / (1 - freedom / noisy.size) ** 2, rel=1e-4)


def test_shifts_are_the_mean_over_rolled_signals(rng):
    noisy = rng.normal(signal("Blocks", 256))
    result = blupcli.denoise(noisy, rule="block", wavelet="sym4", threshold=1.5, shifts=5, **PERIODIC)
    rolled = [np.roll(shrunk(np.roll(noisy, k), 1.5, block, 3), -k) for k in range(5)]
    np.testing.assert_allclose(result.values, np.mean(rolled, axis=0), atol=1e-8)


@pytest.mark.parametrize("noise", ["auto", "colored", "poisson"])
@pytest.mark.parametrize(
    "clean",
    [signal("Bumps", 2048), photograph(160) / 8, photograph(48) / 8 * np.ones((16, 1, 1))],
    ids=["signal", "image", "volume"],
)
def test_neighbours_and_shifts_gain_and_replay(rng, clean, noise):
    clean = 4 * (clean + 3)
    mode = {"ld": True, "jv": True, "noise": noise, "volume": clean.ndim == 3}
    ratios = []
    for _ in range(5 if clean.ndim == 1 else 1):  # A signal's few peaks make one draw a poor judge.
        noisy = rng.poisson(clean).astype(float) if noise == "poisson" else rng.normal(clean, 8)
        result = blupcli.denoise(noisy, rule="block", shifts=8, **mode)
        ratios.append(mse(result.values, clean) / mse(blupcli.denoise(noisy, **mode).values, clean))
    assert np.mean(ratios) < 0.95 and max(ratios) < 1
    np.testing.assert_allclose(blupcli.denoise(noisy, params=result).values, result.values, atol=1e-6)


@pytest.fixture
def sizes(rng):
    return abs(rng.normal(rng.laplace(0, 4, 400) * (rng.random(400) < 0.15)))


def test_fdr_keeps_what_benjamini_and_hochberg_reject(sizes):
    rejected = stats.false_discovery_control(2 * stats.norm.sf(sizes)) <= 0.05
    np.testing.assert_array_equal(sizes > selectors.fdr(sizes, 400), rejected)


def test_bayes_is_where_the_posterior_median_leaves_zero(sizes):
    def with_signal(x, start=-60):
        return integrate.quad(
            lambda mu: stats.laplace.pdf(mu, scale=2) * stats.norm.pdf(x - mu), start, 60, points=[1e-9, x]
        )[0]

    grid = np.linspace(0, sizes.max(), 60)
    densities = np.exp(np.interp(sizes, grid, np.log([with_signal(x) for x in grid])))
    weight = optimize.minimize_scalar(
        lambda w: -np.log((1 - w) * stats.norm.pdf(sizes) + w * densities).sum(), bounds=(0, 1)
    ).x
    x = selectors.bayes(sizes, 400)
    positive = weight * with_signal(x, 0) / ((1 - weight) * stats.norm.pdf(x) + weight * with_signal(x))
    assert positive == pytest.approx(0.5, abs=0.003)


@pytest.mark.parametrize(("n", "published"), [(64, 1.474), (256, 1.860), (1024, 2.232), (4096, 2.594)])
def test_minimax_is_donoho_and_johnstone_s_table(rng, n, published):
    entry = blupcli.denoise(rng.normal(0, 2, n), select="minimax", sigma=2).signals[0]
    assert entry["threshold"] / 2 == pytest.approx(published, abs=0.02)


@pytest.mark.parametrize(
    "mode", [{}, {"ld": True, "jv": True}, {"rule": "block", "ld": True}, {"rule": "hard", "strength": 1.2}], ids=str
)
def test_many_signals_at_once_are_as_each_alone(rng, mode):
    rows = rng.normal(signal("HeaviSine", 512), 1, (40, 512)) * rng.uniform(0.1, 9, (40, 1))
    rows[3, :256] = rng.normal(rows[3, :256], 5 * np.diff(rows[3]).std())
    rows[5, 99] = np.nan
    together = blupcli.denoise(rows, channel_axis=0, **mode)
    assert "envelope" in together.signals[3]["noise"]
    for row, out, entry in zip(rows, together.values, together.signals, strict=True):
        alone = blupcli.denoise(row, **mode)
        np.testing.assert_allclose(out, alone.values, atol=1e-3 * entry["removed"])
        for key in ("gcv", "threshold", "lambda", "j", "v"):
            assert entry[key] == pytest.approx(alone.signals[0][key], rel=1e-3), key
        scores = [[trial["gcv"] for trial in one.get("search", [])] for one in (entry, alone.signals[0])]
        assert scores[0] == pytest.approx(scores[1], rel=1e-3)


def test_among_many_signals_one_with_a_tone_or_a_slope_takes_the_steps_it_takes_alone(rng):
    t = np.arange(1024)
    rows = rng.normal(size=(40, 1024))
    rows[2] += 0.8 * np.sin(1.3 * t)
    rows[7] += 2.0 * t
    together = blupcli.denoise(rows, channel_axis=0, ld=True)
    steps = [[step["step"] for step in entry["steps"]] for entry in together.signals]
    assert steps[2] != steps[0] != steps[7]
    for row, out, taken in zip(rows, together.values, steps, strict=True):
        alone = blupcli.denoise(row, ld=True)
        assert taken == [step["step"] for step in alone.signals[0]["steps"]]
        np.testing.assert_allclose(out, alone.values, atol=2e-3)


def test_a_map_of_counts_is_denoised_and_replays(rng):
    clean = 30 * (signal("HeaviSine", 256) + 15)
    counts = rng.poisson(clean, (70, 256))
    result = blupcli.denoise(counts, channel_axis=0, ld=True)
    assert mse(result.values, clean) < 0.35 * clean.mean()
    np.testing.assert_allclose(blupcli.denoise(counts, channel_axis=0, params=result).values, result.values, atol=1e-6)


def test_less_effort_costs_little(rng):
    noisy = rng.normal(photograph(128), 25)
    errors = [mse(blupcli.denoise(noisy, best=True, effort=effort).values, photograph(128)) for effort in (1, 2, 3)]
    assert errors[2] < min(errors[:2]) and max(errors[:2]) < 1.08 * errors[2]


@pytest.mark.parametrize(
    "flags", [{"effort": 1}, {"best": True, "shifts": 2}, {"shifts": 0}, {"select": "fdr", "rule": "block"}]
)
def test_flags_that_cannot_work_are_refused(flags):
    with pytest.raises(blupcli.UsageError):
        blupcli.denoise(np.zeros(64), **flags)
