"""Turn the paths on the command line into input files, passing over our own outputs."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from blupcli.formats.registry import BY_NAME, NOT_READ, Format, candidates, format_of_name, split_suffixes, suffix_of
from blupcli.formats.sniffing import start_of, starts_as_table
from blupcli.jobs.task import RESIDUAL_SUFFIXES, TAGS
from blupcli.options import STREAM
from blupcli.report import storage
from blupcli.report.storage import PLOT_SUFFIX, REPORT_SUFFIX

DICOM_START = 132  # Bytes.
UNKNOWN_SUFFIX = "its extension is not an image's or a table's; use --include"


@dataclass
class Found:
    files: dict[str, str] = field(default_factory=dict)  # Each path, with its name under `--out-dir`.
    passed_over: list[tuple[str, str]] = field(default_factory=list)  # With the reason.
    warnings: dict[str, str] = field(default_factory=dict)  # What must be installed, with a file that needs it.
    had_folder: bool = False

    def data_passed_over(self) -> tuple[list[str], list[str]]:
        """List the data that was passed over only for its extension: what `--include` would take, and what not."""
        readable, foreign = [], []
        for path in (path for path, reason in self.passed_over if reason == UNKNOWN_SUFFIX):
            kind = format_of_name(path)
            if (kind and kind.name in ("hdf5", "parquet", "xlsx")) or starts_as_table(path):
                readable.append(path)
            elif suffix_of(path) in NOT_READ:
                foreign.append(path)
        return readable, foreign


def discover(
    paths: tuple[str, ...], include: tuple[str, ...], out_dir: str | None, output: str | None, tag: str
) -> Found:
    """Find the input files in these paths. `tag` marks the default output names of this command."""
    found = Found()
    named = {os.path.abspath(path) for path in paths}
    # A shell's `*.png` names last night's outputs too. One that is named without any input is meant.
    has_input = any(not _is_hidden(path) and not _is_own(path) for path in paths)

    def is_from_this_line(path: str) -> bool:
        is_the_output = output is not None and os.path.abspath(path) == os.path.abspath(output)
        return is_the_output or _source_of(path) in named or _is_byproduct(path) or f".{tag}." in os.path.basename(path)

    for path in paths:
        if path != STREAM and os.path.isdir(path):
            found.had_folder = True
            _walk(path, include, out_dir, found)
        elif has_input and _is_hidden(path):
            found.passed_over.append((path, "it is hidden"))
        elif has_input and _is_own(path) and is_from_this_line(path):
            found.passed_over.append((path, "it is an earlier output"))
        else:
            found.files.setdefault(path, os.path.basename(path))
    # `scans` and `./scans/a.png` name one file twice.
    first_spellings = {os.path.abspath(path): path for path in reversed(found.files)}
    found.files = {path: name for path, name in found.files.items() if first_spellings[os.path.abspath(path)] == path}
    return found


def _walk(root: str, include: tuple[str, ...], out_dir: str | None, found: Found) -> None:
    """Add a folder's files to `found`, and note why any is passed over."""

    def unreadable(error: OSError) -> None:
        # Reading it will fail again, and be reported as any failed input is.
        found.files[error.filename] = os.path.relpath(error.filename, root)

    for folder, subfolders, names in os.walk(root, onerror=unreadable):
        for name in sorted(subfolders):
            if reason := next(_reasons_to_pass_folder(os.path.join(folder, name), out_dir), None):
                subfolders.remove(name)
                found.passed_over.append((os.path.join(folder, name), reason))
        subfolders.sort()
        for path in (os.path.join(folder, name) for name in sorted(names)):
            relative = os.path.relpath(path, root)
            if reason := next(_reasons_to_pass_file(path, relative, include), None):
                found.passed_over.append((path, reason))
            elif (kind := _format_of(path)) and (lack := kind.lack) and not include:
                found.passed_over.append((path, lack))
                found.warnings.setdefault(lack, path)
            elif kind and kind.name == "dicom" and not (include or _is_dicom_image(path)):
                found.passed_over.append((path, "this DICOM file holds no image"))
            else:
                found.files.setdefault(path, relative)


def _reasons_to_pass_folder(path: str, out_dir: str | None) -> Iterator[str]:
    if _is_hidden(path):
        yield "it is hidden"
    if out_dir and os.path.realpath(path) == os.path.realpath(out_dir):
        yield "it is the output folder"
    if os.path.islink(path):
        yield "it is a link to a folder"


def _reasons_to_pass_file(path: str, relative: str, include: tuple[str, ...]) -> Iterator[str]:
    """Yield each reason why a file in a folder is no input."""
    if _is_hidden(path):
        yield "it is hidden"
    if _is_own(path):
        yield "it is an earlier output"
    spellings = (os.path.basename(path).lower(), relative.replace(os.sep, "/").lower())
    if include and not any(fnmatchcase(name, pattern.lower()) for name in spellings for pattern in include):
        yield "it does not match --include"
    if not include and not ((kind := _format_of(path)) and kind.in_folders):
        yield UNKNOWN_SUFFIX
    if os.path.exists(path) and not os.path.isfile(path):
        yield "it is not a regular file"


def _format_of(path: str) -> Format | None:
    """Go by the suffix. A scanner's files often have none, or a number, and are known by their start."""
    if kind := format_of_name(path):
        return kind
    return BY_NAME["dicom"] if BY_NAME["dicom"] in candidates(start_of(path, DICOM_START)) else None


def _is_dicom_image(path: str) -> bool:
    from blupcli.formats.science import dicom

    return dicom.is_image(path)


def _is_hidden(path: str) -> bool:
    name = os.path.basename(path)
    return name.startswith(".") and name not in (".", "..")


def _is_own(path: str) -> bool:
    source = _source_of(path)
    is_tagged = source is not None and (f".{TAGS['denoise']}" in os.path.basename(path) or os.path.exists(source))
    return is_tagged or _is_byproduct(path) or storage.is_ours(path + REPORT_SUFFIX)


def _is_byproduct(path: str) -> bool:
    if path.endswith(tuple(RESIDUAL_SUFFIXES.values())):
        return True
    if path.endswith(PLOT_SUFFIX):
        return os.path.exists(path.removesuffix(PLOT_SUFFIX))
    return not format_of_name(path) and os.path.isfile(path) and storage.starts_like_ours(path)


def _source_of(path: str) -> str | None:
    """Return the input that has this as its default output name."""
    stem, suffix, packing = split_suffixes(os.path.abspath(path))
    if suffix[1:] in TAGS.values():
        return stem + packing
    base, tag = os.path.splitext(stem)
    return base + suffix + packing if tag[1:] in TAGS.values() else None
