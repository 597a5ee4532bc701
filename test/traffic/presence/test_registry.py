import contextlib

import pytest

from carp_ros import CarpError, Resource, ResourceGraph
from carp_ros.protocol.messages import Outcome, Stands
from support.lanes import Lanes


@pytest.fixture
def lanes():
    """The vehicle `r` has reached a2 on its way to a7."""
    lanes = Lanes()
    lanes.join("r", "a0")
    lanes.go("r", "a7", request_id="1")
    lanes.say("r", 3)
    return lanes


def finishes(lanes):
    lanes.drive("r")
    lanes.wait(1, "r")
    lanes.drive("r")
    release = lanes.traffic.release("r")
    return (lanes.occupied("r"), release.request_id, release.outcome) == (
        ["a7"],
        "1",
        Outcome.ARRIVED,
    )


@pytest.mark.parametrize("at", ["a2", "a3", 2.6 + 0j])
def test_restarted_driver_resumes_and_holds_its_former_steps_until_it_has_moved(lanes, at):
    held = lanes.occupied("r")
    lanes.join("r", at)
    lanes.wait(3, "r")
    assert lanes.occupied("r") == held == ["a2", "a3", "a4", "a5"]
    assert finishes(lanes)


@pytest.mark.parametrize(
    "fields",
    [
        {"at": "b0", "driver": "simulated", "stands": Stands.VIRTUAL},
        {"at": 0j, "may_be_reset": True},
    ],
)
def test_driver_whose_word_on_its_place_is_worth_nothing_frees_no_room(lanes, fields):
    lanes.wait(6)
    with pytest.raises(CarpError, match="if they are one and the same, remove 'r'"):
        lanes.join("r", **fields)
    assert "a2" in lanes.occupied("r")


def test_restart_on_a_map_without_positions_keeps_the_former_steps_too():
    lanes = Lanes(graph=ResourceGraph([Resource(name, 1) for name in "ABC"], ["AB", "BC"]))
    lanes.join("r", "A")
    lanes.go("r", "C")
    lanes.join("r", "B")
    assert lanes.occupied("r") == ["A", "B", "C"]
    lanes.drive("r")
    lanes.wait(1, "r")
    lanes.drive("r")
    assert lanes.occupied("r") == ["C"]


def test_start_binds_only_a_vehicle_that_the_planner_does_not_know(lanes):
    lanes.join("r", 2.6 + 0j, resource="a0")
    with pytest.raises(CarpError, match=r"it is 4\.0 m from 'b0'"):
        lanes.join("new", 4 + 1j, resource="b0")
    assert lanes.occupied("new (2)") == ["b4"]
    assert finishes(lanes)


def test_driver_on_a_restarted_machine_resumes_once_the_holder_is_silent(lanes):
    with pytest.raises(CarpError, match="wait until it counts as silent"):
        lanes.join("r", 2.6 + 0j, driver="rebooted")
    lanes.wait(6)
    lanes.join("r", 2.6 + 0j, driver="rebooted")
    assert finishes(lanes) and lanes.agents == ["r"]


@pytest.mark.parametrize(("driver", "at"), [("twin", "b5"), ("twin", 4.5 + 0j), ("", "b5")])
def test_driver_refused_while_the_holder_was_heard_never_gets_the_name_by_waiting(
    lanes, driver, at
):
    for reporting in [["r"]] * 5 + [[]] * 60:
        with pytest.raises(CarpError, match="choose another name"):
            lanes.join("r", at, driver)
        lanes.wait(1, *reporting)
    assert "a2" in lanes.occupied("r")
    assert lanes.occupied("r (2)") == (["b5"] if at == "b5" else ["a4", "a5"])


def test_twin_that_first_asks_during_a_gap_is_kept_clear_of_until_it_has_a_name(lanes):
    lanes.wait(6)
    with pytest.raises(CarpError, match=r"listed as 'r \(2\)'"):
        lanes.join("r", "b5", driver="twin")
    lanes.join("other", "b3")
    lanes.go("other", "b7")
    assert "was refused the name 'r'" in lanes.status("other").reason
    lanes.join("renamed", "b5")
    assert lanes.agents == ["other", "r", "renamed"]
    assert finishes(lanes)


def test_robot_moved_while_off_gets_its_name_once_an_operator_removes_the_holder(lanes):
    lanes.wait(6)
    with contextlib.suppress(CarpError):
        lanes.join("r", "b5", driver="rebooted")
    lanes.traffic.remove("r", lanes.now)
    lanes.join("r", "b5", driver="rebooted")
    assert (lanes.agents, lanes.occupied("r")) == (["r"], ["b5"])


@pytest.mark.parametrize(("at", "agents"), [("a0", ["r"]), ("b5", ["r", "r (2)"])])
def test_driver_without_a_key_leaves_the_holders_room_behind_unless_it_is_run_again(at, agents):
    lanes = Lanes()
    lanes.join("r", "a0", driver="")
    lanes.go("r", "a7")
    lanes.drive("r")
    lanes.wait(6)
    lanes.join("r", at, driver="")
    assert (lanes.agents, lanes.occupied(agents[-1])) == (agents, ["a7" if agents[1:] else "a0"])


def test_two_bodies_that_both_follow_the_newest_epoch_both_keep_their_room():
    lanes = Lanes()
    lanes.join("r", "a3", driver="")
    lanes.wait(6)
    lanes.join("r", "b5", driver="")
    for place in ("a3", "b5", "a3"):
        lanes.say("r", stopped_at=place)
        assert sorted(map(lanes.occupied, lanes.agents)) == [["a3"], ["b5"]]


def test_reset_odometry_frees_nothing_although_the_holder_has_reported_the_same_pose(lanes):
    lanes.say("r", point=0j)
    with pytest.raises(CarpError, match="another vehicle has the name"):
        lanes.join("r", 0j, may_be_reset=True)
    assert "a2" in lanes.occupied("r")


def test_vehicle_without_a_body_does_not_take_a_twins_place(lanes):
    with contextlib.suppress(CarpError):
        lanes.join("r", "b5", driver="twin")
    with pytest.raises(CarpError, match=r"'b5' is held by 'r \(2\)'"):
        lanes.join("simulated", "b5", stands=Stands.VIRTUAL)


def test_program_that_is_run_again_on_another_machine_gets_its_name_once_it_is_silent(lanes):
    with pytest.raises(CarpError, match="wait until it counts as silent"):
        lanes.join("r", "a0", driver="another machine")
    lanes.wait(6)
    lanes.join("r", "a0", driver="another machine")
    assert (lanes.agents, lanes.occupied("r")) == (["r"], ["a0"])


@pytest.mark.parametrize("by_operator", [True, False])
def test_restart_keeps_an_operators_pin_but_not_the_earlier_runs(by_operator):
    lanes = Lanes()
    lanes.join("r", "a0", pinned=not by_operator)
    lanes.traffic.pin("r", True)
    lanes.join("r", "a0")
    assert lanes.traffic.site.vehicles["r"].stay.pinned == by_operator


def test_holder_is_halted_at_once_for_a_newcomer_with_its_name_on_its_released_steps(lanes):
    with contextlib.suppress(CarpError):
        lanes.join("r", 4 + 0j, driver="twin")
    assert lanes.traffic.release("r").halt_before == 5
