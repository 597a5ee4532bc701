from dataclasses import replace

import pytest

from carp_ros import Waypoint
from carp_ros.protocol.membership import Membership
from carp_ros.protocol.messages import Outcome, Registration, Release, Request

IDENTITY = Registration("a", driver="key")
HERE = Waypoint(1, "here", 0, 0, "", 1, 1)
DISOWNED = Release("a", 1, known=False)


def told(epoch, **fields):
    errand = {"request_id": "trip", "goal": "far", "outcome": Outcome.UNDER_WAY} | fields
    return Release("a", epoch, waypoints=(HERE,), last_step=9, revision=5, **errand)


def forgotten(is_own_errand, stops_left=0):
    member = Membership(IDENTITY)
    member.joined(replace(IDENTITY, resource="here"), "here", 1, "")
    if is_own_errand:
        member.planned(Request("a", "far", request_id="trip"), 5, 1)
    member.take(told(1, stops_left=stops_left), 0)
    member.take(DISOWNED, 10)
    assert member.must_rejoin
    return member


@pytest.mark.parametrize("late", [DISOWNED, told(1), told(1, outcome=Outcome.CANCELLED)])
@pytest.mark.parametrize("is_own_errand", [True, False])
def test_late_release_does_not_end_an_errand_that_was_resumed(is_own_errand, late):
    member = forgotten(is_own_errand)
    member.joined(member.rejoining(None), "here", 100, "far")
    member.take(late, 11)
    assert (member.outcome, member.errand.goal) == (Outcome.UNDER_WAY, "far")
    member.take(told(100, outcome=Outcome.ARRIVED), 12)
    assert member.outcome == Outcome.ARRIVED


@pytest.mark.parametrize("goal", ["far", "another"])
def test_errand_that_only_the_planner_can_resume_is_under_way_from_the_answer_on(goal):
    member = forgotten(is_own_errand=False, stops_left=1)
    wish = member.rejoining(None)
    assert wish.errand is None
    member.joined(wish, "here", 100, goal)
    assert member.outcome == Outcome.UNDER_WAY

    member.take(Release("a", 100, known=False), 30)
    assert member.rejoining(None).errand is None, "its stops are not known"


def test_errand_that_the_planner_does_not_resume_is_over():
    member = forgotten(is_own_errand=True)
    member.joined(member.rejoining(None), "here", 100, "")
    assert member.outcome == Outcome.NO_ERRAND
