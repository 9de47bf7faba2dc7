"""Arrow's string functions, to and from NumPy.

Arrays pass by their buffers. `pyarrow.array`, `pyarrow.scalar` and `to_numpy` import pandas where it is installed,
which takes 0.23 s, a fifth of a run on a million rows.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from blupcli.arrays import Array

Strings: TypeAlias = Any  # A `pyarrow.LargeBinaryArray`.


def from_offsets(data: bytes | Array, offsets: Array) -> Strings:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(offsets, np.int64)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


def from_list(texts: Sequence[bytes]) -> Strings:
    return from_offsets(b"".join(texts), np.cumsum([0, *map(len, texts)]))


def from_spans(data: bytes | Array, starts: Array, ends: Array) -> Strings:
    """Cut strings out of bytes. The spans must ascend."""
    offsets = np.zeros(2 * len(starts) + 1, np.int64)
    offsets[1::2], offsets[2::2] = starts, ends
    return take(from_offsets(data, offsets), np.arange(1, 2 * len(starts), 2))


def of_integers(numbers: Array, least_digits: int) -> Strings:
    """Spell whole numbers that are not negative, with leading zeros up to so many digits."""
    digits = pc.cast(_numeric(numbers.astype(np.int64)), pa.large_string())
    return pc.ascii_lpad(digits, least_digits, "0").view(pa.large_binary())


def insert(strings: Strings, place: int, text: bytes) -> Strings:
    return pc.binary_replace_slice(strings, place, place, text)


def take(strings: Strings, indices: Array) -> Strings:
    return pc.take(strings, _numeric(indices.astype(np.int64, copy=False)))


def pick(choices: Sequence[bytes], indices: Array) -> Strings:
    return take(from_list(choices), indices)


def join(*parts: Strings | bytes) -> Strings:
    """Concatenate element by element."""
    return pc.binary_join_element_wise(*(from_list([p])[0] if isinstance(p, bytes) else p for p in (*parts, b"")))


def matches(strings: Strings, pattern: bytes) -> Array:
    return np.from_dlpack(pc.match_substring_regex(strings, _for_bytes(pattern)).cast(pa.uint8())).astype(bool)


def replace(strings: Strings, pattern: bytes, replacement: bytes) -> Strings:
    return pc.replace_substring_regex(strings, _for_bytes(pattern), replacement)


def to_floats(strings: Strings) -> Array:
    """Parse numbers. It raises `pyarrow.ArrowInvalid` unless every string is one."""
    return np.from_dlpack(pc.cast(strings, pa.float64()))


def to_integers(strings: Strings) -> Array:
    """Parse whole numbers. It raises `pyarrow.ArrowInvalid` unless every string is one."""
    return np.from_dlpack(pc.cast(strings.view(pa.large_string()), pa.int64()))


def to_nanoseconds(strings: Strings, zone: str | None) -> Array:
    """Parse ISO 8601 times. It raises `pyarrow.ArrowInvalid` unless every string is one."""
    return np.from_dlpack(pc.cast(strings.view(pa.large_string()), pa.timestamp("ns", zone)).view(pa.int64()))


def categories(strings: Strings) -> tuple[list[bytes], Array]:
    """Return the distinct strings in order of appearance, and each string's index among them."""
    encoded = pc.dictionary_encode(strings)
    return encoded.dictionary.to_pylist(), np.from_dlpack(encoded.indices)


def lengths(strings: Strings) -> Array:
    return np.from_dlpack(pc.binary_length(strings))


def concatenated(strings: Strings) -> memoryview:
    offsets = np.frombuffer(strings.buffers()[1], np.int64)[strings.offset : strings.offset + len(strings) + 1]
    return memoryview(strings.buffers()[2] or b"")[offsets[0] : offsets[-1]]


def _numeric(values: Array) -> Any:
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(values)])


def _for_bytes(pattern: bytes) -> str:
    return "".join(chr(byte) if byte < 128 else f"\\x{byte:02x}" for byte in pattern)
