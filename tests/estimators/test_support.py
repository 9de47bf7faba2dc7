"""What is kept stands out of the noise: blips and specks go, and weak features stay."""

import numpy as np
import pytest
from helpers import mse, photograph
from scipy import ndimage, stats
from scipy.signal import find_peaks, lfilter

import blupcli
from blupcli.estimators.support import images, signals
from blupcli.noise.description import Noise

X = np.linspace(0, 1, 1000)
MODES = [{}, {"quick": True}, {"good": True}, {"best": True}]


def bell(middle, width):
    return np.exp(-(((X - middle) / width) ** 2) / 2)


def test_the_bands_add_up_to_the_signal_and_have_unit_noise(rng):
    total, noise = np.zeros(8193), rng.standard_normal(16384)
    for step in range(1, 7):
        response, gain = signals._band(step, 16384)
        total[: len(response)] += response**2
        assert np.fft.irfft(np.fft.rfft(noise)[: len(response)] * response).std() == pytest.approx(gain, rel=0.1)
    np.testing.assert_allclose(total[128:], 1)


@pytest.mark.parametrize("freedom", [1, 3, 27])
def test_the_limits_are_those_of_chi_square(freedom):
    limits = signals._limits((1e-5, 1e-3), freedom).ravel()
    np.testing.assert_allclose(limits, stats.chi2.isf([1e-5, 1e-3], freedom) / freedom, rtol=0.07)


@pytest.mark.parametrize("length", [1000, 140_001])
def test_a_blip_goes_and_the_same_shape_stays_where_the_input_has_it(rng, length):
    t = np.arange(length)
    curve = 20 * np.sin(3 * t / length)
    false, true = (np.cos(t - at) * np.exp(-(((t - at) / 4.0) ** 2)) for at in (200, length - 300))
    given, estimate = rng.normal(curve + 9 * true), curve + 9 * true + false
    error = abs(signals.unsupported(given[None], estimate[None], Noise(1.0))[0] - false)
    assert error[:400].max() < 0.1 and error.max() < 0.15 * 9


def test_a_speck_goes_and_texture_stays(rng):
    texture = np.where(np.arange(128) < 48, rng.normal(0, 3, (128, 128)), 0)
    speck = np.zeros((128, 128))
    speck[60, 100] = 2
    found = images.unsupported(rng.normal(texture + speck), texture + speck, Noise(1.0))
    assert found[60, 100] > 1.7 and abs(found[:, :44]).max() < 0.1


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("colour", [0, 0.4])
def test_a_smooth_curve_has_next_to_no_false_peaks(rng, mode, colour):
    clean = 30 * bell(0.3, 0.08) + 20 * bell(0.7, 0.1)
    draws = clean + lfilter([1], [1, -colour], rng.standard_normal((8, len(X))))
    counts = [len(find_peaks(blupcli.denoise(noisy, **mode).values, prominence=0.5)[0]) for noisy in draws]
    assert min(counts) == 2 and np.mean(counts) < 3


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_the_peaks_of_counts_are_denoised_too(rng, mode):
    clean = 5 + 60 * bell(0.4, 0.015)
    draws, top = rng.poisson(clean, (6, len(X))) * 1.0, clean > 15
    results = np.array([blupcli.denoise(noisy, **mode).values for noisy in draws])
    assert mse(results[:, top], clean[top]) < 0.25 * mse(draws[:, top], clean[top])


@pytest.mark.parametrize(
    ("clean", "wavelet"), [(np.repeat([0, 9, 3, 12.0], 250), "haar"), (30 * bell(0.5, 0.05), "sym8")]
)
def test_gcv_takes_haar_for_flat_steps_alone(rng, clean, wavelet):
    assert blupcli.denoise(rng.normal(clean), good=True).signals[0]["wavelet"] == wavelet
    assert blupcli.denoise(rng.normal(clean), good=True, noise="white").signals[0]["wavelet"] == "sym8"


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("shape", [(256, 256), (32, 48, 48)])
def test_an_empty_background_has_no_specks(rng, mode, shape):
    scene = np.zeros(shape)
    scene[..., :16] = rng.normal(0, 5, (*shape[:-1], 16))
    values = blupcli.denoise(rng.normal(scene), volume=len(shape) == 3, **mode).values
    assert np.count_nonzero(abs(values[..., 32:]) > 0.6) < 12


def test_a_bright_star_keeps_its_light_and_has_no_ring(rng):
    distance = np.hypot(*(np.indices((128, 128)) - np.array([61.3, 70.6])[:, None, None]))
    star = 300 * np.exp(-(distance**2) / 2.4)
    values = blupcli.denoise(rng.normal(star), good=True).values
    assert (values - star)[(distance > 5) & (distance < 9)].std() < 0.15
    assert values[distance < 9].sum() == pytest.approx(star.sum(), rel=0.015)


def test_chroma_is_denoised_beside_an_overexposed_lamp(rng):
    distance = np.hypot(*(np.indices((192, 192)) - 70))
    light = np.array([1, 0.8, 0.55]) * (70 + 600 * np.exp(-(distance**2) / 2500))[..., None]
    values = blupcli.denoise(rng.normal(light, 8).clip(max=255), channel_axis=-1, good=True).values
    assert mse(values[distance > 90], light[distance > 90]) < 8**2 / 30


def test_best_keeps_an_edge_of_colour_alone(rng):
    scene = np.where((np.hypot(*(np.indices((128, 128)) - 60)) < 35)[..., None], [190.0, 70, 70], 110)
    values = blupcli.denoise(rng.normal(scene, 15), channel_axis=-1, best=True, effort=1).values
    assert mse(values, scene) < 15**2 / 20


def test_blocks_that_are_empty_by_chance_are_no_mask_and_a_real_one_is(rng):
    rate = np.where(np.arange(384) < 128, 0, 0.015 + 0.5 * (np.arange(384)[:, None] > 256))
    values = blupcli.denoise(rng.poisson(rate) * rng.gamma(3, 25, rate.shape), good=True).values
    assert np.mean(values[:240, 200:] == 0) < 0.05 and not values[:, :100].any()


def test_a_sky_of_whole_numbers_has_no_bands(rng):
    sky = np.tile(120 + np.arange(256)[:, None] / 64, 256)
    values = blupcli.denoise(rng.normal(sky, 3).round().astype("u1"), good=True).values
    assert ndimage.uniform_filter(values - sky, 8).std() < 0.12  # Plain rounding has 0.24.


def test_a_jpeg_keeps_most_of_the_gain(blupwave, rng):
    from PIL import Image

    clean = ndimage.gaussian_filter(photograph(), 1)
    Image.fromarray(rng.normal(clean, 4).clip(0, 255).round().astype("u1")).save("a.jpg", quality=80)
    for name in ("b.jpg", "b.png"):
        blupwave("denoise", "a.jpg", "-o", name, "--good")
    given, saved, exact = (mse(np.array(Image.open(name), float), clean) for name in ("a.jpg", "b.jpg", "b.png"))
    assert given - saved > 0.6 * (given - exact) > 0


@pytest.mark.parametrize("seed", [4, 11, 13])
def test_a_loud_strip_gives_a_flat_image_no_curved_law(seed):
    """Its cells have both the least and the greatest means, and a law through those would magnify the noise."""
    rng, scene = np.random.default_rng(seed), np.zeros((256, 256))
    scene[:, :16] = rng.normal(0, 5, (256, 16))
    assert abs(blupcli.denoise(rng.normal(scene), good=True).values[:, 32:]).max() < 2


def test_thin_edges_stay_where_clipping_has_taken_half_of_the_noise(rng):
    board = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 255.0))
    noisy = rng.normal(board, 20).clip(0, 255).astype(np.uint8)
    assert mse(blupcli.denoise(noisy, quick=True).values, board) < mse(noisy, board)


def test_best_keeps_modest_steps_as_sharp_as_haar_has_made_them(rng):
    clean = np.tile(np.repeat([0, 3, 1, 5, 2.0], 100), 8)
    result = blupcli.denoise(rng.normal(clean), best=True)
    assert mse(result.values, clean) < 0.074
    assert "support" not in [step["step"] for step in result.signals[0]["steps"]]
