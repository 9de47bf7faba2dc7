"""The sizes that steps and findings work with, each against a value that is known."""

import re

import numpy as np
import pytest
from helpers import photograph, signal

import blupcli
from blupcli.artefacts import spikes
from blupcli.data import Signal
from blupcli.estimators.best import dispatch
from blupcli.noise import unevenness
from blupcli.noise.related import across
from blupcli.pipeline.core import schedule
from blupcli.pipeline.recognise import labels


def test_the_finding_says_how_many_times_the_noise_was_removed(rng):
    result = blupcli.denoise(rng.normal(20 * signal("Bumps", 1024), 3), threshold=200)
    (entry,) = result.signals
    (finding,) = (one for one in result.findings if "times the size" in str(one))
    stated = float(re.search(r"is ([\d.e+]+) times", str(finding))[1])
    assert stated == pytest.approx(entry["removed"] / entry["noise"]["rms"], rel=0.06)


def test_a_threshold_under_one_replays(rng):
    noisy = rng.normal(signal("Blocks", 256))
    first = blupcli.denoise(noisy, threshold=0.5)
    np.testing.assert_allclose(blupcli.denoise(noisy, params=first).values, first.values, atol=1e-5)


def test_the_share_of_a_typical_signal_ignores_a_spike(rng):
    shared = rng.standard_normal(200)
    own = 3 * shared
    own[50] += 1000
    assert spikes._share_of(shared, own) == pytest.approx(3) and spikes._share_of(0 * shared, own) == 0


def test_a_spike_is_found_against_a_short_typical_signal(rng):
    values = rng.standard_normal(12)
    values[6] += 100
    assert spikes.remove_against(values, np.zeros(12))[6] and abs(values[6]) < 5


def test_a_law_is_kept_only_if_the_noise_follows_it(rng):
    fitted = np.tile(np.linspace(1, 400, 500), (20, 1))
    law = across._law(fitted, rng.normal(0, np.sqrt(fitted)), is_asked=False)
    assert law.deviation(np.array([100.0, 400])) == pytest.approx([10, 20], rel=0.08)
    assert across._law(fitted, rng.normal(0, 5, fitted.shape), is_asked=False) is None


def test_a_few_bright_cells_get_bins_of_their_own():
    bins = unevenness._bins_of_intensity(np.append(np.linspace(0, 1, 500), [30, 60, 100]))
    assert len({bins[499], *bins[-3:]}) == 4


def test_a_deep_volume_is_cut_into_even_slabs(rng, monkeypatch):
    depths, shrink = [], dispatch.shrink_related
    monkeypatch.setattr(dispatch, "SLAB", 8)
    monkeypatch.setattr(dispatch, "shrink_related", lambda slab, *rest: depths.append(len(slab)) or shrink(slab, *rest))
    blupcli.denoise(rng.normal(photograph(32), 10, (18, 32, 32)), best=True, effort=1, volume=True, sigma=10)
    assert depths == [6, 6, 6]


def test_only_best_cuts_a_long_set_into_windows(rng, monkeypatch):
    noisy = rng.normal(signal("Doppler", 256), 1, (24, 256))
    whole = blupcli.denoise(noisy, channel_axis=0, joint=True).values
    monkeypatch.setattr(schedule, "WINDOW_SAMPLES", 256)
    monkeypatch.setattr(schedule, "SHORTEST_WINDOW", 8)
    np.testing.assert_array_equal(blupcli.denoise(noisy, channel_axis=0, joint=True).values, whole)


def test_a_stack_whose_middle_planes_are_pictures_holds_no_labels(rng):
    regions = np.kron(rng.integers(0, 9, (6, 6)), np.ones((16, 16), "u1")).astype("u1")
    stack = np.stack([regions] * 40)
    assert labels.is_label_image(Signal(stack))
    stack[20:] = rng.integers(0, 255, stack[20:].shape)
    assert not labels.is_label_image(Signal(stack))
