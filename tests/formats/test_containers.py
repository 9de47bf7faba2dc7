"""Compressed files, workbooks, FITS, MRC and NIfTI, read back by their own libraries."""

import bz2
import datetime
import gzip
import io
import lzma
import zipfile
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import openpyxl
import pytest
from astropy.io import fits
from helpers import mse, report_of, signal, waves
from openpyxl.chart import LineChart, Reference

from blupcli.formats import registry
from blupcli.jobs import discovery

CLEAN = np.stack([2000 + 900 * waves(48, 64)] * 5)


@pytest.mark.parametrize(("suffix", "codec"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_a_compressed_file_comes_back_compressed(blupwave, trace, suffix, codec):
    plain = blupwave("denoise", "trace.csv", "-o", "-").stdout
    Path("in").mkdir()
    Path(f"in/a.csv.{suffix}").write_bytes(packed := codec.compress(Path("trace.csv").read_bytes()))
    for _ in range(2):  # The second run passes over the first one's output.
        blupwave("denoise", "in")
    assert codec.decompress(Path(f"in/a.denoised.csv.{suffix}").read_bytes()) == plain
    assert len(list(Path("in").iterdir())) == 3
    assert codec.decompress(blupwave("denoise", "-", input=packed).stdout) == plain
    assert "damaged or cut short" in blupwave("denoise", "-", input=packed[:-30], code=1).errors


def test_the_output_s_name_picks_its_compression(blupwave, trace):
    blupwave("denoise", "trace.csv", "-o", "a.csv.gz")
    blupwave("denoise", "a.csv.gz", "-o", "b.csv", "--threshold", 0)
    assert Path("b.csv").read_bytes() == gzip.decompress(Path("a.csv.gz").read_bytes())


def test_what_unpacks_past_the_limit_is_refused(blupwave):
    Path("a.csv.gz").write_bytes(gzip.compress(b"1,2\n" * (1 << 20)) * 2000)
    with zipfile.ZipFile("b.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(1 << 25))
    assert blupwave("denoise", "a.csv.gz", "b.xlsx", "--max-samples", 1000, code=1).errors.count("--max-samples") == 2


def test_a_workbook_changes_only_in_its_plain_numbers(blupwave, rng):
    clean, book, chart = signal("Doppler", 512), openpyxl.Workbook(), LineChart()
    book.active["A1"] = "Notes"
    sheet = book.create_sheet("data")
    sheet["B2"], sheet["C2"], sheet["D2"], sheet["E2"] = "time", "volts", "twice", "meter"
    for k, value in enumerate(rng.normal(clean)):
        sheet.append([None, datetime.datetime(2024, 1, 1, 0, k // 60, k % 60), value, f"=2*C{k + 3}", k**1.5])
    sheet["C9"], sheet["C3"].number_format = "=1+1", "0.00"
    chart.add_data(Reference(sheet, 3, 3, 3, 514))
    sheet.add_chart(chart, "G2")
    book.save("a.xlsx")
    blupwave("denoise", "a.xlsx", "--ld")
    back = openpyxl.load_workbook("a.denoised.xlsx")
    assert mse([cell.value for cell in back["data"]["C"][10:]], clean[8:]) < 0.5
    assert (back["data"]["C9"].value, back["data"]["E7"].value, back.calculation.fullCalcOnLoad) == ("=1+1", 8, True)
    with zipfile.ZipFile("a.xlsx") as old, zipfile.ZipFile("a.denoised.xlsx") as new:
        changed = {name for name in old.namelist() if old.read(name) != new.read(name)}
    assert changed <= {"xl/worksheets/sheet2.xml", "xl/workbook.xml"}
    assert report_of("a.denoised.xlsx")["signals"][0]["sheet"] == "data"
    blupwave("fit", "a.xlsx", "--linear", "--columns", "volts")
    assert Path("a.fit.csv").read_text().startswith("time,volts,volts_lower")


@pytest.mark.parametrize("flags", [(), ("--dtype", "float32")])
def test_fits_keeps_scaling_blanks_checksums_and_other_units(blupwave, rng, flags):
    noisy = rng.normal(CLEAN, 60)
    science = fits.ImageHDU(((noisy - 1000) / 0.5).astype("i2"), name="SCI")
    science.data[:, 5, 5] = -7
    science.header.update(BSCALE=0.5, BZERO=1000, BLANK=-7, DATAMAX=0)
    errors = fits.ImageHDU(noisy.astype("f4"), name="ERR")
    fits.HDUList([fits.PrimaryHDU(), science, errors]).writeto("a.fits", checksum=True)
    blupwave("denoise", "a.fits", "-o", "b.fits", "--ld", *flags)
    with fits.open("b.fits", do_not_scale_image_data=True) as units:
        assert [(unit.verify_checksum(), unit.verify_datasum()) for unit in units] == [(1, 1)] * 3
    values, header = fits.getdata("b.fits", "SCI", header=True)
    assert np.isnan(values).sum() == 5 and mse(values[:, 6:], CLEAN[:, 6:]) < 0.2 * 3600
    assert header["DATAMAX"] == pytest.approx(np.nanmax(values))
    assert report_of("b.fits")["signals"][0]["noise"]["sigma"] == pytest.approx(60, rel=0.15)
    np.testing.assert_array_equal(fits.getdata("b.fits", "ERR"), errors.data)


@pytest.mark.parametrize(("dtype", "flags"), [("<f4", ()), (">i2", ()), ("<u2", ("--dtype", "float32"))])
def test_mrc_stays_valid(blupwave, rng, dtype, flags):
    mrcfile.write("a.mrc", rng.normal(CLEAN, 60).astype(dtype), voxel_size=1.35)
    blupwave("denoise", "a.mrc", "-o", "b.mrc", "--ld", *flags)
    with mrcfile.open("b.mrc") as back:
        assert back.validate(io.StringIO()) and back.voxel_size.x == pytest.approx(1.35)
        assert mse(back.data, CLEAN) < 0.2 * 3600


@pytest.mark.parametrize(("kind", "flags"), [(nibabel.Nifti1Image, ()), (nibabel.Nifti2Image, ("--dtype", "float32"))])
def test_nifti_keeps_its_header_and_scaling(blupwave, rng, kind, flags):
    image = kind((rng.normal(CLEAN, 60).T / 2 - 50).astype("i2"), np.diag([2, 2, 3, 1]))
    image.header.set_slope_inter(2, 100)
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"kept"))
    image.to_filename("a.nii.gz")
    blupwave("denoise", "a.nii.gz", "--ld", *flags)
    back = nibabel.load("a.denoised.nii.gz")
    assert mse(back.get_fdata().T, CLEAN) < 0.2 * 3600 and back.header.extensions[0].get_content() == b"kept"
    blupwave("denoise", "a.nii.gz", "-o", "b.npy")
    assert mse(np.load("b.npy"), CLEAN) < 0.3 * 3600


def test_a_folder_passes_over_what_needs_a_missing_extra(tmp_path, monkeypatch):
    for name in ("a.fits", "b.csv", "c.xlsx"):
        (tmp_path / name).touch()
    monkeypatch.setattr(registry, "find_spec", lambda _: None)
    found = discovery.discover((str(tmp_path),), (), None, None, "denoised")
    assert list(found.files.values()) == ["b.csv"] and "pip install 'blupwave[science]'" in next(iter(found.warnings))
