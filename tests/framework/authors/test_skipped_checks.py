"""A check that had nothing to try is skipped, and never stops a loop over the others."""

import pytest

from pointsmith import testing

CHECKS = testing.checks("domain", "sphere")
VOLUME = next(check for check in CHECKS if check.name == "volume")


def reason_for_skipping(run):
    """A skip that escaped would hide the failure of these very tests."""
    try:
        run()
    except pytest.skip.Exception as skip:
        return str(skip)
    return None


@pytest.mark.parametrize("check", [VOLUME], ids=str)
def test_a_case_with_nothing_to_try_is_skipped_with_its_reason(check):
    assert reason_for_skipping(check) == "volume: the domain gives no volume"


@pytest.mark.parametrize("check", CHECKS[:1], ids=str)
def test_a_case_with_something_to_try_is_not_skipped(check):
    assert reason_for_skipping(check) is None


@pytest.mark.parametrize("name", ["volume"])
def test_a_loop_in_one_test_runs_every_check_whatever_the_test_is_called(name):
    returned = []
    assert reason_for_skipping(lambda: returned.extend(one() for one in CHECKS)) is None
    assert returned == [None] * len(CHECKS)
    assert reason_for_skipping(lambda: testing.check("domain", "sphere")) is None


def test_check_tells_which_were_skipped():
    sphere, ball = [], []
    assert testing.check("domain", "sphere", on_skip=sphere.append) is None
    testing.check("domain", "ball", on_skip=ball.append)
    assert "volume: the domain gives no volume" in set(sphere) - set(ball)


def test_definiteness_is_not_judged_on_points_that_only_fix_the_trend():
    skipped = []
    checks = testing.checks("kernel", "thin-plate", domain=[[0, 0], [2, 0], [0, 3]])
    next(check for check in checks if check.name == "positive_definite")(on_skip=skipped.append)
    assert skipped == ["positive_definite: no combination of these few points cancels its trend"]
