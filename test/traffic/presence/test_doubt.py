import contextlib
import shutil
import sqlite3

import pytest

from carp_ros import CarpError, Stop, StorageError
from carp_ros.protocol.messages import Outcome, Release, Request
from carp_ros.storage.store import Store
from support.lanes import Lanes


@contextlib.contextmanager
def planner(path, first_epoch):
    with contextlib.closing(Store(path)) as store:
        yield Lanes(store, first_epoch)


def copy_all(source, target):
    """Copy a state file with all that lies beside it, as a kill would leave them."""
    target.parent.mkdir()
    for suffix in ("", "-wal", "-seal"):
        shutil.copy(f"{source}{suffix}", f"{target}{suffix}")
    return target


@pytest.fixture
def killed(tmp_path):
    """The file of a killed planner. Since backup.db was made, `r` has driven from b0 to b3."""
    with planner(live := tmp_path / "live.db", 100) as lanes:
        lanes.join("r", "b0")
        lanes.join("other", "b7")
        with (
            contextlib.closing(sqlite3.connect(live)) as source,
            contextlib.closing(sqlite3.connect(tmp_path / "backup.db")) as backup,
        ):
            source.backup(backup)
        lanes.go("r", "b3", request_id="1")
        lanes.drive("r")
        return copy_all(live, tmp_path / "killed" / "site.db")


def test_after_a_restart_nothing_is_released_until_all_are_heard_or_silent(killed):
    with planner(killed, 200) as lanes:
        lanes.go("other", "b5")
        lanes.wait(4, "other")
        assert lanes.released("other") == ["b7"]
        lanes.wait(2, "other")
        assert (lanes.occupied("r"), lanes.released("other")) == (["b3"], ["b7", "b6", "b5"])


@pytest.mark.parametrize("beside", ["the old log", "the seal", "nothing"])
def test_restored_backup_opens_whole_and_holds_the_site_until_all_have_registered(killed, beside):
    shutil.copy(killed.parents[1] / "backup.db", killed)
    for suffix in {"the old log": [], "the seal": ["-wal"], "nothing": ["-wal", "-seal"]}[beside]:
        killed.with_name(f"site.db{suffix}").unlink()
    for first_epoch in (200, 300):
        with planner(killed, first_epoch) as lanes:
            assert (lanes.occupied("r"), lanes.traffic.view.lost()) == (["b0"], ["r", "other"])
    with planner(killed, 400) as lanes:
        assert not lanes.traffic.release("other", 102).known
        lanes.join("other", "b7")
        lanes.go("other", "b1")
        lanes.wait(600, "other")
        assert lanes.released("other") == ["b7"]
        assert "registered again or are removed: 'r'" in lanes.status("other").reason
        lanes.join("r", "b0")
        lanes.wait(1, "other")
        assert len(lanes.released("other")) > 1


@pytest.mark.parametrize("keep", [0, 0.5])
def test_file_whose_log_has_lost_changes_is_refused_until_the_seal_is_deleted(killed, keep):
    log = killed.with_name("site.db-wal")
    log.write_bytes(log.read_bytes()[: int(log.stat().st_size * keep)])
    for _ in range(2):
        with pytest.raises(StorageError, match=r"has lost its last \d+ changes"):
            Store(killed)
    killed.with_name("site.db-seal").unlink()
    with contextlib.closing(Store(killed)) as store:
        assert store.is_stale


def test_emptied_file_is_refused_and_one_that_was_moved_away_starts_afresh(killed):
    killed.write_bytes(b"")
    with pytest.raises(StorageError, match="it is empty, but a planner has written to it"):
        Store(killed)
    killed.unlink()
    with planner(killed, 200) as lanes:
        lanes.join("new", "a0")
    with planner(killed, 300) as lanes:
        assert (lanes.agents, lanes.traffic.view.lost()) == (["new"], [])


@pytest.mark.parametrize("report", [{"reached": 9}, {"epoch": 150}])
def test_report_that_a_file_cannot_explain_shows_that_it_is_stale(killed, report):
    with planner(killed, 200) as lanes:
        lanes.say("r", **report)
        assert sorted(lanes.traffic.view.lost()) == ["other", "r"]


def test_vehicle_of_an_earlier_planner_holds_the_site_until_it_registers_or_is_removed():
    lanes = Lanes(first_epoch=100)
    lanes.join("other", "b7")
    for agent in ("gone", "back"):
        lanes.say(agent, 5, epoch=50)
    lanes.go("other", "b5")
    lanes.wait(600, "other")
    lanes.traffic.remove("gone", lanes.now)
    lanes.say("gone", 5, epoch=50)
    assert lanes.traffic.release("gone", 50).removed and lanes.released("other") == ["b7"]
    lanes.join(
        "back",
        "a0",
        last_release=Release("back", 50),
        errand=Request("back", "a2", request_id="from before"),
    )
    assert lanes.released("other") == ["b7", "b6", "b5"]
    lanes.drive("back")
    release = lanes.traffic.release("back")
    assert (release.request_id, release.outcome) == ("from before", Outcome.ARRIVED)


def test_program_that_restarts_while_it_is_lost_gets_its_name_once_that_is_silent():
    lanes = Lanes(first_epoch=100)
    lanes.say("r", 5, epoch=50)
    lanes.wait(6)
    lanes.join("r", "a3")
    assert (lanes.agents, lanes.traffic.view.hold) == (["r"], "")


def test_restore_through_a_symbolic_link_is_not_undone_by_the_old_log(killed, tmp_path):
    shutil.copy(tmp_path / "backup.db", killed)
    (tmp_path / "link.db").symlink_to(killed)
    with planner(tmp_path / "link.db", 200) as lanes:
        assert lanes.occupied("r") == ["b0"]


def test_restored_errand_skips_the_stops_that_its_driver_has_served(tmp_path):
    with planner(tmp_path / "site.db", 100) as lanes:
        lanes.join("r", "b0")
        lanes.go("r", "b1", via=(Stop("b6", 1),), request_id="1")
        last = lanes.traffic.release("r")._replace(stops_left=0)
    (tmp_path / "site.db-seal").unlink()
    with planner(tmp_path / "site.db", 200) as lanes:
        lanes.join("r", "b3", last_release=last)
        lanes.wait(1, "r")
        assert lanes.released("r") == ["b3", "b2", "b1"]


def test_lost_vehicle_cannot_be_cancelled_and_its_removal_outlasts_a_restart(tmp_path):
    with planner(tmp_path / "site.db", 100) as lanes:
        lanes.say("r", 5, epoch=50)
        with pytest.raises(CarpError, match="may bring an errand"):
            lanes.traffic.cancel("r", 0)
        lanes.traffic.remove("r", 0)
        lanes.traffic.flush()
    with planner(tmp_path / "site.db", 200) as lanes:
        lanes.say("r", 5, epoch=50)
        assert (lanes.agents, lanes.traffic.view.hold) == ([], "")
