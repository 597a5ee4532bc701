"""When a controller counts as quiet, for orders of messages that a random network seldom gives."""

import pytest

from carp_ros.drive.path_goals import PathGoals


class Exchange:
    """Keeps the number of the last request of each kind."""

    absence = ""

    def __init__(self):
        self.time, self.goal, self.path, self.cancelled = 0.0, 0, None, 0
        self.goals = PathGoals(self, lambda: self.time)

    def send(self, number, path):
        self.goal, self.path = number, path

    def cancel(self, number):
        self.cancelled = number

    def is_quiet_after_cancel(self, seconds=0.3, has_found_goals=False):
        self.time += seconds
        self.goals.step()
        self.goals.on_cancelled(self.cancelled, has_found_goals)
        return self.goals.is_quiet

    def end_goal(self):
        self.goals.on_answer(self.goal, True)
        self.goals.on_result(self.goal, "cancelled")


@pytest.fixture
def halted():
    """A goal was sent and then taken back, and has not been answered."""
    exchange = Exchange()
    exchange.goals.step()
    exchange.end_goal()
    assert exchange.is_quiet_after_cancel()
    exchange.goals.follow(["a pose"])
    exchange.goals.halt()
    return exchange


def test_goal_of_an_earlier_run_is_ruled_out_by_an_empty_path():
    exchange = Exchange()
    assert not (exchange.is_quiet_after_cancel() or exchange.goals.can_send)
    assert exchange.path == []
    exchange.goals.on_answer(exchange.goal, False)
    assert exchange.is_quiet_after_cancel()
    assert exchange.goals.obstruction == ""


def test_only_a_cancel_that_finds_nothing_counts(halted):
    halted.end_goal()
    assert not halted.is_quiet_after_cancel(has_found_goals=True)
    assert halted.is_quiet_after_cancel()


def test_cancel_that_may_have_overtaken_the_goal_does_not_count(halted):
    assert not halted.is_quiet_after_cancel()
    halted.end_goal()
    halted.goals.on_cancelled(halted.cancelled, False)
    assert not halted.goals.is_quiet
    assert halted.is_quiet_after_cancel()


@pytest.mark.parametrize("is_answered", [False, True])
def test_no_wait_stands_in_for_the_end_of_a_goal(halted, is_answered):
    if is_answered:
        halted.goals.on_answer(halted.goal, True)
    assert not any(halted.is_quiet_after_cancel(1) for _ in range(100))
    assert (halted.path, "does not confirm a stop" in halted.goals.obstruction) == ([], True)
    halted.end_goal()
    assert halted.is_quiet_after_cancel()


def test_empty_path_that_was_only_replaced_by_the_next_proves_nothing(halted):
    halted.is_quiet_after_cancel(2)
    first = halted.goal
    halted.is_quiet_after_cancel(2)
    halted.goals.on_result(first, "replaced")
    assert not halted.is_quiet_after_cancel()


def test_controller_that_drives_on_is_not_quiet_and_is_named(halted):
    goal = halted.goal
    halted.end_goal()
    for _ in range(20):
        halted.goals.on_feedback(goal)
        assert not halted.is_quiet_after_cancel(0.15)
    assert "does not confirm a stop" in halted.goals.obstruction
    assert halted.is_quiet_after_cancel()
