"""The real pictures and series among the clean examples. All come inside packages on PyPI.

The pictures that the tests and benchmarks use are left out.
"""

import csv
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image

from blupcli.arrays import Array

PICTURES = {
    # CC0 or in the public domain. `skimage.data` credits each.
    "skimage": [
        *(f"data/{name}.png" for name in ("astronaut", "brick", "cell", "chelsea", "clock_motion", "coffee")),
        *(f"data/{name}.png" for name in ("coins", "grass", "gravel", "ihc", "text")),
        *(f"data/{name}.jpg" for name in ("hubble_deep_field", "retina", "rocket")),
    ],
    # CC BY 2.0, from the Flickr users danielbuechele and vultilion.
    "sklearn": ["datasets/images/china.jpg", "datasets/images/flower.jpg"],
    # In the public domain, from the United States Navy.
    "matplotlib": ["mpl-data/sample_data/grace_hopper.jpg"],
}
# In the public domain, from NOAA and the Bureau of Labor Statistics.
SERIES = {
    "seattle-weather.csv": ["temp_max", "temp_min", "wind", "precipitation"],
    "seattle-temps.csv": ["temp"],
    "sf-temps.csv": ["temp"],
    "us-employment.csv": ["nonfarm", "construction", "retail_trade", "government"],
}


@cache
def pictures() -> list[Image.Image]:
    return [Image.open(_folder(package) / name).convert("RGB") for package in PICTURES for name in PICTURES[package]]


@cache
def series() -> list[Array]:
    found = []
    for name, columns in SERIES.items():
        rows = list(csv.DictReader((_folder("vega_datasets") / "_data" / name).read_text().splitlines()))
        found += [np.array([float(row[column]) for row in rows]) for column in columns]
    return found


def _folder(package: str) -> Path:
    """Find a package's files without importing it."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise SystemExit(f"{package} is missing; install the extra: pip install -e '.[train]'")
    return Path(spec.origin).parent
