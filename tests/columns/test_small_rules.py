"""Rules of the readers and writers that whole files reach only rarely."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import load_table, photograph, signal, write_table

from blupcli.columns import error_bars, traits
from blupcli.formats.images import tiff_segments


@pytest.mark.parametrize("intent", ["label", "neuroname"])
def test_a_nifti_of_labels_is_refused(blupwave, rng, intent):
    image = nibabel.Nifti1Image(rng.standard_normal((32, 32, 3), "f4"), np.eye(4))
    image.header.set_intent(intent)
    nibabel.save(image, "atlas.nii")
    assert "labels" in blupwave("denoise", "atlas.nii", "-o", "out.nii", code=1).errors


def test_a_page_with_too_few_strips_is_damaged(folder):
    tifffile.imwrite("strips.tif", np.zeros((32, 32), "u1"), rowsperstrip=8)
    with tifffile.TiffFile("strips.tif") as file:
        page = file.pages[0]
        assert tiff_segments._end_of(page, 4) == Path("strips.tif").stat().st_size
        with pytest.raises(ValueError, match="fewer strips"):
            tiff_segments._end_of(page, 5)


def test_a_retyped_fits_says_so_in_its_header(blupwave, rng):
    noisy = rng.normal(photograph(64), 8).astype("i2")
    fits.PrimaryHDU(noisy).writeto("in.fits")
    blupwave("denoise", "in.fits", "-o", "out.fits", "--dtype", "float32", "--ld")
    with fits.open("out.fits") as units:
        assert units[0].header["BITPIX"] == -32 and abs(units[0].data - noisy).mean() < 8


@pytest.mark.parametrize(("levels", "is_off"), [([0, 1], False), ([0, 5], True), ([0, 1, 2], False), ([0, 1, 9], True)])
def test_levels_that_no_converter_gives(levels, is_off):
    assert traits.is_off_grid(np.array(levels, float)) == is_off


def test_a_meter_with_a_few_low_readings_still_only_rises(rng):
    rows = np.arange(1500)
    odometer = 12000 + np.cumsum((np.sin(rows / 40) > 0) * rng.gamma(4, 0.01, 1500)).round(2)
    odometer[[60, 330, 820]] = odometer[[57, 327, 817]]
    assert traits.only_rises(odometer)
    assert not traits.only_rises(rng.normal(odometer, 0.01).round(2))
    assert not traits.only_rises(rng.normal(rows, 0.3))  # It falls as rarely, but it never rests.


@pytest.mark.parametrize(("first", "samples"), [([-0.9, -0.2, 0.3, 1.1], 64), ([1, 2, 3, 4], 63), ([5, 9, 20, 50], 63)])
def test_the_first_samples_of_a_few_rows_may_be_in_order_by_chance(blupwave, rng, first, samples):
    runs = rng.normal(np.sin(np.arange(64) / 9), 1, (4, 64))
    runs[:, 0] = first
    np.savetxt("runs.csv", runs, "%.4g", ",")
    blupwave("baseline", "runs.csv", "--rows")
    assert len(load_table("runs.baseline.csv")) == samples


def test_a_noisy_share_of_a_column_is_no_error_bar(rng):
    cases = np.exp(3 + np.sin(np.arange(300) / 20) + rng.normal(0, 0.05, 300))
    assert error_bars._is_another_measurement(0.1 * cases * rng.lognormal(0, 0.1, 300), cases)
    assert not error_bars._is_another_measurement(0.1 * cases, cases)


def test_the_run_that_is_missing_is_named(blupwave, rng):
    write_table("a.csv", t=np.arange(64), v=rng.normal(signal("Blocks", 64)))
    Path("b.csv").write_bytes(b"")
    assert "b.csv" in blupwave("baseline", "a.csv", "b.csv", "-o", "out.csv", code=1).errors
    assert len(load_table("a.csv")) == 64 and not Path("out.csv").exists()
