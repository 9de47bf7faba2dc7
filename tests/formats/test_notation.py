import numpy as np
import pytest

from blupcli.formats.tables import strings
from blupcli.formats.tables.notation import Notation
from blupcli.formats.tables.parsing import read_cells


@pytest.mark.parametrize("decimals", [0, 1, 3, 4, 5, 9])
@pytest.mark.parametrize("plus", ["", "+"])
def test_numbers_are_spelled_as_python_formats_them(rng, decimals, plus):
    values = np.append(rng.choice([-1, 1], 300) * 10 ** rng.uniform(-3, 5, 300), [0, 10, 9999.9999999999, -1000])
    fixed = Notation(b",", decimals, plus=plus.encode(), negative=("−".encode(), b"")).spell(values)
    expected = [f"{value:{plus}z.{decimals}f}".replace(".", ",").replace("-", "−") for value in values]
    assert [text.decode() for text in fixed.to_pylist()] == expected
    scientific = Notation(b".", decimals, b"E", plus=plus.encode()).spell(values * 1e-120).to_pylist()
    assert [text.decode() for text in scientific] == [f"{value:{plus}.{decimals}E}" for value in values * 1e-120]


def test_full_width_digits_are_numbers():
    values, _ = read_cells(strings.from_list([text.encode() for text in ("－１２．５", "３.２５", "7")]), ".")  # noqa: RUF001
    assert values.tolist() == [-12.5, 3.25, 7]
