import math

import pytest

from carp_ros.monitor.judge import Entry, Judge, Sample

DRIVING = Entry(should_move=True)


def watch(paths, seconds=6, entries=None, phase=0.0):
    """Sample each path at 10 Hz, the second one `phase` seconds out of step."""
    judge = Judge(radius=0.3, stuck_after=3, pose_timeout=1)
    for tick in range(seconds * 10):
        now = tick / 10
        judge.enter(entries or dict.fromkeys(paths, DRIVING), now)
        for i, (agent, path) in enumerate(paths.items()):
            if point := path(time := now - i * phase):
                judge.see(agent, Sample(time, *point), now)
        judge.review(now)
    return judge


def east(time):
    return time - 3, 0, 0


def north(time):
    return 0, time - 3, 0


def test_bodies_that_cross_at_the_same_time_touch():
    assert watch({"a": east, "b": north}).fault.startswith("contact: 'a' and 'b'")


def test_bodies_that_cross_in_turn_do_not():
    judge = watch({"a": east, "b": lambda time: north(time - 1)})
    assert judge.fault == ""
    assert judge.closest == pytest.approx(math.sqrt(0.5))


@pytest.mark.parametrize(("gap", "touch"), [(0.61, False), (0.59, True)])
def test_a_convoy_is_compared_at_equal_times_whenever_its_poses_are_taken(gap, touch):
    judge = watch({"a": east, "b": lambda time: east(time + gap)}, phase=0.35)
    assert judge.closest == pytest.approx(gap)
    assert bool(judge.fault) == touch


def test_bodies_on_different_levels_never_touch():
    assert watch({"a": east, "b": lambda time: (0, time - 3, 5)}).fault == ""
    entries = {"a": Entry(True, "L1"), "b": Entry(True, "L2")}
    assert watch({"a": east, "b": north}, entries=entries).fault == ""


def test_a_vehicle_that_trembles_on_the_spot_with_an_errand_is_stuck():
    entries = {"a": Entry(True, reason="waiting for 'b'")}
    judge = watch({"a": lambda time: (0.04 * math.sin(9 * time), 0, 0)}, entries=entries)
    assert judge.fault == "stuck: 'a' has not moved for 3 s (waiting for 'b')"


@pytest.mark.parametrize("should_move", [True, False])
def test_a_short_standstill_leaves_doubts_unless_the_vehicle_is_idle(should_move):
    judge = watch({"a": lambda _: (0, 0, 0)}, 2, {"a": Entry(should_move)})
    assert judge.fault == ""
    assert judge.has_doubts(since=1) == should_move


@pytest.mark.parametrize("later", [None, (math.nan, 0, 0)])
def test_poses_that_stop_are_a_fault(later):
    judge = watch({"a": east, "b": lambda time: (9, time, 0) if time < 1 else later})
    assert judge.fault == "no pose of 'b' has come for 1 s"


def test_a_vehicle_without_any_pose_is_unseen():
    assert watch({"a": east, "b": lambda _: None}, 2).unseen == ["b"]


def test_bodies_touch_at_the_sum_of_their_own_radii():
    def fault(gap):
        judge = Judge({"a": 0.1, "b": 0.1, "big": 0.9}.get, stuck_after=3, pose_timeout=1)
        judge.enter(dict.fromkeys(("a", "b", "big"), DRIVING), 0)
        for agent, x in (("a", -0.25), ("b", 0), ("big", gap)):
            judge.see(agent, Sample(0, x, 0, 0), 0)
        judge.review(0)
        assert judge.closest == 0.25
        return judge.fault

    assert fault(1.01) == ""
    assert "'b' and 'big' were 0.990 m apart" in fault(0.99) and "at 1.000 m" in fault(0.99)
