"""No order leads into a lift. support/lifts.py draws the building."""

import pytest

from carp_ros import load_map
from carp_ros.protocol.messages import Request
from support import lifts
from support.lifts import BUILDINGS, SILL
from support.vda_site import FRAME, finish

RADIUS = 0.3
WORDS = "nobody operates lifts"


@pytest.fixture(params=["anywhere", "nodes"])
def building(request, site, tmp_path):
    def make(text=BUILDINGS["native"], **starts):
        (path := tmp_path / "building").write_text(text)
        (types := tmp_path / "types.yaml").write_text(
            f"types: {{any: {{radius: {RADIUS}, stops_at: {request.param}, agents: ['*']}}}}"
        )
        return site(load_map(path, types=types, radius=RADIUS), **starts)

    return make


def stay_outside(floor, seconds, furthest=lifts.POINTS["door"][0]):
    for _ in range(round(seconds / FRAME)):
        floor.step()
        assert floor.vehicles["v"].point.real <= furthest


def room(floor, agent="v"):
    return [point.resource for point in floor.traffic.release(agent).waypoints]


def assert_waits_at_the_door(floor):
    stay_outside(floor, 20)
    before = len(floor.sent["v"]), floor.traffic.release("v").epoch
    stay_outside(floor, 70)
    assert floor.vehicles["v"].point == floor.point("door")
    assert WORDS in floor.status("v").reason
    assert room(floor) == ["door"]
    assert (len(floor.sent["v"]), floor.traffic.release("v").epoch) == before
    nodes = [node for order in floor.orders("v") for node in order["nodes"]]
    assert max(node["nodePosition"]["x"] for node in nodes) == floor.point("door").real


def assert_goes_on(floor):
    finish(floor, "v")
    floor.wait(1)
    assert floor.status("v").reason == ""


@pytest.mark.parametrize("name", BUILDINGS)
def test_vehicle_stops_before_the_lift_until_it_gets_another_errand(building, name):
    floor = building(BUILDINGS[name], v="home")
    floor.go("v", "lobby")
    assert_waits_at_the_door(floor)
    floor.go("v", "side")
    assert_goes_on(floor)


@pytest.mark.parametrize("goal", ["cabin", "top"])
def test_stop_of_a_lift_is_not_driven_to_as_a_goal(building, goal):
    floor = building(v="home")
    floor.go("v", goal, [("", "drop")])
    assert_waits_at_the_door(floor)
    assert floor.vehicles["v"].done == []


@pytest.mark.parametrize("seconds", [7.8, 20], ids=["on the way", "at the door"])
def test_cancelled_errand_leaves_the_vehicle_idle_and_the_lift_free(building, seconds):
    floor = building(v="home")
    floor.go("v", "lobby")
    stay_outside(floor, seconds)
    floor.traffic.cancel("v", floor.now)
    stay_outside(floor, 10)
    assert (room(floor), floor.status("v").reason) == (["door"], "")
    assert not floor.traffic.request(Request("v", "home"), floor.now).code
    floor.until(lambda: floor.vehicles["v"].point == 0)


def test_errand_is_replaced_while_the_lift_is_released(building):
    floor = building(v="home")
    floor.go("v", "lobby")
    floor.until(lambda: "door~cabin:2" in room(floor) or "cabin~door:2" in room(floor))
    floor.go("v", "side")
    stay_outside(floor, 20)
    assert_goes_on(floor)


@pytest.mark.parametrize("who", ["adapter", "planner"])
@pytest.mark.parametrize("seconds", [7.5, 20], ids=["on the way", "at the door"])
def test_restart_lets_no_vehicle_into_the_lift(building, who, seconds):
    floor = building(v="home")
    floor.go("v", "lobby")
    stay_outside(floor, seconds)
    getattr(floor, f"restart_{who}")()
    assert_waits_at_the_door(floor)
    floor.go("v", "side")
    assert_goes_on(floor)


@pytest.mark.parametrize("seed", range(3))
def test_lost_messages_let_no_vehicle_into_the_lift(building, seed):
    floor = building(v="home", loss=0.3, seed=seed)
    floor.go("v", "lobby")
    stay_outside(floor, 60)
    assert WORDS in floor.status("v").reason
    floor.go("v", "side")
    finish(floor, "v")


@pytest.mark.parametrize("name", BUILDINGS)
def test_vehicle_in_the_cabin_does_not_ride_but_drives_out(building, name):
    floor = building(BUILDINGS[name], v="cabin")
    floor.go("v", "lobby")
    floor.wait(30)
    assert floor.vehicles["v"].point == floor.point("cabin")
    assert WORDS in floor.status("v").reason
    floor.go("v", "home")
    assert_goes_on(floor)


@pytest.mark.parametrize("name", BUILDINGS)
@pytest.mark.parametrize("off", [-0.2, 0.13, 0.12j])
def test_vehicle_found_beside_the_middle_of_the_cabin_drives_out(building, name, off):
    floor = building(BUILDINGS[name], v="cabin")
    floor.vehicles["v"].point += off
    floor.restart_adapter()
    floor.wait(5)
    floor.go("v", "home")
    assert_goes_on(floor)


@pytest.mark.parametrize("x", [8.12, 9.3, 10.0])
def test_vehicle_found_on_the_lane_into_the_lift_only_drives_away(building, x):
    floor = building(v="door")
    floor.vehicles["v"].point = complex(x)
    floor.restart_adapter()
    floor.wait(5)
    floor.go("v", "lobby")
    stay_outside(floor, 30, furthest=SILL - RADIUS)
    assert WORDS in floor.status("v").reason
    floor.go("v", "home")
    stay_outside(floor, 30, furthest=SILL - RADIUS)
    assert_goes_on(floor)


def test_vehicle_is_not_moved_aside_into_the_lift(building):
    """The only room to make way is upstairs."""
    below = {name: lifts.POINTS[name] for name in ("home", "door", "cabin")}
    lanes = [("home", "door"), ("door", "cabin"), ("top", "lobby")]
    floor = building(lifts.native(below=below, lanes=lanes), v="door", other="home")
    floor.go("other", "door")
    stay_outside(floor, 20)
    assert WORDS in floor.status("v").reason
    stay_outside(floor, 100)
    assert (floor.orders("v"), room(floor)) == ([], ["door"])
    floor.traffic.cancel("other", floor.now)
    floor.until(lambda: floor.status("v").reason == "", 40)


def test_ramp_is_driven(building):
    floor = building(lifts.native({"top": (18, 0), "lobby": (22, 0)}, is_ramp=True), v="home")
    floor.go("v", "lobby")
    vehicle = floor.vehicles["v"]
    floor.until(lambda: vehicle.point.real > 15.5)
    vehicle._map_id = "L2"
    finish(floor, "v")
