"""A fault of the planner's own code leaves a half-changed site, which must never be released."""

import contextlib
from unittest import mock

import pytest

from carp_ros import CarpError, ErrorCode, NoRouteError, StorageError
from carp_ros.protocol.messages import Progress, Request
from carp_ros.service.service import InternalError
from carp_ros.traffic.presence.occupancy import Occupancy
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.schedule.releases import Releaser
from support.core import Disk
from support.lanes import Lanes


@pytest.fixture
def disk(tmp_path):
    with contextlib.closing(Disk(tmp_path / "site.db")) as store:
        yield store


def queue(store=None):
    """One vehicle stands on a one-way lane, and another waits behind it."""
    lanes = Lanes(store)
    lanes.join("ahead", "a3", pinned=True)
    lanes.join("behind", "a0")
    lanes.go("behind", "a7")
    return lanes


def fail_halfway(lanes, error=KeyError):
    """Have a report free the place of the vehicle ahead, and fail before it takes another."""
    epoch = lanes.traffic.view.epoch("ahead")

    def free_and_fail(router, vehicle):
        lanes.traffic.site.set_route(vehicle, None)
        lanes.traffic.site.hurry()
        raise error("a bug")

    with mock.patch.object(Router, "route_round", free_and_fail), pytest.raises(InternalError):
        lanes.traffic.report(Progress("ahead", epoch, 1, stopped_at="a3"), lanes.now)


@pytest.mark.parametrize("error", [KeyError, NoRouteError])
def test_service_goes_back_to_the_state_file_and_then_goes_on(disk, error):
    lanes = queue(disk)
    fail_halfway(lanes, error)
    assert lanes.occupied("ahead") == ["a3"]
    lanes.traffic.remove("ahead", 0)
    lanes.wait(4, "behind")
    assert lanes.released("behind") == ["a0"]
    assert "internal error" in lanes.status("behind").reason

    lanes.wait(3, "behind")
    assert lanes.traffic.view.hold == "" and len(lanes.released("behind")) > 1


def test_site_stays_held_for_as_long_as_the_error_keeps_coming(disk):
    lanes = queue(disk)
    for _ in range(20):
        lanes.wait(1, "behind")
        fail_halfway(lanes)
    lanes.wait(1, "behind")
    assert "internal error" in lanes.traffic.view.hold


def test_while_the_error_keeps_coming_it_costs_no_other_vehicle_its_report(disk):
    lanes = queue(disk)
    lanes.join("pushed", "b1")
    fail_halfway(lanes)
    lanes.traffic.report(Progress("pushed", lanes.traffic.view.epoch("pushed"), 1, point=1 + 0j), 0)
    fail_halfway(lanes)
    assert "a1" in lanes.occupied("pushed")


def test_without_a_state_file_the_site_is_held_for_good_but_halts_are_told():
    lanes = queue()
    lanes.join("other", "b0")
    lanes.go("other", "b5")
    fail_halfway(lanes)
    lanes.wait(60, "behind", "other")
    assert lanes.released("behind") == ["a0"]
    assert all("must be restarted" in lanes.status(agent).reason for agent in ("ahead", "behind"))
    with pytest.raises(CarpError, match="must be restarted") as refusal:
        lanes.go("behind", "a2")
    assert refusal.value.code == ErrorCode.INTERNAL_ERROR

    lanes.say("behind", point=2 + 1j)
    assert lanes.traffic.release("other").halt_before


def test_closure_that_the_disk_has_not_taken_is_not_rolled_back_and_nothing_is_stored(disk):
    lanes = queue(disk)
    disk.is_full = True
    lanes.traffic.set_closure("b3", 0)
    with pytest.raises(StorageError):
        lanes.traffic.flush()
    fail_halfway(lanes)
    disk.is_full, stored = False, {kind: dict(rows) for kind, rows in disk.records.items()}
    lanes.wait(30, "behind")
    assert lanes.traffic.view.closures() == [("b3", "")] and disk.records == stored
    assert "must be restarted" in lanes.traffic.view.hold


def test_error_while_releasing_is_rolled_back_too(disk):
    lanes = queue(disk)
    lanes.traffic.remove("ahead", 0)
    with mock.patch.object(Releaser, "advance", side_effect=KeyError), pytest.raises(InternalError):
        lanes.traffic.flush()
    assert lanes.agents == ["ahead", "behind"] and "internal error" in lanes.traffic.view.hold


def test_error_in_a_registration_is_one_too():
    lanes = queue()
    with mock.patch.object(Occupancy, "update", side_effect=KeyError), pytest.raises(InternalError):
        lanes.join("ahead", "a4")
    assert "must be restarted" in lanes.traffic.view.hold


def test_request_undoes_itself_and_holds_nobody():
    lanes = queue()
    with mock.patch.object(Router, "to_goal", side_effect=KeyError), pytest.raises(InternalError):
        lanes.traffic.request(Request("behind", "a2"), 0)
    assert (lanes.traffic.view.hold, lanes.status("behind").goal) == ("", "a7")
