"""`--smooth`, against a moving mean of the same width."""

import numpy as np
import pandas as pd
import pytest
from helpers import load_table, mse, report_of, waves, write_table
from scipy import ndimage
from scipy.signal import lfilter

import blupcli

DAYS = np.arange(1200)
SEASONS = 10 * np.sin(DAYS / 60)


def weather(rng):
    return 2 * lfilter([1], [1, -0.6], rng.standard_normal(len(DAYS)))


@pytest.mark.parametrize("mode", [{}, {"quick": True}, {"good": True}, {"best": True}])
def test_it_beats_a_moving_mean_and_keeps_a_step_sharp(rng, mode):
    clean = SEASONS + 30 * (DAYS >= 500)
    noisy = clean + weather(rng)
    values = blupcli.denoise(noisy, smooth=12, **mode).values
    assert mse(values, clean) < 0.7 * mse(ndimage.uniform_filter1d(noisy, 12), clean)
    assert values[501] - values[498] > 20  # A moving mean gives 7.5.


@pytest.mark.parametrize(
    "rough",
    [SEASONS + np.sin(DAYS), SEASONS + (DAYS % 7 > 4) - 2 / 7, SEASONS.round()],
    ids=["a tone", "weekends", "stairs"],
)
def test_it_acts_on_what_the_measure_calls_signal(rough):
    assert mse(blupcli.denoise(rough, smooth=14).values, SEASONS) < 0.3 * mse(rough, SEASONS)


def test_a_short_signal_has_one_cell_and_is_still_smoothed():
    clean = 3 * np.sin(np.arange(70) / 12)
    assert mse(blupcli.denoise(clean.round(), smooth=7).values, clean) < 0.3 * mse(clean.round(), clean)


def test_a_wider_one_removes_more(rng):
    noisy = SEASONS + weather(rng)
    removed = [blupcli.denoise(noisy, smooth=width).signals[0]["removed"] for width in (2, 3, 5, 12, 40)]
    assert removed == sorted(removed) and removed[-1] == pytest.approx(np.std(noisy - SEASONS), rel=0.1)


def test_gaps_stay_and_a_column_at_a_lower_rate_has_the_same_width_in_time(rng):
    noisy = SEASONS + weather(rng)
    holes = np.where((rng.random(len(DAYS)) < 0.2) | (abs(DAYS - 700) < 60), np.nan, noisy)
    values = blupcli.denoise(holes, smooth=12).values
    assert np.array_equal(np.isnan(values), np.isnan(holes))
    assert np.nanmean((values - SEASONS) ** 2) < 0.35 * mse(noisy, SEASONS)
    sparse = np.full(3 * len(DAYS), np.nan)
    sparse[::3] = noisy
    dense = blupcli.denoise(noisy, smooth=12).values
    assert mse(blupcli.denoise(sparse, smooth=36).values[::3], dense) < 0.01


@pytest.mark.parametrize(("planes", "keywords"), [((), {}), ((3,), {"channel_axis": 0}), ((12,), {"volume": True})])
def test_it_takes_blotches_from_images_and_keeps_an_edge(rng, planes, keywords):
    clean = np.broadcast_to(waves(96, 96) + (np.arange(96) > 40), (*planes, 96, 96))
    noisy = clean + 0.2 * ndimage.gaussian_filter(rng.standard_normal(clean.shape), 1, axes=(-2, -1))
    blurred = ndimage.uniform_filter(noisy, 6, axes=(-2, -1))
    assert mse(blupcli.denoise(noisy, smooth=6, **keywords).values, clean) < 0.25 * mse(blurred, clean)


def test_a_time_or_a_frequency_is_so_many_samples(rng):
    noisy = SEASONS + weather(rng)
    expected = blupcli.denoise(noisy, smooth=20).values
    daily = pd.Series(noisy, pd.date_range("2020-01-01", periods=len(DAYS)))
    np.testing.assert_allclose(blupcli.denoise(daily, smooth="20d").values.ravel(), expected)
    for width in ("40ms", "25Hz", "0.025kHz"):
        result = blupcli.denoise(noisy, smooth=width, rate=500)
        np.testing.assert_allclose(result.values, expected)
        np.testing.assert_allclose(blupcli.denoise(noisy, params=result).values, expected)


def test_the_report_replays_it(blupwave, rng):
    write_table("a.csv", time_s=DAYS / 10, **{f"v{k}": (SEASONS + weather(rng)).round(3) for k in range(40)})
    blupwave("denoise", "a.csv", "--smooth", "1.5s", "--good", "--strength", 1.2, "-o", "first.csv")
    blupwave("denoise", "a.csv", "--params", "first.csv.json", "-o", "again.csv")
    entry = report_of("first.csv")["signals"][-1]
    assert entry["smooth"] == {"asked": "1.5s", "samples": 15, "rate": pytest.approx(10), "best": False}
    assert entry["lambda"] > 0 and (entry["j"], entry["v"]) == (4, 4)
    assert np.array_equal(load_table("again.csv"), load_table("first.csv"))


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"smooth": 500}, blupcli.InputError, "at most 400"),
        ({"smooth": "5Hz"}, blupcli.InputError, "--rate"),
        ({"smooth": "5Hz", "rate": 6}, blupcli.InputError, "wider"),
        ({"smooth": 1}, blupcli.UsageError, "2 samples or more"),
        ({"smooth": "3 furlongs"}, blupcli.UsageError, "80ms"),
        ({"smooth": 5, "sigma": 1}, blupcli.UsageError, "--sigma"),
        ({"smooth": 5, "noise": "white"}, blupcli.UsageError, "--noise"),
        ({"smooth": 5, "lag": 3}, blupcli.UsageError, "--lag"),
    ],
)
def test_a_width_that_cannot_be_used_is_refused(keywords, error, words):
    with pytest.raises(error, match=words):
        blupcli.denoise(SEASONS, **keywords)


def test_a_flag_that_it_overrules_is_named(rng):
    assert "--select" in blupcli.denoise(SEASONS + weather(rng), smooth=8, select="sure").warnings[0]


@pytest.mark.parametrize(("width", "period"), [(8, 20), (6, 15), (11, 33), (24, 60)])
def test_a_slower_tone_stays_about_as_well_as_under_a_moving_mean(rng, width, period):
    tone = np.sin(2 * np.pi * np.arange(3000) / period)
    kept = blupcli.denoise(rng.normal(tone, 0.05), smooth=width).values @ tone / (tone @ tone)
    assert kept > np.sinc(width / period) - 0.05


@pytest.mark.parametrize(("shape", "flags"), [((64, 64), {"best": True}), ((300,), {"boundary": "periodic"})])
def test_every_way_of_smoothing_replays(rng, shape, flags):
    noisy = rng.normal(50 * np.sin(np.indices(shape).sum(axis=0) / 24), 2)
    first = blupcli.denoise(noisy, smooth=4, **flags)
    np.testing.assert_allclose(blupcli.denoise(noisy, params=first).values, first.values)
