"""FITS, MRC and NIfTI. Each is a header and plain arrays, which are changed where they lie."""
