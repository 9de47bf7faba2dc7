"""What is written is the estimate, at any magnitude, and a writer that errs fails its input."""

import io
from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import nibabel
import numpy as np
import openpyxl
import pytest
import tifffile
from astropy.io import fits
from helpers import denoise_file, load_table, mse, read, waves, write_table

from blupcli import InputError
from blupcli.formats.images import png, proofread_pixels, tiff_patch
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.formats.tables import splicing
from blupcli.formats.workbooks import sheet_xml

SPELLINGS = ("%r", "%.17g", "%.3f", "%.12f", "%.4e", "%.15E", "%14.6f", "%d")


@pytest.mark.parametrize("seed", range(60))
def test_numbers_of_any_size_and_spelling_come_back_as_the_estimate(seed):
    rng = np.random.default_rng(seed)
    sizes = 10.0 ** rng.integers(-14, 19, 3)
    columns = sizes * (rng.choice([0, 1, -30, 1000], 3) + rng.normal(size=(80, 3)))
    columns[: rng.choice([0, 9])] = 0
    line = ",".join(rng.choice(SPELLINGS, 3)) + "\n"
    document = read("a,b,c\n" + "".join(line % tuple(row) for row in columns.tolist()), columns="1-3", axis="none")
    changes = [0.3 * np.std(one.values[9:]) * rng.normal(size=80) for one in document.signals]
    estimates = [one.values + change for one, change in zip(document.signals, changes, strict=True)]
    document.keep_in_order([(0, 1)])
    written = np.loadtxt(io.BytesIO(document.write(estimates, None)), delimiter=",", skiprows=1)
    for found, estimate, change in zip(written.T, estimates, changes, strict=True):
        np.testing.assert_allclose(found, estimate, rtol=1e-15, atol=0.05 * change.std())


def test_ordered_columns_of_unlike_size_with_all_their_digits_do_not_overflow(folder, rng):
    t = np.arange(1000)
    clean, is_on = 3e4 + 6e3 * np.sin(t / 70), t > 50
    write_table("a.csv", t=t, low=rng.normal(clean / 9e3, 0.1) * is_on, high=rng.normal(clean, 300) * is_on)
    denoise_file("a.csv", "b.csv")
    assert mse(load_table("b.csv")["high"], clean * is_on) < 300**2 / 4


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "f4", "f8"])
@pytest.mark.parametrize("scale", [(1, 0), (0.01, -700), (-3, 5)])
@pytest.mark.parametrize("output", ["b.nii", "b.tif", "b.npy"])
def test_an_image_of_any_type_and_scaling_comes_back_in_physical_units(folder, rng, dtype, scale, output):
    stored = 200 * np.stack([waves(32, 40)] * 2)
    header = nibabel.Nifti1Header()
    header.set_data_dtype(dtype)
    header.set_data_shape(stored.shape[::-1])
    header.set_slope_inter(*scale)
    header.set_data_offset(352)
    Path("a.nii").write_bytes(header.binaryblock + bytes(4) + rng.normal(stored, 6).round().astype(dtype).tobytes())
    denoise_file("a.nii", output)
    loaders = {".nii": lambda path: nibabel.load(path).get_fdata().T, ".tif": tifffile.imread, ".npy": np.load}
    assert mse(loaders[output[1:]](output), stored * scale[0] + scale[1]) < (6 * scale[0]) ** 2 / 4


def test_a_new_type_in_another_format_holds_the_physical_values(folder, rng):
    clean = 900 + 500 * waves(48, 48)
    fits.writeto("a.fits", rng.normal(clean, 20).astype("u2"))  # Stored as negative numbers, with BZERO.
    denoise_file("a.fits", "b.tif", dtype="uint16")
    assert mse(tifffile.imread("b.tif"), clean) < 100


def spoiled(function, change):
    return lambda *args, **options: change(function(*args, **options))


@pytest.mark.parametrize(
    ("name", "module", "writer", "change"),
    [
        ("a.csv", splicing, "apply", lambda data: data.replace(b",2", b",-2")),
        ("a.xlsx", sheet_xml, "edited", lambda data: data.replace(b"<v>2", b"<v>-2")),
        ("a.png", png, "_assemble", lambda data: imagecodecs.png_encode(255 - imagecodecs.png_decode(data))),
        ("a.tif", tiff_patch, "_encode", lambda found: (found[0][::-1], found[1])),
    ],
)
def test_a_writer_that_errs_fails_its_input(folder, monkeypatch, rng, name, module, writer, change):
    values = rng.normal(20 + np.sin(np.arange(200) / 20), 0.3)
    image = rng.normal(255 * waves(64, 64), 9).astype("u1")
    write_table("a.csv", t=np.arange(200), y=values)
    book = openpyxl.Workbook()
    for row in [("t", "y"), *enumerate(values.tolist())]:
        book.active.append(row)
    book.save("a.xlsx")
    iio.imwrite("a.png", image)
    tifffile.imwrite("a.tif", image, rowsperstrip=16, compression="zlib")
    monkeypatch.setattr(module, writer, spoiled(getattr(module, writer), change))
    assert "did not read back" in denoise_file(name, "out")["error"]
    assert not list(Path().glob("out*"))


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_a_large_png_is_proofread_by_its_first_rows(monkeypatch, rng, dtype):
    monkeypatch.setattr(png, "READ_BACK_BYTES", 1000)
    pixels = rng.integers(0, 250, (90, 30, 3)).astype(dtype)
    written = png.encode(Picture.of_channels(pixels), Metadata())
    assert png.proofread_start(written, pixels)
    np.testing.assert_array_equal(imagecodecs.png_decode(written), pixels)
    pixels[2, 3, 1] += 1
    with pytest.raises(InputError, match="did not read back"):
        proofread_pixels.check(written, "png", [Picture.of_channels(pixels)])


@pytest.mark.parametrize("seed", range(20))
def test_a_value_at_the_end_of_the_range_stays_inside_it_with_seventeen_digits(seed):
    values = np.random.default_rng(seed).uniform(400, 500, 50)
    document = read("y\n" + "\n".join(map(repr, values.tolist())) + "\n")
    ends = np.where(np.arange(50) % 2, values.max(), values.min())
    written = np.array(document.write([ends], None).split()[1:], float)
    assert values.min() <= written.min() and written.max() <= values.max()
