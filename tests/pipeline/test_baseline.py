import numpy as np
import pytest
import pywt
from helpers import mse, signal, waves
from scipy.signal import lfilter

import blupcli


@pytest.mark.parametrize("method", ["vertical", "common"])
def test_the_rules_are_equations_19_and_20(rng, method):
    runs, prior = signal("Bumps", 256) + rng.standard_normal((6, 256)), signal("Bumps", 256, snr=6)
    result = blupcli.baseline(runs, method=method, toward=prior, wavelet="db3", boundary="periodic")
    variance = result.signals[0]["noise"]["sigma"] ** 2
    coarse, *details = pywt.wavedec(runs - prior, "db3", "periodization", 3)
    shares = [
        6 * variance / np.sum(d**2, axis=0) if method == "vertical" else variance / (6 * d.mean(axis=0) ** 2)
        for d in details
    ]
    shrunk = [np.maximum(1 - share, 0) * d.mean(axis=0) for share, d in zip(shares, details, strict=True)]
    np.testing.assert_allclose(
        result.values, prior + pywt.waverec([coarse.mean(axis=0), *shrunk], "db3", "periodization"), atol=1e-8
    )
    assert variance == pytest.approx(1, rel=0.25)


def test_the_error_matches_the_paper_and_best_halves_it(rng):
    clean, published = signal("Doppler", 1024), 0.0153
    trials = clean + rng.standard_normal((5, 20, 1024))
    assert np.mean(
        [mse(blupcli.baseline(runs, boundary="periodic").values, clean) for runs in trials]
    ) == pytest.approx(published, rel=0.2)
    assert np.mean([mse(blupcli.baseline(runs, best=True).values, clean) for runs in trials]) < 0.55 * published


def test_runs_in_other_units_are_pointed_out(rng):
    assert "units" in blupcli.baseline(rng.standard_normal((3, 256)) * [[1], [1], [1000]]).warnings[0]


def test_a_gap_in_one_run_is_covered_even_if_the_runs_sit_at_different_heights(rng):
    clean = signal("HeaviSine", 512)
    runs = clean + np.array([[-30], [0], [10], [20]]) + rng.standard_normal((4, 512))
    runs[0, 100:200] = runs[:, 300] = np.nan
    values = blupcli.baseline(runs).values
    assert np.flatnonzero(np.isnan(values)).tolist() == [300]
    assert mse(values[100:200], clean[100:200]) < 0.2


@pytest.mark.parametrize("best", [False, True])
def test_colour_images_keep_their_type(rng, best):
    clean = 255 * waves(48, 56)[..., None] * [1, 0.8, 0.6]
    runs = rng.normal(clean, 10, (5, *clean.shape)).round().astype("u1")
    values = blupcli.baseline(runs, channel_axis=-1, best=best).values
    assert values.dtype == np.uint8 and mse(values, clean) < 0.3 * mse(runs.mean(axis=0), clean)


@pytest.mark.parametrize(
    ("runs", "cause"),
    [(np.zeros(64), "single run"), (np.zeros((1, 64)), "single run"), ([[1, 2], [1]], "equal length")],
)
def test_what_is_no_set_of_runs_is_refused(runs, cause):
    with pytest.raises(blupcli.InputError, match=cause):
        blupcli.baseline(runs)


def test_each_band_of_correlated_noise_has_its_own_size(rng):
    clean = signal("HeaviSine", 2048)
    runs = clean + lfilter([0.6], [1, -0.8], rng.standard_normal((10, 2048)))
    result = blupcli.baseline(runs)
    assert result.signals[0]["noise"]["model"] == "colored"
    assert result.signals[0]["noise"]["rms"] == pytest.approx(1, rel=0.1)
    assert mse(result.values, clean) < 0.75 * mse(runs.mean(axis=0), clean)


def test_a_mask_stays_exact(rng):
    runs = rng.normal(10 + waves(64, 64), 0.5, (4, 64, 64))
    runs[:, :20] = 0
    assert not blupcli.baseline(runs).values[:20].any()


def test_an_offset_changes_nothing_else(rng):
    runs = signal("Bumps", 512) + rng.standard_normal((6, 512))
    np.testing.assert_allclose(blupcli.baseline(runs + 1e12).values - 1e12, blupcli.baseline(runs).values, atol=0.01)
