"""Tries that keep failing are left out ever longer, and a success ends that."""

from bpflow._strategy.setbacks import MOST_SKIPPED, Setbacks


def pause_after(setbacks, failed):
    setbacks.record("costs", failed=failed)
    assert not setbacks.skips("supplies")
    return sum(setbacks.skips("costs") for _ in range(2 * MOST_SKIPPED))


def test_pauses_double_up_to_a_limit_until_a_success():
    setbacks = Setbacks()
    outcomes = [True] * 6 + [False, True, True]
    assert [pause_after(setbacks, failed) for failed in outcomes] == [0, 1, 3, 7, 15, 15, 0, 0, 1]
