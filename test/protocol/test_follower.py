import random

import pytest

from carp_ros import Waypoint
from carp_ros.protocol.follower import Follower
from carp_ros.protocol.messages import AT_POSE, Release


def release(first, last, epoch=1, **fields):
    points = [Waypoint(n, f"r{n}", n, 0, "", 1, 1) for n in range(first, last + 1)]
    return Release("a", epoch, waypoints=tuple(points), **fields)


def ahead(follower):
    return [point.number for point in follower.ahead]


def test_releases_in_any_order_add_up_to_the_newest():
    for seed in range(20):
        follower = Follower("a", "r1", epoch=1)
        for message in random.Random(seed).sample([release(1, last) for last in (1, 3, 5)] * 2, 6):
            follower.take(message)
        assert ahead(follower) == [2, 3, 4, 5]


def test_release_of_an_earlier_epoch_is_void():
    follower = Follower("a", "r1", epoch=2)
    follower.take(release(1, 5, epoch=1))
    follower.take(release(1, 2, epoch=2))
    follower.take(release(1, 5, epoch=1))
    follower.take(Release("a", 1, known=False))
    assert (ahead(follower), follower.forgotten) == ([2], False)


def test_epoch_that_begins_elsewhere_is_not_driven_but_corrected():
    follower = Follower("a", "r1", epoch=1)
    follower.take(release(1, 3))
    follower.stop_at("r1")
    follower.take(release(7, 9, epoch=2))
    assert ahead(follower) == []
    assert (follower.progress().epoch, follower.progress().stopped_at) == (2, "r1")


def test_forgotten_vehicle_drives_no_further_than_the_step_that_it_is_on():
    follower = Follower("a", "r1", epoch=1)
    follower.take(release(1, 5))
    follower.reach(2, standing=False)
    follower.take(Release("a", 1, known=False))
    follower.take(release(2, 9))
    assert (ahead(follower), follower.forgotten) == ([3], True)


@pytest.mark.parametrize("other", [Release("a", 1, known=False), release(1, 9, epoch=50)])
def test_vehicle_heeds_no_other_planner_while_its_own_speaks(other):
    follower = Follower("a", "r1", epoch=1)
    for now in range(0, 40, 4):
        follower.take(release(1, 3), now)
        follower.take(other, now + 3.9)
        assert (ahead(follower), follower.epoch, follower.forgotten) == ([2, 3], 1, False)
    follower.take(other, 43)
    assert (ahead(follower), follower.epoch, follower.forgotten) == ([], 1, True)


def test_body_that_cannot_leave_the_map_reports_that_it_stands_on_its_goal():
    follower = Follower("a", "r1", epoch=1, stays=True)
    follower.take(release(1, 2, leave=True))
    follower.reach(2)
    assert follower.progress()[2:4] == (2, "r2") and not follower.has_left


def test_removed_vehicle_does_not_take_the_epoch_of_the_next_with_its_name():
    follower = Follower("a", "r1", epoch=1)
    follower.take(Release("a", 1, known=False, removed=True))
    follower.take(release(7, 9, epoch=2))
    assert (follower.epoch, follower.removed, follower.progress().stopped_at) == (1, True, "")


@pytest.mark.parametrize("halt_before", [0, 2, 3])
@pytest.mark.parametrize("reaches", [2, 4])
def test_forgotten_vehicle_comes_to_rest_on_whichever_waypoint_it_reaches(halt_before, reaches):
    follower = Follower("a", "r1", epoch=1)
    follower.take(release(1, 5))
    waypoint = follower.ahead[reaches - 2]
    follower.reach(0, standing=False)
    follower.take(release(1, 5, halt_before=halt_before))
    follower.take(Release("a", 1, known=False))
    follower.arrive(waypoint, standing=True)
    assert (follower.forgotten, follower.at_rest, follower.place) == (True, True, waypoint)


def test_forgotten_vehicle_is_given_no_further_step_by_hearing_that_again():
    follower = Follower("a", "r1", epoch=1)
    follower.take(release(1, 5))
    for reached in (1, 2):
        follower.reach(reached, standing=False)
        follower.take(Release("a", 1, known=False))
    assert ahead(follower) == []


@pytest.mark.parametrize(
    ("x", "level", "is_taken"),
    [(2, "L1", True), (9, "L1", True), (2, "L2", True), (9, "L2", False)],
)
def test_stopped_vehicle_takes_an_epoch_on_another_level_only_at_its_own_pose(x, level, is_taken):
    follower = Follower("a", "foot", epoch=1)
    follower.take(Release("a", 1, waypoints=(Waypoint(1, "foot", 0, 0, "L1", 1, 1),)))
    follower.stop_at(AT_POSE)
    follower.progress(2 + 0j)

    follower.take(Release("a", 2, waypoints=(Waypoint(1, "found", x, 0, level, 1, 1),)))

    assert (follower.epoch, follower.level) == ((2, level) if is_taken else (1, "L1"))
    assert follower.forgotten is not is_taken


def test_standing_vehicle_learns_the_new_name_of_its_level():
    follower = Follower("a", "dock", epoch=1)
    for level in ("L1", "L2"):
        follower.take(Release("a", 1, waypoints=(Waypoint(1, "dock", 0, 0, level, 1, 1),)))
        assert follower.level == level


@pytest.mark.parametrize("stopped_at", ["r1", AT_POSE])
def test_epoch_given_up_before_its_first_release_is_not_taken_up_again(stopped_at):
    follower = Follower("a", "r1", epoch=1)
    follower.stop_at(stopped_at)

    follower.take(release(1, 3, epoch=1))
    assert (ahead(follower), follower.progress().stopped_at) == ([], stopped_at)

    follower.take(release(1, 2, epoch=2))
    assert (ahead(follower), follower.forgotten) == ([2], False)
