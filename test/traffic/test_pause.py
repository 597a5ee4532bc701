import contextlib
import random

import pytest

from carp_ros import StorageError, load_map
from carp_ros.protocol.messages import PAUSED
from carp_ros.sim.workload import Workload
from carp_ros.storage.store import Store
from carp_ros.traffic.views.status import State
from support.core import Core
from support.data import WAREHOUSE
from support.drawing import draw
from support.floor import Shopfloor

LINE = draw("A..........B")


def poses(floor):
    return [vehicle.body.pose for vehicle in floor.vehicles.values()]


@pytest.mark.parametrize("seed", range(3))
def test_long_pause_stops_all_and_changes_no_route(seed):
    graph, rng = load_map(WAREHOUSE), random.Random(seed)
    workload = Workload(graph)
    starts = {f"v{i}": start for i, start in enumerate(workload.starts(14, seed))}
    floor = Shopfloor(graph, **starts)
    for agent, start in starts.items():
        floor.go(agent, workload.goal(rng, start))
    floor.wait(6)
    floor.traffic.pause(True)
    routes = {agent: floor.route(agent) for agent in starts}
    floor.wait(6)
    standing = poses(floor)
    floor.wait(100)
    assert poses(floor) == standing
    for row in floor.table():
        assert row.state in (State.DRIVING, State.IDLE) and row.reason == PAUSED
        left = floor.route(row.agent)
        assert routes[row.agent][-len(left) :] == left
    assert sum(row.state == State.DRIVING for row in floor.table()) > 7
    floor.traffic.pause(False)
    floor.wait(1)
    assert all(row.state != State.STALLED for row in floor.table())
    assert all(vehicle.timing.pace == 1 for vehicle in floor.traffic.site.vehicles.values())
    floor.finish(*starts)


def test_vehicle_that_rolls_onto_its_goal_has_arrived_and_its_next_errand_waits():
    floor = Shopfloor(LINE, one="A")
    floor.go("one", "2,0")
    floor.step()
    floor.traffic.pause(True)
    floor.finish("one", seconds=5)
    floor.go("one", "B")
    floor.wait(20)
    assert floor.place("one") == "2,0"
    floor.traffic.pause(False)
    floor.finish("one", seconds=11)


def test_pause_outlives_a_restart_and_a_failed_resume(tmp_path, monkeypatch):
    def fail(store, _):
        raise store.error("is full")

    with contextlib.closing(Store(tmp_path / "site.db")) as store:
        floor = Shopfloor(LINE, store=store, one="A")
        floor.traffic.pause(True)
        floor.go("one", "B")
        floor.step()
    with contextlib.closing(Store(tmp_path / "site.db")) as store:
        floor.traffic = Core(LINE, store=store)
        floor.wait(5)
        floor.traffic.pause(False)
        with monkeypatch.context() as patch, pytest.raises(StorageError):
            patch.setattr(Store, "write", fail)
            floor.traffic.flush()
        floor.wait(5)
        assert floor.place("one") == "A"
        floor.traffic.pause(False)
        floor.finish("one")


def test_pause_does_not_hide_why_an_errand_has_no_route():
    floor = Shopfloor(LINE, one="A")
    floor.traffic.pause(True)
    floor.traffic.set_closure("B", floor.now)
    floor.go("one", "B", wait=True)
    hold, _, cause = floor.status("one").reason.partition("; ")
    assert hold == "the site is paused" and "closed" in cause
