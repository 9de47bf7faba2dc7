"""DICOM. The output is a derived image in a new series. Section numbers are those of part 3 of the standard."""

import hashlib
import io
import uuid
from typing import Any

import imagecodecs
import numpy as np
import pydicom
from pydicom import uid

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Picture
from blupcli.formats.limits import check_size
from blupcli.options import ReadOptions

PIXEL_ELEMENTS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
NO_INTENSITIES = {"SEG": "a segmentation", "RTDOSE": "a dose grid"}  # By modality.
ALWAYS_LOSSY = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEGLSNearLossless)
# Scanners often use these, and pydicom would need a plugin.
CODECS = {
    **dict.fromkeys((uid.JPEGLossless, uid.JPEGLosslessSV1, uid.JPEGExtended12Bit), "jpeg8_decode"),
    **dict.fromkeys((uid.JPEGLSLossless, uid.JPEGLSNearLossless), "jpegls_decode"),
}
# These describe the old pixels or their bytes.
STALE = (
    *("IconImageSequence", "DigitalSignaturesSequence", "MACParametersSequence"),
    *("SmallestPixelValueInSeries", "LargestPixelValueInSeries", "HistogramSequence"),
    *("ExtendedOffsetTable", "ExtendedOffsetTableLengths", "EncapsulatedPixelDataValueTotalLength"),
)
OVERLAY_BITS = [(group, 0x0100) for group in range(0x6000, 0x6020, 2)]
LONG_STRING = 64  # Characters.
TAG = " denoised"


def read(data: bytes, options: ReadOptions) -> ImageFile:
    """Read an image of one frame or many. Nothing about the patient leaves the file."""
    file = pydicom.dcmread(io.BytesIO(data))
    _refuse_unless_intensities(file)
    frames, samples = int(file.get("NumberOfFrames") or 1), int(file.SamplesPerPixel)
    check_size(frames * file.Rows * file.Columns * samples, options)
    pixels = np.array(_decoded(file, frames), order="C").reshape(-1, file.Rows, file.Columns, samples)
    if len(pixels) != frames:
        raise ValueError("its number of frames is wrong")
    scales = [_scale(file, frame) for frame in range(frames)]
    if len(set(scales)) == 1:
        pictures = [_picture(file, pixels if frames > 1 else pixels[0], scales[0], "")]
    else:
        pictures = [_picture(file, pixels[k], scale, f"frame {k + 1}") for k, scale in enumerate(scales)]

    def encode() -> bytes:
        _replace_pixels(file, pixels)
        _mark_as_derived(file, image.method, hashlib.sha256(pixels.data).hexdigest())
        if not file.file_meta.TransferSyntaxUID.is_implicit_VR and any(one.VR is None for one in file.elements()):
            list(file.iterall())  # It leaves out the types that its syntax promises, and reading finds them.
        written = io.BytesIO()
        file.save_as(written)
        return written.getvalue()

    image = ImageFile("dicom", pictures, encode)
    return image


def is_image(path: str) -> bool:
    """Say whether a file is no report, plan or directory. One that is damaged counts, and will fail with its cause."""
    try:
        return "Rows" in pydicom.dcmread(path, stop_before_pixels=True, specific_tags=["Rows"])
    except Exception:  # The parser raises every kind of error on damaged data.
        return True


def _refuse_unless_intensities(file: Any) -> None:
    if "Rows" not in file or not any(name in file for name in PIXEL_ELEMENTS):
        raise InputError("this DICOM file holds no image, or is cut short before it; leave it out, or copy it again")
    kind = NO_INTENSITIES.get(file.get("Modality"))
    if file.PhotometricInterpretation == "PALETTE COLOR":
        kind = "an image of palette entries"
    if kind or file.BitsAllocated == 1:
        raise InputError(f"it is {kind or 'a mask'}, whose numbers are no noisy intensities; leave it out")
    has_overlay = any(tag in file and file[tag].value > 1 for tag in OVERLAY_BITS)
    if has_overlay or file.get("HighBit", 0) + 1 != file.get("BitsStored", 1):
        raise InputError("its pixels share their bytes with an overlay, which would be lost; export it without that")


def _decoded(file: Any, frames: int) -> Array:
    """Unpack the pixels. Any YBR comes as RGB."""
    syntax = file.file_meta.TransferSyntaxUID
    if syntax in CODECS and file.SamplesPerPixel == 1:
        packed = pydicom.encaps.generate_frames(file.PixelData, number_of_frames=frames)
        bits = np.array(
            [getattr(imagecodecs, CODECS[syntax])(frame) for frame in packed], f"u{file.BitsAllocated // 8}"
        )
        unused = file.BitsAllocated - file.BitsStored  # Shifted out and back, they take the sign.
        return (bits << unused).view(f"{'ui'[file.PixelRepresentation]}{bits.itemsize}") >> unused
    try:
        return np.asarray(pydicom.pixels.pixel_array(file))
    except (NotImplementedError, RuntimeError) as error:
        raise InputError(f"its pixels, in {syntax.name}, cannot be decoded; export it uncompressed") from error


def _scale(file: Any, frame: int) -> tuple[float, float]:
    """Return a frame's slope and intercept. An enhanced file has them in its functional groups (C.7.6.16.2.9)."""
    own, shared = (file.get(f"{kind}FunctionalGroupsSequence") or [] for kind in ("PerFrame", "Shared"))
    groups = [*own[frame : frame + 1], *shared]
    holder = next((item for group in groups for item in group.get("PixelValueTransformationSequence", [])), file)
    return float(holder.get("RescaleSlope") or 1), float(holder.get("RescaleIntercept") or 0)


def _picture(file: Any, pixels: Array, scale: tuple[float, float], name: str) -> Picture:
    """Describe some frames. Padding is in stored units, and may be a range (C.7.5.1.1.2)."""
    picture = Picture(pixels, is_rgb=pixels.shape[-1] == 3, scale=scale, name=name)
    if pixels.dtype.kind != "f":
        picture.top = 2 ** (file.BitsStored - (pixels.dtype.kind == "i")) - 1
    if file.PhotometricInterpretation == "MONOCHROME1" and pixels.dtype.kind == "u":
        picture.space = "inverted"
    prefix = next(name for name in PIXEL_ELEMENTS if name in file).removesuffix("Data")
    if (padding := file.get(f"{prefix}PaddingValue")) is not None:
        limit = file.get(f"{prefix}PaddingRangeLimit")
        ends = np.array([padding, padding if limit is None else limit]).astype(pixels.dtype)  # US may stand for SS.
        picture.nodata, picture.hidden = float(ends[0]), (pixels >= ends.min()) & (pixels <= ends.max())
    return picture


def _replace_pixels(file: Any, pixels: Array) -> None:
    """Store the pixels at the old depth. Of the compressions, only run lengths can be written again."""
    syntax = file.file_meta.TransferSyntaxUID
    if pixels.dtype.kind == "i":
        np.maximum(pixels, -(2 ** (file.BitsStored - 1)), out=pixels)
    stored = pixels.astype(f"{'<' if syntax.is_little_endian else '>'}{pixels.dtype.kind}{file.BitsAllocated // 8}")
    data = stored.tobytes() + bytes(stored.nbytes % 2)
    element = file[next(name for name in PIXEL_ELEMENTS if name in file)]
    if stored.itemsize == 1 and element.VR == "OW" and not syntax.is_little_endian:
        data = np.frombuffer(data, "u2").byteswap().tobytes()
    element.value, element.is_undefined_length = data, False
    if pixels.shape[-1] == 3:
        file.PhotometricInterpretation, file.PlanarConfiguration = "RGB", 0
    for name, extreme in (("SmallestImagePixelValue", np.min), ("LargestImagePixelValue", np.max)):
        if name in file:
            file.add_new(name, "SS" if pixels.dtype.kind == "i" else "US", int(extreme(pixels)))
    for name in STALE:
        file.pop(name, None)
    if syntax in ALWAYS_LOSSY:
        file.LossyImageCompression = "01"
    if syntax.is_compressed:
        file.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
        element.VR = "OB" if stored.itemsize == 1 else "OW"
    if syntax == uid.RLELossless and stored.itemsize <= 2:
        file.compress(uid.RLELossless, generate_instance_uid=False)


def _mark_as_derived(file: Any, method: str, digest: str) -> None:
    """Name the source, and give new UIDs (C.7.6.1.1.2). One series under one method gets one new series."""
    source = pydicom.Dataset()
    source.ReferencedSOPClassUID = file.get("SOPClassUID", "")
    source.ReferencedSOPInstanceUID = file.get("SOPInstanceUID", "")
    file.SourceImageSequence = [source]
    file.SeriesInstanceUID = _uid(file.get("SeriesInstanceUID", ""), method)
    file.SOPInstanceUID = _uid(source.ReferencedSOPInstanceUID, method, digest)
    file.file_meta.MediaStorageSOPInstanceUID = file.SOPInstanceUID
    if "ConcatenationUID" in file:
        file.ConcatenationUID = _uid(file.ConcatenationUID, method)
    file.SeriesDescription = ((file.get("SeriesDescription") or "")[: LONG_STRING - len(TAG)] + TAG).strip()
    earlier = file.get("DerivationDescription")
    file.DerivationDescription = "Denoised by blupwave, and not for diagnosis" + (
        f"; {earlier}"[:900] if earlier else ""
    )
    file.ImageType = _derived(file.get("ImageType"))
    for group in [*file.get("SharedFunctionalGroupsSequence", []), *file.get("PerFrameFunctionalGroupsSequence", [])]:
        for item in (item for element in group if element.VR == "SQ" for item in element if "FrameType" in item):
            item.FrameType = _derived(item.FrameType)
    file.preamble = bytes(128)  # It may be a TIFF's header, with offsets into the old file.


def _derived(kinds: Any) -> list[str]:
    return ["DERIVED", *(["SECONDARY"] if isinstance(kinds, str | None) else kinds[1:])]


def _uid(*sources: str) -> str:
    """Derive a UID from a UUID, as annex B.2 of part 5 allows. The same sources give the same one."""
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, '/'.join(map(str, sources))).int}"
