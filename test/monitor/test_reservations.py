import math

from carp_ros import Resource, ResourceGraph
from carp_ros.monitor.reservations import Bar, Reservations
from support.drawing import draw
from support.snapshots import NOW, plan, snapshot, status, vehicle


def test_finished_steps_go_and_released_ones_are_marked():
    graph = draw("abcde")
    fleet = status(vehicle("x", reached=8, released=9))
    book = Reservations(snapshot(graph, fleet, plan("x", "abcde", 7, NOW - 1)), horizon=30)
    assert [book.bars(resource) for resource in range(5)] == [
        [],
        [Bar("x", 0, 1, True, 0)],
        [Bar("x", 1, 2, True, 0)],
        [Bar("x", 2, 3, False, 0)],
        [Bar("x", 3, math.inf, False, 0)],
    ]


def test_a_late_vehicle_still_holds_where_it_stands_and_the_horizon_cuts_the_rest():
    fleet = status(vehicle("late", reached=1, released=1), vehicle("later"))
    plans = plan("late", "ab", begins=NOW - 9), plan("later", "c", begins=NOW + 40)
    book = Reservations(snapshot(draw("abc"), fleet, *plans), horizon=30)
    assert book.bars(0)[0].exit == 0
    assert book.in_use(segments=True) == [0, 1]


def test_vehicles_that_share_a_resource_are_stacked():
    graph = ResourceGraph([Resource("yard", 1, capacity=3)], [])
    starts = {"a": NOW, "b": NOW, "c": NOW + 5}
    plans = [plan(agent, ["yard"], begins=t, leave_at_goal=True) for agent, t in starts.items()]
    book = Reservations(snapshot(graph, status(*map(vehicle, starts)), *plans), horizon=30)
    assert [bar.tier for bar in book.bars(0)] == [0, 1, 0]


def test_plans_that_do_not_match_the_status_or_the_map_are_left_out():
    fleet = status(vehicle("ahead", reached=9), vehicle("foreign"), vehicle("unplanned"))
    plans = plan("ahead", "ab"), plan("foreign", "az"), plan("gone", "a")
    book = Reservations(snapshot(draw("ab"), fleet, *plans), horizon=30)
    assert book.in_use(segments=True) == book.along("ahead", segments=True) == []


def test_visit_to_a_goal_ends_where_the_next_begins():
    graph = ResourceGraph([Resource("dock", 1)], [])
    plans = [plan("a", ["dock"], begins=1), plan("b", ["dock"], begins=9)]
    site = snapshot(graph, status(vehicle("a"), vehicle("b")), *plans)
    first, second = Reservations(site, horizon=60).bars(0)
    assert (first.exit, second.exit) == (second.enter, float("inf"))
