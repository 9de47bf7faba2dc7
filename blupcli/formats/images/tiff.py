"""TIFF: every series and pyramid level is a picture."""

import io
import math
import re
from collections.abc import Callable
from typing import Any, BinaryIO, cast

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from blupcli.arrays import Array, thinned
from blupcli.formats import read_back
from blupcli.formats.document import check_size
from blupcli.formats.images import proofread_pixels, tiff_checks, tiff_holes, tiff_patch
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.formats.mapped import Mapped, Source, readable
from blupcli.options import ReadOptions

_ORIENTATION, _NODATA = 274, 42113
# Tags that say nothing of how the pixels are stored: text, orientation, XMP, ICC and GeoTIFF.
_PORTABLE_TAGS = (
    269,
    271,
    272,
    274,
    285,
    306,
    315,
    316,
    700,
    33432,
    33550,
    33922,
    34264,
    34735,
    34736,
    34737,
    42112,
    _NODATA,
)
_PER_INCH = {2: 1.0, 3: 2.54}


def read(data: Source, options: ReadOptions) -> ImageFile:
    file = readable(data)  # If it is in memory, that is patched without a copy.
    with tiff_patch.opened(file) as tiff:
        tiff_checks.check_pages(tiff)
        is_partial = tiff_checks.lacks_planes(tiff)
    with tiff_patch.opened(file, plainly=is_partial) as tiff:
        levels = tiff_patch.levels_of(tiff)
        is_patchable = all(map(_is_patchable, levels))
        # A tile is decoded whole, however little of it the image takes.
        pages = [max(level.keyframe.size, math.prod(level.keyframe.chunks)) for level in levels]
        samples = max(*pages, sum(math.prod(level.shape) for level in levels))
        check_size(samples, options, max(pages) if is_patchable and isinstance(data, Mapped) else None)
        for level in levels:
            tiff_checks.check_level(level, tiff.filehandle.size)
        metadata = _metadata(levels[0].keyframe)
        mapped = data if isinstance(data, Mapped) else None
        document = (
            _patched_in_place(file, mapped, levels, metadata, is_partial)
            if is_patchable
            else _widened(levels, metadata)
        )
    if is_partial:
        document.warnings.append("its description names planes that are not in this file; those that are were used")
    return document


def encode(picture: Picture, metadata: Metadata) -> bytes:
    tags = []
    if metadata.exif:
        from PIL import Image

        exif = Image.Exif()
        exif.load(metadata.exif)
        tags = [(_ORIENTATION, "H", 1, exif[_ORIENTATION])] if _ORIENTATION in exif else []
    settings = {"iccprofile": metadata.icc, "extratags": tags, "resolution": metadata.dpi}
    return _write([(picture, settings)])


def _patched_in_place(
    file: BinaryIO, mapped: Mapped | None, levels: list[Any], metadata: Metadata, plainly: bool
) -> ImageFile:
    images = {index: level for index, level in enumerate(levels) if not _is_mask(level)}
    if mapped:
        arrays = _mapped_pixels(images, mapped)
    else:
        arrays = {index: np.asarray(level.asarray(maxworkers=1)) for index, level in images.items()}
    pictures = [_picture(levels[index], array, index if len(arrays) > 1 else None) for index, array in arrays.items()]
    for picture in pictures:
        picture.is_mapped = mapped is not None
    warnings = sorted({warning for index in arrays if (warning := tiff_patch.storage_warning(levels[index].keyframe))})
    pending = {
        index: array for index, array in arrays.items() if not (mapped and tiff_patch.is_contiguous(levels[index]))
    }

    def patch() -> Source:
        target = mapped.file if mapped else file
        release = mapped.release if mapped else lambda: None
        tiff_patch.patch(target, pending, release, plainly=plainly)
        try:
            _proofread(target, arrays, release, plainly=plainly)
        except (ValueError, RuntimeError, LookupError) as error:  # As when its pixels lay over its directories.
            raise read_back.mismatch(str(error)) from error
        return mapped or cast(io.BytesIO, file).getvalue()

    settings = [_portable(levels[index]) for index in arrays]

    def encode_anew(retyped: list[Picture]) -> bytes:
        warnings.append("it was written anew for its new type: private tags, tiles and compression are not kept")
        return _write([(picture, _for_type(kept, picture)) for picture, kept in zip(retyped, settings, strict=True)])

    return ImageFile("tiff", pictures, patch, lambda: metadata, warnings, encode_anew, encode_proofreads=True)


def _mapped_pixels(levels: dict[int, Any], mapped: Mapped) -> dict[int, Array]:
    """Give each level an array on disk: the file's own bytes, or else a part of one scratch file."""
    buffer = mapped.buffer()
    arrays: dict[int, Array] = {}
    room = sum(_aligned(level.nbytes) for level in levels.values() if not tiff_patch.is_contiguous(level))
    scratch, used = mapped.scratch(room) if room else None, 0
    for index, level in levels.items():
        if tiff_patch.is_contiguous(level):
            dtype = level.dtype.newbyteorder(level.parent.byteorder)
            arrays[index] = np.ndarray(level.shape, dtype, buffer, level.dataoffset)
            continue
        arrays[index] = np.ndarray(level.shape, level.dtype, scratch, used)
        used += _aligned(level.nbytes)
        for page, plane in zip(level, arrays[index].reshape(len(level), *level.keyframe.shape), strict=True):
            plane[...] = page.asarray(maxworkers=1)
            mapped.release()
    return arrays


def _aligned(size: int) -> int:
    return -(-size // 64) * 64


def _proofread(file: BinaryIO, arrays: dict[int, Array], release: Callable[[], None], *, plainly: bool) -> None:
    """Decode a few pages of a few levels of the patched file, and compare them with what they should hold."""
    with tiff_patch.opened(file, plainly=plainly) as tiff:
        levels, indices = tiff_patch.levels_of(tiff), list(arrays)
        for index in (indices[place] for place in proofread_pixels.spread(len(indices))):
            level = levels[index]
            planes = arrays[index].reshape(-1, *level.keyframe.shaped)
            for number in proofread_pixels.spread(len(level)):
                page, meant = level[number], planes[number]
                found = page.asarray(maxworkers=1).reshape(meant.shape)
                if 0 in page.databytecounts:
                    found = np.where(tiff_holes.of_page(page, level.keyframe, is_lerc=False), meant, found)
                read_back.compare(thinned(found, read_back.SAMPLES), thinned(meant, read_back.SAMPLES))
                release()


def _colours(page: Any, indices: Array) -> Array:
    colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
    return np.asarray(colours.astype(np.uint8)[indices.astype(int)])


def _widened(levels: list[Any], metadata: Metadata) -> ImageFile:
    """Palette and low-depth pixels need more room than they have, so the file is written anew."""
    pages = []
    for index, level in enumerate(levels):
        page, pixels = level.keyframe, level.asarray(maxworkers=1)
        picture = _picture(level, pixels, index if len(levels) > 1 else None)
        if page.photometric == PHOTOMETRIC.PALETTE:
            planes = zip(level, pixels.reshape(len(level), -1), strict=True)
            colours = np.array([_colours(one.aspage(), plane) for one, plane in planes]).reshape(*pixels.shape, 3)
            picture = Picture(colours, is_rgb=True, name=picture.name)
        elif page.bitspersample < 8:
            picture.pixels, picture.top = (
                picture.pixels.astype(np.uint8) * np.uint8(255 // (2**page.bitspersample - 1)),
                None,
            )
        pages.append((picture, _portable(level)))
    warnings = ["it had a palette or under 8 bits a sample, and was widened to 8; private tags are not kept"]
    return ImageFile("tiff", [picture for picture, _ in pages], lambda: _write(pages), lambda: metadata, warnings)


def _portable(level: Any) -> dict[str, Any]:
    """The settings with which tifffile writes the same metadata again."""
    page = level.keyframe
    tags = [page.tags[code].astuple() for code in _PORTABLE_TAGS if code in page.tags]
    settings = {"iccprofile": page.iccprofile, "extratags": tags, "description": page.description.encode() or None}
    if "XResolution" in page.tags:
        settings |= {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
    if page.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.SEPARATED):
        settings |= {"photometric": page.photometric, "extrasamples": page.extrasamples or None}
    if _space(page, page.samplesperpixel) == "ycbcr":
        settings |= {"photometric": "ycbcr", "subsampling": (1, 1)}
    if page.samplesperpixel > 1 and page.planarconfig == tifffile.PLANARCONFIG.SEPARATE:
        settings["planarconfig"] = "separate"
    return settings | {"metadata": None}


def _for_type(settings: dict[str, Any], picture: Picture) -> dict[str, Any]:
    """OME's description names the type."""
    name = {"float32": "float", "float64": "double"}.get(picture.pixels.dtype.name, picture.pixels.dtype.name)
    description = re.sub(rb'(<Pixels\b[^>]*?\bType=")\w+', rb"\g<1>" + name.encode(), settings["description"] or b"")
    return settings | {"description": re.sub(rb' SignificantBits="\d+"', b"", description) or None}


def _picture(level: Any, pixels: Array, index: int | None) -> Picture:
    page, nodata = level.keyframe, _nodata(level.keyframe)
    hidden = tiff_holes.fill(level, pixels, nodata)
    pixels, has_samples = _arranged(pixels, level.axes), "S" in level.axes
    samples = pixels.shape[-1]
    extras = list(enumerate(page.extrasamples, samples - len(page.extrasamples))) if has_samples else []
    alpha, kind = next(((k, kind) for k, kind in extras if kind != EXTRASAMPLE.UNSPECIFIED), (None, None))
    is_narrow = (
        pixels.dtype.kind == "u" and isinstance(page.bitspersample, int) and page.bitspersample < 8 * pixels.itemsize
    )
    return Picture(
        pixels,
        is_rgb=page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR) and samples >= 3,
        alpha=alpha,
        premultiplied=kind == EXTRASAMPLE.ASSOCALPHA,
        nodata=nodata,
        hidden=None if hidden is None else _arranged(hidden, level.axes),
        space=_space(page, samples),
        top=2**page.bitspersample - 1 if is_narrow else None,
        name="" if index is None else f"image {index + 1}",
    )


def _arranged(pixels: Array, axes: str) -> Array:
    """Indexed as a picture is."""
    pixels = np.moveaxis(pixels, axes.index("S"), -1) if "S" in axes else pixels[..., None]
    if {"Y", "X"} <= set(others := axes.replace("S", "")):
        return np.moveaxis(pixels, [others.index("Y"), others.index("X")], [-3, -2])
    return pixels


def _nodata(page: Any) -> float | None:
    """`page.nodata` gives 0 for a value that its type cannot hold."""
    try:
        nodata = float(str(page.tags.valueof(_NODATA, "nan")).replace(",", ".").strip("\0 "))
    except ValueError:
        return None
    return nodata if math.isfinite(nodata) else None


def _space(page: Any, samples: int) -> str:
    if page.photometric == PHOTOMETRIC.YCBCR and samples >= 3:
        return "" if page.compression in tiff_patch.JPEGS else "ycbcr"  # That decoder gives RGB.
    if page.photometric == PHOTOMETRIC.SEPARATED and samples >= 4:
        return "cmyk"
    return "inverted" if page.photometric == PHOTOMETRIC.MINISWHITE and "PhotometricInterpretation" in page.tags else ""


def _is_mask(level: Any) -> bool:
    return bool(level.keyframe.photometric == PHOTOMETRIC.MASK)


def _is_patchable(level: Any) -> bool:
    page = level.keyframe
    if page.photometric == PHOTOMETRIC.PALETTE:
        # A microscope's lookup table only tints intensities, and is a smooth ramp.
        tables = (one.aspage().colormap.astype(int) for one in level)
        is_smooth = page.parent.is_imagej or all(abs(np.diff(table)).max() <= table.max() / 16 for table in tables)
        return bool(page.bitspersample >= 8 and is_smooth)
    return _is_mask(level) or not isinstance(page.bitspersample, int) or page.bitspersample >= 8


def _metadata(page: Any) -> Metadata:
    per_inch = _PER_INCH.get(page.resolutionunit) if "XResolution" in page.tags else None
    dpi = (page.resolution[0] * per_inch, page.resolution[1] * per_inch) if per_inch else None
    orientation = int(page.tags.valueof(_ORIENTATION, 1))
    exif = (
        b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0%c\0\0\0\0\0\0" % orientation if 1 < orientation < 9 else None
    )
    return Metadata(page.iccprofile, exif, dpi)


def _write(pages: list[tuple[Picture, dict[str, Any]]]) -> bytes:
    file = io.BytesIO()
    with tifffile.TiffWriter(
        file, bigtiff=sum(picture.pixels.nbytes for picture, _ in pages) > 2**32 - 2**25
    ) as writer:
        for picture, settings in pages:
            samples = picture.pixels.shape[-1]
            extras = [
                "unspecified" if k != picture.alpha else "assocalpha" if picture.premultiplied else "unassalpha"
                for k in range(3 if picture.is_rgb else 1, samples)
            ]
            layout = {"photometric": "rgb" if picture.is_rgb else "minisblack", "extrasamples": extras or None}
            pixels = np.moveaxis(picture.pixels, -1, -3) if "planarconfig" in settings else picture.plain
            writer.write(pixels, **{"planarconfig": "contig" if samples > 1 else None, **layout, **settings})
    return file.getvalue()
