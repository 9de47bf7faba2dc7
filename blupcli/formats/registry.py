"""Every format in one table. The content picks an input's; suffixes pick a folder's files and an output's."""

import os
import re
from dataclasses import dataclass
from importlib.util import find_spec


@dataclass(frozen=True)
class Format:
    name: str  # In the report.
    title: str  # In messages.
    signature: bytes | None  # A pattern of its first bytes. Text has none.
    suffixes: tuple[str, ...]
    module: str  # Under `formats`. It has `read`, and `confirm` if the signature is `weak`.
    writer: str | None = None  # That module's function that takes another format's picture.
    bits: int | None = None  # The deepest samples that the writer takes; None for any type and any shape.
    holds_alpha: bool = True
    weak: bool = False
    maps: bool = False  # Whether a large file can be denoised on disk.
    in_folders: bool = True
    is_table: bool = False  # Whether the table flags apply to it.
    needs: tuple[str, str] | None = None  # A package, and the extra that brings it.

    @property
    def lack(self) -> str | None:
        """What must be installed first."""
        if self.needs is None or find_spec(self.needs[0]):
            return None
        return f"{self.title} needs {self.needs[0]}; install it with: pip install 'blupwave[{self.needs[1]}]'"


_NIFTI = rb".{344}n\+1\0|....n\+2\0"
_TGA = rb".\0[\x02\x03\x0a\x0b]\0{5}.{8}[\x08\x18\x20]"
# `.fit` is not among the suffixes of FITS: sports watches use it too, and so may the output of `blupwave fit`.
HDF5 = b"\x89HDF\r\n\x1a\n"
FORMATS = (
    # It comes first, since its preamble may start as a TIFF does.
    Format("dicom", "DICOM", rb".{128}DICM", (".dcm", ".dicom"), "science.dicom", needs=("pydicom", "science")),
    Format(
        "hdf5",
        "HDF5",
        rb"(|.{512}|.{1024}|.{2048})" + HDF5,  # After any user block.
        (".h5", ".hdf5", ".nxs", ".emd", ".nc", ".he5"),
        "science.hdf5",
        maps=True,
        in_folders=False,
        needs=("h5py", "science"),
    ),
    Format("png", "PNG", rb"\x89PNG", (".png",), "images.png", "encode", 16),
    Format("tiff", "TIFF", rb"II[*+]\0|MM\0[*+]", (".tif", ".tiff"), "images.tiff", "encode", maps=True),
    Format("jpeg", "JPEG", rb"\xff\xd8\xff", (".jpg", ".jpeg"), "images.jpeg", "encode", 8, holds_alpha=False),
    Format(
        "bmp",
        "BMP",
        rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
        (".bmp",),
        "images.bitmap",
        "encode_bmp",
        8,
        holds_alpha=False,
    ),
    Format("webp", "WebP", rb"RIFF....WEBP", (".webp",), "images.bitmap", "encode_webp", 8),
    Format(
        "pnm",
        "PNM",
        rb"P[1-6][\s#]",
        (".pnm", ".pgm", ".ppm", ".pbm"),
        "images.pnm",
        "encode",
        16,
        holds_alpha=False,
        weak=True,
    ),
    Format("npy", "NumPy", rb"\x93NUMPY", (".npy",), "images.npy", "encode", maps=True),
    Format(
        "fits",
        "FITS",
        rb"SIMPLE  =",
        (".fits", ".fts"),
        "science.fits",
        maps=True,
        needs=("astropy", "science"),
    ),
    Format(
        "mrc",
        "MRC",
        rb".{208}MAP[ \0][\x44\x11\0]",
        (".mrc", ".mrcs"),
        "science.mrc",
        maps=True,
        needs=("mrcfile", "science"),
    ),
    Format("nifti", "NIfTI", _NIFTI, (".nii",), "science.nifti", maps=True, needs=("nibabel", "science")),
    Format("jpeg2000", "JPEG 2000", rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", (".jp2", ".j2k"), "images.jpeg2000"),
    Format("qoi", "QOI", rb"qoif", (".qoi",), "images.others"),
    Format("sgi", "SGI", rb"\x01\xda[\0\x01][\x01\x02]", (".sgi",), "images.others"),
    Format("pcx", "PCX", rb"\x0a[\0\x02-\x05]\x01[\x01\x02\x04\x08]", (".pcx",), "images.others"),
    Format("pfm", "PFM", rb"Pf\s+\d+\s+\d+\s+-?\d", (".pfm",), "images.others"),
    Format("tga", "TGA", _TGA, (".tga",), "images.others"),
    # Most of these are animated, hold a palette or are compressed with loss, and would fail a folder's run.
    Format("gif", "GIF", rb"GIF8[79]a", (".gif",), "images.others", in_folders=False),
    Format("dds", "DDS", rb"DDS \x7c", (".dds",), "images.others", in_folders=False),
    Format(
        "xlsx",
        "A workbook",
        rb"PK\x03\x04",
        (".xlsx", ".xlsm"),
        "workbooks.workbook",
        weak=True,
        in_folders=False,
        is_table=True,
        needs=("openpyxl", "excel"),
    ),
    Format("parquet", "Parquet", rb"PAR1\x15", (".parquet", ".pq"), "frames.parquet", in_folders=False, is_table=True),
    Format("csv", "CSV", None, (".csv",), "tables.table"),
    Format("tsv", "TSV", None, (".tsv",), "tables.table"),
)
BY_NAME = {one.name: one for one in FORMATS}
PACKINGS = {".gz": rb"\x1f\x8b\x08", ".bz2": rb"BZh\d(1AY&SY|\x17rE8P\x90)", ".xz": rb"\xfd7zXZ\0"}
# Well-known formats that we do not write. Any other extension keeps the input's format.
FOREIGN = (
    ".heic",
    ".avif",
    ".jxl",
    ".pdf",
    ".svg",
    ".xls",
    ".ods",
    ".npz",
    ".mat",
    ".json",
    ".zip",
    ".zst",
)
# Images and measurements that are not read, by suffix: what they are, and what to export.
_TO_TIFF = "export it as OME-TIFF, with its own program or Bio-Formats"
NOT_READ = {
    **dict.fromkeys((".czi", ".lif", ".nd2", ".oib", ".oir", ".vsi", ".ims"), f"a microscope's own format; {_TO_TIFF}"),
    **dict.fromkeys((".dm3", ".dm4", ".ser", ".emi"), "an electron microscope's own format; export it as TIFF or MRC"),
    **dict.fromkeys((".spe", ".sif", ".wdf", ".spc"), "an instrument's own format; export it as CSV, TIFF or FITS"),
    **dict.fromkeys(
        (".heic", ".heif", ".avif", ".jxl", ".exr"), "an image format that is not read; export it as PNG or TIFF"
    ),
    **dict.fromkeys(
        (".cr2", ".cr3", ".nef", ".arw", ".dng", ".raf", ".orf", ".rw2", ".pef"),
        "a camera's raw file; develop it, and export a 16-bit TIFF",
    ),
}
HEAD = 4096  # Bytes that a signature may look at.


def candidates(head: bytes) -> list[Format]:
    return [one for one in FORMATS if one.signature and re.match(one.signature, head[:HEAD], re.DOTALL)]


def split_suffixes(path: str) -> tuple[str, str, str]:
    """Return the stem, the format's suffix and the packing's: `a.csv.gz` has all three."""
    stem, last = os.path.splitext(path)
    return (*os.path.splitext(stem), last) if last.lower() in PACKINGS else (stem, last, "")


def suffix_of(path: str) -> str:
    return split_suffixes(path)[1].lower()


def format_of_name(path: str) -> Format | None:
    suffix = suffix_of(path)
    return next((one for one in FORMATS if suffix in one.suffixes), None)


def can_convert_to(path: str) -> bool:
    found = format_of_name(path)
    return bool(found.writer or not found.signature) if found else suffix_of(path) not in FOREIGN
