"""Events, and a layer above traffic that shares its transaction."""

import contextlib

import pytest

from carp_ros import StorageError
from carp_ros.protocol.messages import AT_POSE, Request
from carp_ros.traffic.commands import Ask, Pause
from carp_ros.traffic.events import Happening
from support.core import Core, Disk
from support.lanes import GRAPH, Lanes


def lines(lanes):
    """Return the events since the last call, in words."""
    events, lanes.traffic.events = lanes.traffic.events, []
    return list(map(str, events))


def test_each_errand_is_accepted_and_then_arrives_or_is_cancelled():
    lanes = Lanes()
    lanes.join("r", "b0")
    lanes.go("r", "b5", request_id="1")
    lanes.go("r", "b3", request_id="2")
    lanes.drive("r")
    lanes.go("r", "b7", request_id="3")
    lanes.traffic.cancel("r", 0)
    lanes.go("r", "b7", request_id="4", leave_at_goal=True)
    lanes.drive("r")
    lanes.say("r", lanes.traffic.release("r").last_step + 1)
    assert [(event.what.name, event.request_id) for event in lanes.traffic.events] == [
        ("JOINED", ""),
        *(("ACCEPTED", "1"), ("CANCELLED", "1")),
        *(("ACCEPTED", "2"), ("ARRIVED", "2")),
        *(("ACCEPTED", "3"), ("CANCELLED", "3")),
        *(("ACCEPTED", "4"), ("ARRIVED", "4")),
        ("LEFT", ""),
    ]


def test_refusal_and_dry_run_are_no_events():
    lanes = Lanes()
    lanes.join("r", "a3")
    lanes.go("r", "a7")
    lines(lanes)
    assert lanes.traffic.request(Request("r", "a0"), 0).code
    lanes.go("r", "a6", dry_run=True)
    assert lines(lanes) == []


def test_blocked_errand_is_announced_once_with_its_cause():
    lanes = Lanes()
    lanes.join("r", "a0")
    lanes.traffic.set_closure("a3", 0, "a4", one_way=True)
    lanes.go("r", "a7")
    for _ in range(3):
        lanes.traffic.site.hurry()
        lanes.wait(1, "r")
    lanes.traffic.set_closure("a3", lanes.now, "a4", closed=False, one_way=True)
    lanes.wait(2, "r")
    _, closed, _, blocked, opened, unblocked = lines(lanes)
    assert closed == "the lane from 'a3' to 'a4' is closed" and opened.endswith("is open again")
    assert blocked.startswith("'r' has no route to 'a7': ") and "closed" in blocked
    assert unblocked == "'r' has a route to 'a7' again"


def test_each_trouble_and_its_end_is_one_event():
    lanes = Lanes()
    lanes.join("r", "a0")
    lanes.go("r", "a7")
    lines(lanes)
    lanes.wait(60, "r")
    lanes.say("r", 2)
    lanes.wait(10)
    lanes.say("r")
    lanes.say("r", stopped_at=AT_POSE, point=3 + 9j)
    lanes.traffic.remove("r", lanes.now)
    lanes.traffic.flush()
    told = [line.partition(":")[0] for line in lines(lanes) if "route" not in line]
    assert told == [
        "'r' has broken down at 'a0'",
        "'r' has recovered at 'a1'",
        "'r' has fallen silent at 'a1'",
        "'r' has recovered at 'a1'",
        "'r' has left its lane at 'b3'",
        "the errand of 'r' to 'a7' is cancelled",
        "'r' is removed",
    ]


class Shuttle:
    """Sends a vehicle back when it arrives, and counts its trips in a record of its own."""

    def load(self, records):
        self.trips = self.stored = int(records.get("shuttle", {}).get("trips", 0))

    def react(self, events, view, apply):
        for event in events:
            if event.what == Happening.ARRIVED:
                self.trips += 1
                apply(Ask(Request(event.agent, "b0" if event.place == "b2" else "b2")))

    def writes(self):
        return [] if self.trips == self.stored else [("shuttle", "trips", b"%d" % self.trips)]

    def note_stored(self):
        self.stored = self.trips


@contextlib.contextmanager
def shuttling(folder):
    with contextlib.closing(Disk(folder / "site.db")) as disk:
        lanes, shuttle = Lanes(), Shuttle()
        lanes.traffic = Core(GRAPH, store=disk, layers=[shuttle])
        yield lanes, shuttle, disk


@pytest.mark.parametrize("is_full", [False, True])
def test_arrival_and_what_a_layer_makes_of_it_are_stored_together_or_not_at_all(tmp_path, is_full):
    with shuttling(tmp_path) as (lanes, _, disk):
        lanes.join("r", "b0")
        lanes.go("r", "b2")
        disk.is_full = is_full
        with contextlib.suppress(StorageError):
            lanes.say("r", 3)
    with shuttling(tmp_path) as (lanes, shuttle, _):
        assert (shuttle.trips, lanes.status("r").goal) == ((0, "b2") if is_full else (1, "b0"))


def test_layer_hears_of_an_event_once_however_often_the_write_fails(tmp_path):
    with shuttling(tmp_path) as (lanes, shuttle, disk):
        lanes.join("r", "b0")
        lanes.go("r", "b2")
        disk.is_full = True
        for _ in range(3):
            with pytest.raises(StorageError):
                lanes.say("r", 3)
        assert Happening.ARRIVED not in [event.what for event in lanes.traffic.events]
        disk.is_full = False
        lanes.traffic.flush()
        assert (shuttle.trips, disk.records["shuttle"]) == (1, {"trips": b"1"})


def test_answer_comes_only_once_it_is_stored(tmp_path):
    with shuttling(tmp_path) as (lanes, _, disk):
        lanes.traffic.apply(Pause(True), 0)
        disk.is_full = True
        with pytest.raises(StorageError):
            lanes.traffic.apply(Pause(False), 0)
        assert lanes.traffic.view.paused
