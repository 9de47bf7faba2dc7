"""TIFF: every series and pyramid level is a picture."""

import io
import math
from collections.abc import Callable
from functools import partial
from typing import Any, BinaryIO, cast

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from blupcli.arrays import Array, thinned
from blupcli.errors import InputError
from blupcli.formats import read_back
from blupcli.formats.images import geotiff, ome, tiff_palettes, tiff_patch, tiff_segments, tiff_writing
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.formats.images.tiff_writing import NODATA, ORIENTATION
from blupcli.formats.limits import check_size
from blupcli.formats.mapped import Mapped, Source, readable
from blupcli.options import ReadOptions

encode = tiff_writing.encode  # The registry finds a format's writer beside its reader.

_EXIF_OF_ORIENTATION = b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0%c\0\0\0\0\0\0"  # A directory of that one tag.
_PER_INCH = {2: 1.0, 3: 2.54}


def read(data: Source, options: ReadOptions) -> ImageFile:
    """Read a TIFF file. Where its pixels can be replaced in place, everything else in it is kept."""
    file = readable(data)  # If it is in memory, that is patched without a copy.
    with tiff_patch.opened(file) as tiff:
        tiff_segments.check_pages(tiff)
        is_partial = tiff_segments.lacks_planes(tiff)
    with tiff_patch.opened(file, plainly=is_partial) as tiff:
        levels = tiff_patch.levels_of(tiff)
        images = {index: level for index, level in enumerate(levels) if not _is_mask(level)}
        if images and _is_patchable(max(images.values(), key=lambda level: level.nbytes)):
            images = {index: level for index, level in images.items() if _is_patchable(level)}  # Not its thumbnails.
        is_patchable = all(map(_is_patchable, images.values()))
        # A tile is decoded whole, however little of it the image takes.
        largest_page = max(max(level.keyframe.size, math.prod(level.keyframe.chunks)) for level in levels)
        samples = max(largest_page, sum(math.prod(level.shape) for level in levels))
        mapped = data if isinstance(data, Mapped) else None
        check_size(samples, options, largest_page if is_patchable and mapped else None)
        for level in levels:
            tiff_segments.check_level(level, tiff.filehandle.size)
        if not images:
            raise InputError("it holds only a mask, which is no image to denoise; leave it out")
        metadata = _metadata(next(iter(images.values())).keyframe)
        if is_patchable:
            document = _patched_in_place(file, mapped, levels, images, metadata, is_partial)
        elif (substitutes := tiff_palettes.grey_substitutes(levels)) is not None:
            document = _patched_in_place(file, mapped, levels, images, metadata, is_partial)
            for picture, level in zip(document.pictures, images.values(), strict=True):
                picture.substitutes = substitutes if level.keyframe.photometric == PHOTOMETRIC.PALETTE else None
        else:
            document = _widened(levels, metadata)
        first = next(iter(images.values()))
        document.affine, document.units = geotiff.affine_of(first.keyframe), geotiff.units_of(first.keyframe)
        document.encode_one_run = partial(_one_run, file, levels.index(first), is_partial)
        is_in_a_set = ome.names_other_files(tiff.pages.first)
    if is_in_a_set:
        document.warnings.append(ome.PART_OF_A_SET)
    elif is_partial:
        document.warnings.append("its description names planes that are not in this file; those that are were used")
    return document


def _patched_in_place(
    file: BinaryIO, mapped: Mapped | None, levels: list[Any], images: dict[int, Any], metadata: Metadata, plainly: bool
) -> ImageFile:
    """Make the document of a file whose pixels are replaced where they lie. `images` are the levels to denoise."""
    if mapped:
        arrays = _mapped_pixels(images, mapped)
    else:
        arrays = {index: np.asarray(level.asarray(maxworkers=1)) for index, level in images.items()}
    pictures = [_picture(levels[index], array, index if len(arrays) > 1 else None) for index, array in arrays.items()]
    for picture in pictures:
        picture.is_mapped = mapped is not None
        _hide_masked(picture, levels)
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

    def encode_anew(retyped: list[Picture]) -> bytes:
        warnings.append("it was written anew for its new type: EXIF and GPS directories are not kept")
        with tiff_patch.opened(file, plainly=plainly) as tiff:
            return tiff_writing.write_like(tiff_patch.levels_of(tiff), dict(zip(images, retyped, strict=True)))

    document = ImageFile("tiff", pictures, patch, lambda: metadata, warnings, encode_anew, encode_proofreads=True)
    document.left_alone = [
        {"name": f"image {index + 1}", "reason": "it is a thumbnail or an overlay with a palette or few bits"}
        for index, level in enumerate(levels)
        if index not in images and not _is_mask(level)
    ]
    return document


def _one_run(file: BinaryIO, index: int, plainly: bool, run: Picture) -> bytes:
    with tiff_patch.opened(file, plainly=plainly) as tiff:
        return tiff_writing.write_one_run(tiff_patch.levels_of(tiff)[index], run)


def _hide_masked(picture: Picture, levels: list[Any]) -> None:
    """Take as gaps what a mask of the picture's own size hides, as that of a GeoTIFF does."""
    for mask in filter(_is_mask, levels):
        if mask.shape == picture.pixels.shape[-3:-1] and not (is_valid := mask.asarray(maxworkers=1) != 0).all():
            hidden = np.broadcast_to(~is_valid[..., None], picture.pixels.shape)
            picture.hidden = hidden if picture.hidden is None else hidden | picture.hidden
            return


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
        for index in (indices[place] for place in read_back.spread(len(indices))):
            level = levels[index]
            planes = arrays[index].reshape(-1, *level.keyframe.shaped)
            for number in read_back.spread(len(level)):
                page, meant = level[number], planes[number]
                found = page.asarray(maxworkers=1).reshape(meant.shape)
                if 0 in page.databytecounts:
                    found = np.where(tiff_segments.of_page(page, level.keyframe, is_lerc=False), meant, found)
                read_back.compare(thinned(found, read_back.SAMPLES), thinned(meant, read_back.SAMPLES))
                release()


def _colours(page: Any, indices: Array) -> Array:
    colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
    return np.asarray(colours.astype(np.uint8)[indices.astype(int)])


def _widened(levels: list[Any], metadata: Metadata) -> ImageFile:
    """Make the document of a file that is written anew, since palette and low-depth pixels need more room."""
    pages = []
    for index, level in enumerate(levels):
        page, pixels = level.keyframe, level.asarray(maxworkers=1)
        if not pixels.size:
            raise ValueError("its pixels cannot be decoded")
        picture = _picture(level, pixels, index if len(levels) > 1 else None)
        if page.photometric == PHOTOMETRIC.PALETTE:
            planes = zip(level, pixels.reshape(len(level), -1), strict=True)
            colours = np.array([_colours(one.aspage(), plane) for one, plane in planes]).reshape(*pixels.shape, 3)
            picture = Picture(colours, is_rgb=True, name=picture.name)
        elif page.bitspersample < 8:
            picture.pixels = picture.pixels.astype(np.uint8) * np.uint8(255 // (2**page.bitspersample - 1))
            picture.top = None
        pages.append((picture, tiff_writing.settings_of(level.keyframe)))
    warnings = [
        "it had a palette or under 8 bits a sample, and was widened to 8; EXIF and GPS directories are not kept"
    ]
    pictures = [picture for picture, _ in pages]
    order = levels[0].parent.byteorder
    return ImageFile("tiff", pictures, lambda: tiff_writing.write(pages, order), lambda: metadata, warnings)


def _picture(level: Any, pixels: Array, index: int | None) -> Picture:
    """Make a picture of one series or pyramid level. `index` numbers it, if the file has several."""
    page = level.keyframe
    nodata = _nodata(page)
    hidden = tiff_segments.fill(level, pixels, nodata)
    pixels = _arranged(pixels, level.axes)
    samples = pixels.shape[-1]
    alpha, kind = _alpha(level, samples)
    bits = page.bitspersample
    is_narrow = pixels.dtype.kind == "u" and isinstance(bits, int) and bits < 8 * pixels.itemsize
    return Picture(
        pixels,
        is_rgb=page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR) and samples >= 3,
        alpha=alpha,
        premultiplied=kind == EXTRASAMPLE.ASSOCALPHA,
        nodata=nodata,
        hidden=None if hidden is None else _arranged(hidden, level.axes),
        space=_space(page, samples),
        top=2**bits - 1 if is_narrow else None,
        plane_axes=tuple(axis.lower() for axis in level.axes if axis not in "YXS"),
        name="" if index is None else f"image {index + 1}",
    )


def _alpha(level: Any, samples: int) -> tuple[int | None, int | None]:
    """Return which of a pixel's samples is alpha, and its kind."""
    extras = level.keyframe.extrasamples
    if "S" in level.axes:
        for sample, kind in enumerate(extras, samples - len(extras)):
            if kind != EXTRASAMPLE.UNSPECIFIED:
                return sample, kind
    return None, None


def _arranged(pixels: Array, axes: str) -> Array:
    """Move tifffile's axes into a picture's order: planes, rows, columns, samples."""
    pixels = np.moveaxis(pixels, axes.index("S"), -1) if "S" in axes else pixels[..., None]
    if {"Y", "X"} <= set(others := axes.replace("S", "")):
        return np.moveaxis(pixels, [others.index("Y"), others.index("X")], [-3, -2])
    return pixels


def _nodata(page: Any) -> float | None:
    """Read GDAL's value for missing pixels. `page.nodata` would give 0 for one that its type cannot hold."""
    try:
        nodata = float(str(page.tags.valueof(NODATA, "nan")).replace(",", ".").strip("\0 "))
    except ValueError:
        return None
    return nodata if math.isfinite(nodata) else None


def _space(page: Any, samples: int) -> str:
    if page.photometric == PHOTOMETRIC.YCBCR and samples >= 3:
        return "" if page.compression in tiff_patch.JPEGS else "ycbcr"  # That decoder gives RGB.
    if page.photometric == PHOTOMETRIC.SEPARATED and samples >= 4:
        return "cmyk"
    if page.photometric == PHOTOMETRIC.MINISWHITE and "PhotometricInterpretation" in page.tags:
        return "inverted"
    return ""


def _is_mask(level: Any) -> bool:
    return bool(level.keyframe.photometric == PHOTOMETRIC.MASK)


def _is_patchable(level: Any) -> bool:
    page = level.keyframe
    if page.photometric == PHOTOMETRIC.PALETTE:
        is_smooth = page.parent.is_imagej or all(tiff_palettes.is_smooth(one.aspage().colormap) for one in level)
        return bool(page.bitspersample >= 8 and is_smooth)
    return _is_mask(level) or not isinstance(page.bitspersample, int) or page.bitspersample >= 8


def _metadata(page: Any) -> Metadata:
    dpi = exif = None
    if "XResolution" in page.tags and (per_inch := _PER_INCH.get(page.resolutionunit)):
        dpi = (page.resolution[0] * per_inch, page.resolution[1] * per_inch)
    orientation = int(page.tags.valueof(ORIENTATION, 1))
    if 1 < orientation < 9:
        exif = _EXIF_OF_ORIENTATION % orientation
    return Metadata(page.iccprofile, exif, dpi)
