import json
import signal
import time

import pytest

from carp_ros import CarpError, ErrorCode, NoRouteError, Stop, UnknownResourceError, VehicleClient
from carp_ros.nodes.common import names
from carp_ros.nodes.vehicle import link


def places(waypoints):
    return [point.resource for point in waypoints if "~" not in point.resource]


def test_client_registers_asks_and_follows(ros, crossing):
    ros.planner(crossing)
    client = ros.vehicle("agv 1", "west")
    with pytest.raises(UnknownResourceError, match="did you mean 'east'"):
        client.request_route("eats")
    plan = client.request_route("east", via=[Stop("north", dwell=0.2)])
    driven = list(client.follow(timeout=30))
    assert [point.resource for point in driven] == [step.resource for step in plan.steps[1:]]
    assert places(driven) == ["mid", "north", "mid", "east"]
    assert (driven[-1].x, driven[-1].y, driven[-1].speed) == (2, 0, 1)
    assert client.arrived

    client.request_route("south", leave_at_goal=True)
    assert places(client.follow(timeout=30)) == ["mid", "south"]
    ros.until(lambda: not ros.plans())
    client.request_route("mid", start="north")
    assert places(client.follow(timeout=30)) == ["north", "mid"]


def test_vehicle_that_is_held_still_keeps_the_next_one_out(ros, crossing):
    ros.planner(crossing, speed=20.0)
    first, second = ros.vehicle("first", "west"), ros.vehicle("second", "north")
    first.request_route("east")
    held = first.follow(timeout=30)
    while next(held).resource != "mid":
        pass
    next(held)  # This reports `mid` as reached, and the vehicle stays there.
    planned_end = second.request_route("south").steps[-1].exit
    driven = []
    with pytest.raises(NoRouteError, match="waiting for 'first' to pass 'mid'"):
        driven.extend(second.follow(timeout=2))
    assert ros.node.get_clock().now().nanoseconds / 1e9 > planned_end
    assert places(driven) == []
    row = ros.until_row("second", lambda row: row.waiting_for)
    assert (row.waiting_for, row.waiting_at) == ("first", "mid")

    assert places(held) == ["east"]
    assert places(second.follow(timeout=30)) == ["mid", "south"]


def test_idle_client_is_moved_aside_unless_it_is_busy(ros, crossing):
    ros.planner(crossing)
    idle, passing = ros.vehicle("idle", "mid"), ros.vehicle("passing", "west")
    idle.set_busy(True)
    ros.until(lambda: "is busy" in ros.plan("passing", "", "east", dry_run=True).error_msg)
    passing.request_route("east", wait=True)
    idle.set_busy(False)
    ros.until(idle.released)
    assert places(idle.follow(timeout=30)) in (["north"], ["south"])
    assert places(passing.follow(timeout=30)) == ["mid", "east"]


def test_cancelled_client_drives_to_a_place_and_a_stray_one_is_replanned(ros, crossing):
    ros.planner(crossing, lookahead=0.1)
    client = ros.vehicle("a", "west")
    client.request_route("east")
    # Nothing is released before its first report, and until then a cancel leaves it where it is.
    ros.until(client.released)
    client.cancel()
    assert places(client.follow(timeout=30)) == ["mid", "west"], "it does not stay on the junction"
    assert not client.arrived
    client.request_route("east")
    ros.until(client.released)
    client.stopped_at("south")
    assert places(client.follow(timeout=30)) == ["mid", "east"]
    client.remove()
    assert ros.call(names.GET_PLANS).plans == []


def test_program_that_is_run_again_gets_its_name_back(ros, crossing):
    ros.planner(crossing, silence_timeout=1.5)
    first = ros.vehicle("a", "west")
    first.request_route("mid")
    assert places(first.follow(timeout=30)) == ["mid"]
    first.close()
    ros.vehicle("a", "north")
    assert [plan.steps[0].resource for plan in ros.plans()] == ["north"]


def test_client_without_a_planner_says_so():
    with (
        VehicleClient("alone", namespace="/nobody_here", timeout=0.3) as client,
        pytest.raises(CarpError, match="/nobody_here/carp/plan_route") as error,
    ):
        client.register("west")
    assert error.value.code == ErrorCode.NO_ANSWER


def test_cancellation_and_removal_are_not_undone_by_the_client(ros, crossing):
    ros.planner(crossing)
    outside, inside = ros.vehicle("outside"), ros.vehicle("inside", "north")
    outside.request_route("east", start="west", start_time=time.time() + 100)
    assert ros.call(names.CANCEL_ROUTE, agent="outside").error_code == 0
    inside.request_route("south")
    assert ros.call(names.REMOVE_VEHICLE, agent="inside", force=True).error_code == 0
    for client in (outside, inside):
        assert "south" not in places(client.follow(timeout=30))
        assert not client.arrived
    inside.register("east")
    inside.request_route("west")
    assert places(inside.follow(timeout=30)) == ["mid", "west"]
    assert [plan.agent for plan in ros.plans()] == ["inside"]


def test_errand_that_a_dispatcher_replaces_at_once_ends_the_following(ros, crossing):
    ros.planner(crossing)
    client = ros.vehicle("a", "west")
    client.request_route("east")
    assert ros.plan("a", "", "north").error_code == 0
    assert places(client.follow(timeout=30))[-1] == "north"


@pytest.mark.parametrize("says", ["west", "west~mid:1"])
def test_program_that_is_restarted_resumes_a_dispatchers_errand(ros, crossing, says):
    ros.planner(crossing)
    first = ros.vehicle("a", "west")
    assert ros.plan("a", "", "east", request_id="1").error_code == 0
    ros.until(first.released)
    first.close()
    second = ros.vehicle("a")
    second.register(says)
    assert places(second.follow(timeout=30))[-2:] == ["mid", "east"] and second.arrived


def test_second_program_with_a_name_in_use_is_refused_and_kept_clear_of(ros, crossing):
    ros.planner(crossing)
    ros.vehicle("a", "west")
    with VehicleClient("a", namespace=ros.namespace, timeout=8) as twin:
        for act in (lambda: twin.register("east"), lambda: twin.request_route("mid"), twin.remove):
            with pytest.raises(NoRouteError, match="another vehicle has the name 'a'"):
                act()
    assert "'a (2)'" in ros.plan("a", "", "east").error_msg


def test_client_with_a_pose_registers_and_stops_anywhere(ros, crossing):
    ros.planner(crossing)
    client = ros.vehicle("a")
    client.set_pose(-1.4, 0.1, 0)
    client.register()
    back = ros.until(client.released)[0]
    assert (back.x, back.y, back.speed) == (-1, 0, 0.2)
    client.set_pose(0.1, 1.6, 0)
    ros.until_row("a", lambda row: row.reason.startswith("off its lane"))
    client.stopped_at()
    assert ros.until(client.released)[0].resource == "north"


def test_client_that_is_cut_off_goes_on_through_a_new_participant(ros, crossing, monkeypatch):
    monkeypatch.setattr(link, "_CUT_OFF", 1.0)
    planner = ros.planner(crossing)
    client = ros.vehicle("a", "west")
    radio = client._radio
    planner.send_signal(signal.SIGSTOP)
    ros.until(lambda: client._radio is not radio)
    monkeypatch.undo()
    planner.send_signal(signal.SIGCONT)
    client.request_route("east", wait=True)
    assert places(client.follow(timeout=30)) == ["mid", "east"]


def test_client_goes_to_any_parking_place(ros, tmp_path):
    nodes = [{"id": "a", "x": 0, "y": 0}, {"id": "bay", "x": 2, "y": 0, "parking": True}]
    site = {"nodes": nodes, "lanes": [{"from": "a", "to": "bay", "two_way": True}]}
    (tmp_path / "site.json").write_text(json.dumps(site))
    ros.planner(tmp_path / "site.json")
    client = ros.vehicle("cart", "a")
    client.request_route("any:parking")
    assert (places(client.follow(timeout=30)), client.arrived) == (["bay"], True)


def test_client_registers_where_only_the_services_of_the_first_release_are_offered(ros, crossing):
    ros.start("planner", [f"{names.JOIN_VEHICLE}:=hidden"], map=str(crossing), settle_time=0)
    client = ros.vehicle("cart", "west")
    client.request_route("east")
    assert (places(client.follow(timeout=30)), client.arrived) == (["mid", "east"], True)
