"""A container is read as its own program means it, and its header comes back."""

import io
import struct
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import psutil
import pytest
import tifffile
from astropy.io import fits
from helpers import denoise_file, mse, read, report_of, waves
from PIL import Image

from blupcli.formats.mapped import Mapped
from blupcli.formats.reader import read as read_source
from blupcli.formats.writer import write
from blupcli.jobs import on_disk
from blupcli.options import ReadOptions

SKY = 1000 + 2000 * waves(64, 80)


def pages_apart(path, planes, **tags):
    """Write each page's pixels after its own directory, as acquisition programs do."""
    with tifffile.TiffWriter(path, bigtiff=tags.pop("bigtiff", False)) as writer:
        for plane in planes:
            writer.write(plane, metadata=None, rowsperstrip=20, **tags)


def test_uncompressed_pixels_go_back_where_they_were(folder, rng):
    pages_apart("a.tif", rng.normal([SKY + 500 * k for k in range(4)], 30).astype("u2"))
    denoise_file("a.tif", "b.tif")
    old, new = (np.fromfile(name, "u1") for name in ("a.tif", "b.tif"))
    with tifffile.TiffFile("a.tif") as tiff:
        for k, page in enumerate(tiff.pages):
            pixels = slice(page.dataoffsets[0], page.dataoffsets[0] + page.nbytes)
            assert mse(new[pixels].view("u2").reshape(SKY.shape), SKY + 500 * k) < 200
            new[pixels] = old[pixels]
    np.testing.assert_array_equal(new, old)


@pytest.mark.parametrize("smallest_on_disk", [0, 1 << 30])
def test_every_frame_of_an_old_scanimage_file_is_denoised(folder, monkeypatch, rng, smallest_on_disk):
    monkeypatch.setattr(on_disk, "SMALLEST", smallest_on_disk)
    pages_apart("a.tif", rng.normal([SKY] * 12, 30).astype("i2"), description="state.acq.numberOfFrames=99")
    denoise_file("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif", is_scanimage=False) as tiff:
        assert [mse(page.asarray(), SKY) < 200 for page in tiff.pages] == [True] * 12


@pytest.mark.skipif(not psutil.POSIX, reason="counts file descriptors")
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_many_series_share_a_few_file_handles(folder, compression):
    with tifffile.TiffWriter("a.tif") as writer:
        for _ in range(30):
            writer.write(SKY.astype("u2"), compression=compression)
    before = psutil.Process().num_fds()
    with open("a.tif", "r+b") as file:
        document = read_source(Mapped(file, lambda: file, "."), ReadOptions())
        assert len(document.signals) == 30 and psutil.Process().num_fds() <= before + 3


@pytest.mark.parametrize(
    ("stamp", "flags", "is_signed"), [(1146047817, 0, False), (1146047817, 1, True), (0, 0, False)]
)
def test_mrc_bytes_are_signed_only_if_their_header_means_so(folder, stamp, flags, is_signed):
    samples = (255 * waves(32, 32)).astype("u1")
    mrcfile.write("a.mrc", samples.view("i1"))
    data = bytearray(Path("a.mrc").read_bytes())
    struct.pack_into("<2f", data, 76, samples.min(), samples.max())
    struct.pack_into("<2i", data, 152, stamp, flags)
    np.testing.assert_array_equal(read(bytes(data)).signals[0].values, samples.view("i1") if is_signed else samples)


def test_error_planes_and_masks_are_known_by_their_values(folder, rng):
    image, second = rng.poisson([SKY, SKY]).astype("f4")
    planes = {
        "A": image / 1.4 + 25,  # Variances from the data.
        "B": 1 / image,
        "C": np.sqrt(SKY),  # Deviations from a model.
        "D": rng.choice([0, 1, 4, 512], SKY.shape).astype("i4"),
        "CHIP2": second,
    }
    units = [fits.ImageHDU(plane, name=name) for name, plane in planes.items()]
    fits.HDUList([fits.PrimaryHDU(image), *units]).writeto("a.fits")
    report = denoise_file("a.fits", "b.fits")
    assert [name for name in planes if np.any(fits.getdata("b.fits", name) != planes[name])] == ["CHIP2"]
    assert [facts["name"] for facts in report["input"]["left_alone"]] == ["A 1", "B 2", "C 3", "D 4"]


def save_scaled(path, values, top):
    values = values.copy()
    values[0, 0, 0] = top  # nibabel fits each file's scaling to its range.
    nibabel.Nifti1Image(values, np.eye(4), dtype="i2").to_filename(path)


@pytest.mark.parametrize(("lift", "dtype"), [(0, "int16"), (9000, "float32")])
def test_runs_with_their_own_scalings_are_averaged_in_physical_units(blupwave, rng, lift, dtype):
    clean = np.dstack([SKY] * 8)
    for k in range(3):
        save_scaled(f"{k}.nii", rng.normal(clean + lift * k, 30), 30000 if lift == 0 == k else 3000 + 9000 * k)
    blupwave("baseline", "0.nii", "1.nii", "2.nii", "-o", "b.nii")
    baseline = nibabel.load("b.nii")
    assert np.median(abs(baseline.get_fdata() - clean - lift)) < 15 and baseline.get_data_dtype() == dtype


def test_a_reference_has_its_own_scaling(blupwave, rng):
    clean = np.dstack([SKY] * 2)
    save_scaled("clean.nii", clean, SKY[0, 0])
    noisy = rng.normal(clean, 100)
    save_scaled("a.nii", noisy, noisy[0, 0, 0])
    blupwave("denoise", "a.nii", "-o", "b.nii", "--reference", "clean.nii")
    report = report_of("b.nii")
    assert report["reference"]["mse_before"] == pytest.approx(mse(noisy, clean), rel=1e-3)
    assert report["reference"]["mse_after"] == pytest.approx(mse(nibabel.load("b.nii").get_fdata(), clean), rel=1e-2)
    assert report["signals"][0]["reference"]["mse_before"] == pytest.approx(100**2, rel=0.1)


@pytest.mark.parametrize(
    ("name", "save", "load"),
    [
        ("a.fits", lambda path, runs: fits.writeto(path, runs, fits.Header({"OBJECT": "M1"})), fits.getdata),
        ("a.mrc", mrcfile.write, mrcfile.read),
        (
            "a.nii",
            lambda path, runs: nibabel.Nifti1Image(runs.T / 1, np.eye(4), dtype="i2").to_filename(path),
            lambda path: nibabel.load(path).get_fdata().T,
        ),
    ],
)
def test_a_cube_gives_a_baseline_in_its_own_format(blupwave, rng, name, save, load):
    save(name, rng.normal([SKY] * 4, 30).astype("u2"))
    blupwave("baseline", name, "-o", f"b{name}")
    assert load(f"b{name}").shape == SKY.shape and mse(load(f"b{name}"), SKY) < 30**2 / 8
    assert name != "a.fits" or fits.getval("ba.fits", "OBJECT") == "M1"
    assert name != "a.mrc" or mrcfile.validate("ba.mrc", io.StringIO())


def saved(plugin, pixels, **settings):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, plugin, **settings)
    return bytearray(file.getvalue())


def rewritten(data):
    document = read(bytes(data))
    return write(document, [one.values // 2 for one in document.signals], None), document.warnings


RGB = np.dstack([(255 * waves(16, 20)).astype("u1")] * 3)


@pytest.mark.parametrize(
    ("plugin", "place", "field"),
    [("PCX", 12, b"\x2c\x01\x58\x02"), ("SGI", 24, b"sample 7"), ("QOI", 13, b"\0"), ("TGA", 8, b"\5\0\6\0")],
)
def test_the_header_fields_of_a_minor_format_come_back(plugin, place, field):
    data = saved(plugin, RGB)
    data[place : place + len(field)] = field
    assert rewritten(data)[0][place:].startswith(field)


def test_a_pfm_keeps_its_scale_and_byte_order():
    samples = (9 * waves(16, 20)).astype(">f4")
    assert rewritten(b"Pf\n20 16\n2.5\n" + samples.tobytes())[0] == b"Pf\n20 16\n2.5\n" + (
        (samples // 2).astype(">f4").tobytes()
    )


def test_a_tga_keeps_its_extension_and_names_what_is_lost():
    data = saved("TGA", RGB)[:-26]
    extension = b"\xef\x01" + b"the author".ljust(493, b"\0")
    written, warnings = rewritten(data + extension + struct.pack("<II", len(data), 18) + b"TRUEVISION-XFILE.\0")
    assert written[struct.unpack("<I", written[-26:-22])[0] :].startswith(extension)
    assert warnings == ["its developer area could not be kept"]


def test_comments_come_back():
    assert b"# scan 4\n" in rewritten(b"P4\n# scan 4\n8 8\n" + bytes(range(8)))[0]
    assert b"scan 4" in rewritten(saved("JPEG2000", RGB, comment="scan 4"))[0]


def test_a_shallow_image_is_narrowed_from_its_own_white(folder):
    samples = (4095 * waves(32, 32)).astype(">u2")
    Path("a.pgm").write_bytes(b"P5\n32 32\n4095\n" + samples.tobytes())
    denoise_file("a.pgm", "b.bmp", threshold=0)
    assert mse(np.array(Image.open("b.bmp")), 255 * waves(32, 32)) < 0.2


def grey_palette(coloured):
    colours = np.tile(np.arange(256, dtype="u2") * 257, (3, 1))
    colours[0, coloured] = 65535 - colours[0, coloured]
    return colours


def test_a_grey_palette_keeps_its_tags_and_no_pixel_takes_an_unused_colour(folder, rng):
    clean, coloured = 255 * waves(96, 96), [1, 2, 3, 100, 101, 250]
    noisy = rng.normal(clean, 8).round()
    noisy[np.isin(noisy, coloured)] = 102
    tifffile.imwrite("a.tif", noisy.astype("u1"), colormap=grey_palette(coloured), extratags=[(65001, "s", 0, "2 nm")])
    assert not denoise_file("a.tif", "b.tif", ld=True)["warnings"]
    with tifffile.TiffFile("b.tif") as tiff:
        result = tiff.asarray()
        assert tiff.pages[0].tags[65001].value == "2 nm" and result.dtype == "u1"
    assert mse(result, clean) < 10 and not np.isin(result, coloured).any()


def test_a_palette_whose_colours_are_used_is_a_colour_image(folder, rng):
    noisy = rng.normal(150 * waves(32, 32), 8).astype("u1")
    tifffile.imwrite("a.tif", noisy, colormap=grey_palette([100, 101]))
    assert "widened" in denoise_file("a.tif", "b.tif")["warnings"][0]


@pytest.mark.parametrize("name", ["APERTURE", "EXT1"])
def test_a_lone_bit_mask_is_not_denoised(folder, rng, name):
    mask = rng.choice([257, 261, 267], (11, 11)).astype("i4")
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(mask, name=name)]).writeto("a.fits")
    assert "as a mask does" in denoise_file("a.fits", "b.fits")["error"]


def test_a_plane_with_the_name_of_a_map_is_judged_by_its_noise(folder, rng):
    planes = {
        "Segment10": rng.normal(SKY, 30).astype("i4"),
        "EXPOSURE": rng.normal(SKY, 30).astype("f4"),
        "SEGMAP": (SKY // 15).astype("i4"),
        "WAVELENGTH": SKY.astype("f4"),
    }
    fits.HDUList([fits.PrimaryHDU(), *(fits.ImageHDU(plane, name=name) for name, plane in planes.items())]).writeto(
        "a.fits"
    )
    report = denoise_file("a.fits", "b.fits")
    assert [facts["name"] for facts in report["input"]["left_alone"]] == ["SEGMAP 3", "WAVELENGTH 4"]
    assert mse(fits.getdata("b.fits", 1), SKY) < 200 > mse(fits.getdata("b.fits", 2), SKY)
