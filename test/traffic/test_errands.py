import pytest

from carp_ros import CarpError, Stop
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.protocol.messages import Outcome, Request
from carp_ros.traffic.answers import PlanStatus
from carp_ros.traffic.records import journal
from carp_ros.traffic.views.status import State
from support.core import Core
from support.drawing import draw
from support.floor import Shopfloor

STAR = """
    A.. ..B
      ...
    C.. ..D
      .
      G
"""


def released(floor, agent):
    return [point.resource for point in floor.traffic.release(agent).waypoints]


def test_new_goal_while_driving_continues_from_the_last_released_step():
    floor = Shopfloor(draw("W...........E"), a="W")
    floor.go("a", "E")
    floor.wait(2.5)
    promised = released(floor, "a")
    floor.go("a", "W")
    assert floor.route("a")[: len(promised) + 1] == [*promised, promised[-2]]
    floor.finish("a")


def test_cancelled_vehicle_drives_on_to_a_place_where_it_can_stay():
    floor = Shopfloor(draw("W......M......E"), a="W")
    floor.go("a", "E")
    floor.wait(2)
    floor.traffic.cancel("a", floor.now, request_id="an older one")
    assert floor.status("a").state == State.DRIVING
    floor.traffic.cancel("a", floor.now)
    floor.wait(20)
    assert (floor.place("a"), floor.vehicles["a"].outcome) == ("M", Outcome.CANCELLED)
    assert floor.traffic.plan("a").status == PlanStatus.FINISHED


def test_nothing_is_released_before_the_start_time_or_during_a_dwell():
    floor = Shopfloor(draw("W..M..E"), a="W")
    floor.go("a", "E", start_time=to_ticks(10), via=(Stop("M", 20),))
    floor.wait(9.5)
    assert released(floor, "a") == ["W"]
    floor.until_at("a", "M")
    floor.wait(19.5)
    assert released(floor, "a") == ["M"]
    floor.finish("a", seconds=4)


def test_unknown_vehicle_enters_once_its_start_is_free_and_leaves_at_its_goal():
    floor = Shopfloor(draw("W...M...E"), a="W")
    floor.vehicles["a"].body.stall(20)
    floor.go("a", "M", leave_at_goal=True)
    floor.go("new", "E", start="W")
    floor.wait(19)
    assert released(floor, "new") == []
    floor.finish("a", "new")
    assert list(floor.traffic.site.vehicles) == ["new"]


def test_no_new_plan_is_ordered_ahead_of_a_step_that_was_released_early():
    graph = draw("""
           N
        W..J..E
           S
    """)
    traffic = Core(graph)
    traffic.request(Request("far", "E", start="W"), 0)
    traffic.flush()
    assert "J" in [point.resource for point in traffic.release("far").waypoints]
    # By the times alone, `near` could cross from 1 s to 2 s, well before `far` at 3 s.
    near = traffic.request(Request("near", "S", start="N"), 0).plan.route
    assert to_seconds(near.times[1]) == 4.5


def test_reservations_outlast_their_times():
    traffic = Core(draw("W......E"))
    booked = traffic.request(Request("booked", "E", start="W", leave_at_goal=True), 0).plan
    for second in range(1, 100):
        traffic.tick(to_ticks(second))
        traffic.flush()
    assert traffic.plan("booked").route.resources == booked.route.resources
    assert not traffic.request(Request("later", "W", start="E"), to_ticks(100)).code
    traffic.flush()
    assert traffic.release("later").waypoints == ()


def test_repeated_id_of_the_present_errand_is_harmless_even_once_its_answer_is_dropped():
    traffic = Core(draw("W......E"))
    request = Request("a", "E", start="W", request_id="first")
    first = traffic.request(request, 0)
    assert traffic.request(request, 5) == first
    for i in range(journal.KEPT_ANSWERS):
        traffic.request(Request("b", "nowhere", request_id=str(i)), 5)
    assert traffic.request(request, 9) == first


def test_moving_vehicle_is_removed_only_by_force():
    floor = Shopfloor(draw("W......E"), a="W")
    floor.go("a", "E")
    floor.wait(1)
    with pytest.raises(CarpError, match="still reports"):
        floor.traffic.remove("a", floor.now)
    floor.traffic.remove("a", floor.now, force=True)
    assert not floor.traffic.release("a", epoch=1).known


def test_errand_that_waits_for_its_via_stop_does_not_keep_its_goal_from_others():
    floor = Shopfloor(draw(STAR), a="A", b="B", pinned="D")
    floor.traffic.pin("pinned", True)
    assert floor.go("a", "G", via=(Stop("D"),), wait=True).waiting
    floor.go("b", "G")
    floor.finish("b")


@pytest.mark.parametrize("fields", [{"goal": "B", "dry_run": True}, {"goal": "D"}])
def test_trial_or_refusal_leaves_even_the_times_of_a_late_plan(fields):
    traffic = Core(draw(STAR))
    traffic.register("pinned", "D", 0, pinned=True)
    traffic.request(Request("a", "G", start="A"), 0)
    traffic.flush()
    before = traffic.plan("a")
    traffic.request(Request("a", **fields), to_ticks(20))
    assert (traffic.flush().plans, traffic.plan("a")) == ({}, before)


def test_removal_is_told_apart_from_a_planner_that_lost_its_state():
    traffic = Core(draw(STAR), first_epoch=100)
    old = traffic.register("a", "A", 0).epoch
    traffic.remove("a", 0, epoch=old)
    assert traffic.release("a", old).removed
    assert not traffic.release("a", 99).removed
    traffic.register("a", "B", 0)
    with pytest.raises(CarpError, match="placed anew"):
        traffic.remove("a", 0, epoch=old)


def test_waiting_errands_rest_from_the_end_of_a_search_however_long_that_took():
    floor = Shopfloor(draw("A..B"), one="A")
    floor.add("pinned", "B", pinned=True)
    floor.go("one", "B", wait=True)
    traffic, tried = floor.traffic, []
    for seconds in (1, 4, 4.1, 4.5):
        traffic.site.hurry()
        traffic.tick(round(seconds * 1e6))
        tried.append(traffic.site.vehicles["one"].assignment.refused_at == traffic.site.changed)
    assert tried == [True, False, False, True]
