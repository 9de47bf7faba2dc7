"""The checksums of appendix J of the FITS standard. Astropy would load the whole unit to make them."""

import numpy as np

from blupcli.arrays import spans
from blupcli.formats.mapped import Buffer, Source, release

_ALL_ONES = 0xFFFFFFFF
_PUNCTUATION = b":;<=>?@[\\]^_`"
CHUNK = 1 << 24


def total(source: Source, buffer: Buffer, start: int, end: int, so_far: int = 0) -> int:
    """Return the sum of 32-bit words in ones' complement."""
    for part in spans(end - start, CHUNK):
        words = bytes(buffer[start + part.start : start + part.stop]).ljust(part.stop - part.start, b"\0")
        so_far += int(np.frombuffer(words, ">u4").sum(dtype=np.uint64))
        release(source)
    return (so_far - 1) % _ALL_ONES + 1 if so_far else 0


def encoded(checksum: int) -> str:
    """Return sixteen letters and digits that, in place of sixteen zeros, bring the sum to all ones."""
    quarters = []
    for byte in (_ALL_ONES - checksum).to_bytes(4, "big"):
        codes = [ord("0") + byte // 4 + extra for extra in (byte % 4, 0, 0, 0)]
        for pair in (0, 2):
            while codes[pair] in _PUNCTUATION or codes[pair + 1] in _PUNCTUATION:
                codes[pair : pair + 2] = codes[pair] + 1, codes[pair + 1] - 1
        quarters.append(codes)
    text = bytes(code for word in zip(*quarters, strict=True) for code in word).decode()
    return text[-1] + text[:-1]  # The value starts one byte before a word does.
