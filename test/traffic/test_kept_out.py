"""Live traffic on a map whose keep-out mask closes lanes."""

import contextlib
import itertools

import numpy as np
import pytest

from carp_ros import InputError, load_map
from carp_ros.nodes.common import names
from carp_ros.storage.store import Store
from support.floor import Shopfloor
from support.lanes import Lanes
from support.masks import ACROSS, LANES, NODES, gaps, masked_map

BOTH_WAYS = [("a", "b"), ("b", "a")]
HUB = {"nodes": NODES | {"hub": (5.6, 2)}, "lanes": ["a hub", "hub b", *LANES[1:]]}


@contextlib.contextmanager
def running(folder, zones, **drawing):
    graph = load_map(masked_map(folder, zones, **drawing))
    with contextlib.closing(Store(folder / "site.db")) as store:
        floor = Shopfloor(graph, store=store)
        yield floor
        floor.traffic.flush()


def closed(floor):
    return floor.traffic.site.closures.named()


@pytest.mark.parametrize(("start", "drawing"), [("a", {}), ("a~b:3", {}), ("hub", HUB)])
def test_vehicle_leaves_the_mask_behind_and_drives_round(tmp_path, start, drawing):
    floor = Shopfloor(load_map(masked_map(tmp_path, **drawing)), one=start)
    floor.go("one", "b")
    seen = []

    def has_arrived():
        pose = floor.vehicles["one"].body.pose
        seen.append(complex(pose.x, pose.y))
        return floor.has_arrived("one")

    floor.until(has_arrived)
    along = gaps(seen, [ACROSS]).clip(max=0.3).tolist()
    assert along == sorted(along) and "c" in floor.trails["one"]


@pytest.mark.parametrize(
    ("resource", "how", "words"),
    [
        ("b", {"to": "hub"}, "the lane from 'b' to 'hub'"),
        ("a", {"to": "hub"}, "the lane from 'a' to 'hub'.*other direction"),
        ("a", {"to": "hub", "one_way": True, "only_for": ""}, "the lane from 'a' to 'hub'"),
        ("hub", {}, "every lane to 'hub'"),
    ],
)
def test_operator_cannot_reopen_what_the_mask_closes(tmp_path, resource, how, words):
    floor = Shopfloor(load_map(masked_map(tmp_path, **HUB)))
    before = closed(floor)
    with pytest.raises(InputError, match=f"the keep-out mask closes {words}"):
        floor.traffic.set_closure(resource, floor.now, closed=False, **how)
    assert closed(floor) == before == [("a", "hub"), ("b", "hub"), ("hub", "b")]


@pytest.mark.parametrize("is_edited", [False, True])
def test_reopening_from_before_the_mask_does_not_count(tmp_path, is_edited):
    lanes = [("a b", {"locked": True}), *LANES[1:]]
    with running(tmp_path, None, lanes=lanes) as floor:
        floor.traffic.set_closure("a", floor.now, "b", closed=False)
        assert closed(floor) == []
    nodes = NODES | {"new": (1, 1)} if is_edited else NODES
    with running(tmp_path, [ACROSS], nodes=nodes, lanes=lanes) as floor:
        assert (floor.traffic.edit_notes is not None) == is_edited
        floor.add("one", "a")
        floor.go("one", "b")
        assert closed(floor) == BOTH_WAYS and "c" in floor.route("one")


@pytest.mark.parametrize("is_closed_by_hand", [False, True])
def test_taking_the_mask_away_leaves_only_the_operators_closures(tmp_path, is_closed_by_hand):
    with running(tmp_path, None) as floor:
        floor.traffic.set_closure("a", floor.now, "b", closed=is_closed_by_hand)
    with running(tmp_path, [ACROSS]) as floor:
        floor.traffic.set_closure("d", floor.now)
        assert closed(floor) == [*BOTH_WAYS, ("d", "")]
    with running(tmp_path, None) as floor:
        assert closed(floor) == [*BOTH_WAYS * is_closed_by_hand, ("d", "")]


def test_planner_node_logs_the_lanes_and_refuses_to_reopen_them(ros, tmp_path):
    ros.planner(masked_map(tmp_path))
    answer = ros.call(names.SET_CLOSURE, resource="a", to="b", closed=False)
    assert "the keep-out mask closes the lane" in str(answer)
    assert "c" in [step.resource for step in ros.plan("one", "a", "b").plan.steps]
    log = ros.log_file.read_text().splitlines()
    (warning,) = (line for line in log if "mask.yaml closes the lane between 'a' and 'b'" in line)
    assert warning.startswith("[WARN]")


def test_stored_route_through_a_new_mask_is_planned_anew_at_the_start(tmp_path):
    with running(tmp_path, []) as floor:
        floor.add("one", "a")
        floor.traffic.pause(True)
        floor.go("one", "b")
        assert "c" not in floor.route("one")
    with running(tmp_path, [ACROSS]) as floor:
        assert "c" in floor.route("one")
        assert floor.traffic.view.kept_out() == BOTH_WAYS


@pytest.mark.parametrize("is_two_way", [True, False])
@pytest.mark.parametrize("zone", [ACROSS, (5.2, 0, 5.25, 3.5), (5.9, 0, 6.1, 3.5)])
def test_way_back_onto_a_lane_never_leads_further_into_the_mask(tmp_path, zone, is_two_way):
    lanes = [("a b", {"two_way": is_two_way}), *LANES[1:]]
    graph, led = load_map(masked_map(tmp_path, [zone], lanes=lanes)), 0
    for x, has_neighbour in itertools.product(np.arange(4.2, 7.6, 0.09), (False, True)):
        site, found = Lanes(graph=graph), complex(x, 2.02)
        if has_neighbour:
            site.join("behind", found - 0.65, pinned=True)
            site.drive("behind")
        way = [complex(point.x, point.y) for point in site.join("found", found).waypoints]
        along = gaps(np.linspace(way[0], way[-1], 50), [zone])
        assert along.min() >= min(along[0] - 0.1, 0.29), (x, has_neighbour)
        led += len(way) > 1
    assert led > 20


def test_nobody_is_moved_aside_to_where_only_the_masked_lane_leads_on(tmp_path):
    nodes = {"z": (1, 0.5), "a": (1, 2), "b": (9, 2), "c": (11, 2), "s": (9, 4), "t": (1, 7)}
    loop = [(ends, {"two_way": False}) for ends in ("b s", "s t", "t a")]
    path = masked_map(tmp_path, [(4.5, 4.5, 5.5, 6.5)], nodes, ["z a", "a b", "b c", *loop])
    floor = Shopfloor(load_map(path), idle="c", other="z")
    floor.go("other", "c", wait=True)
    floor.wait(60)
    assert not any("s" in place for place in floor.trails["idle"])
