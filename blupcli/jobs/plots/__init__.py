"""The figures of `--plot`. Importing these modules loads Matplotlib."""
