"""Each trait of the noise, alone and mixed, against the filter that is best with the truth in view."""

import numpy as np
import pytest
from helpers import mse, photograph, signal, waves
from scipy.ndimage import gaussian_filter
from scipy.signal import butter, lfilter, resample, savgol_filter

import blupcli

N = 4096
PLACE = np.linspace(0, 1, N)
CLEAN = signal("HeaviSine", N) + 20


def filtered(rng):
    noise = lfilter(*butter(4, 0.3), rng.standard_normal(N))
    return noise / noise.std()


SIGNAL_NOISES = {
    "filtered": filtered,
    "zero-filled": lambda rng: resample(rng.standard_normal(N // 3), N),
    "ramp": lambda rng: 0.2 * 15**PLACE * rng.standard_normal(N),
    "bursts": lambda rng: np.where(PLACE * 10 % 4 < 1, 3, 0.5) * rng.standard_normal(N),
    "proportional": lambda rng: 0.08 * CLEAN * rng.standard_normal(N),
    "filtered ramp": lambda rng: 0.2 * 10**PLACE * filtered(rng),
    "held": lambda rng: np.repeat((CLEAN + rng.standard_normal(N))[2::4], 4) - CLEAN,
}


@pytest.mark.parametrize("kind", SIGNAL_NOISES)
def test_a_signal_s_noise_goes_and_its_report_replays(rng, kind):
    noisy = CLEAN + SIGNAL_NOISES[kind](rng)
    result = blupcli.denoise(noisy, ld=True, jv=True)
    assert mse(result.values, CLEAN) < 0.3 * mse(noisy, CLEAN)
    np.testing.assert_allclose(blupcli.denoise(noisy, params=result).values, result.values, atol=1e-8)
    tuned = min(mse(savgol_filter(noisy, width, 2), CLEAN) for width in (9, 25, 41, 71, 121))
    assert mse(blupcli.denoise(noisy, best=True).values, CLEAN) < 1.2 * tuned


def test_peaks_in_the_quiet_part_of_a_loud_record_stay(rng):
    clean = sum(np.exp(-((np.arange(N) - at) ** 2) / 18) for at in (3700, 3900))
    out = blupcli.denoise(clean + np.where(PLACE < 0.85, 1, 0.05) * rng.standard_normal(N), ld=True).values
    assert out[[3700, 3900]] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("looks", [1, 6])
def test_speckle_goes_and_the_total_stays(rng, looks):
    clean = photograph() + 10
    noisy = clean * rng.gamma(looks, 1 / looks, clean.shape)
    result = blupcli.denoise(noisy, ld=True)
    assert result.signals[0]["noise"]["model"] == "speckle"
    assert mse(result.values, clean) < 0.2 * mse(noisy, clean)
    assert result.values.mean() == pytest.approx(noisy.mean(), rel=0.01)


def test_the_envelope_of_an_image_is_measured(rng):
    deviations = np.linspace(4, 16, 256)
    noise = blupcli.denoise(rng.normal(200 * waves(256, 256), deviations)).signals[0]["noise"]
    across = np.mean(noise["envelope"]["grid"], axis=0)
    assert (noise["sigma"] * across).tolist() == pytest.approx(deviations[8::16], rel=0.2)


def test_a_loud_channel_does_not_leak_into_the_others(rng):
    clean = photograph()[..., None] * [1, 0.9, 0.8]
    noisy = rng.normal(clean, [20, 3, 3])
    errors = np.mean((blupcli.denoise(noisy, channel_axis=-1, ld=True).values - clean) ** 2, axis=(0, 1))
    assert np.all(errors < [0.3 * 400, 9, 9])


def test_like_planes_share_a_model_and_an_unlike_one_has_its_own(rng):
    sigmas = np.array([10, 10, 10, 30, 10])[:, None, None]
    entries = blupcli.denoise(photograph() + sigmas * rng.standard_normal((5, 256, 256))).signals
    found = [entry["noise"]["sigma"] for entry in entries]
    assert found[0] == found[1] == found[2] == found[4] and found[3] == pytest.approx(30, rel=0.1)


def test_weather_is_kept(rng):
    weather = lfilter([1], [1, -0.7], 2 * rng.standard_normal(1461)) + 7 * np.sin(np.arange(1461) / 58)
    result = blupcli.denoise(weather, ld=True)
    assert mse(result.values, weather) < 0.25 * 8


def test_a_huge_offset_does_not_move_the_estimate(rng):
    noise = rng.standard_normal(N)
    near, far = (blupcli.denoise(CLEAN + offset + noise).signals[0]["noise"]["sigma"] for offset in (0, 1e10))
    assert far == pytest.approx(near, rel=1e-3)


@pytest.mark.parametrize("model", ["poisson", "speckle", "colored"])
def test_a_forced_model_is_obeyed_on_a_colour_photograph(rng, model):
    noisy = rng.normal(photograph()[..., None] * [1, 0.9, 0.8] + 50, 8)
    assert blupcli.denoise(noisy, channel_axis=-1, noise=model).signals[0]["noise"]["model"] == model


@pytest.mark.parametrize("mode", [{"ld": True}, {"best": True}])
def test_strength_steers_and_removed_is_the_change(rng, mode):
    noisy = rng.normal(photograph(128), 15)
    results = [blupcli.denoise(noisy, strength=strength, **mode) for strength in (0.5, 1, 1.6)]
    removed = [result.signals[0]["removed"] for result in results]
    assert removed == pytest.approx([mse(result.values, noisy) ** 0.5 for result in results], rel=1e-4)
    assert removed[0] < 0.85 * removed[1] < 0.8 * removed[2]


def test_known_errors_beat_the_precision_of_the_plain_estimate(rng):
    errors = np.exp(rng.uniform(-1.5, 1.5, N))
    noisy = rng.normal(CLEAN, errors)
    told, untold = (mse(blupcli.denoise(noisy, ld=True, errors=given).values, CLEAN) for given in (errors, None))
    assert told < 0.2 * untold


def test_best_beats_a_blur_on_a_soft_scene(rng):
    clean = gaussian_filter(photograph(), 4)
    noisy = rng.normal(clean, 40)
    result = blupcli.denoise(noisy, best=True)
    assert mse(result.values, clean) < min(mse(gaussian_filter(noisy, width), clean) for width in (2, 3, 4))
    assert all("size" in part["name"] for part in result.signals[0]["combined"])


@pytest.mark.parametrize("name", ["LinChirp", "WernerSorrows", "HypChirps"])
def test_a_chirp_is_not_noise_that_grows(rng, name):
    clean = signal(name, N)
    assert mse(blupcli.denoise(rng.normal(clean), best=True).values, clean) < 1


def test_read_out_noise_under_dim_light_leaves_no_black_dots(rng):
    clean = 100 + 300 * np.maximum(waves(192, 192) - 0.6, 0)
    noisy = 100 + 8 * rng.poisson((clean - 100) / 8 + 0.3) - 2.4 + rng.laplace(0, 7, clean.shape)
    result = blupcli.denoise(noisy, best=True, noise="poisson")
    assert result.signals[0]["noise"]["knee"] > 1 and (result.values - clean)[clean == 100].min() > -15


def test_noise_that_is_clipped_at_black_has_no_law(rng):
    clean = np.where(np.arange(256) < 70, 2, photograph())
    assert blupcli.denoise(rng.normal(clean, 10).clip(0, 255).astype("u1")).signals[0]["noise"]["model"] == "white"
