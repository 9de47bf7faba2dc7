"""Images that are not what they seem: labels, masks and colour mosaics."""

import numpy as np
import pytest
from astropy.io import fits
from helpers import denoise_file, mse, photograph, waves
from scipy import ndimage

import blupcli

FIELD = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(96, 96)), 1.5)
MOSAIC = (500 + 2000 * waves(96, 128)) * np.tile([[0.5, 1], [1, 0.7]], (48, 64))


@pytest.mark.parametrize(
    "labels",
    [
        np.digitize(FIELD, [-0.1, 0, 0.15]).astype("u1"),
        np.digitize(FIELD, [-0.1, 0, 0.15]).astype("f4"),
        ndimage.label(FIELD > 0.15)[0],
        np.random.default_rng(0).choice([0, 0, 0, 1, 2, 8, 256], (64, 64)),
    ],
    ids=["classes", "floats", "objects", "bits"],
)
def test_a_label_image_is_left_as_it_is_with_a_warning(labels):
    result = blupcli.denoise(labels, ld=True)
    np.testing.assert_array_equal(result.values, labels)
    assert "label image" in result.warnings[0] and result.signals[0]["method"] == "none"
    np.testing.assert_array_equal(blupcli.denoise(labels, params=result).values, labels)
    assert blupcli.denoise(labels, noise="white").signals[0]["method"] == "blupwave"


@pytest.mark.parametrize("photons", [0.1, 1, 4])
def test_dim_counts_are_no_labels(rng, photons):
    clean = photograph() / 255 * photons
    noisy = rng.poisson(clean).astype(float)
    assert mse(blupcli.denoise(noisy).values, clean) < mse(noisy, clean) / 4


def test_a_mosaic_is_known_by_its_values_and_denoised_as_four_planes(rng):
    noisy = rng.normal(MOSAIC, 40)
    result = blupcli.denoise(noisy, ld=True)
    assert [entry["mosaic"] for entry in result.signals] == [1, 2, 3, 4]
    np.testing.assert_allclose(result.values[1::2, ::2], blupcli.denoise(noisy[1::2, ::2], ld=True).values)
    np.testing.assert_allclose(blupcli.denoise(noisy, params=result).values, result.values)
    assert mse(result.values, MOSAIC) < 40**2 / 8
    assert mse(blupcli.baseline(rng.normal([MOSAIC] * 4, 40)).values, MOSAIC) < 40**2 / 8


def test_a_header_declares_a_mosaic_that_its_values_do_not_show(folder, rng):
    noisy = rng.normal(photograph(65), 9).astype("f4")
    fits.writeto("a.fits", noisy, fits.Header({"BAYERPAT": "GRBG"}))
    shapes = [entry["shape"] for entry in denoise_file("a.fits", "b.fits")["signals"]]
    assert shapes == [[33, 33], [33, 32], [32, 33], [32, 32]]


def test_the_rounding_of_a_ramp_is_no_mosaic():
    ramp = np.floor(np.add.outer(7.5 * np.arange(96), 7.5 * np.arange(128)))
    assert len(blupcli.denoise(ramp).signals) == 1


def test_alternating_columns_are_no_mosaic(rng):
    assert len(blupcli.denoise(rng.normal(photograph() + 20 * (np.arange(256) % 2), 5)).signals) == 1


def test_a_dark_image_that_is_clipped_at_zero_is_no_table(rng):
    """About half of its steps are 0, so their median leaps from one column to the next."""
    (entry,) = blupcli.denoise(rng.normal(-5, 10, (256, 256)).clip(0)).signals
    assert entry["shape"] == [256, 256]
