"""Which cells are signals: the table flags first, then detection."""

import unicodedata

import numpy as np

from blupcli.arrays import Array
from blupcli.columns import curves_in_rows
from blupcli.columns.curves_in_rows import FEWEST_ROWS
from blupcli.formats.tables import header, roles, traits
from blupcli.formats.tables.columns import Column, Role
from blupcli.formats.tables.parsing import NUMBER
from blupcli.options import ReadOptions


def claim(columns: list[Column], spec: str, role: Role) -> Column:
    """Give a role to the column that the flag of the same name picks: `--axis` or `--errors`."""
    column = columns[header.pick_one(spec, [column.names for column in columns], f"--{role}")]
    column.assign(role, f"named by --{role}")
    return column


def claim_groups(columns: list[Column], spec: str | None) -> list[Column]:
    """Give their role to the columns that `--group` lists."""
    if spec is None or spec == "none":
        return []
    labels = [columns[index] for index in header.pick(spec, [column.names for column in columns], "--group")]
    for column in labels:
        column.assign(Role.GROUP, "named by --group")
        column.is_picked = True
    return labels


def in_groups(groups: dict[str, Array] | None) -> Array | slice:
    """Return an order of the rows that puts each group's together."""
    return np.concatenate(list(groups.values())) if groups else slice(None)


def assign_roles(
    columns: list[Column], options: ReadOptions, groups: dict[str, Array] | None, warnings: list[str]
) -> None:
    """Give every column that has no role yet its role. `groups` has each group's rows."""
    if options.axis not in (None, "none"):
        claim(columns, str(options.axis), Role.AXIS)
    free = {column.index for column in columns if column.role == Role.UNKNOWN}
    has_axis = any(column.role == Role.AXIS for column in columns)
    roles.assign(columns, in_groups(groups), find_axis=options.axis is None and not has_axis)
    if options.columns is not None:
        named = header.pick(options.columns, [column.names for column in columns], "--columns")
        _take(columns, free.intersection(named), warnings)


def fields_of_rows(
    first: Column, names: list[list[str]], grid: Array, options: ReadOptions, *, has_numeric_header: bool
) -> Array:
    """Return the fields that make up each row's signal. `grid` has the values of the first rows.

    Other fields may label or order the rows, or hold their reference values.
    """
    fields = np.arange(len(names))
    if options.columns is not None:
        return np.array(sorted(header.pick(options.columns, names, "--columns")))
    if options.axis not in (None, "none"):
        return np.delete(fields, header.pick_one(str(options.axis), names, "--axis"))
    is_ordered = len(first.values) > 3 and traits.is_in_order(first.values)
    is_corner = has_numeric_header and not names[0]
    if options.axis is None and len(fields) > 1 and (is_ordered or is_corner or not first.count(NUMBER)):
        first.assign(Role.ID, "it labels or orders the rows")
        fields = fields[1:]
    if options.axis is None and len(grid) > 1:
        curve = curves_in_rows.fields_of(["".join(names[field][:1]) for field in fields], grid[:, fields])
        fields = fields[curve] if curve else fields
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


def groups_of(labels: list[tuple[list[str], Array]]) -> dict[str, Array]:
    """Return the rows of each group, in order of appearance.

    Each of the `labels` is a column's distinct texts, and each row's index among them, or −1 where it has no cell.
    """
    rows = np.flatnonzero(np.all([indices >= 0 for _, indices in labels], axis=0))
    rows = rows[np.lexsort([indices[rows] for _, indices in labels])]
    changes = np.any([np.diff(indices[rows]) != 0 for _, indices in labels], axis=0)
    groups: dict[str, list[Array]] = {}
    parts = sorted(np.split(rows, np.flatnonzero(changes) + 1), key=lambda members: members[0])
    # One label may be spelled with combining accents in some rows, or mistyped in too few to be a series.
    keys = [unicodedata.normalize("NFC", ", ".join(texts[own[part[0]]] for texts, own in labels)) for part in parts]
    usual = {_typed(key): key for key, part in zip(keys, parts, strict=True) if len(part) >= FEWEST_ROWS}
    for key, part in zip(keys, parts, strict=True):
        groups.setdefault(key if len(part) >= FEWEST_ROWS else usual.get(_typed(key), key), []).append(part)
    return {key: np.sort(np.concatenate(parts)) for key, parts in groups.items()}


def _typed(label: str) -> str:
    return header.folded(label).rstrip(".")
