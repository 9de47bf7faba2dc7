"""Dates and times, against the standard library."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from blupcli.errors import InputError
from blupcli.formats.tables import times

# Hours from UTC, as the IANA time zone database gives them.
ZONES = {"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10}
ZONES |= {"AEDT": 11, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "MEZ": 1, "MESZ": 2}


@pytest.mark.parametrize("zone", ZONES)
def test_a_zone_s_name_gives_its_offset(zone):
    moment = datetime(2024, 3, 31, 3, 10, tzinfo=timezone(timedelta(hours=ZONES[zone])))
    assert times.seconds([f"2024-03-31 03:10:00 {zone}"]) == [moment.timestamp()]


@pytest.mark.parametrize(
    ("before", "after"), [("01:59 CET", "03:00 CEST"), ("01:59 CST", "03:00 CDT"), ("00:59 GMT", "02:00 BST")]
)
def test_the_change_to_summer_time_is_no_gap(before, after):
    assert np.diff(times.seconds([f"2024-03-31 {before}", f"2024-03-31 {after}"])) == [60]


@pytest.mark.parametrize(
    ("texts", "first"),
    [
        (["13/02/2024", "14/02/2024"], (2024, 2, 13)),
        (["02/13/2024", "02/14/2024"], (2024, 2, 13)),
        (["01.02.69", "02.02.69"], (1969, 2, 1)),
        (["30.01.68", "31.01.68", "01.02.68"], (2068, 1, 30)),
    ],
)
def test_the_order_of_a_date_s_parts_is_found(texts, first):
    assert times.seconds(texts)[0] == datetime(*first, tzinfo=UTC).timestamp()


def test_a_date_that_could_be_two_is_refused():
    with pytest.raises(InputError, match="day first"):
        times.seconds(["01/02/2024 10:00", "01/02/2024 11:00"])


def test_clock_times_pass_midnight_and_may_be_minutes():
    assert times.seconds(["23:59:30", "00:00:15.5"]).tolist() == [86370, 86415.5]
    assert times.seconds(["01:02.5", "01:03.0"]).tolist() == [62.5, 63]
