import numpy as np
import pytest
import pywt
from helpers import FOUR, mse, photograph, signal
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter, resample

import blupcli
from blupcli.estimators.shrinkage import gcv

PAPER = {"noise": "white", "boundary": "periodic"}
RULES = {
    "blup": lambda w, d: np.where(abs(w) > d, w - d * d / w, 0),
    "soft": lambda w, d: np.sign(w) * np.maximum(abs(w) - d, 0),
    "hard": lambda w, d: np.where(abs(w) > d, w, 0),
}


@pytest.mark.parametrize("rule", ["blup", "soft"])
def test_the_score_is_that_of_a_numerical_divergence(rng, rule):
    noisy = signal("Bumps", 128) + rng.standard_normal(128)
    entry = blupcli.denoise(noisy, rule=rule, **PAPER).signals[0]

    def smooth(values):
        coarse, *details = pywt.wavedec(values, "sym8", "periodization", entry["depth"])
        return pywt.waverec([coarse, *(RULES[rule](w, entry["threshold"]) for w in details)], "sym8", "periodization")

    freedom = sum((smooth(noisy + 1e-7 * unit) - smooth(noisy)) @ unit for unit in np.eye(128)) / 1e-7
    assert entry["gcv"] == pytest.approx(mse(smooth(noisy), noisy) / (1 - freedom / 128) ** 2, rel=1e-4)


def test_vector_terms_are_those_of_a_numerical_divergence(rng):
    vectors = rng.standard_normal((3, 50))

    def shrink(d):
        return d * np.maximum(1 - 2.25 / np.sum(d**2, axis=0), 0)

    freedom = sum(
        np.sum(shrink(vectors + 1e-7 * unit[:, None])[k] - shrink(vectors)[k]) for k, unit in enumerate(np.eye(3))
    )
    terms = gcv.band_terms(np.linalg.norm(vectors, axis=0), np.array([1.5]), "blup", members=3)[:, 0]
    np.testing.assert_allclose(terms, [mse(shrink(vectors), vectors), freedom / 1e-7 / 150], rtol=1e-4)


def test_theorem_1_efficiency_tends_to_one(rng):
    def efficiency(n):
        clean = signal("Blocks", n)
        noisy = clean + rng.standard_normal(n)
        errors = [mse(blupcli.denoise(noisy, threshold=d, **PAPER).values, clean) for d in np.arange(1, 3.6, 0.15)]
        return min(1, min(errors) / mse(blupcli.denoise(noisy, **PAPER).values, clean))

    small, large = np.mean([efficiency(256) for _ in range(12)]), np.mean([efficiency(16384) for _ in range(4)])
    assert small < large and large > 0.96


def test_theorem_2_the_score_tends_to_the_risk_plus_the_variance(rng):
    def gap(n):
        clean = signal("Doppler", n)
        result = blupcli.denoise(clean + rng.standard_normal(n), threshold=2.5, **PAPER)
        return abs(result.signals[0]["gcv"] - mse(result.values, clean) - 1)

    small, large = (np.mean([gap(n) for _ in range(8)]) for n in (256, 65536))
    assert large < min(small / 4, 0.01)


def test_theorem_2_holds_in_the_data_s_units_under_correlated_noise(rng):
    clean = np.tile(signal("Doppler", 4096), 16)
    noise, blank = lfilter([0.36**0.5], [1, -0.8], rng.standard_normal((2, clean.size)))
    result = blupcli.denoise(clean + noise, ld=True, noise_sample=blank)  # The theorem needs the true spectrum.
    assert result.signals[0]["gcv"] == pytest.approx(mse(result.values, clean) + 1, abs=0.1)


def test_a_band_without_noise_does_not_sway_the_search(rng):
    clean = signal("HeaviSine", 4096)
    zero_filled = [resample(rng.standard_normal(4096 * 10 // 37), 4096) for _ in range(4)]
    results = blupcli.denoise(clean + zero_filled, channel_axis=0, quick=True).values
    assert max(mse(result, clean) for result in results) < 0.3


@pytest.mark.parametrize(("bottom", "expected"), [(200, 200), (-300, 0), (900, 512)])
def test_a_risk_s_ripples_do_not_move_its_minimum(bottom, expected):
    places = np.arange(gcv.CANDIDATES)
    ripples = -2000 * np.sin(2 * np.pi * 7 * places / gcv.SMOOTHED_OVER)  # A mean over whole cycles is 0.
    risks = (places - bottom) ** 2 + ripples
    assert gcv.smoothed_minimum(risks) == expected


def test_dense_texture_under_correlated_noise_is_not_made_worse(rng):
    def blurred(width):
        return gaussian_filter(rng.standard_normal((256, 256)), width)

    def error_ratio():
        texture = blurred(1.5) * np.exp(3 * blurred(2))
        clean, noise = photograph(256) + 30 * texture / texture.std(), 25 * blurred(0.5)
        return mse(blupcli.denoise(clean + noise, quick=True).values, clean) / mse(noise, 0)

    assert np.mean([error_ratio() for _ in range(6)]) < 1


# Table 1 of Lu, Huang and Lin (2002): n = 1024 and a signal-to-noise ratio of 3.
@pytest.mark.parametrize(("name", "published"), list(zip(FOUR, (0.2904, 0.3026, 0.0597, 0.1336), strict=True)))
def test_errors_match_the_paper(rng, name, published):
    clean = signal(name, 1024, snr=3)
    result = blupcli.denoise(clean + rng.standard_normal((60, 1024)), channel_axis=0, **PAPER)
    assert mse(result.values, clean) == pytest.approx(published, rel=0.2)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("boundary", ["symmetric", "periodic", "smooth"])
@pytest.mark.parametrize("shape", [(333,), (45, 70), (17, 20, 24)])
def test_the_report_rebuilds_the_output(rng, rule, boundary, shape):
    noisy = 5 * np.sin(np.indices(shape).sum(axis=0) / 5) + rng.standard_normal(shape)
    result = blupcli.denoise(
        noisy, rule=rule, boundary=boundary, ld=True, jv=True, noise="white", volume=len(shape) == 3
    )
    entry, mode = result.signals[0], boundary.replace("periodic", "periodization")
    coefficients = pywt.wavedecn(noisy, entry["wavelet"], mode, entry["depth"])
    for band in entry["bands"]:
        level, key = coefficients[1 + band["level"] - entry["j"]], band["orientation"] or "d"
        level[key] = RULES[rule](level[key], band["threshold"])
        assert band["lambda"] == pytest.approx(band["threshold"] ** 2 / noisy.size)
    rebuilt = pywt.waverecn(coefficients, entry["wavelet"], mode)[tuple(map(slice, shape))]
    np.testing.assert_allclose(result.values, rebuilt, atol=1e-4)
    winner = min(entry["search"], key=lambda item: item["gcv"])
    assert (winner["j"], winner["v"]) == (entry["j"], entry["v"])


def test_the_other_selectors_give_their_textbook_thresholds(rng):
    noisy = signal("Blocks", 1024) + 2 * rng.standard_normal(1024)
    chosen = {
        s: blupcli.denoise(noisy, select=s, sigma=2, rule="soft", boundary="periodic").signals[0]["threshold"]
        for s in ("sigma", "universal", "sure")
    }
    sizes = abs(np.concatenate(pywt.wavedec(noisy, "sym8", "periodization", 5)[1:]))

    def stein(delta):
        return np.sum(np.minimum(sizes, delta) ** 2) + 8 * np.sum(sizes > delta)

    assert chosen["sigma"] == pytest.approx(2)
    assert chosen["universal"] == pytest.approx(2 * np.sqrt(2 * np.log(1024)))
    assert stein(chosen["sure"]) == pytest.approx(min(map(stein, sizes)), rel=0.005)


def test_a_given_wavelet_or_level_narrows_the_search(rng):
    noisy = signal("Bumps", 512) + rng.standard_normal(512)
    assert {item["v"] for item in blupcli.denoise(noisy, jv=True, wavelet="db3").signals[0]["search"]} == {3}
    assert {item["j"] for item in blupcli.denoise(noisy, jv=True, primary_level=4).signals[0]["search"]} == {4}
