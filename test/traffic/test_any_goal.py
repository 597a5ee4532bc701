import pytest

from carp_ros import ErrorCode, Resource, ResourceGraph, Stop
from carp_ros.model.graph import Kind
from carp_ros.protocol.messages import Request
from carp_ros.traffic.batches.batch import BatchRequest
from support.core import Core
from support.drawing import draw
from support.floor import Shopfloor

BAYS = """
    A.B.......C..E
     1   2  3
"""


def test_each_vehicle_gets_the_free_parking_place_that_it_reaches_soonest():
    floor = Shopfloor(draw(BAYS), a="A", b="B", parked="1")
    assert [floor.go(agent, "any:parking").plan.goal for agent in "ba"] == ["2", "3"]
    floor.finish("a", "b")
    assert [floor.place(agent) for agent in floor.vehicles] == ["3", "2", "1"]
    assert floor.go("parked", "any:parking").plan.goal == "1"


def test_place_is_the_nearest_to_the_last_via_stop():
    floor = Shopfloor(draw(BAYS), a="A")
    assert floor.go("a", "any:parking", via=(Stop("C"),)).plan.goal == "3"


def test_errand_waits_for_whichever_charger_comes_free():
    graph = draw(BAYS)
    graph.kinds[[graph.index("1"), graph.index("3")]] |= int(Kind.CHARGER)
    floor = Shopfloor(graph, a="A", x="1", y="3")
    refusal = floor.ask(Request("a", "any:charger"))
    assert (refusal.code, refusal.message) == (ErrorCode.GOAL_HELD, "no charger is free")
    assert floor.go("a", "any:charger", wait=True).waiting
    floor.wait(5)
    floor.go("y", "E")
    floor.finish("a")
    assert (floor.place("a"), floor.place("x")) == ("3", "1")


def test_vehicles_of_a_batch_get_different_places():
    floor = Shopfloor(draw(BAYS), a="A", b="B", c="C")
    requests = tuple((Request(agent, "any:parking"), 0) for agent in "abc")
    batch = floor.traffic.begin_batch(BatchRequest(requests), floor.now)
    batch.solve()
    assert [plan.goal for plan in floor.traffic.commit_batch(batch, floor.now).plans] == [
        "1",
        "2",
        "3",
    ]


@pytest.mark.parametrize("goal", ["any:parking", "any:charger"])
def test_resource_of_that_name_comes_first_and_a_map_without_any_is_an_error(goal):
    traffic = Core(ResourceGraph([Resource("a", 1), Resource(goal, 1)], [("a", goal)]))
    assert traffic.request(Request("x", goal, start="a"), 0).plan.goal == goal
    answer = Core(draw("A..B")).request(Request("x", goal, start="A"), 0)
    assert (answer.code, "the map has none" in answer.message) == (ErrorCode.UNKNOWN_RESOURCE, True)


def test_batch_counts_its_own_goals_as_taken_and_its_starts_as_free():
    floor = Shopfloor(draw(BAYS), a="A", b="B", c="2")
    goals = {"b": "any:parking", "a": "1", "c": "E"}
    batch = floor.traffic.begin_batch(
        BatchRequest(tuple((Request(*g), 0) for g in goals.items())), 0
    )
    batch.solve()
    assert [plan.goal for plan in floor.traffic.commit_batch(batch, floor.now).plans] == [
        "2",
        "1",
        "E",
    ]


def test_place_behind_a_pinned_vehicle_is_passed_over():
    floor = Shopfloor(draw("1.P.A....M..2\n        N"), a="A", pinned="P", movable="M")
    floor.traffic.pin("pinned", True)
    assert floor.go("a", "any:parking").plan.goal == "2"
    floor.finish("a")


def test_stop_that_cannot_be_reached_is_refused_as_such():
    floor = Shopfloor(draw("A..1  Z"), a="A")
    request = Request("a", "any:parking", via=(Stop("Z"),), wait=True)
    assert floor.ask(request).code == ErrorCode.UNREACHABLE


@pytest.mark.parametrize(("closes", "code"), [(True, "WAY_CLOSED"), (False, "WAY_BLOCKED")])
def test_refusal_names_what_keeps_a_vehicle_from_the_only_place(closes, code):
    floor = Shopfloor(draw("A..P..1"), a="A", **({} if closes else {"pinned": "P"}))
    if closes:
        floor.traffic.set_closure("P", floor.now)
    else:
        floor.traffic.pin("pinned", True)
    assert floor.ask(Request("a", "any:parking")).code == ErrorCode[code]
    assert floor.go("a", "any:parking", wait=True).plan.goal == "any:parking"
