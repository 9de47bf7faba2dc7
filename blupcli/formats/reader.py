"""Open a file by its content, whatever its name says."""

import math
import re
from dataclasses import replace
from importlib import import_module

from blupcli.errors import BlupwaveError, InputError, UnreadableError
from blupcli.formats import registry
from blupcli.formats.document import Document
from blupcli.formats.mapped import Mapped, Source, read_at
from blupcli.options import COLOUR_PARTS, ReadOptions

_EMPTY = "it is empty; check the program that wrote it"
_REFUSED = (
    (rb"PK\x03\x04", "it is a zip archive, and no .xlsx workbook; unpack it, or export the sheet as CSV"),
    (rb"\xd0\xcf\x11\xe0", "it is an old or locked Excel workbook, or another Office file; save it as .xlsx or CSV"),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", "it is compressed twice, or not by gzip, bzip2 or xz; unpack it"),
    (rb"ZISRAWFILE|\x70\0\0\0....\x2a|\xda\xce\xbe\x0a", f"it is {registry.NOT_READ['.czi']}"),
    (rb"CDF[\x01\x02\x05]", "it is NetCDF-3, and only NetCDF-4 is read; convert it with nccopy -k nc4"),
    (rb".{257}ustar", "it is a tar archive; unpack it"),
    (rb"....ftyp|\0\0\0\x0cJXL |\xff\x0a", "this image format is not supported; convert it to PNG or TIFF"),
    (rb"%PDF-|PAR[1E]|MATLAB \d\.\d MAT", "this format is not supported; export the data as CSV, TIFF or .npy"),
    (
        rb".{1,8}IHDR|.{8}\0\0\0[\r\n]IHDR",
        "its PNG signature is damaged, perhaps by a text-mode transfer; copy it again",
    ),
    (rb"\s*(<\?xml|<!(?i:doctype)|<html|\{\s*\"|\[\s*[\[{])", "it is XML, HTML or JSON, not a table; export it as CSV"),
)


def read(data: Source, options: ReadOptions) -> Document:
    """Recognise a file by its content, and read it. What has no known signature is taken for a table."""
    document = _read(data, options)
    if options.dataset and getattr(document, "format", None) != "hdf5":
        document.warnings.append("--dataset is for HDF5 files, and was ignored")
    return document


def _read(data: Source, options: ReadOptions) -> Document:
    head = read_at(data, 0, registry.HEAD)
    if not head:
        raise InputError(_EMPTY)
    for found in registry.candidates(head):
        if not found.weak or import_module(f"blupcli.formats.{found.module}").confirm(data):
            return _decoded(data, options, found)
    _refuse_known(head)
    assert not isinstance(data, Mapped)
    if any(data.startswith(registry.HDF5, registry.HEAD << power) for power in range(20)):  # A long user block.
        return _decoded(data, options, registry.BY_NAME["hdf5"])
    return _table(data, options)


def read_laid_out(data: Source, options: ReadOptions) -> Document:
    """Read an image, or one table with its layout found, as the commands that write a new file take them."""
    document = read(data, options).as_table()
    document.find_layout()
    return document


def refuse_unless_text(head: bytes) -> None:
    """Refuse a stream that is no text table. Only its start is known."""
    if not head:
        raise InputError(_EMPTY)
    if any(not found.weak or found.name == "xlsx" or b"\0" in head for found in registry.candidates(head)):
        raise InputError("--lag is for text tables, and it is none; drop the flag")
    _refuse_known(head)


def _refuse_known(head: bytes) -> None:
    for pattern, reason in _REFUSED:
        if re.match(pattern, head[: registry.HEAD], re.DOTALL):
            raise UnreadableError(reason)


def _table(data: bytes, options: ReadOptions) -> Document:
    """Read a text table, or say that the file is binary."""
    from blupcli.formats.tables import encoding, several

    if encoding.starts_binary(data, options.encoding):
        raise UnreadableError(encoding.BINARY)
    try:
        return several.read(data, options)
    except InputError as error:
        if encoding.looks_binary(data):
            raise UnreadableError(encoding.BINARY) from error
        raise


def _decoded(data: Source, options: ReadOptions, found: registry.Format) -> Document:
    """Run a format's reader, and turn its library's errors into one line."""
    if lack := found.lack:
        raise InputError(lack)
    decode = import_module(f"blupcli.formats.{found.module}").read
    try:
        document: Document = decode(data, options)
    except (BlupwaveError, MemoryError, ImportError):
        raise
    except Exception as error:  # Codecs raise every kind of error on damaged data.
        if isinstance(error, OSError) and error.errno and isinstance(data, Mapped):
            raise
        what = "workbook" if found.name == "xlsx" else f"{found.title} file"
        raise InputError(f"this {what} is damaged or cut short ({error}); copy or export it again") from error
    if options.channel_axis is not None and found.name not in ("npy", "hdf5"):
        document.warnings.append(
            "--channel-axis is for .npy and HDF5 files, and was ignored: this format names its own axes"
        )
    if not found.is_table:
        numbers = {text: number for text in options.missing if (number := _number(text)) is not None}
        if numbers:
            document.mark_missing(tuple(number for number in numbers.values() if math.isfinite(number)))
        used = ReadOptions(
            max_samples=options.max_samples,
            channel_axis=options.channel_axis,
            missing=tuple(numbers),
            dataset=options.dataset,
        )
        if replace(options, keep=None if options.keep in COLOUR_PARTS else options.keep) != used:
            document.warnings.append("the table flags do not apply to it, and were ignored")
    return document


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
