"""State files that the published versions wrote. They open whole, on the same map, at once."""

import contextlib
import json
import sqlite3
import struct
import zlib
from functools import partial
from pathlib import Path

import pytest

from carp_ros import StorageError, load_map
from carp_ros.maps.load import load_as_first_version
from carp_ros.protocol.messages import Outcome, Progress, Registration, Request
from carp_ros.storage.seal import Seal
from carp_ros.storage.store import Store
from carp_ros.traffic.batches.batch import BatchRequest
from carp_ros.traffic.records.vehicles import pack_vehicle
from support.core import Core
from support.lanes import GRAPH, Lanes

HERE = Path(__file__).parent


def sample(name, folder):
    with contextlib.closing(sqlite3.connect(folder / "old.db")) as db:
        db.executescript((HERE / f"state_{name}.sql").read_text())
    return folder / "old.db"


def seal_as_2753ce9(path):
    """Without its seal, a file counts as a copy."""
    with contextlib.closing(sqlite3.connect(path)) as db:
        (writes,) = db.execute("SELECT data FROM records WHERE name = 'writes'").fetchone()
    mark = struct.pack(">Qq", int(writes), zlib.crc32(path.read_bytes()))
    Seal(path).path.write_bytes(mark + struct.pack(">I", zlib.crc32(mark)))


def test_file_of_2753ce9_opens_whole(tmp_path):
    seal_as_2753ce9(path := sample("2753ce9", tmp_path))
    with contextlib.closing(Store(path)) as store:
        lanes = Lanes(store)
        traffic, vehicles = lanes.traffic, lanes.traffic.site.vehicles
        assert not store.is_stale and traffic.edit_notes is None
        assert (traffic.view.paused, traffic.view.working()) == (True, ["busy"])
        assert traffic.view.closures() == [("b5", "b6"), ("b6", "b5")]
        assert lanes.occupied("restarted") == ["a0", "a1", "a2", "a3"]
        assert lanes.status("stray").point == 0.5 + 2j and lanes.status("keyless").pinned
        assert vehicles["keyless"].connection.driver.mark == ("", "b5")
        assert lanes.occupied("busy (2)") == ["a7"]
        assert vehicles["batched (2)"].connection.driver.is_unproven
        assert traffic.release("restarted").stops_left == 1

        repeated = BatchRequest(((Request("batched", "b0"), 0),), request_id="batch")
        (plan,) = traffic.commit_batch(traffic.begin_batch(repeated, 0), 0).plans
        assert (plan.agent, plan.goal) == ("batched", "b3")
        for agent, data in store.records["vehicle"].items():
            assert json.loads(pack_vehicle(vehicles[agent])) == json.loads(data)


@contextlib.contextmanager
def upgraded(kind, folder, radius=0.3):
    path = HERE / f"rmf_{kind}.yaml"
    earlier = partial(load_as_first_version, path, radius=radius, speed=1.0, graph=None)
    if not (folder / "old.db").exists():
        sample(f"v1_rmf_{kind}", folder)
    with contextlib.closing(Store(folder / "old.db")) as store:
        yield Core(load_map(path, radius=radius), store=store, earlier_reading=earlier)


@pytest.mark.parametrize("kind", ["graph", "building"])
@pytest.mark.parametrize("starts", [1, 2])
def test_file_of_22c44d8_opens_although_its_map_now_has_two_way_lanes(kind, starts, tmp_path):
    for _ in range(starts - 1):
        with upgraded(kind, tmp_path) as traffic:
            traffic.flush()
    with upgraded(kind, tmp_path) as traffic:
        assert traffic.view.closures() == [("d", "e"), ("e", "d")]
        rows = {row.agent: (row.goal, row.pinned) for row in traffic.statuses()}
        assert rows == {"driving": ("c", False), "pinned": ("", True)}
        assert traffic.request(Request("driving", "e", request_id="trip"), 0).plan.goal == "c"

        drive_on(traffic)
        assert traffic.release("driving").outcome == Outcome.ARRIVED
        assert not traffic.request(Request("driving", "b"), 10**8).code
        way_back = [traffic.view.graph.ids[r] for r in traffic.plan("driving").route.resources]
        assert [step for step in way_back if "~" not in step] == ["c", "b"]


def drive_on(traffic):
    """As drivers of the first version do: register again if asked to, and drive."""
    for second in range(30):
        now = second * 10**6
        for agent, place in (("driving", "a"), ("pinned", "d")):
            release = traffic.release(agent)
            if release.known:
                traffic.report(Progress(agent, release.epoch, release.waypoints[-1].number), now)
            else:
                traffic.report(Progress(agent, traffic.view.epoch(agent), 1), now)
                traffic.join(Registration(agent, place), now)
        traffic.tick(now)
        traffic.flush()


def test_file_of_22c44d8_is_not_taken_for_one_of_another_radius(tmp_path):
    refusal = pytest.raises(StorageError, match="with the map, radius and types of that time")
    with refusal, upgraded("graph", tmp_path, radius=0.7):
        pass


def test_backup_is_not_taken_for_another_file_that_was_written_as_often(tmp_path):
    for name in ("backup.db", "site.db"):
        with contextlib.closing(Store(tmp_path / name)) as store:
            Lanes(store).join("a", "a1" if name == "site.db" else "a2")
    (tmp_path / "site.db").write_bytes((tmp_path / "backup.db").read_bytes())
    with contextlib.closing(Store(tmp_path / "site.db")) as store:
        assert Core(GRAPH, store=store).view.lost() == ["a"]
