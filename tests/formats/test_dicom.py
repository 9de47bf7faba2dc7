"""DICOM comes back as a derived image that pydicom opens, with all else as it was."""

import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest
from helpers import denoise_file, mse, photograph, report_of
from pydicom.data import get_testdata_file

CHANGED = {
    "PixelData",
    "SOPInstanceUID",
    "SeriesInstanceUID",
    "SeriesDescription",
    "ImageType",
    "DerivationDescription",
}
CHANGED |= {"SourceImageSequence", "SmallestImagePixelValue", "LargestImagePixelValue"}
pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::UserWarning")]


def shipped(name):
    return get_testdata_file(name, download=False)


def scan(pixels, path="a.dcm", bits=16, **elements):
    file = pydicom.dcmread(shipped("CT_small.dcm"))
    del file.PixelPaddingValue
    file.set_pixel_data(pixels, "MONOCHROME2", bits)
    file.update(elements)
    file.save_as(path)
    return file


@pytest.mark.parametrize(
    "kind", ["", "_RLE", "_bigendian", "_implicit", "_jp2klossless", "_jpeg_ls_lossless", "_padded"]
)
def test_every_syntax_gives_the_same_pixels_and_keeps_the_other_elements(kind):
    for name, output in (("MR_small.dcm", "plain.dcm"), (f"MR_small{kind}.dcm", "b.dcm")):
        assert denoise_file(shipped(name), output, sigma=20)["status"] == "ok"
    old, new = pydicom.dcmread(shipped(name)), pydicom.dcmread("b.dcm")
    np.testing.assert_array_equal(new.pixel_array, pydicom.dcmread("plain.dcm").pixel_array)
    assert 3 < mse(new.pixel_array, 1.0 * pydicom.dcmread(shipped("MR_small.dcm")).pixel_array) ** 0.5 < 20
    assert [one for one in old if one.keyword not in CHANGED and one != new.get(one.tag)] == []
    assert (new.SmallestImagePixelValue, new.LargestImagePixelValue) == (new.pixel_array.min(), new.pixel_array.max())
    assert new.ImageType[0] == "DERIVED" and new.SourceImageSequence[0].ReferencedSOPInstanceUID == old.SOPInstanceUID


@pytest.mark.parametrize("name", ["SC_rgb_rle_2frame", "examples_ybr_color", "SC_rgb_jpeg", "ExplVR_BigEnd"])
def test_colours_stay_true(name):
    denoise_file(shipped(f"{name}.dcm"), "b.dcm", sigma=3)
    old, new = pydicom.dcmread(shipped(f"{name}.dcm")), pydicom.dcmread("b.dcm")
    assert mse(new.pixel_array, 1.0 * old.pixel_array) < 9 and new.PhotometricInterpretation == "RGB"
    assert new.get("LossyImageCompression") == "01" or "JPEG" not in old.file_meta.TransferSyntaxUID.name


def test_a_folder_becomes_one_new_series_for_each_method_and_the_same_on_every_run(blupwave, rng):
    Path("disc").mkdir()
    old = [scan(rng.normal(photograph(64), 9).astype("i2"), f"disc/{name}") for name in ("IM1", "1.2.840.7")]
    shutil.copy(shipped("rtplan.dcm"), "disc/plan.dcm")
    for folder, flag in (("one", "--good"), ("again", "--good"), ("other", "--quick")):
        assert blupwave("denoise", "disc", "--out-dir", folder, flag).errors == ""
    first, second, other = map(pydicom.dcmread, ("one/IM1", "one/1.2.840.7", "other/IM1"))
    assert first.SeriesInstanceUID == second.SeriesInstanceUID and first.SeriesInstanceUID.is_valid
    assert len({one.SeriesInstanceUID for one in (old[0], first, other)}) == 3
    assert len({one.SOPInstanceUID for one in (*old, first, second, other)}) == 5
    assert Path("one/IM1").read_bytes() == Path("again/IM1").read_bytes() and not Path("one/plan.dcm").exists()
    assert not any(text in str(report_of("one/IM1")) for text in (old[0].PatientID, "CompressedSamples", "1.3.6"))


def test_a_range_of_padding_stays_and_does_not_leak(rng):
    pixels = rng.normal(1000, 10, (64, 64)).astype("i2")
    pixels[:, :20] = rng.integers(-2000, -1990, (64, 20))
    file = scan(pixels)
    file.add_new("PixelPaddingValue", "SS", -2000)
    file.add_new("PixelPaddingRangeLimit", "SS", -1990)
    file.save_as("a.dcm")
    denoise_file("a.dcm", "b.dcm", ld=True)
    result = pydicom.dcmread("b.dcm").pixel_array
    assert np.array_equal(result[:, :20], pixels[:, :20]) and mse(result[:, 20:], 1000) < 10


def test_each_frame_of_an_enhanced_file_has_its_own_scale(rng):
    groups = [pydicom.Dataset() for _ in range(2)]
    for group, slope in zip(groups, (1, 4), strict=True):
        group.PixelValueTransformationSequence, group.CTImageFrameTypeSequence = (
            [pydicom.Dataset()],
            [pydicom.Dataset()],
        )
        group.PixelValueTransformationSequence[0].RescaleSlope = slope
        group.CTImageFrameTypeSequence[0].FrameType = ["ORIGINAL", "PRIMARY"]
    scan(rng.normal(500, 10, (2, 64, 64)).astype("u2"), bits=12, PerFrameFunctionalGroupsSequence=groups)
    entries = denoise_file("a.dcm", "b.dcm")["signals"]
    assert [entry["noise"]["rms"] for entry in entries] == pytest.approx([10, 40], rel=0.1)
    new = pydicom.dcmread("b.dcm")
    assert new.PerFrameFunctionalGroupsSequence[1].CTImageFrameTypeSequence[0].FrameType == ["DERIVED", "PRIMARY"]
    assert (new.NumberOfFrames, new.BitsStored) == (2, 12)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("rtdose", "dose grid"),
        ("liver_1frame", "segmentation"),
        ("examples_palette", "palette"),
        ("rtplan", "no image"),
        ("MR_truncated", "cut short"),
    ],
)
def test_what_is_no_intensity_is_refused_with_its_cause(name, cause):
    assert cause in denoise_file(shipped(f"{name}.dcm"), "b.dcm")["error"] and not Path("b.dcm").exists()
