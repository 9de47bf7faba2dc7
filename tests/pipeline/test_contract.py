"""What every way to denoise promises."""

import json

import numpy as np
import pytest
from helpers import mse, photograph, signal, waves
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

import blupcli

MODES = [
    {},
    {"ld": True, "jv": True},
    {"rule": "hard"},
    {"select": "sure", "ld": True},
    {"ld": True, "rule": "block", "shifts": 4},
    {"best": True},
]
pytestmark = [pytest.mark.parametrize("mode", MODES, ids=str), pytest.mark.filterwarnings("error::RuntimeWarning")]


@pytest.fixture(params=["signal", "image", "colour"])
def case(request):
    """Clean data, and the keywords that go with it."""
    plane = 60 * waves(67, 90)
    colour = np.stack([plane, plane[::-1], 0.5 * plane], axis=-1)
    return {"signal": (signal("HeaviSine", 777), {}), "image": (plane, {}), "colour": (colour, {"channel_axis": -1})}[
        request.param
    ]


def test_noise_goes_and_the_argument_stays(rng, mode, case):
    clean, layout = case
    noisy = clean + rng.standard_normal(clean.shape)
    noisy.flags.writeable = False
    result = blupcli.denoise(noisy, **mode, **layout)
    assert mse(result.values, clean) < 0.25
    assert result.warnings == []
    assert json.loads(json.dumps(result.signals, allow_nan=False)) == result.signals
    np.testing.assert_array_equal(blupcli.denoise(noisy, **mode, **layout).values, result.values)


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (-3, 1e7), (1e200, 0), (1e-200, 0)])
def test_scaling_and_shifting_carry_through(rng, mode, case, scale, shift):
    clean, layout = case
    noisy = clean + rng.standard_normal(clean.shape)
    moved = blupcli.denoise(noisy * scale + shift, **mode, **layout).values
    assert mse((moved - shift) / scale, blupcli.denoise(noisy, **mode, **layout).values) < 1e-4


def uneven_signal(rng):
    return signal("HeaviSine", 2048) + np.where(np.arange(2048) < 900, 0.3, 2) * rng.standard_normal(2048)


def scan_lines(rng):
    return photograph(128) + 8 * lfilter([1], [1, -0.6], rng.standard_normal((128, 128)), axis=1)


REAL_NOISES = {
    "filtered": lambda rng: signal("Doppler", 2048) + lfilter([0.6], [1, -0.6], rng.standard_normal(2048)),
    "uneven": uneven_signal,
    "counts": lambda rng: rng.poisson(8 * signal("HeaviSine", 4096) + 120).astype(float),
    "scan lines": scan_lines,
    "blurred": lambda rng: photograph(128) + 30 * gaussian_filter(rng.standard_normal((128, 128)), 0.7),
    "photons": lambda rng: rng.poisson(photograph(128) / 4).astype(float),
}


@pytest.mark.parametrize("kind", REAL_NOISES)
def test_every_kind_of_noise_is_treated_alike_in_other_units(rng, mode, kind):
    noisy = REAL_NOISES[kind](rng)
    noisy[rng.random(noisy.shape) < 0.02] = np.nan
    plain, moved = blupcli.denoise(noisy, **mode), blupcli.denoise(noisy * 0.0037 + 12, **mode)
    (entry,), (moved_entry,) = plain.signals, moved.signals
    assert np.sqrt(np.nanmean(((moved.values - 12) / 0.0037 - plain.values) ** 2)) < 0.02 * entry["removed"]
    assert moved_entry["removed"] == pytest.approx(0.0037 * entry["removed"], rel=0.01)
    assert moved_entry["noise"]["rms"] == pytest.approx(0.0037 * entry["noise"]["rms"], rel=0.01)


def test_a_transposed_image_is_treated_alike(rng, mode):
    noisy, clean = scan_lines(rng), photograph(128)
    across, down = blupcli.denoise(noisy, **mode), blupcli.denoise(noisy.T, **mode)
    assert mse(down.values.T, clean) == pytest.approx(mse(across.values, clean), rel=0.02)
    assert mse(across.values, clean) < 0.95 * mse(noisy, clean)
    # Noise that is smooth along the rows is weak in the band that is a detail along them.
    finest, transposed = (result.signals[0]["noise"]["levels"][0] for result in (across, down))
    assert finest["da"] > 1.5 * finest["ad"]
    assert (transposed["ad"], transposed["da"]) == pytest.approx((finest["da"], finest["ad"]), rel=1e-3)


def test_gaps_stay_and_do_not_leak(rng, mode, case):
    clean, layout = case
    noisy = 1000 + clean + rng.standard_normal(clean.shape)
    gaps = rng.random(clean.shape[:2]) < 0.1
    gaps[30:50] = gaps[:3] = True
    noisy[gaps] = np.nan
    noisy[60] = np.inf
    result, known = blupcli.denoise(noisy, **mode, **layout), np.isfinite(noisy)
    np.testing.assert_array_equal(result.values[~known], noisy[~known])
    assert mse(result.values[known], 1000 + clean[known]) < 0.3
    assert result.signals[0]["noise"]["sigma"] == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize(
    "clean",
    [
        np.full(64, 5.0),
        np.zeros((16, 16)),
        np.repeat([0.0, -2, -2.3, 5], 50),
        np.tile(np.repeat([0.0, 1], 9), 30),
        np.linspace(0, 1, 300) ** 3,
        np.kron(np.indices((6, 6)).sum(axis=0) % 2, np.full((11, 11), 200.0)),
        np.full(40, np.nan),
        np.repeat(np.random.default_rng(0).integers(0, 2, 300), 4) * 3.3,
        np.random.default_rng(0).integers(0, 2, (64, 64)) * 255.0,
    ],
    ids=["constant", "black", "steps", "square wave", "cubic", "chessboard", "all gaps", "logic levels", "mask"],
)
def test_data_without_noise_comes_back(mode, clean):
    np.testing.assert_allclose(blupcli.denoise(clean, **mode).values, clean, atol=1e-5)


@pytest.mark.parametrize("shape", [(1,), (7,), (3, 5), (1, 1)])
def test_too_short_is_returned_with_a_warning(rng, mode, shape):
    values = rng.standard_normal(shape)
    result = blupcli.denoise(values, **mode)
    np.testing.assert_array_equal(result.values, values)
    assert "too short" in result.warnings[0]


@pytest.mark.parametrize("shape", [(8,), (9,), (33,), (8, 8), (9, 31), (2, 200), (45, 41), (2, 3, 20, 20)])
@pytest.mark.parametrize("noise", ["auto", "white", "colored", "poisson"])
def test_small_shapes_lose_noise_under_every_model(rng, mode, shape, noise):
    noisy = 50 + rng.standard_normal(shape)
    assert mse(blupcli.denoise(noisy, noise=noise, **mode).values, 50) <= 1.05 * mse(noisy, 50)


@pytest.mark.parametrize("shape", [(900,), (120, 80)])
def test_an_undeclared_huge_placeholder_does_no_damage(rng, mode, shape):
    noisy = rng.normal(20, 1, shape).astype("f4")
    noisy[len(noisy) // 3 :] = -3.4e38
    np.testing.assert_allclose(blupcli.denoise(noisy, **mode).values, noisy, atol=5, rtol=1e-6)


def test_integer_images_saturate(rng, mode):
    clean = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 255.0))
    noisy = rng.normal(clean, 20).clip(0, 255).astype(np.uint8)
    result = blupcli.denoise(noisy, **mode).values
    assert result.dtype == np.uint8
    assert abs(result - clean).max() < 128


def test_a_fine_pattern_is_not_noise(rng, mode):
    clean = 100 * np.sin(2.5 * np.indices((128, 128)).sum(axis=0))
    assert mse(blupcli.denoise(clean + rng.standard_normal(clean.shape), **mode).values, clean) < 1.4


def test_quantised_flicker_is_smoothed(rng, mode):
    clean = 3 * np.sin(np.linspace(0, 9, 5000))
    quantised = np.round(clean + 0.25 * rng.standard_normal(5000))
    assert mse(blupcli.denoise(quantised, **mode).values, clean) < 0.3 * mse(quantised, clean)


@pytest.mark.parametrize("name", ["HiSine", "LoSine", "MishMash", "QuadChirp"])
def test_fast_oscillations_are_not_erased(rng, mode, name):
    clean = signal(name, 1024)
    assert mse(blupcli.denoise(clean + rng.standard_normal(1024), **mode).values, clean) < 1.4
