"""A planner that is started on an edited map, with its state file."""

import contextlib
import json

import pytest

from carp_ros import Resource, ResourceGraph, Stop, StorageError
from carp_ros.maps import drawn_graph, parse_map
from carp_ros.model.vehicle_type import VehicleType
from carp_ros.protocol.follower import Follower
from carp_ros.protocol.messages import Outcome, Progress, Registration, Request
from carp_ros.storage.store import Store
from support.core import Core
from support.floor import Shopfloor

NODES = {"a": (0, 0), "b": (6, 0), "c": (12, 0), "d": (12, 6), "e": (0, 6), "bay": (6, -3)}
LANES = ["a b c d e a", "b bay"]


def site(lanes=LANES, options=None, **nodes):
    used = {name for lane in lanes for name in lane.split()}
    points = {name: xy for name, xy in (NODES | nodes).items() if name in used}
    return drawn_graph(points, lanes, **options or {})


class Edits(Shopfloor):
    def __init__(self, path, graph, **vehicles):
        self.path, self.store = path, Store(path)
        super().__init__(graph, store=self.store, **vehicles)

    def restart(self, graph):
        self.traffic.flush()
        self.store.close()
        self.store = Store(self.path)
        self.traffic, self.graph = Core(graph, store=self.store), graph
        self.traffic.flush()

    def closed(self):
        return self.traffic.site.closures.named()

    def occupied(self, agent):
        site = self.traffic.site
        return {site.graph.ids[resource] for resource in site.occupied(site.vehicles[agent])}


@pytest.fixture
def start(tmp_path):
    with contextlib.ExitStack() as stack:

        def make(graph=None, **vehicles):
            floor = Edits(tmp_path / "site.db", graph or site(), **vehicles)
            stack.callback(lambda: floor.store.close())
            return floor

        yield make


def test_vehicle_away_from_the_edit_drives_on_and_takes_the_new_way(start):
    floor = start(one="a", idle="bay")
    floor.go("one", "d", via=(Stop("b", 2),))
    floor.traffic.pin("idle", True)
    floor.wait(1)
    epoch, told = floor.vehicles["one"].follower.epoch, floor.traffic.release("one").waypoints
    floor.restart(site([*LANES, "b new d"], new=(9, 3)))
    assert floor.occupied("one") == {point.resource for point in told}
    floor.finish("one")
    assert {"b", "new"} <= set(floor.trails["one"]) and floor.status("idle").pinned
    assert (floor.vehicles["one"].follower.epoch, floor.traffic.edit_notes) == (epoch, [])


def test_edit_is_stored_and_a_repeated_request_is_still_known(start):
    floor, edited = start(one="a"), site([*LANES, "d new"], new=(15, 6))
    floor.go("one", "bay")
    floor.finish("one")
    floor.restart(edited)
    floor.restart(edited)
    assert floor.traffic.edit_notes is None
    assert (
        floor.traffic.request(Request("one", "bay", request_id="1"), floor.now).plan.goal == "bay"
    )
    assert floor.status("one").goal == ""


@pytest.mark.parametrize(
    ("goal", "via", "words"), [("bay", (), "goal 'bay'"), ("c", (Stop("bay"),), "via stop 'bay'")]
)
def test_errand_to_what_is_gone_is_cancelled_and_named(start, goal, via, words):
    floor = start(one="e")
    floor.go("one", goal, via=via)
    floor.wait(1)
    floor.restart(site(LANES[:1]))
    (note,) = floor.traffic.edit_notes
    assert "'one'" in note and words in note
    floor.wait(15)
    assert (floor.vehicles["one"].outcome, floor.place("one")) == (
        Outcome.CANCELLED,
        "a",
    )


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (site(LANES[:1]), "'bay', and the map now has no lane near (6, -3)"),
        (site(bay=(9, -3)), "'bay', and the map now has no lane near (6, -3)"),
        (ResourceGraph([Resource("a", 1)], []), "'bay', which is gone"),
    ],
)
def test_edit_that_would_strand_a_vehicle_is_refused_and_changes_nothing(start, graph, words):
    floor = start(one="bay")
    with pytest.raises(StorageError) as error:
        floor.restart(graph)
    assert "has 'one' at" in str(error.value) and words in str(error.value)
    floor.store.close()
    floor.store = Store(floor.path)
    assert Core(site(), store=floor.store).edit_notes is None


def test_lane_that_is_now_for_another_type_is_refused(start):
    floor = start(lane(), tug_1="a")
    with pytest.raises(StorageError, match=r"'tug_1' .* 'a', .* no lane for the type 'tug'"):
        floor.restart(lane(types=["amr"]))


def test_vehicle_on_a_moved_lane_keeps_its_old_way_until_it_says_where_it_is(start):
    floor = start(one="a", other="d")
    floor.go("one", "c")
    floor.wait(1)
    told = floor.traffic.release("one")
    floor.restart(site(b=(6, 0.4)))
    assert {"a~b:1", "a~b:2", "a~b:3", "a~b:4", "a~b:5"} <= floor.occupied("one")
    floor.traffic.report(Progress("one", told.epoch, told.waypoints[-1].number), floor.now)
    assert not (floor.traffic.release("one", told.epoch).known or floor.traffic.view.lost())
    # A driver of the first release gives only the name, which has since moved.
    last = told.waypoints[-1]
    found = floor.traffic.register("one", last.resource, floor.now).waypoints[0]
    assert (found.x, found.y) == (last.x, last.y) and "a~b:1" not in floor.occupied("one")
    assert floor.status("one").goal != ""


def test_report_from_beyond_the_old_way_shows_a_stale_state(start):
    floor = start(one="b")
    told = floor.traffic.release("one")
    floor.restart(site(b=(6, 0.2)))
    floor.traffic.report(Progress("one", told.epoch, 2), floor.now)
    assert floor.traffic.view.lost() == ["one"]


def rejoin(floor, agent, told, waypoint):
    wish = Registration(agent, waypoint.resource, last_release=told._replace(waypoints=(waypoint,)))
    floor.traffic.report(Progress(agent, told.epoch, told.waypoints[0].number), floor.now)
    release = floor.traffic.join(wish, floor.now)
    vehicle = floor.vehicles[agent]
    vehicle.follower = Follower(agent, release.waypoints[0].resource, release.epoch)
    vehicle.body.put(waypoint.x, waypoint.y, "")
    floor.trails[agent].clear()


@pytest.mark.parametrize("has_passed", [False, True])
def test_via_stop_on_the_old_way_is_served_once(start, has_passed):
    floor = start(one="a")
    floor.go("one", "d", via=(Stop("b"),))
    floor.until_at("one", "a~b:5")
    told = floor.traffic.release("one")
    floor.restart(site(c=(12, 0.4)))
    rejoin(floor, "one", told, told.waypoints[-has_passed])
    floor.finish("one")
    assert floor.trails["one"].count("b") == (not has_passed)


def test_vehicle_without_u_turns_keeps_its_heading(start):
    options = {"types": [VehicleType("tug", u_turns=False)]}
    floor = start(site(LANES[:1], options), tug_1="b")
    floor.go("tug_1", "c")
    floor.until_at("tug_1", "b~c:2")
    floor.go("tug_1", "a")
    told = floor.traffic.release("tug_1")
    floor.restart(site(LANES[:1], options, c=(12, 0.3)))
    rejoin(floor, "tug_1", told, told.waypoints[0])
    floor.finish("tug_1")
    assert [place for place in floor.trails["tug_1"] if place in NODES] == list("cdea")


def lane(level="", upstairs=(), **more):
    nodes = [{"id": name, "x": x, "y": 0, "level": level} for name, x in (("a", 0), ("b", 5))]
    nodes += [{"id": name, "x": 0, "y": 0, "level": "attic"} for name in upstairs]
    drawing = {"nodes": nodes, "lanes": [{"from": "a", "to": "b", **more}]}
    return parse_map(json.dumps(drawing), types=[VehicleType("tug"), VehicleType("amr")])


def test_level_may_get_a_name_and_a_closed_one_way_lane_a_way_back(start):
    floor = start(lane(), one="b")
    floor.traffic.set_closure("a", floor.now, to="b")
    floor.restart(lane("ground", ["c"], two_way=True))
    assert (floor.occupied("one"), floor.closed()) == ({"b"}, [("a", "b"), ("b", "a")])
    assert "now covers the lane from 'a' to 'b', the lane from 'b'" in floor.traffic.edit_notes[0]


def test_silent_vehicle_on_a_moved_lane_is_driven_round(start):
    floor = start(off="b", one="e")
    floor.vehicles["off"].dead = True
    floor.restart(site(b=(6, 0.2)))
    floor.restart(site(b=(6, 0.2)))
    floor.go("one", "c", wait=True)
    floor.finish("one")
    assert "d" in floor.trails["one"] and "b" in floor.occupied("off")
    assert "the map was edited where it is" in floor.status("off").reason


def test_smaller_radius_has_each_driver_asked_again(start):
    floor = start(site(options={"radius": 0.5}), one="a")
    floor.restart(site())
    with pytest.raises(ValueError, match=r"the planner's radius is 0\.3"):
        floor.traffic.join(Registration("one", "a", "key", radius=0.5), floor.now)
    assert not floor.traffic.release("one").known


def test_booking_is_planned_anew(start):
    floor = start()
    floor.traffic.request(Request("booked", "c", start="a"), floor.now)
    floor.restart(site(b=(6, 0.4)))
    floor.wait(1)
    assert (floor.route("booked")[0], floor.route("booked")[-1]) == ("a", "c")


@pytest.mark.parametrize(
    ("graph", "closed"),
    [
        (site(c=(15, 0)), ["b>c", "d"]),
        (site(["a b m c d e a"], m=(11, 2)), ["b>m", "d", "m>c"]),
        (site(["a b c e d a"], e=(12, 6), d=(0, 6)), ["b>c", "d", "e"]),
        (site(["a b m c d e a"], m=(10, 0)), ["b>m", "d", "m>c"]),
        (site(["a x c y e a"], x=(6, 0), y=(12, 6)), ["x>c", "y"]),
    ],
)
def test_closures_follow_moved_split_and_renamed_places(start, graph, closed):
    floor = start()
    floor.traffic.set_closure("b", 0, to="c", one_way=True)
    floor.traffic.set_closure("d", 0)
    floor.traffic.pause(True)
    for _ in range(2):
        floor.restart(graph)
        assert [">".join(filter(None, ends)) for ends in floor.closed()] == closed
        assert floor.traffic.site.paused


def test_closure_of_what_is_gone_is_named(start):
    floor = start()
    floor.traffic.set_closure("b", 0, to="bay", one_way=True)
    floor.traffic.set_closure("bay", 0)
    floor.restart(site(LANES[:1]))
    assert floor.closed() == []
    assert floor.traffic.edit_notes == [
        "the closure of 'bay' is dropped, as that is gone",
        "the closure of the lane from 'b' to 'bay' is dropped, as that is gone",
    ]


def test_map_without_positions_is_carried_over_by_names(tmp_path):
    def graph(names, *links):
        return ResourceGraph([Resource(name, 1) for name in names], links)

    before, after = graph("abc", "ab", "bc"), graph("xcba", "ax", "xb", "bc")
    with contextlib.closing(Store(tmp_path / "site.db")) as store:
        traffic = Core(before, store=store)
        told = traffic.join(Registration("one", "a", "key"), 0)
        traffic.report(Progress("one", told.epoch, 1), 0)
        traffic.request(Request("one", "c"), 0)
        traffic.flush()
    with contextlib.closing(Store(tmp_path / "site.db")) as store:
        traffic = Core(after, store=store)
        assert {after.ids[r] for r in traffic.site.occupied(traffic.site.vehicles["one"])} == set(
            "abc"
        )
        told = traffic.join(Registration("one", "b", "key", last_release=told), 0)
        traffic.report(Progress("one", told.epoch, told.waypoints[0].number), 0)
        traffic.tick(1)
        traffic.flush()
        assert [point.resource for point in traffic.release("one").waypoints] == ["b", "c"]
