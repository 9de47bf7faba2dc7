"""Bring a table's bytes to a form in which digits and delimiters are ASCII, and back."""

import codecs
from dataclasses import dataclass

from charset_normalizer import from_bytes, is_binary

from blupcli.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
BINARY = "it is a binary file of an unknown kind, neither a text table nor a known image; export it as CSV, PNG or TIFF"
LIKELY = ["utf_8", "utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be", "cp1252", "latin_1"]
SAMPLE_BYTES, LOOKED_AT = 1 << 16, 4096
LEAST_DIGITS = 0.1  # Of a table's characters. Random bytes have 0.04.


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
    """Say whether a file in which no table was found is no text at all."""
    return is_binary(data[:LOOKED_AT])


def starts_binary(data: bytes, given: str | None) -> bool:
    """Say whether a file has zeros in its header, and no table at its end, as a log has after a power cut."""
    if b"\0" not in data[:LOOKED_AT]:
        return False
    name, last = detect(data, given).name, data.rstrip(b"\0")
    head, tail = (
        part.decode(name, "replace") for part in (data[:LOOKED_AT], last[max(len(last) - LOOKED_AT, 0) // 4 * 4 :])
    )
    return "\0" in head and sum(map(str.isdecimal, tail)) < LEAST_DIGITS * len(tail)


def detect(data: bytes, given: str | None) -> Encoding:
    """Find a file's encoding, from its byte order mark, the `given` name or its bytes."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return Encoding(name, mark)
    name = codecs.lookup(given).name.removesuffix("-sig") if given else ""
    if name and name not in ("utf-16", "utf-32"):
        return Encoding(name)
    # Whole lines, and whole characters of any width. Unrestricted, the library reads "°C" as Chinese.
    head = data if len(data) <= SAMPLE_BYTES else data[: data.rfind(b"\n", 0, SAMPLE_BYTES) // 4 * 4 or SAMPLE_BYTES]
    found = from_bytes(head, cp_isolation=LIKELY, threshold=1).best()
    return Encoding(codecs.lookup(found.encoding if found else "utf-8").name)
