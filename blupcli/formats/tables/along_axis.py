"""What a series' axis says of it: the order of its rows, its stretches, its rate, and whether it is even."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from blupcli.arrays import Array
from blupcli.columns import stretches
from blupcli.errors import InputError
from blupcli.formats.tables import advice, rates, row_order
from blupcli.formats.tables.positions import DATES_CHECKED, Positions
from blupcli.formats.tables.series import Series


def arranged(series: list[Series], positions: Positions) -> list[Series]:
    """Return the series, each with the order of its rows if those are shuffled, and the starts of its stretches."""
    found = list(series)
    for indices in _sharing_rows(series):
        members = [series[index] for index in indices]
        order = _order_of(members, positions)
        places = _places_of(replace(members[0], order=order), positions)
        starts = None if places is None else stretches.starts_of(places)
        for index, one in zip(indices, members, strict=True):
            found[index] = replace(one, order=order, stretch_starts=starts)
    return found


def spacing_warnings(series: list[Series], positions: Positions) -> list[str]:
    """Warn of each axis that is clearly uneven or out of order."""
    warnings = set()
    for one in (series[indices[0]] for indices in _sharing_rows(series)):
        if one.axis and (places := _places_of(one, positions)) is not None:
            warnings.add(advice.about_axis(one.axis.name, places))
    return sorted(filter(None, warnings))


def rate_of(one: Series, positions: Positions) -> float | None:
    """Return a series' samples a second, if its axis is a time."""
    if one.axis is None or (places := _places_of(one, positions)) is None:
        return None
    example = float(np.fmax.reduce(one.axis.values[:DATES_CHECKED]))
    unit = 1.0 if one.axis.is_dated else rates.seconds_in_unit(one.axis.names, example)
    return rates.rate_of(places, unit, one.axis.name)


def _sharing_rows(series: list[Series]) -> list[list[int]]:
    """Return the indices of the series of each axis and group."""
    alike = defaultdict(list)
    for index, one in enumerate(series):
        if one.axis:
            alike[one.axis, one.place.get("group")].append(index)
    return list(alike.values())


def _order_of(members: list[Series], positions: Positions) -> Array | None:
    """Return the rows of these series in the order of their axis, if they are shuffled."""
    first = _places_of(members[0], positions)
    if first is None or not row_order.is_out_of_order(first):
        return None
    places = _places_of(members[0], positions, most=None)
    if places is None:
        return None
    if "group" in members[0].place and row_order.is_key(places):
        return np.argsort(places)
    return row_order.along(places, [one.values for one in members])


def _places_of(one: Series, positions: Positions, most: int | None = DATES_CHECKED) -> Array | None:
    """Return a series' positions in the order it is denoised in, or None if its dates are ambiguous.

    Dates that are slow to read are NaN after `most` rows.
    """
    assert one.axis is not None
    try:
        if one.order is None:
            return positions.of(one.axis, most).offsets[one.rows]
        return np.asarray(positions.of(one.axis).offsets[one.rows][one.order])
    except InputError:
        return None
