"""PBM, PGM and PPM. Pillow would rescale them, and read 16-bit colour as 8-bit."""

import re

import numpy as np

from blupcli.arrays import Array
from blupcli.errors import InputError
from blupcli.formats.images.image_file import ImageFile
from blupcli.formats.images.picture import Metadata, Picture
from blupcli.formats.limits import check_size
from blupcli.options import ReadOptions

_FIELD = rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)"
_HEADER = re.compile(rb"P([14])%s%s\s|P([2356])%s%s%s\s" % ((_FIELD,) * 5))


def confirm(data: bytes) -> bool:
    """Say whether this is a PNM file and no column of numbers headed P1 or P2. Its sizes must add up."""
    if re.match(
        rb"P.(?:\s|#[^\n]*\n)+\d+(?:[ \t]|\s*#[^\n]*\n)+\d+\s|P[2356]\s+\d+\s+\d+\s+(?:255|65535)\s", data[:4096]
    ):
        return True
    if not (header := _HEADER.match(data)):
        return False
    kind, width, height = [int(field) for field in header.groups() if field is not None][:3]
    body = data[header.end() :]
    if kind > 3:
        return bool(re.search(rb"[^\d\s.,eE+-]", body[:4096]))
    count = len(re.sub(rb"\s", b"", body)) if kind == 1 else len(body.split())
    return count == width * height * (3 if kind == 3 else 1) > 0


def read(data: bytes, options: ReadOptions) -> ImageFile:
    """Read a PBM, PGM or PPM file, in text or in binary."""
    header = _HEADER.match(data)
    if not header:
        raise ValueError("its header cannot be read")
    kind, width, height, *rest = [int(field) for field in header.groups() if field is not None]
    top = rest[0] if rest else 1  # A bitmap's header gives no largest value.
    shape = (height, width, 3 if kind in (3, 6) else 1)
    check_size(height * width * shape[2], options)
    if not (0 < top < 65536 and width and height):
        raise ValueError("its header is impossible")
    body = data[header.end() :]
    if kind in (1, 4):
        picture = Picture.of_channels(255 * (1 - _bits(body, kind, height, width)))
        warnings = ["it had 1-bit samples, and was widened to 8 bits a sample"]
        comments = b"".join(line + b"\n" for line in re.findall(rb"#[^\r\n]*", header[0]))

        def widened() -> bytes:
            return encode(picture, Metadata()).replace(b"\n", b"\n" + comments, 1)

        return ImageFile("pnm", [picture], widened, warnings=warnings)
    stored = np.dtype("u1" if top < 256 else ">u2")
    if kind in (2, 3):
        samples = np.array(re.sub(rb"#[^\r\n]*", b"", body).split(), int)
    else:
        samples = np.frombuffer(body, stored, height * width * shape[2])
        if body[samples.nbytes :].lstrip().startswith(b"P"):
            raise InputError("it holds several images, which would be lost; split them, or export a TIFF stack")
    if samples.min() < 0 or samples.max() > top:
        raise ValueError("a sample is over its declared maximum")
    picture = Picture.of_channels(samples.reshape(shape).astype(stored.newbyteorder("=")), top=top)

    def rewrite() -> bytes:
        if kind in (5, 6):
            return header[0] + picture.pixels.astype(stored).tobytes()
        texts = picture.pixels.ravel().astype("S5").tolist()
        return header[0] + b"".join(b" ".join(texts[at : at + 9]) + b"\n" for at in range(0, len(texts), 9))

    return ImageFile("pnm", [picture], rewrite)


def encode(picture: Picture, _: Metadata) -> bytes:
    height, width, samples = picture.pixels.shape
    header = b"P%d\n%d %d\n%d\n" % (5 if samples == 1 else 6, width, height, np.iinfo(picture.pixels.dtype).max)
    return header + picture.pixels.astype(picture.pixels.dtype.newbyteorder(">")).tobytes()


def _bits(body: bytes, kind: int, height: int, width: int) -> Array:
    if kind == 1:
        return (np.frombuffer(re.sub(rb"#[^\r\n]*|\s", b"", body), np.uint8) & 1).reshape(height, width)
    packed = np.frombuffer(body, np.uint8, height * -(-width // 8))
    return np.unpackbits(packed.reshape(height, -1), axis=1, count=width)
