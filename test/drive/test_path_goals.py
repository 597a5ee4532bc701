"""When a controller counts as quiet, for orders of messages that a random network seldom gives."""

import pytest

from carp_ros.drive.path_goals import PathGoals


class Exchange:
    """Keeps the number of the last request of each kind."""

    absence = ""

    def __init__(self):
        self.time, self.goal, self.cancelled = 0.0, 0, 0
        self.goals = PathGoals(self, lambda: self.time)

    def send(self, number, path):
        self.goal = number

    def cancel(self, number):
        self.cancelled = number

    def is_quiet_after_cancel(self, seconds=0.3, has_found_goals=False):
        self.time += seconds
        self.goals.step()
        self.goals.on_cancelled(self.cancelled, has_found_goals)
        return self.goals.is_quiet


@pytest.fixture
def halted():
    """A goal was sent and then taken back, and has not been answered."""
    exchange = Exchange()
    assert not (exchange.goals.is_quiet or exchange.goals.can_send)
    assert exchange.is_quiet_after_cancel()
    exchange.goals.follow([])
    exchange.goals.halt()
    return exchange


def test_only_a_cancel_that_finds_nothing_counts(halted):
    halted.goals.on_answer(halted.goal, True)
    assert not halted.is_quiet_after_cancel(has_found_goals=True)
    assert halted.is_quiet_after_cancel()


def test_cancel_that_may_have_overtaken_the_goal_does_not_count(halted):
    assert not halted.is_quiet_after_cancel()
    halted.goals.on_answer(halted.goal, True)
    halted.goals.on_cancelled(halted.cancelled, False)
    assert not halted.goals.is_quiet
    assert halted.is_quiet_after_cancel()


def test_controller_that_brakes_slowly_is_not_quiet_until_its_feedback_ends(halted):
    halted.goals.on_answer(halted.goal, True)
    for _ in range(5):
        halted.goals.on_feedback(halted.goal)
        assert not halted.is_quiet_after_cancel(0.15)
    assert halted.is_quiet_after_cancel()
