"""The mathematics only: whitened arrays in; estimates and the chosen parameters out."""
