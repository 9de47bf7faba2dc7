import numpy as np
import pytest
import pywt

import blupcli
from blupcli.noise import white
from blupcli.wavelets.responses import fast_length


@pytest.mark.parametrize(("least", "length"), [(100, 100), (1000, 1024), (1025, 1152), (97, 100)])
def test_the_fast_length_is_the_next_with_small_factors(least, length):
    assert fast_length(least) == length


@pytest.mark.parametrize(("shape", "depth"), [((8,), 2), ((16,), 3), ((16, 16), 3)])
def test_a_short_array_keeps_its_coarsest_level(rng, shape, depth):
    assert blupcli.denoise(rng.standard_normal(shape), sigma=1).signals[0]["depth"] == depth


def test_a_primary_level_that_is_too_high_names_the_one_in_use(rng):
    result = blupcli.denoise(rng.standard_normal(256), sigma=1, primary_level=9)
    assert result.signals[0]["j"] == 7 and any("used 7" in warning for warning in result.warnings)


@pytest.mark.parametrize(("length", "wavelet", "margin"), [(40, "db2", 1), (200, "sym8", 7)])
def test_the_finest_band_is_that_of_pywavelets(rng, length, wavelet, margin):
    values = rng.standard_normal(length)
    expected = pywt.dwt(values, wavelet, "symmetric")[1][margin:-margin]
    np.testing.assert_allclose(white.finest_band(values[None])[0], expected, atol=1e-9)
