import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import report_of

from blupcli.errors import InputError
from blupcli.parallel import forks, threads

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks"),
    pytest.mark.filterwarnings("ignore:.*fork"),
]


@pytest.fixture
def three_cores(monkeypatch):
    monkeypatch.setattr(forks, "_is_allowed", True)
    with threads.limit(3):
        yield


def square_and_process(number):
    return number**2, os.getpid()


def test_outcomes_come_in_order_from_every_core_and_no_copy_stays(three_cores):
    squares, processes = zip(*forks.each(square_and_process, range(8)), strict=True)
    assert squares == (0, 1, 4, 9, 16, 25, 36, 49)
    assert len(set(processes)) == 3
    assert [process for process in set(processes) if Path(f"/proc/{process}").exists()] == [os.getpid()]


def test_the_library_does_not_fork():
    with threads.limit(3):
        assert {process for _, process in forks.each(square_and_process, range(4))} == {os.getpid()}


def test_without_room_for_a_copy_the_command_does_all(three_cores, monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert list(forks.each(square_and_process, range(3))) == [(k * k, os.getpid()) for k in range(3)]


def test_an_error_in_a_copy_is_raised(three_cores):
    with pytest.raises(ZeroDivisionError):
        list(forks.each(lambda number: 1 / number, [1, 0, 1]))


def test_a_copy_that_dies_fails_the_input(three_cores):
    with pytest.raises(InputError, match="worker died"):
        list(forks.each(lambda dies: dies and os.kill(os.getpid(), signal.SIGKILL), [False, True]))


def test_many_signals_give_the_same_bytes_for_any_jobs(blupwave, rng):
    clean = np.sin(np.arange(256) / 20) * rng.uniform(1, 3, (600, 1))
    np.savetxt("map.csv", rng.normal(clean, 0.2), "%.4f", ",")
    for jobs in (1, 3):
        blupwave("denoise", "map.csv", "--rows", "--ld", "--jobs", jobs, "-o", f"{jobs}.csv")
    assert Path("1.csv").read_bytes() == Path("3.csv").read_bytes()
    assert report_of("1.csv")["signals"] == report_of("3.csv")["signals"]
    assert np.mean((np.loadtxt("3.csv", delimiter=",") - clean) ** 2, axis=1).max() < 0.5 * 0.2**2
