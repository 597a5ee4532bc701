import math
import random
from itertools import pairwise

import networkx
import pytest

from carp_ros.maps import drawn_graph, parse_map
from carp_ros.model.checks import check_name
from carp_ros.model.errors import FileError, InputError
from carp_ros.model.graph import Kind


def line(xs, lanes, **vehicle):
    """Nodes a, b, c... along the x axis."""
    nodes = ", ".join(f"{{id: {chr(97 + i)}, x: {x}, y: 0}}" for i, x in enumerate(xs))
    return parse_map(f"nodes: [{nodes}]\nlanes: [{lanes}]", **vehicle)


def route(graph, start, goal):
    return networkx.shortest_path(graph.to_networkx(), start, goal)


def seconds(graph, start, goal):
    """From the middle of the start to the middle of the goal."""
    times = [graph.resource(name).duration for name in route(graph, start, goal)]
    return sum(times) - (times[0] + times[-1]) / 2


@pytest.mark.parametrize("radius", [0.1, 0.3, 1.0])
@pytest.mark.parametrize("length", [0.4, 1.39, 1.4, 2.18, 6, 100])
def test_segments_are_even_and_fit_a_body(length, radius):
    graph = line([0, length], "{from: a, to: b}", radius=radius)
    xs = [graph.floor.locate(graph.index(name))[0] for name in route(graph, "a", "b")]
    spacing = length / (len(xs) - 1)
    assert [b - a for a, b in pairwise(xs)] == pytest.approx([spacing] * (len(xs) - 1))
    assert len(xs) == 2 or spacing >= 2 * radius + 0.099
    assert spacing < 2 * max(2 * radius + 0.1, 0.5)
    assert graph.place_ids == ["a", "b"]
    assert graph.successors("b") == []


@pytest.mark.parametrize(
    "lanes", ["{from: a, to: b, two_way: true}", "{from: b, to: a}, {from: a, to: b}"]
)
def test_both_directions_share_segments(lanes):
    graph = line([0, 3], lanes)
    assert graph.ids == ("a", "b", "a~b:1", "a~b:2")
    assert route(graph, "b", "a") == ["b", "a~b:2", "a~b:1", "a"]


@pytest.mark.parametrize("length", [1, 10])
def test_opposite_lanes_keep_their_own_limits(length):
    graph = line([0, length], "{from: a, to: b, speed: 0.25}, {from: b, to: a}")
    assert seconds(graph, "a", "b") == pytest.approx(4 * length, abs=1e-4)
    assert seconds(graph, "b", "a") == pytest.approx(length, abs=1e-4)
    slow = pairwise(map(graph.index, route(graph, "a", "b")))
    assert graph.floor.speed_limits == dict.fromkeys(slow, 0.25)


@pytest.mark.parametrize("seed", range(40))
def test_planned_time_follows_length_and_speed(seed):
    rng = random.Random(seed)
    lengths = [rng.choice([0.6, 1, 1.5, 3, 12]) for _ in range(12)]
    limits = [rng.choice([0.1, 0.5, 2, 2, 2]) for _ in lengths]
    names = "abcdefghijklm"
    lanes = [
        f"{{from: {a}, to: {b}, speed: {limit}}}"
        for (a, b), limit in zip(pairwise(names), limits, strict=True)
    ]
    graph = line([sum(lengths[:i]) for i in range(13)], ", ".join(lanes), speed=1.5)
    least = [length / min(limit, 1.5) for length, limit in zip(lengths, limits, strict=True)]
    for (a, b), needed in zip(pairwise(names), least, strict=True):
        assert seconds(graph, a, b) >= needed - 1e-9
    assert seconds(graph, "a", "m") <= 1.05 * sum(least)


def test_a_slow_spur_does_not_slow_the_road():
    graph = parse_map("""
        nodes: [{id: a, x: 0, y: 0}, {id: b, x: 1, y: 0}, {id: c, x: 2, y: 0}, {id: s, x: 1, y: 1}]
        lanes: [{from: a, to: b}, {from: b, to: c}, {from: b, to: s, speed: 0.1}]
    """)
    assert (seconds(graph, "a", "c"), seconds(graph, "b", "s")) == pytest.approx((2, 10))


@pytest.mark.parametrize(
    ("extra", "expected"),
    [("length: 9", 4.5), ("length: 1", 3), ("speed_percent: 25", 12), ("speed: 5", 3)],
)
def test_stated_lengths_and_limits(extra, expected):
    graph = line([0, 6], f"{{from: a, to: b, {extra}}}", speed=2)
    assert seconds(graph, "a", "b") == pytest.approx(expected, abs=1e-4)


def test_the_slowest_of_repeated_lanes_counts():
    graph = line([0, 6], "{from: a, to: b}, {from: a, to: b, speed: 0.5}, {from: a, to: a}")
    assert seconds(graph, "a", "b") == pytest.approx(12, abs=1e-4)
    assert graph.successors("a") == ["a~b:1"]


@pytest.mark.parametrize(("length", "entry"), [(1, "a"), (3, "a~b:2")])
def test_a_locked_lane_closes_its_entry_only(length, entry):
    graph = line([0, length], "{from: a, to: b}, {from: b, to: a, locked: true}")
    assert graph.closed_links == {(graph.index("b"), graph.index(entry))}


def test_a_mutex_joins_lanes_and_nodes_but_not_the_lanes_ends():
    graph = parse_map("""
        nodes:
          - {id: a, x: 0, y: 0}
          - {id: b, x: 3, y: 0}
          - {id: c, x: 3, y: 1.3}
          - {id: far, x: 50, y: 0, mutex: [door, other]}
        lanes: [{from: b, to: a, two_way: true, mutex: door}, {from: b, to: c, mutex: door}]
    """)
    assert graph.excluded("far") == ["a~b:1", "a~b:2", "b~c:1"]
    assert graph.excluded("b") == []


def test_a_lift_holds_one_vehicle_and_joins_levels():
    graph = parse_map("""
        nodes:
          - {id: l1, x: 0, y: 0, level: L1}
          - {id: l2, x: 0, y: 0, level: L2}
          - {id: l3, x: 0, y: 0, level: L3}
          - {id: hall1, x: 3, y: 0, level: L1}
          - {id: hall3, x: 3, y: 0, level: L3}
        lanes: [{from: hall1, to: l1, two_way: true}, {from: hall3, to: l3, two_way: true}]
        lifts: [{id: goods, nodes: [l1, l2, l3], duration: 20}]
    """)
    assert seconds(graph, "hall3", "hall1") == pytest.approx(26, abs=1e-4)
    assert set(graph.excluded("l2")) == {"l1", "l3", "l1~l2:1", "l1~l3:1", "l2~l3:1"}
    assert graph.having(Kind.THROUGH).nonzero()[0].tolist() == [0, 1, 2]
    assert graph.excluded("hall1") == []


def test_segment_ids_never_clash_and_stay_valid_names():
    long = "x" * 255
    names = ["a", "b", "a~b:1", long + "1", long + "2", long + "3"]
    graph = drawn_graph({name: (2 * i, 0) for i, name in enumerate(names)}, [names])
    assert graph.place_ids == names
    assert len(set(graph.ids)) == 11
    for name in graph.ids:
        check_name(name, "an id")


@pytest.mark.parametrize(
    ("xs", "lane", "message"),
    [
        ([0, 1e12], "", "'x' of a node must be a number"),
        ([0, 9e7], "", "'a' to 'b' alone .* in metres"),
        ([0, 5000], ", mutex: m", "mutex group 'm' spans"),
    ],
)
def test_huge_lanes_are_refused(xs, lane, message):
    with pytest.raises(FileError, match=message):
        line(xs, f"{{from: a, to: b{lane}}}")


@pytest.mark.parametrize(
    "vehicle", [{"radius": -1}, {"radius": math.nan}, {"speed": 0}, {"speed": math.inf}]
)
def test_impossible_vehicles_are_refused(vehicle):
    with pytest.raises(InputError, match=f"the {next(iter(vehicle))} must be"):
        line([0], "", **vehicle)


def test_a_mutex_over_two_stops_of_a_lift_covers_the_ride():
    graph = parse_map("""
        nodes:
          - {id: low, x: 0, y: 0, level: L1, mutex: m}
          - {id: high, x: 0.1, y: 0, level: L2, mutex: m}
          - {id: door, x: 9, y: 0, level: L1, mutex: m}
        lifts: [{id: goods, nodes: [low, high]}]
    """)
    assert graph.excluded("door") == ["low", "high", "low~high:1"]
    assert graph.floor.locate(graph.index("low~high:1")) == (0, 0, "L1")


def points(graph, start, goal):
    return [graph.floor.locate(graph.index(name))[:2] for name in route(graph, start, goal)]


def test_a_bent_lane_keeps_its_corners_and_takes_its_length():
    graph = line([0, 6], "{from: a, to: b, two_way: true, shape: [[0, 3], [6, 3]]}")
    way = points(graph, "a", "b")
    assert way == points(graph, "b", "a")[::-1]
    assert {(0, 3), (6, 3)} <= set(way)
    assert all(x in (0, 6) or y == 3 for x, y in way)
    assert seconds(graph, "a", "b") == pytest.approx(12, abs=1e-4)
    assert not len(graph.exclusions.targets)


@pytest.mark.parametrize("size", [0.5, 2, 20])
def test_segments_lie_on_a_curve_and_the_way_stays_close_to_it(size):
    angles = [math.pi * i / 200 for i in range(1, 200)]
    shape = [[size * (1 - math.cos(angle)), size * math.sin(angle)] for angle in angles]
    way = points(line([0, 2 * size], f"{{from: a, to: b, shape: {shape}}}"), "a", "b")
    for (x, y), (next_x, next_y) in pairwise(way):
        assert math.hypot(x - size, y) == pytest.approx(size, abs=1e-3)
        assert math.hypot((x + next_x) / 2 - size, (y + next_y) / 2) > size - 0.051


def test_opposite_lanes_with_their_own_curves_pass_each_other():
    graph = line([0, 8], "{from: a, to: b, shape: [[4, 3]]}, {from: b, to: a, shape: [[4, -3]]}")
    assert (4, 3) in points(graph, "a", "b")
    assert (4, -3) in points(graph, "b", "a")
