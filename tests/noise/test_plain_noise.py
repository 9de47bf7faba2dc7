"""Noise that is plainly there is never taken for none, and clean data stays as it is."""

import numpy as np
import pytest
import pywt
from helpers import mse, photograph, signal
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from scipy.signal import resample

import blupcli


def gain(noisy, clean, **keywords):
    known = np.isfinite(noisy)
    values = blupcli.denoise(noisy, **keywords).values
    return 10 * np.log10(mse(noisy[known], clean[known]) / mse(values[known], clean[known]))


@pytest.mark.parametrize("side", [192, 800])
def test_a_clean_part_does_not_hide_the_noise_of_the_rest(rng, side):
    across = np.linspace(0, 1, side)
    is_noisy = across > 0.55
    clean = np.where(is_noisy, ndimage.zoom(photograph(64), side / 64), 90 + 20 * across)
    assert gain(clean + 15 * is_noisy * rng.standard_normal(clean.shape), clean, good=True) > 6


def test_a_clean_sky_gets_no_marks(rng):
    down, across = np.indices((224, 224))
    skyline = 100 + 20 * np.sin(across / 30)
    clean = np.where(down > skyline, photograph(224) / 2, 220 + down / 10)
    noisy = clean + 20 * (down > skyline) * rng.standard_normal(clean.shape)
    errors = blupcli.denoise(noisy, best=True, effort=1).values - clean
    assert abs(errors[down < skyline - 16]).max() < 1.5


def test_noise_that_the_colours_share_is_removed(rng):
    clean = np.dstack([ndimage.gaussian_filter(photograph(160), 1)] * 3) * [1, 0.7, 0.9] + [0, 40, 20]
    assert gain(clean * rng.gamma(30, 1 / 30, (160, 160, 1)), clean, good=True) > 6


def test_zero_filled_noise_between_heartbeats_is_found(rng):
    beats = np.tile(ndimage.gaussian_filter1d(pywt.data.ecg().astype(float), 1), 4)
    draws = [beats + 5 * resample(rng.standard_normal(count), 4096) for count in range(1060, 1500, 50)]
    assert np.median([blupcli.denoise(noisy).signals[0]["noise"]["rms"] for noisy in draws]) > 4


def test_scattered_gaps_do_not_make_a_short_signal_look_clean(rng):
    clean = np.sin(np.arange(150) / 6)
    draws = np.where(rng.random((12, 150)) < 0.3, np.nan, rng.normal(clean, 0.15, (12, 150)))
    assert min(blupcli.denoise(noisy).signals[0]["noise"]["rms"] for noisy in draws) > 0.08


@pytest.mark.parametrize("mode", ["quick", "best"])
def test_every_decade_of_a_periodogram_keeps_its_level(rng, mode):
    clean = 2 + 3e4 / (1 + (np.arange(6000) / 40) ** 2)
    ratios = blupcli.denoise(clean * rng.exponential(1, 6000), **{mode: True}).values / clean
    assert ratios.reshape(6, -1).mean(axis=1).tolist() == pytest.approx([1] * 6, abs=0.12)


def test_crowded_stars_are_kept_or_named(rng):
    stars = 80 * (rng.random((160, 160)) < 0.3) * rng.pareto(1.5, (160, 160)).clip(max=100)
    clean = 300 + ndimage.gaussian_filter(stars, 0.45)
    result = blupcli.denoise(rng.normal(clean, 3), good=True)
    codes = [finding["code"] for finding in result.findings]
    assert mse(result.values, clean) < (8**2 if "ambiguous" in codes else 3.4**2) and "spikes" not in codes


def test_clean_data_changes_little_and_strength_still_acts():
    clean = signal("HeaviSine", 2048)
    assert mse(blupcli.denoise(clean, best=True).values, clean) < 1e-5
    image = ndimage.zoom(photograph(), 0.5)
    removed = [blupcli.denoise(image, best=True, strength=factor).signals[0]["removed"] for factor in (1, 4)]
    assert 0 < 2 * removed[0] < removed[1] and removed[0] < 2


def test_rainfall_with_scattered_gaps_is_left_alone(rng):
    rain = np.where(rng.random(3000) < 0.1, rng.exponential(5, 3000), 0)
    rain[rng.random(3000) < 0.1] = np.nan
    np.testing.assert_array_equal(blupcli.denoise(rain, quick=True).values, rain)


def test_a_change_far_under_the_converter_s_step_is_not_made():
    steps = np.rint(40 * np.sin(np.arange(2000) / 5) ** 3) * 0.016
    result = blupcli.denoise(steps, strength=0.01)
    assert np.array_equal(result.values, steps) and result.findings[-1]["code"] == "untouched"


@pytest.mark.parametrize("size", [10, 14])
@pytest.mark.parametrize("sigma", [0, 2])
def test_a_page_full_of_small_print_is_no_noise(rng, size, sigma):
    page = Image.new("L", (256, 256), 230)
    lines = ("".join(rng.choice(list("etaoin shrdlu cmfwyp"), 70)) for _ in range(26))
    ImageDraw.Draw(page).multiline_text((1, 0), "\n".join(lines), 20, ImageFont.load_default(size), spacing=2)
    clean = np.asarray(page, float)
    assert mse(blupcli.denoise(rng.normal(clean, sigma), good=True).values, clean) < sigma**2 + 1


def test_small_hard_edged_grains_are_no_noise(rng):
    phases = [ndimage.gaussian_filter(rng.standard_normal((192, 192)), size) > 0 for size in (2, 3, 5)]
    clean = 30.0 + np.tensordot([60, 50, 80], phases, 1)
    assert mse(blupcli.denoise(rng.normal(clean, 1), good=True).values, clean) < 1.2


def test_the_colour_of_a_small_image_s_texture_is_not_given_to_its_noise(rng):
    def model(pixels):
        noise = rng.standard_normal((pixels, pixels))
        return blupcli.denoise(100 + 10 * (noise + 0.2 * np.roll(noise, 1, axis=1))).signals[0]["noise"]["model"]

    assert {model(32) for _ in range(6)} == {"white"} and model(256) == "colored"
