import pytest

from carp_ros import CarpError, Stop
from carp_ros.protocol.messages import Progress, Request
from carp_ros.traffic.views.status import State
from support.drawing import draw
from support.floor import Shopfloor

RING = """
    W..A.......B..E
       .       .
       C...X...D
"""


def push(floor, agent, resource):
    """Carry a vehicle to a resource, and have it say so."""
    vehicle = floor.vehicles[agent]
    vehicle.body.put(*floor.graph.floor.locate(floor.graph.index(resource)))
    vehicle.follower.stop_at(resource)


def test_vehicle_off_its_plan_stands_there_and_is_routed_on_with_its_stops():
    floor = Shopfloor(draw(RING), stray="A")
    floor.go("stray", "E", via=(Stop("5,0", 1),))
    floor.wait(0.5)
    push(floor, "stray", "X")
    floor.finish("stray")
    trail = floor.trails["stray"]
    assert trail.index("X") < trail.index("5,0")


def test_releases_toward_a_stray_vehicle_stop():
    floor = Shopfloor(draw(RING), a="W", stray="X")
    floor.traffic.pin("stray", True)
    floor.go("a", "E")
    push(floor, "stray", "8,0")
    floor.finish("a")
    assert "X" in floor.trails["a"]


@pytest.mark.parametrize("resource", ["6,0", "7,0", "8,0"])
def test_vehicle_halts_when_another_turns_up_on_its_released_steps(resource):
    floor = Shopfloor(draw(RING), a="W", stray="X")
    floor.traffic.pin("stray", True)
    floor.go("a", "E")
    floor.until_at("a", "5,0")
    floor.step()
    assert resource in [point.resource for point in floor.vehicles["a"].follower.ahead]
    push(floor, "stray", resource)
    floor.finish("a")
    assert resource not in floor.trails["a"]


def test_vehicle_that_drives_past_its_releases_is_taken_to_stand_there():
    floor = Shopfloor(draw(RING), a="W")
    floor.go("a", "E")
    floor.step()
    epoch = floor.traffic.release("a").epoch
    floor.traffic.report(Progress("a", epoch, reached=9), floor.now)
    assert floor.route("a") == ["8,0"]
    assert floor.traffic.release("a").epoch > epoch


@pytest.mark.parametrize("nonsense", [{"reached": 10**9}, {"reached": 1, "stopped_at": "Atlantis"}])
def test_report_that_makes_no_sense_frees_nothing(nonsense):
    floor = Shopfloor(draw(RING), a="W")
    floor.go("a", "E")
    floor.step()
    before = floor.traffic.release("a")
    floor.traffic.report(Progress("a", before.epoch, **nonsense), floor.now)
    floor.traffic.flush()
    assert floor.traffic.release("a").waypoints == before.waypoints
    assert floor.status("a").state == State.STALLED
    floor.finish("a")


def test_silent_vehicle_that_speaks_again_resumes_its_errand():
    floor = Shopfloor(draw(RING), a="W")
    floor.go("a", "E")
    floor.wait(2)
    floor.vehicles["a"].dead = True
    floor.wait(30)
    assert "is silent" in floor.ask(Request("a", "C")).message
    floor.vehicles["a"].dead = False
    floor.finish("a")


def test_plan_that_nobody_drives_is_cut_once_it_holds_up_a_real_vehicle():
    floor = Shopfloor(draw(RING), a="C")
    floor.traffic.request(Request("booked", "W", start="E", leave_at_goal=True), floor.now)
    floor.wait(60)
    assert floor.route("booked")[-1] == "W"
    floor.go("a", "W")
    floor.finish("a")
    assert floor.status("booked").state == State.SILENT


def test_vehicle_that_registers_while_the_planner_settles_meets_no_release():
    floor = Shopfloor(draw(RING), early="W")
    floor.traffic.set_settling(True)
    floor.go("early", "E")
    floor.wait(1)
    floor.add("late", "A")
    assert not floor.traffic.release("early").halt_before
    floor.traffic.set_settling(False)
    floor.finish("early")


def test_name_in_use_and_occupied_place_are_refused_at_registration():
    floor = Shopfloor(draw(RING), a="W")
    with pytest.raises(CarpError, match="reporting from elsewhere"):
        floor.traffic.register("a", "E", floor.now)
    with pytest.raises(CarpError, match="'W' is held by 'a'"):
        floor.traffic.register("b", "W", floor.now)
    first = floor.traffic.register("b", "E", floor.now, request_id="once")
    assert floor.traffic.register("b", "E", floor.now, request_id="once") == first


def test_halt_holds_for_a_vehicle_that_has_just_passed_the_first_of_two_strays():
    floor = Shopfloor(draw(RING), a="W", one="X", two="D")
    floor.go("a", "E")
    floor.step()
    follower = floor.vehicles["a"].follower
    follower.reach(follower.ahead[1].number)
    for agent, resource in (("one", "1,0"), ("two", "A")):
        push(floor, agent, resource)
        floor.send(floor.vehicles[agent])
    floor.send(floor.vehicles["a"])
    floor.traffic.flush()
    floor.deliver(floor.vehicles["a"])
    assert (follower.ahead, follower.progress().stopped_at) == ([], "2,0")


def test_vehicle_stays_off_the_map_when_a_stray_turns_up_on_its_entry():
    floor = Shopfloor(draw(RING), stray="X")
    floor.traffic.pin("stray", True)
    floor.go("new", "E", start="W")
    floor.traffic.flush()
    push(floor, "stray", "W")
    floor.send(floor.vehicles["stray"])
    for _ in range(100):
        floor.step()
    assert (floor.place("new"), floor.status("new").waiting_for) == ("", "stray")
    floor.go("stray", "X")
    floor.finish("new", "stray")


def test_idle_vehicle_is_trusted_again_after_a_report_that_made_no_sense():
    floor = Shopfloor(draw(RING), a="W")
    floor.traffic.report(floor.vehicles["a"].follower.progress()._replace(reached=99), floor.now)
    floor.wait(1)
    floor.go("a", "A")
    floor.finish("a")


def test_vehicle_cancelled_while_silent_leaves_the_lane_once_it_speaks_again():
    floor = Shopfloor(draw(RING), a="A")
    floor.go("a", "E")
    floor.wait(3)
    floor.vehicles["a"].dead = True
    floor.wait(10)
    floor.traffic.cancel("a", floor.now)
    floor.vehicles["a"].dead = False
    floor.wait(20)
    assert floor.place("a").isalpha()


def test_goal_of_a_plan_that_nobody_drives_goes_to_a_real_vehicle_in_the_end():
    floor = Shopfloor(draw(RING), a="W")
    floor.traffic.request(Request("booked", "X", start="E"), floor.now)
    assert floor.go("a", "X", wait=True).waiting
    floor.finish("a")


def test_work_within_a_planned_dwell_is_no_breakdown():
    floor = Shopfloor(draw(RING), a="W")
    floor.go("a", "E", via=(Stop("A", 100),))
    floor.until_at("a", "A")
    floor.vehicles["a"].follower.busy = True
    floor.wait(90)
    assert floor.status("a").state == State.DRIVING
