"""Attached actions are done at their places, or the status says why not."""

from carp_ros import Stop
from support.vda_site import finish


def carry(floor, goal):
    floor.go("v", goal, [("x", "pick"), ("", "drop")], via=(Stop("x"),))


def done_at_last(floor):
    finish(floor, "v")
    floor.wait(5)
    return [kind for kind, _ in floor.vehicles["v"].done]


def test_action_waits_while_an_earlier_base_leads_past_its_place(site):
    floor = site(v="w")
    floor.go("v", "e")
    floor.until(lambda: floor.vehicles["v"].point.real > 4.5)
    carry(floor, "n")
    assert done_at_last(floor) == ["pick", "drop"]


def test_action_may_move_the_vehicle_off_its_lane(site):
    floor = site(v="w")
    carry(floor, "e")
    floor.until(lambda: floor.vehicles["v"].point.real == 6 and floor.vehicles["v"]._work)
    floor.vehicles["v"].point += 0.2j
    floor.vehicles["v"].has_news = True
    assert done_at_last(floor) == ["pick", "drop"]


def test_failed_pick_is_shown_and_no_drop_follows(site):
    floor = site(v="w")
    vehicle = floor.vehicles["v"]
    carry(floor, "e")
    floor.until(lambda: vehicle._work)
    vehicle._actions[vehicle._work.pop()["actionId"]] = "FAILED"
    assert done_at_last(floor) == []
    assert floor.status("v").reason == "pick failed"


def test_refused_action_does_not_keep_the_vehicle(site):
    floor = site(v="w")
    vehicle = floor.vehicles["v"]
    problem = vehicle._problem
    vehicle._problem = lambda order, node: "unknown" if node["actions"] else problem(order, node)
    carry(floor, "e")
    assert done_at_last(floor) == []
    assert "pick was not done: it has refused its order" in floor.status("v").reason


def test_action_off_the_route_is_shown(site):
    floor = site(v="w")
    floor.go("v", "x", [("n", "pick"), ("", "drop")])
    assert done_at_last(floor) == []
    assert floor.status("v").reason == "pick was not done: its errand did not stop there"


def test_action_of_a_replaced_errand_is_shown(site):
    floor = site(v="w")
    carry(floor, "e")
    floor.wait(1)
    floor.go("v", "r")
    assert done_at_last(floor) == []
    assert floor.status("v").reason == "pick was not done: its errand was replaced"
