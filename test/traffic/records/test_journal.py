import contextlib
import resource
import sqlite3
from pathlib import Path

import pytest

from carp_ros import Stop, StorageError
from carp_ros.maps import drawn_graph
from carp_ros.model.vehicle_type import VehicleType
from carp_ros.protocol.messages import Progress, Request
from carp_ros.storage.store import Store
from carp_ros.traffic.records import journal, remembered
from carp_ros.traffic.views.status import State
from support.core import Core
from support.drawing import draw
from support.floor import Shopfloor

MAP = """
    W..A.....B..E
       .     .
       C.....D
"""
GRAPH = draw(MAP)


@contextlib.contextmanager
def opened(path, graph=GRAPH):
    with contextlib.closing(Store(path)) as store:
        yield Core(graph, store=store)


def hear_all(traffic):
    for agent, vehicle in traffic.site.vehicles.items():
        traffic.report(Progress(agent, vehicle.epoch, vehicle.confirmed), 0)
    traffic.flush()


def fill(path):
    """Store a little of everything. state_v1.sql is a dump of this."""
    with contextlib.closing(Store(path)) as store:
        floor = Shopfloor(GRAPH, store=store, driving="W", waiting="C")
        floor.add("pinned'; --ü", "D", pinned=True)
        floor.traffic.set_closure("C", floor.now, to="D")
        floor.go("driving", "E", via=(Stop("B", 2),))
        floor.go("waiting", "E", wait=True)
        floor.wait(1.5)
    return path


@pytest.fixture
def state_file(tmp_path):
    return fill(tmp_path / "state.db")


def sample(version, folder):
    """Return a stored sample as a file. A sample is never made anew."""
    with contextlib.closing(sqlite3.connect(folder / "old.db")) as db:
        db.executescript(Path(__file__).with_name(f"state_v{version}.sql").read_text())
    return folder / "old.db"


def mixed(radius=0.6, agents=()):
    nodes = {"a": (0, 0), "b": (4, 0), "c": (8, 0), "d": (12, 0), "bay": (8, 4)}
    types = [VehicleType("tug", u_turns=False), VehicleType("big", radius, agents=agents)]
    return drawn_graph(nodes, ["a b c d", "c bay"], types=types)


@pytest.mark.parametrize("radius", [0.6, 1.2])
def test_file_of_format_version_4_opens_whole(tmp_path, radius):
    with opened(sample(4, tmp_path), mixed(radius)) as traffic:
        site = traffic.site
        assert (site.paused, site.closures.named()) == (True, [("c", "d"), ("d", "c")])
        assert site.type_closures[2].named() == [("bay", "")]
        assert site.vehicles["moved"].old_way.steps == (("bay", 8 + 4.2j, 0),)
        assert (site.vehicles["tug_1"].assignment.goal_id, site.vehicles["tug_1"].waiting) == (
            "c",
            True,
        )


def test_file_of_format_version_3_opens_whole(tmp_path):
    with opened(sample(3, tmp_path), mixed()) as traffic:
        assert [own.named() for own in traffic.site.type_closures] == [
            [],
            [],
            [("bay", "c"), ("c", "bay")],
        ]
        site = traffic.site
        stance = site.route(site.vehicles["tug_1"]).stance
        assert [site.graph.ids[resource] for resource in stance] == ["b", "a~b:1"]


@pytest.mark.parametrize("graph", [mixed(radius=1.2), mixed(agents=("tug_1",))])
def test_file_of_an_earlier_release_takes_edits_once_it_has_run_as_before(tmp_path, graph):
    path = sample(3, tmp_path)
    assert "Start this version once" in refusal(path, graph)
    with opened(path, mixed()) as traffic:
        traffic.flush()
    with opened(path, graph) as traffic:
        assert (traffic.edit_notes, list(traffic.site.vehicles)) == ([], ["tug_1", "big_1"])
        assert traffic.site.type_closures[2].named() == [("bay", "c"), ("c", "bay")]


def test_file_of_format_version_2_opens_whole(tmp_path):
    with opened(sample(2, tmp_path)) as traffic:
        site = traffic.site
        occupancy = {
            a: sorted({GRAPH.ids[r] for r in site.occupied(v)}) for a, v in site.vehicles.items()
        }
        assert occupancy == {"between": ["1,0", "2,0"], "pushed": ["B", "C"], "pushed (2)": ["E"]}
        between = site.vehicles["between"]
        assert (
            between.assignment.goal_id,
            between.connection.driver.key,
            between.position.approach.point,
        ) == ("D", "k1", 1.5)
        assert site.dismissed == [("gone", 50)]


@pytest.mark.parametrize("upgrades", [0, 1])
def test_file_of_format_version_1_opens_whole(tmp_path, upgrades):
    path = sample(1, tmp_path)
    for _ in range(upgrades):
        with opened(path) as traffic:
            traffic.pin("pinned'; --ü", True)
            traffic.flush()
    with opened(path) as traffic:
        rows = {status.agent: status for status in traffic.statuses()}
        assert {agent: row.state for agent, row in rows.items()} == {
            "driving": State.DRIVING,
            "waiting": State.NO_ROUTE,
            "pinned'; --ü": State.IDLE,
        }
        assert rows["pinned'; --ü"].pinned
        assert len(traffic.release("driving").waypoints) == 1, "nobody has been heard yet"
        hear_all(traffic)
        released = [point.resource for point in traffic.release("driving").waypoints]
        assert released == ["1,0", "2,0", "A", "4,0"]
        assert traffic.plan("driving").route.stops == ((8, 2_000_000),)
        assert traffic.site.closures.named() == [("C", "D"), ("D", "C")]
        assert traffic.request(Request("driving", "E", request_id="1"), 0).plan.first_step == 1


def refusal(path, graph=GRAPH):
    """Return why a file is refused, having checked that the attempt left it as it was."""
    before = path.read_bytes()
    with pytest.raises(StorageError) as error, opened(path, graph):
        pass
    assert path.read_bytes() == before
    assert str(path) in str(error.value)
    return str(error.value)


def test_second_planner_is_refused(state_file):
    with opened(state_file) as first:
        assert "in use by another planner" in refusal(state_file)
        first.pin("driving", True)
        first.flush()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: data[:1],
        lambda data: b"nodes: []\n",
        lambda data: data[:4096] + bytes(len(data) - 4096),
        lambda data: data.replace(b'"released": 5', b'"released": 3'),
    ],
)
def test_damaged_file_is_refused(state_file, damage):
    state_file.write_bytes(damage(state_file.read_bytes()))
    assert "is damaged" in refusal(state_file)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("PRAGMA user_version = 5", "has format version 5"),
        ("PRAGMA application_id = 7", "another program"),
        ("DELETE FROM records WHERE kind = 'route' AND name = 'driving'", "is damaged"),
    ],
)
def test_foreign_newer_or_incomplete_file_is_refused(state_file, statement, words):
    with contextlib.closing(sqlite3.connect(state_file, isolation_level=None)) as db:
        db.execute(statement)
    assert words in refusal(state_file)


def test_full_disk_releases_nothing_and_loses_nothing(state_file):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with opened(state_file) as traffic:
        hear_all(traffic)
        before = traffic.plan("driving")
        assert not traffic.request(Request("driving", "W", request_id="new"), 0).code
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
        try:
            with pytest.raises(StorageError, match="cannot be written"):
                traffic.flush()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert traffic.plan("driving") == before
        assert len(traffic.release("driving").waypoints) == 1
        assert traffic.request(Request("driving", "W", request_id="new"), 0).plan.goal == "W"
        traffic.flush()
    with opened(state_file) as traffic:
        assert traffic.plan("driving").goal == "W"


def test_file_stays_bounded(tmp_path, monkeypatch):
    for module in (journal, remembered):
        monkeypatch.setattr(module, "KEPT_ANSWERS", 20)
    sizes = []
    for batch in range(3):
        with opened(tmp_path / "state.db") as traffic:
            for i in range(100):
                agent = f"{batch} {i}"
                traffic.request(Request(agent, "E", start="W", request_id="only"), 0)
                traffic.flush()
                traffic.remove(agent, 0)
            traffic.flush()
        sizes.append((tmp_path / "state.db").stat().st_size)
    assert sizes[2] <= sizes[0] + 4096


@contextlib.contextmanager
def failing(monkeypatch, *operations):
    def fail(store, *_):
        raise store.error("has an I/O error")

    with monkeypatch.context() as patch, pytest.raises(StorageError):
        for operation in operations:
            patch.setattr(Store, operation, fail)
        yield


def test_removal_that_cannot_be_stored_is_undone(state_file, monkeypatch):
    with opened(state_file) as traffic:
        traffic.remove("waiting", 0)
        with failing(monkeypatch, "write"):
            traffic.flush()
        with failing(monkeypatch, "write"):
            traffic.remove("waiting", 0)
        traffic.flush()
        assert len(traffic.site.vehicles) == 3


def test_what_makes_traffic_safer_holds_at_once_and_is_stored_later(state_file, monkeypatch):
    with opened(state_file) as traffic:
        epoch = traffic.release("waiting").epoch
        for event in (
            lambda: traffic.report(Progress("waiting", epoch, 1, stopped_at="A"), 0),
            lambda: traffic.set_closure("E", 0),
            lambda: traffic.pin("waiting", True),
            lambda: traffic.register("new", "B", 0),
        ):
            event()
            with failing(monkeypatch, "write"):
                traffic.flush()
        assert traffic.release("driving").halt_before == 4
        traffic.flush()
    with opened(state_file) as traffic:
        assert ("E", "") in traffic.site.closures.named()
        assert traffic.site.vehicles["waiting"].stay.pinned
        assert [traffic.release(a).waypoints[0].resource for a in ("waiting", "new")] == ["A", "B"]


@pytest.mark.parametrize("leave", [False, True])
def test_restart_keeps_a_dwell_at_the_goal_and_a_breakdown(tmp_path, leave):
    with contextlib.closing(Store(tmp_path / "state.db")) as store:
        floor = Shopfloor(GRAPH, store=store, dwelling="W", broken="C")
        floor.go("dwelling", "A", via=(Stop("A", 60),), leave_at_goal=leave)
        floor.go("broken", "D")
        floor.vehicles["broken"].body.stall(1000)
        floor.wait(50)
    with opened(tmp_path / "state.db") as floor.traffic:
        floor.wait(10)
        assert not floor.has_arrived("dwelling")
        assert floor.traffic.plan("broken").route.frozen
        floor.finish("dwelling", seconds=5)
