"""An OME-TIFF's description says in which file each plane lies, and readers such as Bio-Formats believe it."""

import re
from typing import Any, BinaryIO

_DESCRIPTION = 270
_OWN_UUID = re.compile(rb"""<(?:\w+:)?OME\b[^>]*\bUUID=["']([^"']+)""")
_FILE = re.compile(rb"<(?:\w+:)?UUID\b[^>]*>\s*([^<\s]*)\s*</(?:\w+:)?UUID>")
PART_OF_A_SET = "it is one file of an OME set, and still names the others; denoise their folder with --out-dir"


def without_own_name(description: bytes) -> bytes:
    """Blank the names by which it points at its own file. A plane without one lies in the file that is read."""
    own = _own_uuid(description)
    return _FILE.sub(lambda found: b" " * len(found[0]) if found[1] == own else found[0], description)


def forget_own_name(file: BinaryIO, page: Any) -> None:
    """Do that to the description of this page, where it lies in the file."""
    if page.is_ome:
        tag = page.tags[_DESCRIPTION]
        file.seek(tag.valueoffset)
        description = without_own_name(file.read(tag.count))
        file.seek(tag.valueoffset)
        file.write(description)


def names_other_files(page: Any) -> bool:
    description = page.description.encode() if page.is_ome else b""
    return b"BinaryOnly" in description or bool(_FILE.search(without_own_name(description)))


def of_one_image(description: bytes, sizes: dict[str, int]) -> bytes:
    """Describe only the first image, with these lengths of its axes `c`, `z` and `t`. Its planes are the pages."""
    first, end, rest = re.split(rb"(</(?:\w+:)?Image>)", description, maxsplit=1)
    first = _element(b"TiffData|Plane").sub(b"", first)
    first = re.sub(rb"</(\w+:|)Pixels>", rb"<\1TiffData/></\1Pixels>", first)
    for axis in "zt":
        first = re.sub(rb'\b(Size%s)="\d+"' % axis.upper().encode(), rb'\1="%d"' % sizes.get(axis, 1), first)
    if "c" not in sizes and len(channels := list(_element(b"Channel").finditer(first))) > 1:
        first = re.sub(rb'\bSizeC="\d+"', b'SizeC="1"', first[: channels[0].end()] + first[channels[-1].end() :])
    return bytes(first + end + _element(b"Image").sub(b"", rest))


def _element(names: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"(?s)<((?:\w+:)?(?:%s))\b(?:[^>]*/>|.*?</\1>)" % names)


def _own_uuid(description: bytes) -> bytes | None:
    """Return the identifier of the file itself. If it states none, and only one file is named, that is it."""
    if stated := _OWN_UUID.search(description):
        return stated[1]
    named = set(_FILE.findall(description))
    return named.pop() if len(named) == 1 else None
