"""What a file holds beside its pixels or cells still fits them afterwards."""

import io
import struct
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from helpers import denoise_file, mse, waves
from PIL import Image

from blupcli.formats.workbooks import staleness
from blupcli.formats.workbooks.sheet_xml import Area, Formula

pytestmark = pytest.mark.usefixtures("folder")
SCENE = 2000 * waves(128, 128)
PRIVATE = (40000, "s", 0, "height in nm", True)


@pytest.fixture
def noisy(rng):
    return rng.normal(SCENE, 30).astype("u2")


def ome_xml(*files):
    planes = "".join(
        f'<TiffData FirstT="{k}" IFD="0" PlaneCount="1"><UUID FileName="{name}">urn:uuid:{k}</UUID></TiffData>'
        for k, name in enumerate(files)
    )
    return (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:0">'
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" SizeX="128" SizeY="128" '
        f'SizeC="1" SizeZ="1" SizeT="{len(files)}"><Channel ID="Channel:0:0"/>{planes}</Pixels></Image></OME>'
    )


@pytest.mark.parametrize("dtype", [None, "float32"])
def test_an_ome_tiff_leads_a_reader_to_its_own_pixels(noisy, dtype):
    tifffile.imwrite("raw.ome.tif", noisy, description=ome_xml("raw.ome.tif"), metadata=None)
    assert denoise_file("raw.ome.tif", "out.ome.tif", dtype=dtype)["status"] == "ok"
    with tifffile.TiffFile("out.ome.tif") as file:
        assert "raw.ome" not in file.ome_metadata and mse(file.asarray(), SCENE) < 30**2 / 4


def test_one_file_of_an_ome_set_is_named_as_such(noisy):
    tifffile.imwrite("a.ome.tif", noisy, description=ome_xml("a.ome.tif", "b.ome.tif"), metadata=None)
    assert "OME set" in denoise_file("a.ome.tif", "out.ome.tif")["warnings"][0]


@pytest.mark.parametrize("dtype", [None, "float32"])
def test_a_thumbnail_stays_and_so_do_the_private_tags(noisy, rng, dtype):
    thumbnail, colours = rng.integers(255, size=(32, 32), dtype="u1"), rng.integers(65535, size=(3, 256), dtype="u2")
    with tifffile.TiffWriter("probe.tif", byteorder=">") as file:
        file.write(thumbnail, photometric="palette", colormap=colours, metadata=None)
        file.write(noisy, metadata=None, extratags=[PRIVATE, (33550, "d", 3, (2.5, 2.5, 0), True)])
    denoise_file("probe.tif", "out.tif", dtype=dtype)
    with tifffile.TiffFile("out.tif") as file:
        first, second = file.pages
        assert np.array_equal(first.asarray(), thumbnail) and np.array_equal(first.colormap, colours)
        assert [second.tags[code].value for code in (40000, 33550)] == ["height in nm", (2.5, 2.5, 0)]
        assert mse(second.asarray(), SCENE) < 30**2 / 4


@pytest.mark.parametrize("subifds", [None, 1])
def test_floats_keep_a_pyramid_and_its_mask_which_hides_its_pixels(noisy, rng, subifds):
    valid = rng.random((32, 32)).repeat(4, 0).repeat(4, 1) > 0.1
    with tifffile.TiffWriter("map.tif") as file:
        cloudy = np.where(valid, noisy, rng.integers(5000, 9000, SCENE.shape)).astype("u2")
        file.write(cloudy, tile=(32, 32), compression="zlib", subifds=subifds, metadata=None)
        file.write(noisy[::2, ::2], tile=(32, 32), subfiletype=1, metadata=None)
        file.write(valid, photometric="mask", subfiletype=4, metadata=None)
    denoise_file("map.tif", "out.tif", dtype="float32", ld=True)
    with tifffile.TiffFile("out.tif") as file:
        image, mask = file.series
        assert [(level.shape, level.dtype) for level in image.levels] == [((128, 128), "f4"), ((64, 64), "f4")]
        assert image.keyframe.tile == (32, 32) and bool(image.keyframe.subifds) == bool(subifds)
        assert mask.keyframe.subfiletype == 4 and np.array_equal(mask.asarray(), valid)
        assert mse(image.asarray()[valid], SCENE[valid]) < 30**2 / 10


def test_floats_keep_imagej_s_tables_and_labels(noisy):
    tables = [np.outer(np.eye(3)[k], np.arange(256)).astype("u1") for k in range(2)]
    facts = {"axes": "CYX", "mode": "composite", "LUTs": tables, "Labels": ["DAPI", "GFP"]}
    tifffile.imwrite("cells.tif", np.stack([noisy] * 2), imagej=True, metadata=facts, byteorder=">")
    denoise_file("cells.tif", "out.tif", dtype="float32")
    with tifffile.TiffFile("out.tif") as file:
        assert file.series[0].dtype == "f4" and file.series[0].dataoffset is not None
        assert file.imagej_metadata["Labels"] == ["DAPI", "GFP"]
        assert np.array_equal(file.imagej_metadata["LUTs"], tables)


def test_a_motion_photo_keeps_its_video_and_finds_its_second_image(rng):
    photo, second = (Image.fromarray(rng.normal(SCENE / 8, 9).astype("u1")).convert("RGB") for _ in range(2))
    file, video = io.BytesIO(), struct.pack(">I", 24) + b"ftypmp42" + bytes(range(256))
    photo.save(file, "MPO", save_all=True, append_images=[second], quality=95)
    Path("motion.jpg").write_bytes(file.getvalue() + video)
    denoise_file("motion.jpg", "out.jpg", ld=True)
    with Image.open("motion.jpg") as before, Image.open("out.jpg") as after:
        assert before.tobytes() != after.tobytes() and Path("out.jpg").read_bytes().endswith(video)
        before.seek(1), after.seek(1)
        assert before.tobytes() == after.tobytes()


def test_floats_leave_the_offset_of_unsigned_integers_behind(noisy):
    fits.writeto("wide.fits", noisy.astype("u4"))
    denoise_file("wide.fits", "out.fits", dtype="float32", ld=True)
    assert mse(fits.getdata("out.fits"), SCENE) < 30**2 / 10


@pytest.mark.parametrize("intent", ["t test", "vector", "label", "node index"])
def test_what_is_no_intensity_is_refused_by_its_intent(noisy, intent):
    image = nibabel.Nifti1Image(noisy[..., None].astype("f4"), np.eye(4))
    image.header["intent_code"] = nibabel.nifti1.intent_codes.code[intent.replace("node index", "pointset")]
    nibabel.save(image, "map.nii")
    assert "intent" in denoise_file("map.nii", "out.nii")["error"]


@pytest.mark.parametrize(
    ("text", "is_stale"),
    [("SUM('Run #01:Run 2'!B2:B9)", True), ("'Run #01'!B2", True), ("'Run #01'!C2", False), ("'Run 2'!B2", False)],
)
def test_a_formula_is_followed_through_any_name_of_a_sheet(text, is_stale):
    formulas = {"Sums": [Formula(text, (0, 0), Area(0, 0, 0, 0), [(0, 1)])]}
    assert bool(staleness.stale_formulas(formulas, {"Run #01": [(1, 1)]}, {})) == is_stale
