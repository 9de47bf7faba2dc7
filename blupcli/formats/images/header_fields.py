"""The header fields of the minor formats that Pillow does not write back. They are copied, or named as lost."""

import struct

# Fields at a fixed place that say nothing of how the pixels are stored.
_FIXED = {
    "pcx": (slice(4, 16), slice(70, 74)),  # The window, the resolution and the screen's size.
    "sgi": (slice(24, 104),),  # The image's name.
    "qoi": (slice(13, 14),),  # The colour space.
    "tga": (slice(8, 12),),  # The origin.
    "gif": (slice(12, 13),),  # The pixels' aspect ratio.
    "dds": (slice(32, 76),),  # What the writing program noted.
}
_TGA_SIGNATURE = b"TRUEVISION-XFILE.\0"
_TGA_FOOTER, _TGA_EXTENSION = 26, 495  # Bytes.
_TGA_TABLES = slice(482, 494)  # In the extension: the offsets of a colour table, a thumbnail and a table of rows.
_GIF_EXTRAS = {"extension": "application data", "duration": "delay", "loop": "loop count"}


def carried(name: str, old: bytes, new: bytes) -> bytes:
    """Return the new file with the old one's fields."""
    file = bytearray(new)
    for place in _FIXED.get(name, ()):
        file[place] = old[place]
    if name == "tga" and (extension := _tga_extension(old)):
        if file.endswith(_TGA_SIGNATURE):
            del file[-_TGA_FOOTER:]
        extension[_TGA_TABLES] = bytes(len(extension[_TGA_TABLES]))
        file += extension + struct.pack("<II", len(file), 0) + _TGA_SIGNATURE
    return bytes(file)


def lost(name: str, old: bytes, info: dict[object, object]) -> list[str]:
    """Name the fields that cannot be carried. `info` is what Pillow has read."""
    if name == "gif":
        return [field for key, field in _GIF_EXTRAS.items() if info.get(key)]
    fields = []
    if name == "tga" and old.endswith(_TGA_SIGNATURE):
        if any(old[-_TGA_FOOTER:][4:8]):
            fields.append("developer area")
        if any(_tga_extension(old)[_TGA_TABLES]):
            fields.append("thumbnail or tables")
    return fields


def _tga_extension(data: bytes) -> bytearray:
    start = int.from_bytes(data[-_TGA_FOOTER:][:4], "little") if data.endswith(_TGA_SIGNATURE) else 0
    extension = bytearray(data[start : start + _TGA_EXTENSION])
    return extension if start and len(extension) == _TGA_EXTENSION else bytearray()
