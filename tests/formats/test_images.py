import io
import random
from contextlib import suppress

import imagecodecs
import numpy as np
import pytest
import tifffile
from helpers import read, waves
from PIL import Image, JpegImagePlugin, PngImagePlugin

from blupcli import InputError
from blupcli.formats.writer import write

PIXELS = (255 * waves(40, 56)[..., None] * [1, 0.9, 0.8, 1]).astype("u1")
RGB, GREY = PIXELS[..., :3].copy(), PIXELS[..., 0].copy()
EXIF = Image.Exif()
EXIF[274], EXIF[271] = 6, "Maker"


def saved(pixels, format, mode=None, **options):
    file, image = io.BytesIO(), Image.fromarray(pixels)
    (image.convert(mode) if mode else image).save(file, format, **options)
    return file.getvalue()


def tiff(pixels, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, pixels, **options)
    return file.getvalue()


def npy(values, **options):
    file = io.BytesIO()
    np.save(file, values, **options)
    return file.getvalue()


def plus_one(data, target=None):
    """The file with 1 added to every signal sample, and the warnings."""
    document = read(data)
    return write(document, [signal.values + 1 for signal in document.signals], target), document.warnings


def test_png_keeps_16_bit_colour_and_alpha():
    deep = PIXELS.astype("u2") * 251
    np.testing.assert_array_equal(
        imagecodecs.png_decode(plus_one(imagecodecs.png_encode(deep))[0]), deep + np.array([1, 1, 1, 0])
    )


def test_a_png_of_several_strips_reads_back(rng):
    noise = rng.integers(0, 255, (1500, 900), "u1")
    np.testing.assert_array_equal(Image.open(io.BytesIO(plus_one(saved(noise, "PNG", compress_level=0))[0])), noise + 1)


@pytest.mark.parametrize("format", ["PNG", "JPEG", "WEBP"])
def test_metadata_is_kept_and_pixels_are_not_rotated(format):
    text = PngImagePlugin.PngInfo()
    text.add_itxt("Title", "café")
    source = saved(RGB, format, exif=EXIF, icc_profile=b"profile" * 30, dpi=(300, 300), pnginfo=text, comment=b"note")
    before, after = Image.open(io.BytesIO(source)), Image.open(io.BytesIO(plus_one(source)[0]))
    assert (after.size, after.info, dict(after.getexif())) == (before.size, before.info, dict(EXIF))


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg_keeps_its_quality_and_is_untouched_if_nothing_changed(mode):
    source = saved(RGB, "JPEG", mode, quality=83, subsampling=1)
    before, after = Image.open(io.BytesIO(source)), Image.open(io.BytesIO(plus_one(source)[0]))
    finer = {key: [-(-step // 3) for step in table] for key, table in before.quantization.items()}
    assert (after.mode, after.quantization) == (mode, finer)
    assert JpegImagePlugin.get_sampling(after) == JpegImagePlugin.get_sampling(before)
    assert np.mean(np.asarray(after, float) - np.asarray(before)) == pytest.approx(1, abs=0.5)
    document = read(source)
    assert write(document, [signal.values for signal in document.signals], None) == source


@pytest.mark.parametrize("format", ["PNG", "TIFF", "BMP"])
@pytest.mark.parametrize("mode", ["P", "1"])
def test_palettes_and_single_bits_are_widened_with_a_warning(format, mode):
    source = saved(RGB, format, mode)
    document = read(source)
    written = Image.open(io.BytesIO(write(document, [signal.values for signal in document.signals], None)))
    np.testing.assert_array_equal(written, Image.open(io.BytesIO(source)).convert("RGB" if mode == "P" else "L"))
    assert "widened" in document.warnings[0]


STACK = np.stack([GREY.astype("u2") + k for k in range(10)])
TIFFS = {
    "ImageJ": tiff(
        STACK.reshape(5, 2, 40, 56), imagej=True, resolution=(2, 2), metadata={"axes": "TCYX", "unit": "um"}
    ),
    "ImageJ, one directory": tiff(STACK, imagej=True, truncate=True),
    "OME": tiff(STACK, ome=True, compression="zlib", metadata={"axes": "ZYX", "PhysicalSizeX": 0.1}),
    "planar": tiff(
        np.moveaxis(RGB, 2, 0),
        photometric="rgb",
        planarconfig="separate",
        compression="lzw",
        predictor=True,
        rowsperstrip=7,
    ),
    "bands": tiff(np.moveaxis(STACK, 0, 2), photometric="minisblack", planarconfig="contig", compression="packbits"),
    "tiled floats": tiff(
        GREY.astype("f4"), tile=(16, 32), compression="zstd", predictor=True, byteorder=">", bigtiff=True
    ),
    "private tag": tiff(GREY.astype("i2"), byteorder=">", compression="zlib", extratags=[(65001, "d", 2, (1.5, 2.5))]),
}


@pytest.mark.parametrize("name", TIFFS)
def test_tiff_keeps_every_tag(name):
    with (
        tifffile.TiffFile(io.BytesIO(TIFFS[name])) as before,
        tifffile.TiffFile(io.BytesIO(plus_one(TIFFS[name])[0])) as after,
    ):
        np.testing.assert_array_equal(after.asarray(), before.asarray() + 1)
        tags = [
            {t.code: repr(t.value) for t in file.pages.first.tags if t.code not in (273, 279, 324, 325)}
            for file in (before, after)
        ]
        assert tags[0] == tags[1] and after.series[0].axes == before.series[0].axes


def test_tiff_pixels_that_need_more_room_get_it(rng):
    document, noise = (
        read(tiff(np.zeros((3, 40, 56), "u2"), compression="zlib", photometric="minisblack")),
        rng.integers(0, 9999, (3, 40, 56), "u2"),
    )
    np.testing.assert_array_equal(tifffile.imread(io.BytesIO(write(document, [noise], None))), noise)


@pytest.mark.parametrize(
    "source", [tiff(RGB, compression="jpeg"), saved(RGB, "TIFF", compression="jpeg")], ids=["YCbCr", "shared tables"]
)
def test_lossy_tiff_compression_becomes_lossless(source):
    written, warnings = plus_one(source)
    np.testing.assert_array_equal(Image.open(io.BytesIO(written)), tifffile.imread(io.BytesIO(source)) + 1)
    assert "lossless" in warnings[0]


@pytest.mark.parametrize(("dtype", "nodata"), [("u1", "0"), ("i2", "-9999"), ("f4", "-3.4e+38")])
def test_nodata_is_a_gap_and_no_valid_pixel_becomes_it(dtype, nodata):
    pixels = GREY.astype(dtype)
    pixels[:9] = float(nodata)
    document = read(tiff(pixels, extratags=[(42113, "s", 0, nodata)]))
    assert document.signals[0].missing.sum() == 9 * 56
    written = tifffile.imread(io.BytesIO(write(document, [np.full_like(pixels, float(nodata))], None)))
    np.testing.assert_array_equal(written == pixels[0, 0], pixels == pixels[0, 0])


def test_what_follows_a_jpeg_is_kept():
    assert plus_one(saved(RGB, "JPEG") + b"a motion photo's video")[0].endswith(b"\xff\xd9a motion photo's video")


@pytest.mark.parametrize("pixels", [RGB[:, :55], PIXELS])
def test_bmp_keeps_every_byte_but_the_colours(pixels):
    expected = pixels + np.array([1, 1, 1, 0], "u1")[: pixels.shape[-1]]
    assert plus_one(saved(pixels, "BMP"))[0] == saved(expected, "BMP")


def test_pnm_keeps_its_header_and_its_maximum():
    header, samples = b"P6\n# camera\n56 40\n1000\n", np.minimum(RGB.astype(">u2") * 5, 1000)
    assert (
        plus_one(header + samples.astype(">u2").tobytes())[0]
        == header + np.minimum(samples + 1, 1000).astype(">u2").tobytes()
    )
    assert plus_one(b"P2\n2 2\n255\n1 2\n3 4\n")[0] == b"P2\n2 2\n255\n2 3 4 5\n"


@pytest.mark.parametrize("values", [np.arange(30.0), np.asfortranarray(GREY.astype(">i4")), STACK, RGB])
def test_npy_keeps_its_type_and_order(values):
    assert plus_one(npy(values))[0] == npy((values + 1).astype(values.dtype))


@pytest.mark.parametrize("target", ["png", "tiff", "bmp", "webp", "pnm", "npy"])
def test_conversion_keeps_the_pixels(target):
    np.testing.assert_array_equal(read(plus_one(npy(RGB), target)[0]).signals[0].values, RGB + 1)


def test_conversion_says_what_it_loses():
    written, warnings = plus_one(imagecodecs.png_encode(PIXELS.astype("u2") * 257), "jpeg")
    assert all(word in " ".join(warnings) for word in ("alpha", "uint16", "lossy"))
    assert abs(np.asarray(Image.open(io.BytesIO(written)), int) - RGB).max() <= 4
    for target in ("png", "tiff"):
        assert Image.open(io.BytesIO(plus_one(saved(RGB, "JPEG", exif=EXIF), target)[0])).getexif()[274] == 6
    with pytest.raises(InputError, match="one grey or RGB image"):
        plus_one(TIFFS["OME"], "png")


FILES = {format: saved(RGB, format) for format in ("PNG", "JPEG", "BMP", "WEBP", "PPM")} | TIFFS | {"npy": npy(STACK)}


@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_and_a_large_one_are_refused(name):
    with pytest.raises(InputError, match="damaged or cut short"):
        read(FILES[name][: len(FILES[name]) * 2 // 3])
    with pytest.raises(InputError, match="--max-samples"):
        read(FILES[name], max_samples=1000)


def test_pickles_and_animations_are_refused():
    with pytest.raises(InputError, match="never unpickled"):
        read(npy(np.array([{}]), allow_pickle=True))
    for format in ("PNG", "WEBP"):
        with pytest.raises(InputError, match="animat"):
            read(saved(RGB, format, save_all=True, append_images=[Image.fromarray(RGB // 2)]))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*FILES, "table"])
def test_damage_raises_only_our_own_error(name):
    generator, readable = random.Random(name), 0
    whole = FILES.get(name) or "".join(f'{k},"a b",{k * k % 7}.5\n' for k in range(40)).encode()
    for _ in range(40):
        data = bytearray(whole)
        for _ in range(generator.choice([1, 3])):
            data[generator.randrange(generator.choice([200, len(data)])) % len(data)] = generator.randrange(256)
        with suppress(InputError):
            document = read(bytes(data), max_samples=10**6)
            values = [signal.values.copy() for signal in document.signals]
            written = write(document, values, None)
            readable += 1
            # What is accepted must come back as it was read.
            for old, new in zip(values, read(written).signals, strict=True):
                np.testing.assert_array_equal(new.values, old)
    assert readable > 0 or name == "PNG"  # Its checksums catch every change.
