"""BLUPWAVE: shrinkage of wavelet coefficients, with thresholds chosen by GCV."""
