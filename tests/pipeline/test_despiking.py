"""`--despike` takes faults that come in pairs, often, or in one colour, and leaves what only looks like them."""

import numpy as np
from helpers import photograph, waves

import blupcli

T = np.arange(600)


def despiked(values):
    return blupcli.denoise(values, good=True, despike=True).values


def test_an_early_heartbeat_and_the_pause_after_it_go(rng):
    intervals = rng.normal(880 + 30 * np.sin(T / 3), 10)
    early = 280.0 * ((T % 50 == 21) * 1 - (T % 50 == 20))
    assert abs(despiked(intervals + early) - intervals).max() < 100


def test_lower_spikes_go_too_where_they_are_frequent(rng):
    fades = (T % 13 == 5) * rng.uniform(10, 25, 600)
    assert despiked(rng.normal(-60, 2, 600) - fades).min() > -68


def test_impulses_in_one_colour_go_under_texture(rng):
    scene = np.dstack([photograph(128) + rng.normal(0, 15, (128, 128))] * 3)
    noisy = rng.normal(scene, 2)
    is_hit = rng.random((128, 128)) < 0.02
    noisy[..., 0] += 60 * is_hit
    assert np.count_nonzero((despiked(noisy) - scene)[..., 0] > 40) < is_hit.sum() / 4


def test_the_steep_start_of_a_training_curve_stays(rng):
    loss = rng.normal(0.3 + 1 / (1 + T / 8) + 3 * np.exp(-T / 0.7), 0.02)
    np.testing.assert_allclose(despiked(loss)[:3], loss[:3], atol=0.1)


def test_lone_photons_are_the_light_of_a_dim_image(rng):
    counts = rng.poisson(0.04 * waves(200, 200)) * 1.0
    assert despiked(counts).sum() > 0.9 * counts.sum()
