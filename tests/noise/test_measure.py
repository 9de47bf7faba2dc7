import numpy as np
import pytest
import pywt
from helpers import FOUR, mse, photograph, signal, waves
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter
from scipy.stats import poisson

import blupcli
from blupcli.noise.laws import PhotonLaw


def noise_of(result):
    return result.signals[0]["noise"]


@pytest.mark.parametrize("name", FOUR)
def test_on_white_noise_auto_is_as_good_as_the_papers_estimator(rng, name):
    clean = signal(name, 2048)
    noisy = clean + rng.standard_normal(2048)
    auto = blupcli.denoise(noisy, ld=True)
    assert noise_of(auto) == {"model": "white", "sigma": (size := pytest.approx(1, rel=0.12)), "rms": size}
    assert mse(auto.values, clean) < mse(blupcli.denoise(noisy, ld=True, noise="white").values, clean) + 0.005


def test_quiet_parts_of_an_image_do_not_set_the_threshold_for_all(rng):
    """GCV's own threshold leaves 14% of this noise."""
    clean, sizes = 100 * waves(256, 256), np.kron(rng.uniform(0.5, 1.5, (32, 32)), np.ones((8, 8)))
    noise = 40 * sizes * gaussian_filter(rng.normal(size=clean.shape), 0.8)
    assert mse(blupcli.denoise(clean + noise, ld=True).values, clean) < 0.105 * noise.var()


def test_on_white_noise_auto_is_as_good_as_the_papers_estimator_for_images_too(rng):
    noisy = rng.normal(photograph(), 15)
    auto, papers = (
        mse(blupcli.denoise(noisy, ld=True, noise=model).values, photograph()) for model in ("auto", "white")
    )
    assert auto < papers + 0.01


@pytest.mark.parametrize("mode", [{"ld": True, "jv": True}, {"best": True}])
def test_a_camera_s_noise_is_told_from_texture(rng, mode):
    """Demosaicing blurs the noise, and the chroma's most."""
    clean = gaussian_filter(photograph(), 1)[..., None] * [1, 0.8, 0.6]
    luma, chroma = (gaussian_filter(rng.standard_normal((256, 256, n)), (s, s, 0)) for n, s in ((1, 0.8), (3, 1.8)))
    noisy = clean + 6 * luma / luma.std() + 4 * chroma / chroma.std()
    result = blupcli.denoise(noisy, channel_axis=-1, **mode)
    assert noise_of(result)["model"] == "colored"
    assert mse(result.values, clean) < 0.7 * mse(noisy, clean)


@pytest.mark.parametrize("sigma", [5, 40])
def test_white_noise_that_is_clipped_is_removed_as_well_as_by_the_papers(rng, sigma):
    noisy = rng.normal(pywt.data.camera(), sigma).round().clip(0, 255).astype("u1")
    auto, white = (mse(blupcli.denoise(noisy, noise=model).values, pywt.data.camera()) for model in ("auto", "white"))
    assert auto < 1.05 * white


@pytest.mark.parametrize("mode", [{"ld": True}, {"best": True}])
@pytest.mark.parametrize("filter_", [([0.51**0.5], [1, -0.7]), ([3**-0.5] * 3, [1])], ids=["AR(1)", "averaged"])
def test_correlated_noise_in_a_signal(rng, mode, filter_):
    clean = signal("Doppler", 8192)
    result = blupcli.denoise(clean + lfilter(*filter_, rng.standard_normal(8192)), **mode)
    assert (noise_of(result)["model"], noise_of(result)["sigma"]) == ("colored", pytest.approx(1, rel=0.12))
    assert mse(result.values, clean) < 0.25


def test_a_random_walk_is_kept(rng):
    walk = rng.standard_normal(4096).cumsum()
    result = blupcli.denoise(walk, ld=True)
    assert mse(result.values, walk) < 0.15


@pytest.mark.parametrize("mode", [{"ld": True}, {"best": True}])
def test_correlated_noise_in_a_photograph(rng, mode):
    clean = photograph()
    blurred = gaussian_filter(rng.standard_normal(clean.shape), 0.7)
    result = blupcli.denoise(clean + 12 * blurred / blurred.std(), **mode)
    assert (noise_of(result)["model"], noise_of(result)["sigma"]) == ("colored", pytest.approx(12, rel=0.15))
    assert mse(result.values, clean) < 0.6 * 144


@pytest.mark.parametrize("mode", [{"ld": True, "jv": True}, {"best": True}])
@pytest.mark.parametrize("image", [pywt.data.camera, pywt.data.ascent])
def test_clean_photographs_are_left_nearly_alone(mode, image):
    clean = image()[128:384, 128:384].astype("u1")
    assert mse(blupcli.denoise(clean, **mode).values, clean) < 3


def test_a_detector_s_gain_and_offset_are_found(rng):
    photons = photograph(320) / 8
    result = blupcli.denoise(100 + 4 * rng.poisson(photons).astype("u2"), ld=True)
    found = noise_of(result)
    assert (found["model"], found["gain"], found["offset"]) == (
        "poisson",
        pytest.approx(4, rel=0.12),
        pytest.approx(100, abs=4),
    )
    assert np.mean(result.values - (100 + 4 * photons)) == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("mode", [{"ld": True}, {"best": True}, {"noise": "poisson"}])
def test_counts_do_not_come_back_negative(rng, mode):
    clean = 4 * signal("Bumps", 8192) + 0.2
    counts = rng.poisson(clean)
    values = blupcli.denoise(counts, **mode).values
    assert values.min() >= 0 and mse(values, clean) < 0.35 * mse(counts, clean)


def test_a_dark_channel_does_not_hide_the_others_photon_noise(rng):
    clean = 60 * (waves(160, 160)[..., None] - 0.19) * [1, 0.5, 0]
    result = blupcli.denoise(rng.poisson(clean).astype(float), channel_axis=-1, ld=True)
    assert noise_of(result)["model"] == "poisson"
    assert mse(result.values, clean) < 0.1 * clean.mean() and not result.values[..., 2].any()


@pytest.mark.parametrize("rate", [0.1, 0.5, 2, 30])
def test_the_inverse_anscombe_transform_is_unbiased(rate):
    law, counts = PhotonLaw(gain=3, offset=10), np.arange(200)
    mean = poisson.pmf(counts, rate) @ law.stabilise(10 + 3 * counts)
    assert law.restore(np.array(mean)) == pytest.approx(10 + 3 * rate, abs=3 * 0.02)


@pytest.mark.parametrize("clean", [signal("HeaviSine", 2048), 60 * waves(160, 160)], ids=["signal", "image"])
def test_padding_does_not_hide_the_noise(rng, clean):
    padded = np.concatenate([clean + rng.standard_normal(clean.shape), np.zeros_like(clean), np.zeros_like(clean)])
    assert mse(blupcli.denoise(padded, ld=True).values[: len(clean)], clean) < 0.4


@pytest.mark.parametrize("tint", [(0, 1, 0), (1, 0.8, 0.6), (1, 1, 0), (1, 1, 1)])
@pytest.mark.parametrize("photons", [False, True])
def test_a_grey_image_in_one_colour_gains_as_the_grey_one_does(rng, tint, photons):
    clean = photograph(96)
    grey = 4.0 * rng.poisson(clean / 4) if photons else rng.normal(clean, 15).round()
    tinted = blupcli.denoise((grey[..., None] * tint).round(), channel_axis=-1, ld=True).values
    expected = mse(blupcli.denoise(grey, ld=True).values, clean) * np.mean(np.square(tint))
    assert mse(tinted, clean[..., None] * tint) < 1.15 * expected


def test_rare_bursts_on_a_still_baseline_are_left_alone(rng):
    rain = np.zeros(3000)
    for start in rng.integers(0, 2990, 8):
        rain[start : start + 5] = rng.integers(2, 30, 5)
    np.testing.assert_array_equal(blupcli.denoise(rain, ld=True).values, rain)
