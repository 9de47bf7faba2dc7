"""Which cells are signals: the table flags first, then detection."""

import unicodedata
from collections.abc import Callable

import numpy as np

from blupcli.arrays import Array
from blupcli.formats.tables import header, roles
from blupcli.formats.tables.columns import Column, Role
from blupcli.formats.tables.parsing import NUMBER
from blupcli.options import ReadOptions


def claim(columns: list[Column], spec: str, role: Role) -> Column:
    """Give a role to the column that the flag of the same name picks: `--axis`, `--group` or `--errors`."""
    flag = f"--{role}"
    column = columns[header.pick_one(spec, [column.names for column in columns], flag)]
    column.assign(role, f"named by {flag}")
    return column


def in_groups(groups: dict[str, Array] | None) -> Array | slice:
    """Return an order of the rows that puts each group's together."""
    return np.concatenate(list(groups.values())) if groups else slice(None)


def assign_roles(
    columns: list[Column], options: ReadOptions, find_groups: Callable[[Column], dict[str, Array]], warnings: list[str]
) -> dict[str, Array] | None:
    """Give every column its role. With `--group`, returns each group's rows."""
    groups = find_groups(claim(columns, options.group, Role.GROUP)) if options.group else None
    if options.axis not in (None, "none"):
        claim(columns, str(options.axis), Role.AXIS)
    free = {column.index for column in columns if column.role == Role.UNKNOWN}
    roles.assign(columns, in_groups(groups), find_axis=options.axis is None)
    if options.columns is not None:
        named = header.pick(options.columns, [column.names for column in columns], "--columns")
        _take(columns, free.intersection(named), warnings)
    return groups


def fields_of_rows(first: Column, names: list[list[str]], options: ReadOptions, *, has_numeric_header: bool) -> Array:
    """Return the fields that make up each row's signal. The first one may label or order the rows instead."""
    fields = np.arange(len(names))
    if options.columns is not None:
        return np.array(sorted(header.pick(options.columns, names, "--columns")))
    if options.axis not in (None, "none"):
        return np.delete(fields, header.pick_one(str(options.axis), names, "--axis"))
    steps = np.diff(first.values)
    is_ordered = len(steps) >= 3 and bool(np.all(steps > 0) or np.all(steps < 0))
    is_corner = has_numeric_header and not names[0]
    if options.axis is None and len(fields) > 1 and (is_ordered or is_corner or not first.count(NUMBER)):
        first.assign(Role.ID, "it labels or orders the rows")
        return fields[1:]
    return fields


def _take(columns: list[Column], chosen: set[int], warnings: list[str]) -> None:
    """Make signals of the columns that `--columns` names, and leave the others alone."""
    numeric = {index for index in chosen if columns[index].count(NUMBER)}
    if not numeric:
        raise header.UnknownColumnError(
            "--columns picks no column of numbers besides the axis; check the list, or --decimal"
        )
    for column in columns:
        if column.index in numeric:
            column.assign(Role.SIGNAL, "named by --columns")
            column.is_picked = True
        elif column.role == Role.SIGNAL:
            column.assign(Role.UNSELECTED, "not named by --columns")
        elif column.index in chosen and column.role != Role.EMPTY:
            warnings.append(f"{column.name} holds no numbers, so it was left alone")


def groups_of(labels: list[str], indices: Array, present: Array) -> dict[str, Array]:
    """Return the rows of each label. `indices` has the label of each of the `present` rows."""
    members = np.split(present[np.argsort(indices, kind="stable")], np.bincount(indices).cumsum()[:-1])
    groups: dict[str, list[Array]] = {}
    for label, rows in zip(labels, members, strict=True):
        # One label may be spelled with combining accents in some rows.
        groups.setdefault(unicodedata.normalize("NFC", label), []).append(rows)
    return {key: np.sort(np.concatenate(parts)) for key, parts in groups.items()}
