"""Put new pixels into a TIFF file. Every tag, known or private, then survives as it was."""

import io
import struct
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from blupcli.arrays import Array
from blupcli.formats.images import ome

LOSSLESS = (1, 5, 8, 32773, 32946, 34925, 50000)  # None, LZW, Deflate, PackBits, Deflate, LZMA, Zstandard.
_BITS, _COMPRESSION, _PHOTOMETRIC, _FILL_ORDER, _PREDICTOR, _JPEG_TABLES, _SUBSAMPLING = (
    258,
    259,
    262,
    266,
    317,
    347,
    530,
)
_DESCRIBED = ("is_ome", "is_mmstack", "is_ndtiff", "is_imagej", "is_scanimage")
JPEGS = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_OFFSETS, _COUNTS = (324, 273), (325, 279)  # Of tiles, or else of strips.


def levels_of(tiff: tifffile.TiffFile) -> list[Any]:
    return [level for series in tiff.series for level in series.levels]


def storage_warning(page: Any) -> str | None:
    """Say how a page's storage will change when it is written back, if it will."""
    if page.compression not in LOSSLESS:
        return f"its {getattr(page.compression, 'name', page.compression)} compression was replaced by lossless Deflate"
    if _is_packed(page):
        return f"it had {page.bitspersample}-bit samples, and was widened to {8 * page.dtype.itemsize}, unscaled"
    return None


def opened(file: BinaryIO, *, plainly: bool = False) -> tifffile.TiffFile:
    """Open it, but never with the other files that its description may name. `plainly` ignores that description."""
    flags: dict[str, Any] = dict.fromkeys(_DESCRIBED, False) if plainly else {}
    file.seek(0)
    is_classic = b"*" in file.read(4)
    # tifffile guesses where an old ScanImage file's pages lie, and may miss the last. Only past 2 GB must it guess.
    if is_classic and file.seek(0, io.SEEK_END) < 1 << 31:
        flags["is_scanimage"] = False
    file.seek(0)
    return tifffile.TiffFile(file, name="", offset=0, _multifile=False, **flags)


def is_contiguous(level: Any) -> bool:
    return level.dataoffset is not None and not _is_packed(level.keyframe)


def patch(file: BinaryIO, arrays: dict[int, Array], after_page: Callable[[], None], *, plainly: bool) -> None:
    """Replace pixels in the file. `arrays` has the new ones of some of `levels_of`, by index."""
    with opened(file, plainly=plainly) as tiff:
        levels, rewrites = levels_of(tiff), []
        ome.forget_own_name(file, tiff.pages.first)
        for index, pixels in arrays.items():
            level = levels[index]
            if is_contiguous(level):
                file.seek(level.dataoffset)
                file.write(np.ascontiguousarray(pixels, pixels.dtype.newbyteorder(tiff.byteorder)).data)
                continue
            planes = pixels.reshape(len(level), *level.keyframe.shaped)
            if _can_stay_in_place(level):
                for page, plane in zip(level, planes, strict=True):
                    _overwrite(file, page, _encode(level.keyframe, plane, tiff.byteorder)[0])
                    after_page()
            else:
                rewrites += [(page.aspage(), plane) for page, plane in zip(level, planes, strict=True)]
        if rewrites:
            _rewrite_pages(file, rewrites, tiff.byteorder, after_page)
    file.flush()


def _can_stay_in_place(level: Any) -> bool:
    """Say whether new pixels take the very bytes of the old. Micro-Manager's readers look for them nowhere else."""
    page = level.keyframe
    is_plain = page.compression == COMPRESSION.NONE and page.predictor == 1 and page.fillorder == 1
    if not is_plain or _is_packed(page) or page.is_subsampled:
        return False
    offsets = [offset for one in level for offset in one.dataoffsets if offset]
    return len(set(offsets)) == len(offsets)


def _overwrite(file: BinaryIO, page: Any, segments: list[bytes]) -> None:
    for segment, start, size in zip(segments, page.dataoffsets, page.databytecounts, strict=False):
        file.seek(start)
        file.write(segment[:size])


def _rewrite_pages(
    file: BinaryIO, rewrites: list[tuple[Any, Array]], byteorder: Any, after_page: Callable[[], None]
) -> None:
    """Write new strips or tiles where the old ones were, and past the end if they need more room."""
    holes = _clear_segments(file, [page for page, _ in rewrites])
    for page, pixels in rewrites:
        segments, changes = _encode(page, pixels, byteorder)
        after_page()
        segments = [segment if size else b"" for segment, size in zip(segments, page.databytecounts, strict=False)]
        offsets = []
        for segment in segments:
            if not segment:  # A sparse one stays so.
                offsets.append(0)
                continue
            while holes and holes[-1][1] - holes[-1][0] < len(segment):
                holes.pop()
            offsets.append(file.seek(holes[-1][0]) if holes else file.seek(0, io.SEEK_END))
            file.write(segment)
            if holes:
                holes[-1][0] += len(segment)
        for codes, values in ((_OFFSETS, offsets), (_COUNTS, [len(segment) for segment in segments])):
            tag = next(page.tags[code] for code in codes if code in page.tags)
            tag.overwrite(values, dtype="Q" if page.parent.is_bigtiff else "I")
        for code, value in changes.items():
            if code in page.tags and page.tags[code].value != value:
                page.tags[code].overwrite(value)
        if _JPEG_TABLES in page.tags:
            _retire(file, page.tags[_JPEG_TABLES], page)
    if holes and holes[0][1] == file.seek(0, io.SEEK_END):
        file.truncate(holes[0][0])
    # A cloud-optimised GeoTIFF promises an order of its bytes, and asks editors to withdraw the promise.
    file.seek(0)
    if (found := file.read(512).find(b"KNOWN_INCOMPATIBLE_EDITION=NO\n ")) >= 0:
        file.seek(found)
        file.write(b"KNOWN_INCOMPATIBLE_EDITION=YES\n")


def _clear_segments(file: BinaryIO, pages: list[Any]) -> list[list[int]]:
    """Zero the old pixels and return the stretches that they leave free, the last one first."""
    holes: list[list[int]] = []
    for start, size in sorted(
        pair for page in pages for pair in zip(page.dataoffsets, page.databytecounts, strict=True)
    ):
        if not (start and size):
            continue
        file.seek(start)
        file.write(bytes(size))
        # A gap this small is padding: no tag's value that needs a place of its own fits in it.
        if holes and start - holes[-1][1] < 4:
            holes[-1][1] = max(holes[-1][1], start + size)
        else:
            holes.append([start, start + size])
    return holes[::-1]


def _encode(page: Any, pixels: Array, byteorder: Any) -> tuple[list[bytes], dict[int, Any]]:
    """Return the page's segments, cut as its own are, and the tags that now differ.

    They are lifted from a scratch file, which leaves the codecs and predictors to tifffile.
    """
    compression = page.compression if page.compression in LOSSLESS else COMPRESSION.ADOBE_DEFLATE
    predictor = page.predictor if compression == page.compression != COMPRESSION.NONE and not _is_packed(page) else 1
    if predictor == 2 and pixels.dtype.kind == "f":
        pixels = pixels.view(f"u{pixels.itemsize}")  # This predictor takes differences of the bits.
    separate, depth, height, width, contiguous = page.shaped
    shape = [length for length in (separate, depth) if length > 1] + [height, width]
    layout = "separate" if separate > 1 else None
    if contiguous > 1:
        shape.append(contiguous)
        layout = "contig"
    scratch = io.BytesIO()
    tifffile.imwrite(
        scratch,
        pixels.reshape(shape),
        byteorder=byteorder,
        bigtiff=True,
        photometric="minisblack",
        planarconfig=layout,
        volumetric=depth > 1,
        tile=page.tile,
        rowsperstrip=page.rowsperstrip or None,
        compression=compression,
        predictor=predictor,
        maxworkers=1,
    )
    encoded = scratch.getvalue()
    with tifffile.TiffFile(io.BytesIO(encoded)) as tiff:
        written = tiff.pages.first
        segments = [
            encoded[start : start + size]
            for start, size in zip(written.dataoffsets, written.databytecounts, strict=True)
        ]
    changes: dict[int, Any] = {_COMPRESSION: compression, _PREDICTOR: predictor, _FILL_ORDER: 1}
    if _is_packed(page):
        changes[_BITS] = (8 * pixels.itemsize,) * page.samplesperpixel
    if page.photometric == PHOTOMETRIC.YCBCR and page.compression in JPEGS:
        changes |= {_PHOTOMETRIC: PHOTOMETRIC.RGB, _SUBSAMPLING: (1, 1)}  # The decoder gave RGB.
    return segments, changes


def _retire(file: BinaryIO, tag: Any, page: Any) -> None:
    """Take a tag out of its directory: those after it move up, and so does the link to the next one."""
    layout = page.parent.tiff
    file.seek(page.offset)
    (count,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
    end = page.offset + layout.tagnosize + count * layout.tagsize + layout.offsetsize
    file.seek(tag.offset + layout.tagsize)
    rest = file.read(end - file.tell())
    file.seek(tag.offset)
    file.write(rest)
    file.seek(page.offset)
    file.write(struct.pack(layout.tagnoformat, count - 1))


def _is_packed(page: Any) -> bool:
    return bool(page.bitspersample != 8 * page.dtype.itemsize)
