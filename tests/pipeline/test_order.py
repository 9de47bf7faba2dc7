"""Keeping columns in order must not harm them."""

import numpy as np
from helpers import mse

import blupcli

T = np.arange(2000)


def together(*columns):
    return blupcli.denoise(np.array(columns), channel_axis=0, ld=True).values


def test_an_angle_is_tied_to_no_column(rng):
    heading = rng.normal(15 * np.sin(T / 120), 7) % 360
    np.testing.assert_array_equal(together(heading, 3 * heading + 1)[0], blupcli.denoise(heading, ld=True).values)


def test_an_axis_is_not_dragged_toward_a_noisier_magnitude(rng):
    axes = rng.normal([np.sin(T / 40), np.zeros(2000), 9.8 + np.sin(T / 70)], [[2], [2], [0.02]])
    result = together(axes[2], np.linalg.norm(axes, axis=0))
    assert mse(result[0], 9.8 + np.sin(T / 70)) < 0.02**2 / 4


def test_the_less_certain_of_two_tied_columns_gives_way(rng):
    mean = rng.normal(np.sin(T / 50), 0.02)
    greatest = mean + rng.exponential(0.3, 2000) ** 3
    result = together(mean, greatest)
    assert np.all(result[0] <= result[1])
    np.testing.assert_array_equal(result[0], blupcli.denoise(mean, ld=True).values)


def test_columns_that_cross_are_not_tied_through_a_third_with_gaps(rng):
    wave = 2 * np.sin(T / 70)
    clean = np.array([wave - 0.6 + (T - 1200).clip(0) / 80, np.where(T < 1200, wave, np.nan), wave + 0.6])
    result = together(*rng.normal(clean, 0.05))
    assert np.nanmax(abs(result - clean)) < 0.25
    assert np.all(np.diff(result[:, :1200], axis=0) >= 0)
