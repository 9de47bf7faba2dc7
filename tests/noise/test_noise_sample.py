"""`--noise-sample`."""

import numpy as np
import pytest
import pywt
from helpers import load_table, mse, photograph, report_of, signal, write_table
from scipy.ndimage import gaussian_filter
from scipy.signal import butter, lfilter

import blupcli
from blupcli.errors import InputError, UsageError


def rumble(rng, n):
    return 8 * lfilter(*butter(2, (0.01, 0.05), "bandpass"), rng.standard_normal(n)) + rng.normal(0, 0.02, n)


def test_a_blank_of_any_length_gives_its_spectrum_and_replays(rng):
    clean, blank = signal("Bumps", 4096), 100 + rumble(rng, 30_000)
    noisy = clean + rumble(rng, 4096)
    result = blupcli.denoise(noisy, best=True, noise_sample=blank)
    true = [band[20:-20].std() for band in pywt.wavedec(blank, "sym8", level=6)[:0:-1]]
    assert [level["d"] for level in result.signals[0]["noise"]["levels"][:6]] == pytest.approx(true, rel=0.05)
    assert mse(result.values, clean) < 0.4 * mse(noisy, clean)
    np.testing.assert_allclose(blupcli.denoise(noisy, params=result).values, result.values, atol=1e-8)


def test_columns_match_by_name_and_else_by_order(blupwave, rng):
    clean = signal("HeaviSine", 1000)
    write_table("in.csv", t=np.arange(1000), a=rng.normal(clean, 0.1), b=rng.normal(clean, 2))
    write_table("named.csv", t=np.arange(700), b=rng.normal(0, 3, 700), a=rng.normal(0, 0.2, 700))
    write_table("other.csv", t=np.arange(700), x=rng.normal(0, 0.2, 700), y=rng.normal(0, 3, 700))
    for blank in ("named.csv", "other.csv"):
        blupwave("denoise", "in.csv", "-o", "out.csv", "--noise-sample", blank)
        report = report_of("out.csv")
        assert [entry["noise"]["rms"] for entry in report["signals"]] == pytest.approx([0.2, 3], rel=0.1)
        assert report["options"]["noise_sample"]["path"] == blank
    assert mse(load_table("out.csv")["b"], clean) < 0.8


def test_a_stack_of_dark_frames_with_hot_pixels_serves_each_colour(rng):
    dark = 30 * gaussian_filter(rng.standard_normal((5, 96, 80)), (0, 0.8, 0.8))
    hot = dark + 3000 * (rng.random(dark.shape) < 2e-4)
    colour = photograph(128)[..., None] + 30 * gaussian_filter(rng.standard_normal((128, 128, 3)), (0.8, 0.8, 0))
    for values, layout, blank in ((colour[..., 0], {}, hot), (colour, {"channel_axis": -1}, hot[0])):
        entries = blupcli.denoise(values, noise_sample=blank, **layout).signals
        assert [entry["noise"]["rms"] for entry in entries] == pytest.approx([dark.std()] * len(entries), rel=0.2)


def test_a_dark_frame_does_not_hide_photon_noise(rng):
    clean = photograph(192)
    noisy = rng.normal(4 * rng.poisson(clean / 4), 2)
    result = blupcli.denoise(noisy, ld=True, noise_sample=rng.normal(0, 2, (64, 64)))
    assert result.signals[0]["noise"]["rms"] == pytest.approx(mse(noisy, clean) ** 0.5, rel=0.15)


@pytest.mark.parametrize(
    ("blank", "cause"), [(np.ones(99), "constant"), (np.arange(5.0), "too short"), (np.eye(30), "an image")]
)
def test_a_blank_that_shows_nothing_is_refused(rng, blank, cause):
    with pytest.raises(InputError, match=cause):
        blupcli.denoise(rng.normal(size=200), noise_sample=blank)


@pytest.mark.parametrize("flags", [{"sigma": 1}, {"threshold": 1}, {"noise": "white"}, {"lag": 4}], ids=str)
def test_flags_that_contradict_it_are_refused(rng, flags):
    with pytest.raises(UsageError, match="--noise-sample"):
        blupcli.denoise(rng.normal(size=200), noise_sample=rng.normal(size=200), **flags)
