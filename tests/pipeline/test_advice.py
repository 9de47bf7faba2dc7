"""A user who follows a finding's advice gets a better result, and a good file has no finding."""

import re

import numpy as np
import pytest
from helpers import FOUR, mse, photograph, signal
from scipy import ndimage
from scipy.signal import butter, lfilter

import blupcli

T = np.arange(2048)


def messages(result):
    return {finding["code"]: finding["message"] for finding in result.findings}


def weather(rng):
    clean = 10 * np.sin(T / 70)
    return clean, clean + 3 * lfilter([1], [1, -0.7], rng.standard_normal(len(T))), {}


def tremor(rng):
    clean = np.sin(T / 30) + 0.25 * lfilter(*butter(4, 0.25), rng.standard_normal(len(T)))
    return clean, rng.normal(clean, 0.002), {}


def too_strong(rng):
    clean = signal("Bumps", len(T))
    return clean, rng.normal(clean, 0.5), {"strength": 6}


def hot_pixels(rng):
    return photograph(), rng.normal(photograph(), 5) + 900 * (rng.random((256, 256)) < 0.001), {}


def hum(rng):
    clean = signal("Bumps", len(T))
    return clean, rng.normal(clean, 0.5) + 2 * np.sin(2 * np.pi * 50 * T / 500), {"rate": 500}


def stripes(rng):
    return photograph(), rng.normal(photograph(), 5) + rng.normal(0, 9, 256), {}


CASES = {
    "uncertain": weather,
    "ambiguous": tremor,
    "signal_removed": too_strong,
    "spikes": hot_pixels,
    "hum": hum,
    "stripes": stripes,
}


def advised(message):
    name, value = re.search(r"--(\w+) ?([\d.]+|white)?", message).groups()
    return {name: True if value is None else value if value == "white" else float(value)}


@pytest.mark.parametrize("code", CASES)
def test_the_advice_at_least_halves_the_error(rng, code):
    clean, noisy, keywords = CASES[code](rng)
    first = blupcli.denoise(noisy, good=True, **keywords)
    second = blupcli.denoise(noisy, good=True, **keywords | advised(messages(first)[code]))
    assert mse(second.values, clean) < 0.55 * mse(first.values, clean)
    assert code not in messages(second)


@pytest.mark.parametrize("name", [*FOUR, "a tone"])
def test_white_noise_raises_no_doubt(rng, name):
    clean = 5 * np.sin(T / 3) if name == "a tone" else signal(name, len(T))
    assert [messages(blupcli.denoise(rng.normal(clean), quick=True)) for _ in range(5)] == [{}] * 5


def test_stars_are_no_hot_pixels(rng):
    points = 5000 * (rng.random((192, 192)) < 0.001)
    assert "spikes" in messages(blupcli.denoise(rng.normal(points, 3)))
    assert "spikes" not in messages(blupcli.denoise(rng.normal(ndimage.gaussian_filter(points * 1.0, 0.4), 3)))


def test_white_paper_is_not_clipped_and_a_white_sky_is(rng):
    picture = rng.normal(photograph(128), 8).clip(0, 254)
    page, sky = np.pad(picture, 20, constant_values=255), np.pad(picture, [(60, 0), (0, 0)], constant_values=255)
    assert ["clipped" in messages(blupcli.denoise(image.astype("u1"))) for image in (page, sky)] == [False, True]


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_units_make_no_difference(rng, unit):
    noisy = weather(rng)[1]
    assert messages(blupcli.denoise(unit * noisy)) == messages(blupcli.denoise(noisy))


def test_heartbeats_on_a_wandering_baseline_are_no_plain_roughness(rng):
    wander = 3 * lfilter([1], [1, -0.98], rng.standard_normal(8192))
    beats = np.tile(40 * np.exp(-(((np.arange(256) - 99) / 6) ** 2)) * np.cos(np.arange(256) / 3), 32)
    assert "uncertain" not in messages(blupcli.denoise(rng.normal(10 * beats + wander / 3, 3), good=True))


def test_a_dim_scene_under_single_photons_raises_no_doubt(rng):
    rates = 0.6 + 0.25 * np.sin(np.arange(256) / 25) * np.cos(np.arange(256) / 30)[:, None]
    noisy = rng.gamma(rng.poisson(rates) * 2 + 1e-9) + rng.normal(0, 1, rates.shape)
    assert not blupcli.denoise(noisy, quick=True).findings
    blank = blupcli.denoise(rng.normal(5, 1, rates.shape), quick=True)
    assert [finding["code"] for finding in blank.findings] == ["only_noise"]
