"""How often `denoise` mistakes a column's role, on tables whose roles are known."""

import argparse
from collections import Counter
from collections.abc import Iterable

import known_tables
from common import print_table
from known_tables import Known

from blupcli.formats import reader
from blupcli.options import ReadOptions


def verdicts(seeds: Iterable[int]) -> list[tuple[Known, str]]:
    """Return each column of these tables, with the family of the role that it was given."""
    found = []
    for seed in seeds:
        columns = known_tables.table(seed)
        document = reader.read(known_tables.as_csv(columns), ReadOptions())
        document.narrow_to_measurements()
        roles = [known_tables.family_of(facts["role"]) for facts in document.describe()["columns"]]
        found += zip(columns, roles, strict=True)
    return found


def error_rates(found: list[tuple[Known, str]]) -> tuple[float, float]:
    """Return the share of the other columns that would be changed, and of the measurements that would not."""
    counts = Counter((column.kind.role == "signal", role == "signal") for column, role in found)
    changed = counts[False, True] / (counts[False, True] + counts[False, False])
    return changed, counts[True, False] / (counts[True, False] + counts[True, True])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--tables", type=int, default=3000)
    given = parser.parse_args()
    found = verdicts(range(given.first_seed, given.first_seed + given.tables))

    matrix = Counter((column.kind.role, role) for column, role in found)
    truths, taken = (sorted({pair[side] for pair in matrix}) for side in (0, 1))
    print_table(["Is / taken for", *taken], ([truth, *(matrix[truth, role] for role in taken)] for truth in truths))

    subsets = {naming: [one for one in found if one[0].naming == naming] for naming in known_tables.NAMINGS}
    print_table(
        ["Names", "Columns", "No measurement, and changed", "A measurement, and left alone"],
        (
            [name, len(some), *(f"{rate:.2%}" for rate in error_rates(some))]
            for name, some in (subsets | {"all": found}).items()
        ),
    )

    wrong = Counter(
        (column.kind.name, column.naming, role)
        for column, role in found
        if (column.kind.role == "signal") != (role == "signal")
    )
    print_table(["Kind", "Name", "Taken for", "Times"], ([*mistake, count] for mistake, count in wrong.most_common(20)))


if __name__ == "__main__":
    main()
