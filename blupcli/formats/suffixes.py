"""What file extensions stand for. They pick a folder's files and an output's format, never an input's."""

import os

FORMAT_OF_SUFFIX = {
    ".png": "png",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".jpg": "jpeg",
    ".jpeg": "jpeg",
    ".bmp": "bmp",
    ".webp": "webp",
    ".pnm": "pnm",
    ".pgm": "pnm",
    ".ppm": "pnm",
    ".pbm": "pnm",
    ".npy": "npy",
    ".csv": "csv",
    ".tsv": "tsv",
}
# Well-known formats that we do not write. Any other extension keeps the input's format.
UNWRITABLE = (
    *(".gif", ".heic", ".avif", ".jp2", ".jxl", ".pdf", ".svg", ".fits"),
    *(".xls", ".xlsx", ".ods", ".parquet", ".npz", ".mat", ".h5", ".json", ".gz", ".zip"),
)


def suffix_of(path: str) -> str:
    return os.path.splitext(path)[1].lower()
