"""Wavelet transforms and their bands, in any number of dimensions."""
