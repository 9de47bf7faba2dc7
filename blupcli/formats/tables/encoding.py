"""Bring a table's bytes to a form in which digits and delimiters are ASCII, and back."""

import codecs
from dataclasses import dataclass

from blupcli.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
BINARY = "it is a binary file of an unknown kind, neither a text table nor a known image; export it as CSV, PNG or TIFF"
_CONTROLS = bytes([*range(1, 8), *range(14, 26), *range(28, 32)])


@dataclass(frozen=True)
class Encoding:
    """Most encodings extend ASCII, and their bytes are never decoded. The wide ones pass through UTF-8."""

    name: str
    mark: bytes = b""

    @property
    def is_wide(self) -> bool:
        return self.name.startswith(("utf-16", "utf-32"))

    def narrowed(self, data: bytes) -> bytes:
        """Return the text without its byte order mark, and as UTF-8 if it was UTF-16 or UTF-32."""
        data = data[len(self.mark) :]
        try:
            return data.decode(self.name, "surrogatepass").encode("utf-8", "surrogatepass") if self.is_wide else data
        except UnicodeError:
            raise InputError(
                f"its {self.name} text is damaged or cut short; export it again, or set --encoding"
            ) from None

    def restored(self, data: bytes) -> bytes:
        return self.mark + (
            data.decode("utf-8", "surrogatepass").encode(self.name, "surrogatepass") if self.is_wide else data
        )

    def decoded(self, data: bytes) -> str:
        return self.text(self.narrowed(data))

    def text(self, narrow: bytes) -> str:
        """Decode a name or a cell, for people to read."""
        try:
            return narrow.decode("utf-8" if self.is_wide else self.name)
        except UnicodeError:
            return narrow.decode("cp1252", "replace")


def looks_binary(data: bytes) -> bool:
    """Say whether a file without a table is binary. Wide text has zero bytes too, but between letters."""
    head = data[:4096]
    text = head.replace(b"\0", b"")
    is_marked = any(head.startswith(mark) for mark, _ in _MARKS)
    odd = len(text) - len(text.translate(None, _CONTROLS + bytes(range(127, 256))))
    return not is_marked and b"\0" in head and (len(text) < 0.2 * len(head) or odd > 0.1 * len(text))


def detect(data: bytes, given: str | None) -> Encoding:
    """Find a file's encoding, from its byte order mark, the `given` name or its bytes."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return Encoding(name, mark)
    name = codecs.lookup(given).name.removesuffix("-sig") if given else ""
    if name and name not in ("utf-16", "utf-32"):
        return Encoding(name)
    head = data[:4096]
    for name, lane, width in (("utf-32-le", 1, 4), ("utf-32-be", 2, 4), ("utf-16-le", 1, 2), ("utf-16-be", 0, 2)):
        # Without a mark, the zero bytes of ASCII digits give a wide encoding away.
        zeros = [head[offset::width].count(0) * width / len(head) for offset in range(width)]
        if zeros[lane] > 0.6 and sum(share < 0.1 for share in zeros) == 1:
            return Encoding(name)
    if len(head.translate(None, _CONTROLS)) < 0.98 * len(head):
        raise InputError(BINARY)
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data[: 1 << 16])
    except UnicodeError:
        return Encoding("cp1252")
    return Encoding("utf-8")
