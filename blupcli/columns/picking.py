"""Which cells are signals: the table flags first, then detection."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array
from blupcli.columns import curves_in_rows, roles, traits
from blupcli.columns.column import NUMBER, Column, Role
from blupcli.columns.curves_in_rows import FEWEST_ROWS
from blupcli.errors import InputError
from blupcli.options import ReadOptions


def claim(columns: list[Column], spec: str, role: Role) -> Column:
    """Give a role to the column that the flag of the same name picks: `--axis` or `--errors`."""
    column = columns[pick_one(spec, [column.names for column in columns], f"--{role}")]
    column.assign(role, f"named by --{role}")
    return column


def claim_groups(columns: list[Column], spec: str | None) -> list[Column]:
    """Give their role to the columns that `--group` lists."""
    if spec is None or spec == "none":
        return []
    labels = [columns[index] for index in pick(spec, [column.names for column in columns], "--group")]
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
        named = pick(options.columns, [column.names for column in columns], "--columns")
        _take(columns, free.intersection(named), warnings)
    for index in pick(options.keep, [column.names for column in columns], "--keep") if options.keep else ():
        columns[index].is_picked = True
        if columns[index].role == Role.SIGNAL:
            columns[index].assign(Role.UNSELECTED, "named by --keep")


def fields_of_rows(
    first: Column, names: list[list[str]], grid: Array, options: ReadOptions, *, has_numeric_header: bool
) -> Array:
    """Return the fields that make up each row's signal. `grid` has the values of the first rows.

    Other fields may label or order the rows, or hold their reference values.
    """
    if options.keep:
        fields = fields_of_rows(first, names, grid, replace(options, keep=None), has_numeric_header=has_numeric_header)
        return np.setdiff1d(fields, pick(options.keep, names, "--keep"))
    fields = np.arange(len(names))
    if options.columns is not None:
        return np.array(sorted(pick(options.columns, names, "--columns")))
    if options.axis not in (None, "none"):
        return np.delete(fields, pick_one(str(options.axis), names, "--axis"))
    is_ordered = len(first.values) > 3 and traits.is_in_order(first.values)
    if is_ordered and not names[0] and not traits.counts(first.values, whole=False):
        is_ordered = not curves_in_rows.starts_with_samples(grid)  # A few are in order by chance.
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
        raise UnknownColumnError("--columns picks no column of numbers besides the axis; check the list, or --decimal")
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
    return folded(label).rstrip(".")


class UnknownColumnError(InputError):
    """A flag names a column that the table does not have, or that cannot serve."""


def pick(spec: str, names: list[list[str]], flag: str) -> list[int]:
    """Return the columns, counted from 0, of a list of names, numbers and ranges."""
    if not spec.isdigit() and (named := _named(spec, names)):
        return named
    columns = [column for item in spec.split(",") for column in _pick_item(item.strip(), names, flag)]
    return list(dict.fromkeys(columns))


def spellings(columns: list[Column]) -> dict[int | None, str]:
    """Return what picks each column alone, by its number: its name, or else that number."""
    counts = Counter(column.name for column in columns)
    found: dict[int | None, str] = {}
    for number, column in enumerate(columns, 1):
        is_plain = column.names and counts[column.name] == 1 and not re.match(r"-|\d+$|$", column.name)
        found[number] = column.name if is_plain else str(number)
    return found


def pick_one(spec: str, names: list[list[str]], flag: str) -> int:
    """Return the one column that a flag names, counted from 0."""
    columns = pick(spec, names, flag)
    if len(columns) > 1:
        raise UnknownColumnError(f"{flag} {spec} matches {len(columns)} columns; give one column's number")
    return columns[0]


def _pick_item(item: str, names: list[list[str]], flag: str) -> list[int]:
    """Return the columns of one name, number or range."""
    if not item.isdigit() and (named := _named(item, names)):
        return named
    bounds = re.fullmatch(r"([0-9]*)(-?)([0-9]*)", item)
    if not bounds or not item.strip("-"):
        known = [aliases[0] for aliases in names if aliases]
        choices = (
            f"it has {', '.join(known[:8])}{', …' * (len(known) > 8)}"
            if known
            else "it has no header, so give a number"
        )
        raise UnknownColumnError(f"{flag}: no column is named '{item}'; {choices}")
    first = int(bounds[1] or 1)
    last = int(bounds[3] or len(names)) if bounds[2] else first
    if not 1 <= first <= last <= len(names):
        raise UnknownColumnError(f"{flag}: there is no column {item}; columns count from 1 to {len(names)}")
    return list(range(first - 1, last))


def _named(name: str, names: list[list[str]]) -> list[int]:
    """Find the columns of a name. An exact one wins; then any header row will do, in any case and Unicode form."""
    exact = [column for column, aliases in enumerate(names) if aliases[:1] == [name]]
    return exact or [column for column, aliases in enumerate(names) if folded(name) in map(folded, aliases)]


def folded(name: str) -> str:
    """Return the form in which names are compared: any letter case and any Unicode form will do."""
    return unicodedata.normalize("NFKC", name).casefold().strip()
