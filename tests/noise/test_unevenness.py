"""The fits of a variance function and a noise profile, on readings that follow one exactly."""

import numpy as np
import pytest

from blupcli.noise import unevenness
from blupcli.noise.network.prediction import Readings


def readings(variance, intensity, place, spread=0.0):
    return Readings(variance, np.full(len(variance), 0.1), 0 * variance, intensity, intensity**2 + spread**2, place)


def test_a_straight_variance_gives_the_gain_and_the_offset():
    intensity = np.linspace(130, 900, 300)
    law = unevenness.fit_law(readings(4 * (intensity - 100), intensity, np.zeros((300, 1))))
    assert (law.model, law.gain, law.offset) == ("poisson", pytest.approx(4), pytest.approx(100))


def test_speckle_is_fitted_although_the_intensity_varies_within_the_cells():
    intensity, spread = np.linspace(10, 200, 300), 8
    law = unevenness.fit_law(readings(0.09 * (intensity**2 + spread**2), intensity, np.zeros((300, 1)), spread))
    assert law.model == "speckle"
    assert law.deviation(np.array([20.0, 150])).tolist() == pytest.approx([6, 45], rel=0.02)


def test_a_burst_is_placed_and_one_wild_cell_is_not():
    places = (np.arange(200) + 0.5) / 200
    variance = np.where((places > 0.3) & (places < 0.5), 25.0, 1.0)
    variance[150] = 400
    profile = unevenness.fit_envelope(readings(variance, places, places[:, None]))
    factors = profile.at(np.array([0.29, 0.31, 0.49, 0.51, places[150]]))
    assert (factors / factors[0]).tolist() == pytest.approx([1, 5, 5, 1, 1], rel=0.1)
    assert np.mean(profile.at(places) ** 2) == pytest.approx(1, rel=0.02)


def test_a_map_keeps_down_and_across_apart():
    down, across = (np.indices((16, 16)).reshape(2, -1) + 0.5) / 16
    regions = unevenness.fit_envelope(
        readings(np.exp(2 * (down - 0.4 * across)), down, np.column_stack([down, across]))
    )
    logs = np.log(regions.at(np.array([0.25, 0.75]), np.array([0.25, 0.75])))
    np.testing.assert_allclose(logs - logs[0, 0], [[0, -0.2], [0.5, 0.3]], atol=0.01)


def test_a_region_without_noise_has_a_sharp_border_and_no_seam():
    down, across = (np.indices((16, 16)).reshape(2, -1) + 0.5) / 16
    regions = unevenness.fit_envelope(readings(np.where(down > 0.5, 8, 1e-6), down, np.column_stack([down, across])))
    factors = regions.at(np.array([0.1, 0.4, 0.5, 0.9]), np.array([0.5])).ravel()
    assert np.all(factors[:2] < 0.1) and factors[2:].tolist() == pytest.approx([2**0.5] * 2, rel=0.02)
