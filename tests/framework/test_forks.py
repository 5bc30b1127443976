"""Jobs on all cores give what a plain loop gives, whatever happens to a child."""

import os
import sys
import time

import psutil
import pytest

from pointsmith._numerics import forks


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(forks, "cores", lambda: 3)
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("can_fork", [forks._CAN_FORK, False])
def test_results_come_in_order(can_fork, monkeypatch):
    monkeypatch.setattr(forks, "_CAN_FORK", can_fork)
    assert forks.on_all_cores(lambda job: [job] * 50_000, range(7)) == [
        [job] * 50_000 for job in range(7)
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_each_core_gets_a_process():
    assert len(set(forks.on_all_cores(lambda _: os.getpid(), range(6)))) == 3


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.parametrize("mishap", [lambda: os._exit(1), lambda: time.sleep(600), lambda: 1 / 0])
def test_the_parent_redoes_what_a_child_fails(mishap, monkeypatch):
    monkeypatch.setattr(forks, "_GRACE_SECONDS", 0.1)
    parent = os.getpid()
    assert forks.on_all_cores(lambda job: job if os.getpid() == parent else mishap(), "abc") == [
        *"abc"
    ]


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_is_raised_as_it_is(failing):
    with pytest.raises(ZeroDivisionError):
        forks.on_all_cores(lambda job: 1 / (job - failing), range(3))
