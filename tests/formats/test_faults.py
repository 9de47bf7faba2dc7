"""Files that their formats allow, and that are easy to garble."""

import csv
import io
import struct
from datetime import UTC, datetime

import imagecodecs
import numpy as np
import pytest
import tifffile
from helpers import read, waves
from PIL import Image

from blupcli import InputError
from blupcli.formats.images import bitmap, pillow
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.formats.tables import times
from blupcli.formats.writer import write

GREY = (255 * waves(64, 80)).astype("u1")
RGB = np.dstack([GREY, GREY[::-1] // 2, GREY // 4])


def tiff(data, **settings):
    file = io.BytesIO()
    tifffile.imwrite(file, data, **settings)
    return file.getvalue()


def saved(pixels, format, **settings):
    file = io.BytesIO()
    (pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)).save(file, format, **settings)
    return file.getvalue()


def rewritten(data, target=None, change=0):
    document = read(data)
    return write(document, [signal.values + signal.values.dtype.type(change) for signal in document.signals], target)


def test_planes_that_are_elsewhere_do_not_become_zeros():
    description = tifffile.TiffFile(io.BytesIO(tiff(np.stack([GREY] * 10), ome=True))).ome_metadata
    document = read(tiff(np.stack([GREY] * 5), description=description, metadata=None))
    np.testing.assert_array_equal(document.signals[0].values, [GREY] * 5)
    assert "not in this file" in document.warnings[0]


@pytest.mark.parametrize("settings", [{"imagej": True}, {}, {"metadata": None, "compression": "zlib"}], ids=str)
def test_a_stack_that_is_cut_anywhere_is_refused(settings):
    whole = tiff(np.stack([GREY] * 6), **settings)
    for share in (0.3, 0.6, 0.9):
        with pytest.raises(InputError, match="damaged or cut short"):
            read(whole[: int(share * len(whole))])


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_missing_strips_are_refused(compression):
    file = io.BytesIO(tiff(GREY, compression=compression, metadata=None) + bytes(99999))
    with tifffile.TiffFile(file) as opened:
        opened.pages[0].tags[257].overwrite(640)
    with pytest.raises(InputError, match="fewer"):
        read(file.getvalue())


def test_sparse_tiles_are_gaps_and_stay_sparse():
    tiles = [None if k % 2 else GREY[:16, :16] for k in range(4)]
    data = tiff(iter(tiles), shape=(32, 32), dtype="u1", tile=(16, 16), compression="zlib")
    np.testing.assert_array_equal(read(data).signals[0].missing, np.tile(np.arange(32) >= 16, (32, 1)))
    with tifffile.TiffFile(io.BytesIO(rewritten(data, change=1))) as back:
        assert back.pages[0].databytecounts[1::2] == (0, 0) and back.asarray()[0, 0] == GREY[0, 0] + 1


def test_a_lerc_mask_becomes_nodata():
    valid = GREY > 100
    strip = imagecodecs.lerc_encode(GREY.astype("i2"), masks=valid)
    data = tiff(iter([strip]), shape=GREY.shape, dtype="i2", compression="lerc", extratags=[(42113, "s", 0, "-99")])
    np.testing.assert_array_equal(tifffile.imread(io.BytesIO(rewritten(data))), np.where(valid, GREY.astype(int), -99))


def test_a_tile_counts_toward_the_limit():
    with pytest.raises(InputError, match="--max-samples"):
        read(tiff(GREY, tile=(1024, 1024), compression="zlib"), max_samples=6000)


def test_every_page_keeps_its_own_tags_and_palette():
    pages = [Image.fromarray(np.roll(RGB, k, 2)).quantize(200) for k in range(3)]
    back = tifffile.imread(io.BytesIO(rewritten(saved(pages[0], "TIFF", save_all=True, append_images=pages[1:]))))
    np.testing.assert_allclose(back, [page.convert("RGB") for page in pages], atol=1)
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        for k in range(3):
            writer.write(GREY + k, compression="zlib", metadata=None, extratags=[(65000, "s", 0, f"page {k}")])
    with tifffile.TiffFile(io.BytesIO(rewritten(file.getvalue(), change=1))) as back:
        found = [(page.tags[65000].value, page.asarray()[0, 0]) for page in back.pages]
    assert found == [(f"page {k}", GREY[0, 0] + k + 1) for k in range(3)]


@pytest.mark.parametrize(
    ("data", "shown"),
    [
        (tiff(GREY, photometric="miniswhite"), 255 - GREY),
        (saved(Image.fromarray(RGB).convert("YCbCr"), "TIFF"), RGB),
        (saved(Image.fromarray(RGB).convert("CMYK"), "TIFF"), RGB),
        (saved(Image.fromarray(RGB).convert("CMYK"), "JPEG", quality=100), RGB),
        (tiff(np.dstack([RGB // 2, GREY * 0 + 128]), photometric="rgb", extrasamples=["assocalpha"]), RGB),
    ],
    ids=["white is zero", "YCbCr", "CMYK", "CMYK JPEG", "premultiplied"],
)
def test_converting_keeps_what_is_shown(data, shown):
    back = imagecodecs.png_decode(rewritten(data, "png"))
    np.testing.assert_allclose(back[..., :3] if back.ndim == 3 else back, shown, atol=4)


def test_a_pgm_with_a_field_to_a_line_is_no_table_and_a_column_named_p2_is():
    assert read(b"P2\n80\n64\n999\n" + b"".join(b"%d\n" % v for v in GREY.ravel())).describe()["kind"] == "image"
    assert read(b"P2\n" + b"".join(b"%d\n" % v for v in GREY.ravel())).describe()["kind"] == "table"


def test_a_progressive_jpeg_of_full_quality(rng):
    pixels = rng.integers(0, 250, (300, 300, 3), "u1")
    with pillow.block_size(1 << 22):
        data = saved(pixels, "JPEG", quality=100, progressive=True, subsampling=0)
    assert np.mean(np.array(Image.open(io.BytesIO(rewritten(data, change=1))), float) - pixels) == pytest.approx(
        1, abs=0.6
    )


@pytest.mark.parametrize(("bits", "lossless"), [(8, True), (12, True), (16, True), (12, False)])
@pytest.mark.parametrize("pixels", [GREY, RGB], ids=["grey", "colour"])
def test_lossless_and_deep_jpeg(pixels, bits, lossless):
    pixels = pixels if bits == 8 else pixels.astype("u2") << (bits - 8)
    data = imagecodecs.jpeg8_encode(pixels, level=100, bitspersample=bits, lossless=lossless)
    back = imagecodecs.jpeg8_decode(rewritten(data, change=9))
    np.testing.assert_allclose(back, imagecodecs.jpeg8_decode(data) + 9, atol=0 if lossless else 5)


def test_bytes_after_an_array_and_a_bmp_s_profile_stay():
    file = io.BytesIO()
    np.save(file, GREY)
    assert rewritten(file.getvalue() + b"more", change=1).endswith(b"more")
    data = bitmap.encode_bmp(Picture.of_channels(GREY), Metadata(icc=b"a profile"))
    back = rewritten(data, change=1)
    start, size = struct.unpack_from("<II", back, 126)
    assert back[14 + start :][:size] == b"a profile"
    np.testing.assert_array_equal(Image.open(io.BytesIO(back)), GREY + 1)


@pytest.mark.parametrize(
    ("format", "pixels"),
    [
        ("TGA", RGB),
        ("PCX", GREY),
        ("SGI", RGB),
        ("QOI", RGB),
        ("GIF", GREY),
        ("JPEG2000", RGB),
        ("PPM", GREY / np.float32(3)),
    ],
)
def test_other_still_images_come_back_without_loss(format, pixels):
    with Image.open(io.BytesIO(rewritten(saved(pixels, format), change=1))) as back:
        assert back.format == format
        np.testing.assert_array_equal(back.convert("L") if format == "GIF" else back, pixels + 1)


def test_dicom_and_unknown_binaries_are_called_so():
    with pytest.raises(InputError, match="DICOM"):
        read(tiff(GREY)[:128] + b"DICM" + bytes(99))
    for binary in (np.arange(999, dtype="u2") * 50, np.zeros(999), np.linspace(0, 1, 999)):
        with pytest.raises(InputError, match="binary file of an unknown kind"):
            read(binary.tobytes())


@pytest.mark.parametrize("note", ['pipe 5"', '"', '"a ""b"""'])
def test_quotes_survive_a_new_delimiter(rng, note):
    data = "t\tnote\ty\n" + "".join(f"{k}\t{note}\t{y:.3f}\n" for k, y in enumerate(rng.normal(size=40)))
    assert len(read(data).signals[0].values) == 40
    rows = list(csv.reader(rewritten(data, "csv").decode().splitlines()))
    assert [row[1] for row in rows[1:]] == ['a "b"' if "b" in note else note] * 40


def test_a_name_does_not_become_a_formula(blupwave, rng):
    data = "t,=1+1\n" + "".join(f"{k},{y}\n" for k, y in enumerate(rng.normal(size=40)))
    assert blupwave("fit", "-", "--linear", input=data.encode()).stdout.startswith(b"t,'=1+1,'=1+1_lower")


@pytest.mark.parametrize(
    ("texts", "last"),
    [
        ([f"23-{month:02}-{day:02}" for month in (1, 2) for day in (1, 9, 20)], "2023-02-20T00:00"),
        ([f"{day:02}/03/23" for day in (1, 9, 20)], "2023-03-20T00:00"),
        (["Fri Mar 01 2024 09:50:00 GMT+0200 (Eastern European Time)"], "2024-03-01T07:50"),
        (["2024-11-03 01:30 EDT", "2024-11-03 01:10 EST"], "2024-11-03T06:10"),
        (["Mon Mar  4 10:00:00 CET 2024"], "2024-03-04T09:00"),
        (["2024-03-04 10:00 IST"], "2024-03-04T10:00"),
        (["Mar 4 2024 10:00 PM"], "2024-03-04T22:00"),
    ],
)
def test_a_column_of_times_has_one_reading(texts, last):
    assert times.seconds(texts)[-1] == datetime.fromisoformat(last).replace(tzinfo=UTC).timestamp()


def test_durations_pass_a_day_and_unclear_zones_are_refused():
    assert times.spell(times.seconds(["0:30:00", "60:00:00"]), "60:00:00") == ["00:30:00", "60:00:00"]
    with pytest.raises(InputError, match="IST"):
        times.seconds(["2024-03-04 10:00 IST", "2024-03-04 11:00 UTC"])
