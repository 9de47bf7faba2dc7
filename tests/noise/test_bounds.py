"""Evidence that needs no model overrules the network: doubtful signal is kept, and plain noise is found."""

import numpy as np
import pandas as pd
import pytest
from helpers import mse, photograph
from PIL import Image, ImageDraw
from scipy import ndimage
from scipy.signal import butter, lfilter

import blupcli
from blupcli.noise import bounds


def unit(values):
    return values / values.std()


def verdict(result):
    return result.signals[0]["noise"].get("bound"), [finding["code"] for finding in result.findings]


def test_the_unshared_part_of_two_repeats_is_their_noise(rng):
    first, second = rng.normal(photograph(192), 5, (2, 1, 192, 192))
    np.testing.assert_allclose((bounds.unshared(first, second) * bounds.band_sizes(first))[:2], 5, rtol=0.06)
    assert np.all(bounds.unshared(first, first) == 1)


def test_the_planes_of_a_still_movie_keep_what_they_share(rng):
    scene = 30 * unit(ndimage.gaussian_filter(rng.normal(size=(96, 96)), 0.8))
    result = blupcli.denoise(rng.normal(scene, 3, (6, 96, 96)), good=True)
    assert mse(result.values, scene) < 1.05 * 3**2 and verdict(result)[0] == "repeats"


@pytest.mark.parametrize("method", ["vertical", "common"])
def test_a_baseline_is_no_worse_than_the_mean_of_a_detailed_scene(rng, method):
    scene = photograph(128) + rng.normal(0, 3, (128, 128))
    runs = rng.normal(scene, 2, (8, 128, 128))
    assert mse(blupcli.baseline(runs, method=method).values, scene) < 1.1 * mse(runs.mean(axis=0), scene)


@pytest.mark.parametrize(("size", "is_kept"), [(0.3, True), (0.02, False)])
def test_smooth_roughness_goes_only_while_it_is_small(rng, size, is_kept):
    course = np.sin(np.arange(2000) / 40)
    moving = course + size * unit(lfilter(*butter(4, 0.2), rng.normal(size=2000)))
    result = blupcli.denoise(rng.normal(moving, size / 30), good=True)
    assert mse(result.values, moving if is_kept else course) < size**2 / 2
    assert verdict(result) == (("size_of_loss", ["uncertain"]) if is_kept else (None, []))


def test_no_more_goes_than_the_error_bars_allow(rng):
    flux = 1000 + 0.2 * unit(lfilter([1], [1, -0.85], rng.normal(size=2000))) - 15 * (np.arange(2000) % 320 < 7)
    frame = pd.DataFrame(
        {"time": np.arange(2000), "flux": rng.normal(flux, 0.08), "err": rng.uniform(0.079, 0.081, 2000)}
    )
    result = blupcli.denoise(frame, good=True)
    assert mse(result.data["flux"], flux) < 0.08**2 and verdict(result)[0] == "error_bars"


@pytest.mark.parametrize("kind", ["stars", "print"])
def test_the_darkest_pixels_show_that_a_crowded_scene_is_no_noise(rng, kind):
    stars = ndimage.gaussian_filter(
        100 * (rng.random((256, 256)) < 0.4) * rng.pareto(1.6, (256, 256)).clip(max=200), 0.4
    )
    scene = stars if kind == "stars" else 150 * np.kron(rng.integers(2, size=(128, 128)), np.ones((2, 2)))
    result = blupcli.denoise(rng.normal(scene, 3), good=True)
    assert mse(result.values, scene) < 1.2 * 3**2 and verdict(result)[0] == "dark_tail"


def test_single_photons_over_a_quiet_floor_are_still_noise(rng):
    light = 0.3 + photograph() / 255
    noisy = rng.gamma(rng.poisson(light) + 1e-9, 1) + rng.normal(0, 0.02, light.shape)
    assert mse(blupcli.denoise(noisy, good=True).values, light) < mse(noisy, light) / 10


@pytest.mark.parametrize("seed", [0, 1, 7])
def test_the_noise_beside_very_bright_bands_is_found(seed):
    rng, bands = np.random.default_rng(seed), np.zeros((160, 160))
    bands[78:82, 24:140] = 30000
    noisy = ndimage.zoom(rng.normal(ndimage.gaussian_filter(bands, 1.5), 8), 4, order=1)
    result = blupcli.denoise(noisy, good=True)
    assert result.values[:150].std() < 0.7 * noisy[:150].std() and verdict(result)[0] == "quiet_cells"


def test_enlarged_noise_that_is_kept_is_named(rng):
    noisy = np.kron(rng.normal(ndimage.gaussian_filter(photograph(96), 1.5), 20), np.ones((4, 4)))
    assert "--smooth 8" in blupcli.denoise(noisy, good=True).findings[0]["message"]


def test_one_row_less_changes_little(rng):
    for _ in range(4):
        slow = 210 * ndimage.gaussian_filter1d(rng.normal(size=1000), 14)
        beats = lfilter([1, 0.3], [1, -0.6], rng.normal(0, 17, 1000)) + slow
        removed = [blupcli.denoise(beats[start:], good=True).signals[0]["removed"] + 1 for start in range(4)]
        assert max(removed) < 1.5 * min(removed)


def marks(rng):
    """Numbers in print of nine pixels."""
    page = Image.new("L", (1024, 1024))
    for row, column in np.ndindex(8, 8):
        ImageDraw.Draw(page).text((128 * column, 128 * row + 30), str(rng.integers(9999)), 255, font_size=36)
    return np.asarray(page.reduce(4)) / 255


def test_pale_print_under_white_noise_gets_no_photon_law(rng):
    for _ in range(4):
        noisy = rng.normal(50 + 90 * marks(rng), 14)
        assert blupcli.denoise(noisy, good=True).signals[0]["noise"]["model"] == "white"


def test_blurred_spots_on_a_gaussian_ground_keep_their_photon_law(rng):
    light = 60 * ndimage.gaussian_filter(marks(rng), 1.5)
    noisy = rng.normal(rng.poisson(light), 2)
    assert blupcli.denoise(noisy, good=True).signals[0]["noise"]["model"] == "poisson"


def test_next_to_no_change_is_named_with_the_flag_that_removes_more(rng):
    brain = np.hypot(*(np.indices((64, 64)) - 32)) < 22
    tissue = 8000 + 2500 * np.tanh(3 * unit(ndimage.gaussian_filter(rng.normal(size=(64, 64)), 2)))
    result = blupcli.denoise(brain * rng.normal(tissue, 30), good=True)
    assert (
        result.signals[0]["removed"] and "--smooth" in {f["code"]: f["message"] for f in result.findings}["untouched"]
    )


def meter_with_glitches(rng):
    """Hourly readings of what a solar roof has fed in. It rests each night, and three readings are a little low."""
    hours = np.arange(3000)
    meter = 5000 + np.cumsum(np.sin(hours * 2 * np.pi / 24).clip(0) * rng.gamma(2, 1, 125).repeat(24)).round(3)
    meter[[403, 1219, 2515]] -= 0.07
    return meter


@pytest.mark.parametrize("way", [1, -1])
def test_a_meter_that_rests_and_hardly_ever_turns_back_has_no_noise(rng, way):
    meter = way * meter_with_glitches(rng)
    result = blupcli.denoise(meter, good=True)
    assert np.array_equal(result.values, meter) and verdict(result) == ("one_way", ["untouched"])


@pytest.mark.parametrize("kind", ["stairs of rounding", "noise on a meter"])
def test_noise_on_a_rising_signal_still_goes(rng, kind):
    clean = 2500 / (1 + np.exp(-np.linspace(-2, 2, 3000)))
    noisy = clean.round()
    if kind == "noise on a meter":
        noisy = rng.normal(clean := meter_with_glitches(rng), 3)
    assert mse(blupcli.denoise(noisy, good=True).values, clean) < 0.7 * mse(noisy, clean)


@pytest.mark.parametrize(("scene", "least_gain"), [("small cells", -0.5), ("few photons", 5)])
def test_bright_detail_under_blurred_photon_noise_is_kept_unless_it_is_the_photons(rng, scene, least_gain):
    def grain(size):
        return unit(ndimage.gaussian_filter(rng.normal(size=(160, 160)), size))

    if scene == "small cells":
        cells = ndimage.gaussian_filter(4.0 * (rng.random((160, 160)) < 0.03), 0.7)
        clean = 80 * np.exp(0.7 * grain(9) + 0.2 * grain(1)) * (1 + cells)
        noisy = clean + np.sqrt(clean) * grain(1)
    else:
        light = 0.15 * np.exp(0.7 * grain(12))
        clean, noisy = (100 + ndimage.gaussian_filter(1.0 * one, 1) for one in (light, rng.poisson(light)))
    assert 10 * np.log10(mse(noisy, clean) / mse(blupcli.denoise(noisy, good=True).values, clean)) > least_gain


@pytest.mark.parametrize(("seed", "floor"), [(1, 0.03), (2, 0.06), (3, 0.06)])
def test_a_tremor_stays_where_the_network_takes_only_part_of_it_for_noise(seed, floor):
    rng = np.random.default_rng(seed)
    moving = 0.7 * np.sin(np.arange(1856) / 27) + 0.28 * unit(lfilter(*butter(4, 0.2), rng.normal(size=1856)))
    results = [blupcli.denoise(rng.normal(moving, floor), good=True).values for _ in range(3)]
    assert max(mse(result, moving) for result in results) < 1.1 * floor**2
