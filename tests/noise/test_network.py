"""The learned model: its predictions on data that it was not fitted to, and the means to rebuild it."""

import subprocess
import sys

import numpy as np
import pytest
import pywt
from helpers import ROOT, mse, photograph, signal
from scipy.ndimage import gaussian_filter
from scipy.signal import butter, lfilter

import blupcli
from blupcli.noise.network import features, layers
from blupcli.noise.network.prediction import predict
from blupcli.noise.sample import Sample


def predicted(values):
    sample = Sample.of(values[None], None)
    return predict([sample])[0], sample.unit


@pytest.mark.parametrize("size", [0.003, 40])
def test_a_filtered_noise_s_scales_are_those_that_pywavelets_finds_in_it(rng, size):
    noise = size * lfilter(*butter(2, 0.2), rng.standard_normal(8192))
    prediction, unit = predicted(size * signal("Blocks", 8192) + noise)
    true = [band.std() for band in pywt.wavedec(noise, "sym8", level=4)[:0:-1]]
    assert (unit * prediction.median[0, :4, 0]).tolist() == pytest.approx(true, rel=0.2)
    assert np.all(prediction.lower <= prediction.median) and np.all(prediction.median <= prediction.upper)
    assert not (prediction.is_white or prediction.has_law or prediction.has_envelope)


def test_an_image_s_bands_are_those_that_pywavelets_finds_in_its_noise(rng):
    noise = 25 * gaussian_filter(rng.standard_normal((256, 256)), (0.4, 0.9))
    prediction, unit = predicted(photograph() + noise)
    true = [
        [bands[key].std() for key in features.ORIENTATIONS] for bands in pywt.wavedecn(noise, "sym4", level=2)[:0:-1]
    ]
    np.testing.assert_allclose(unit * prediction.median[0, :2], true, rtol=0.2)


def test_data_and_its_negative_get_one_prediction(rng):
    noisy = rng.poisson(photograph(100) / 3).astype(float)
    (plain, unit), (negative, negative_unit) = predicted(noisy), predicted(-noisy)
    np.testing.assert_allclose(plain.median * unit, negative.median * negative_unit, rtol=1e-3)


@pytest.mark.parametrize("kind", ["gait", "bursts"])
def test_motion_is_not_noise_at_any_length(rng, kind):
    times = np.arange(4000)
    if kind == "gait":
        phases = np.cumsum(1 + 2 * gaussian_filter(rng.standard_normal(4000), 40)) / 9
        clean = sum(np.sin(order * phases + order**2) / order for order in range(1, 9))
    else:
        effort = np.maximum(np.sin(times / 110), 0) ** 3
        clean = 4 * effort * lfilter(*butter(2, (0.05, 0.3), "bandpass"), rng.standard_normal(4000))
    noisy = rng.normal(clean, 0.02)
    for length in (1500, 2200, 4000):
        assert mse(blupcli.denoise(noisy[:length], ld=True).values, clean[:length]) < 1.5 * 0.02**2


def test_photon_noise_is_found_in_a_few_bright_cells(rng):
    light = np.zeros((256, 256))
    light[tuple(rng.integers(8, 248, (2, 25)))] = 2500
    light = 1.5 + gaussian_filter(light, 3)
    found = blupcli.denoise(rng.normal(50 + 3 * rng.poisson(light), 1.5), ld=True).signals[0]["noise"]
    assert (found["model"], found["gain"]) == ("poisson", pytest.approx(3, rel=0.2))


@pytest.mark.parametrize("kind", ["white", "counts", "proportional", "uneven", "errors"])
def test_rms_is_in_data_units(rng, kind):
    clean, errors = 40 * (signal("Doppler", 4096) + 14), np.exp(rng.uniform(1, 4, 4096))
    deviations = {"white": 20, "proportional": 0.05 * clean, "uneven": np.linspace(5, 40, 4096), "errors": errors}
    noisy = rng.poisson(clean) if kind == "counts" else rng.normal(clean, deviations[kind])
    entry = blupcli.denoise(noisy, errors=errors if kind == "errors" else None).signals[0]
    assert entry["noise"]["rms"] == pytest.approx(mse(noisy, clean) ** 0.5, rel=0.12)


def test_the_weights_are_small_and_hold_no_pickle():
    assert sum(path.stat().st_size for path in layers.WEIGHTS.values()) < 1_000_000
    assert not any(np.load(path, allow_pickle=False).dtype.hasobject for path in layers.WEIGHTS.values())


@pytest.mark.parametrize("flags", [[], ["--refine"]])
def test_the_weights_can_be_rebuilt_at_toy_size(tmp_path, flags):
    pytest.importorskip("optax")
    command = [sys.executable, "-m", "training", "--folder", tmp_path, "--share", "0.0003", *flags]
    subprocess.run(command, check=True, cwd=ROOT, timeout=600)
    for shipped in layers.WEIGHTS.values():
        rebuilt = np.load(tmp_path / shipped.name)
        assert rebuilt.dtype == np.load(shipped).dtype
        assert all(np.isfinite(rebuilt[name]).all() for name in rebuilt.dtype.names)
        assert rebuilt["bands bias"].any()  # It starts as zeros.
        assert (abs(rebuilt["cell 2"] - np.load(shipped)["cell 2"]).max() < 0.02) == bool(flags)
