"""How large an input may be. It is refused as soon as that shows, before it has filled the memory."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import BinaryIO

from blupcli.errors import InputError
from blupcli.formats import registry
from blupcli.options import DEFAULT_MAX_SAMPLES, ReadOptions

CHUNK = 1 << 22
BYTES_A_SAMPLE, SLACK = 40, 1 << 20  # The most that a table or an image needs in its file, with its headers.
# What denoising takes in memory, at the least: for each byte of a file, and for each sample.
TEXT_COST, BINARY_COST = 8, 2
CELL_COST, PIXEL_COST = 40, 2
MOST_COLUMNS = 100_000  # Each is judged on its own. A row may be longer, if it is the signal.
_ADVICE = "raise --max-samples if there is memory for it"


@cache
def memory() -> int:
    """Return the bytes that this process may use: the machine's, or less within a container or a `ulimit`."""
    sizes = [sys.maxsize]
    with suppress(AttributeError, ValueError):  # Windows does not say.
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        sizes += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(size for size in sizes if size > 0)


def most_samples(options: ReadOptions, cost: int) -> int:
    """Return the limit that was given, or else the default, or fewer if samples of this `cost` would not fit."""
    if options.max_samples != DEFAULT_MAX_SAMPLES:
        return options.max_samples
    return min(DEFAULT_MAX_SAMPLES, memory() // cost)


def check_size(samples: int, options: ReadOptions, held: int | None = None, *, cost: int = PIXEL_COST) -> None:
    """Refuse an input with too many samples.

    The default limit counts what is `held` in memory at once, where that is less than the whole.
    """
    samples = held if held is not None and options.max_samples == DEFAULT_MAX_SAMPLES else samples
    if samples > (most := most_samples(options, cost)):
        raise InputError(f"it holds {samples:,} samples, over the limit of {most:,}; {_ADVICE}")


def check_columns(count: int) -> None:
    if count > MOST_COLUMNS:
        raise InputError(
            f"it has {count:,} columns, over the limit of {MOST_COLUMNS:,}; add --rows if each row is a signal"
        )


def read(file: BinaryIO, options: ReadOptions) -> bytes:
    """Read a pipe, or what is being unpacked, to its end. It is refused as soon as it passes the limit."""
    chunks = [file.read(CHUNK)]
    is_text = not registry.candidates(chunks[0][: registry.HEAD]) and b"\0" not in chunks[0][: registry.HEAD]
    most = most_samples(options, CELL_COST if is_text else PIXEL_COST)
    most_bytes = BYTES_A_SAMPLE * most + SLACK
    if options.max_samples == DEFAULT_MAX_SAMPLES:
        most_bytes = min(most_bytes, memory() // (TEXT_COST if is_text else BINARY_COST))
    size = lines = 0
    while chunks[-1]:
        size += len(chunks[-1])
        lines += chunks[-1].count(b"\n") if is_text else 0  # A table has at least so many samples.
        if size > most_bytes or lines > most + SLACK:
            raise InputError(f"it holds more than the limit of {most:,} samples or {most_bytes >> 20:,} MB; {_ADVICE}")
        chunks.append(file.read(CHUNK))
    return b"".join(chunks)
