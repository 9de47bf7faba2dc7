"""Write a document with new values, in its own format or in another, and read the result back."""

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.document import Document, TableDocument
from blupcli.formats.images import proofread_pixels
from blupcli.formats.images.convert import check_holds, convert
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.mapped import Source


def write(document: Document, values: list[Array], target: str | None) -> Source:
    """Return the file with one new array for each signal, in the `target` format or else its own."""
    if isinstance(document, ImageFile):
        return _write_images(document, values, target or document.format)
    assert isinstance(document, TableDocument)
    return document.write(values, target)


def _write_images(file: ImageFile, values: list[Array], target: str) -> Source:
    is_retyped = any(new.dtype.name != old.values.dtype.name for new, old in zip(values, file.signals, strict=True))
    is_retyped |= file.is_unscaled and target == file.format
    if file.pictures[0].is_complex and (is_retyped or target != file.format):
        raise InputError("it is complex, and can only be written as it came; drop --dtype, and give -o a .npy name")
    if is_retyped:
        check_holds(target, values[0].dtype)
        file.pictures = [picture.as_type(values[0].dtype) for picture in file.pictures]
    remaining = iter(values)
    for picture in file.pictures:
        picture.put(remaining)
    if target == file.format and (file.encode_anew or not is_retyped):
        written = file.encode_anew(file.pictures) if is_retyped and file.encode_anew else file.encode()
        if is_retyped or not file.encode_proofreads:
            proofread_pixels.check(written, target, file.pictures, file.channel_axis)
        return written
    if len(file.pictures) > 1:
        file.warnings.append(f"only the first of its {len(file.pictures)} images is kept in {target.upper()}")
    if file.format != "npy":
        file.warnings.append(f"written as {target.upper()}: metadata that the two formats do not share is lost")
    return convert(file.pictures[0], file.metadata(), target, file.warnings)
