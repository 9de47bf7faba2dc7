"""Open a file by its content, whatever its name says."""

import re
from importlib import import_module

from blupcli.errors import BlupwaveError, InputError
from blupcli.formats.document import Document
from blupcli.options import ReadOptions

# Each pattern of first bytes, with the module under `images` that reads it and the format's name.
_IMAGES = (
    (rb"\x89PNG", "png", "PNG"),
    (rb"II[*+]\0|MM\0[*+]", "tiff", "TIFF"),
    (rb"\xff\xd8\xff", "jpeg", "JPEG"),
    (rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", "bitmap", "BMP"),
    (rb"RIFF....WEBP", "bitmap", "WebP"),
    # A column of numbers may be headed P1 or P2, so a line each for width and height is not enough.
    (rb"P[1-6](?:\s|#[^\n]*\n)+\d+(?:[ \t]|\s*#[^\n]*\n)+\d+\s", "pnm", "PNM"),
    (rb"P[2356]\s+\d+\s+\d+\s+(?:255|65535)\s|P4\s+\d+\s+\d+\s+[^\d\s]", "pnm", "PNM"),
    (rb"\x93NUMPY", "npy", "NumPy"),
)
_REFUSED = (
    (rb"PK\x03\x04", "it is a workbook or a zip archive; export the sheet as CSV, or unpack it"),
    (rb"\xd0\xcf\x11\xe0", "it is an Excel workbook or another Office file; export the sheet as CSV"),
    (
        rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd",
        "it is compressed; unpack it, or pipe it to 'blupwave denoise -'",
    ),
    (
        rb"GIF8[79]a|....ftyp|\0\0\0\x0c(jP|JXL) |SIMPLE  =",
        "this image format is not supported; convert it to PNG or TIFF",
    ),
    (rb"%PDF-|PAR1|\x89HDF|MATLAB \d\.\d MAT", "this format is not supported; export the data as CSV, TIFF or .npy"),
    (
        rb".{1,8}IHDR|.{8}\0\0\0[\r\n]IHDR",
        "its PNG signature is damaged, perhaps by a text-mode transfer; copy it again",
    ),
    (rb"\s*(<\?xml|<!(?i:doctype)|<html|\{\s*\"|\[\s*[\[{])", "it is XML, HTML or JSON, not a table; export it as CSV"),
)


def read(data: bytes, options: ReadOptions) -> Document:
    if not data:
        raise InputError("it is empty; check the program that wrote it")
    for pattern, module, name in _IMAGES:
        if re.match(pattern, data[:4096], re.DOTALL):
            return _read_image(data, options, module, name)
    for pattern, reason in _REFUSED:
        if re.match(pattern, data[:4096], re.DOTALL):
            raise InputError(reason)
    from blupcli.formats.tables.table import Table

    return Table(data, options)


def _read_image(data: bytes, options: ReadOptions, module: str, name: str) -> Document:
    decode = import_module(f"blupcli.formats.images.{module}").read
    try:
        document: Document = decode(data, options)
    except (BlupwaveError, MemoryError, ImportError):
        raise
    except Exception as error:  # Codecs raise every kind of error on damaged data.
        raise InputError(f"this {name} file is damaged or cut short ({error}); copy or export it again") from error
    if options.channel_axis is not None and module != "npy":
        document.warnings.append("--channel-axis is for .npy files, and was ignored: this format names its own axes")
    if options != ReadOptions(max_samples=options.max_samples, channel_axis=options.channel_axis):
        document.warnings.append("the table flags do not apply to it, and were ignored")
    return document
