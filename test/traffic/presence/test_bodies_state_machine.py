"""The state machine with real bodies, and the proof that it can fail."""

import re
from collections import Counter

import pytest

from carp_ros.model.vehicle_type import VehicleType
from carp_ros.traffic.control import Traffic
from carp_ros.traffic.follower import Follower
from carp_ros.traffic.membership import Membership
from carp_ros.traffic.presence.claims import Claims
from carp_ros.traffic.presence.doubt import Doubt
from carp_ros.traffic.presence.placing import Placer
from carp_ros.traffic.presence.registry import Registry
from carp_ros.traffic.presence.room import Rooms
from carp_ros.traffic.presence.twins import Twins
from carp_ros.traffic.routing import Router
from carp_ros.traffic.storage import journal
from support.site_chaos import Disk, SiteChaos

EVENTS = 1500


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "Store", Disk)

    def run_one(seed, faults=None, types=()):
        print("seed", seed)
        (tmp_path / str(seed)).mkdir()
        chaos = SiteChaos(seed, tmp_path / str(seed), faults, types)
        chaos.run(EVENTS)
        return chaos.counts

    return run_one


@pytest.mark.parametrize("first_seed", [0, 15])
def test_no_mix_of_faults_brings_contact_or_loses_an_errand(first_seed, run):
    counts = sum(map(run, range(first_seed, first_seed + 15)), Counter())
    kinds = ("arrivals", "carried", "kills", "twins", "restarts", "restores")
    assert min(counts[kind] for kind in kinds) > 5


def test_nor_does_it_among_several_types(run):
    types = [
        VehicleType("small", 0.2, agents=("a",)),
        VehicleType("tugger", 0.5, acceleration=0.5, turn_rate=1, u_turns=False, agents=("b",)),
        VehicleType("forklift", 0.4, stops_at_nodes=True, lifts=False, agents=("c",)),
        VehicleType("large", 0.6, agents=("d",)),
    ]
    counts = sum((run(seed, types=types) for seed in range(14)), Counter())
    assert min(counts[kind] for kind in ("arrivals", "carried", "kills", "restarts")) > 3


def test_nor_does_it_when_the_map_is_edited_and_the_site_paused(run):
    mixes = ("stall mute pin", "carry kill close", "twin pause fill_disk", "back_up restore wipe")
    runs = (run(seed, ["edit", *mixes[seed % 4].split()]) for seed in range(8))
    counts = sum(runs, Counter())
    assert counts["edited under"] > 50 and counts["arrivals"] > 5


def nothing(*_, **__):
    pass


def instead(owner, name, make):
    """Return a patch that replaces a method with what `make` makes of the real one."""
    return owner, name, make(getattr(owner, name))


def on_the_point(place):
    return lambda self, vehicle, spot, former=(): place(self, vehicle, spot._replace(point=None))


def afresh(hand_over):
    def without_errand(self, vehicle, wish, driver):
        vehicle.errand = None
        hand_over(self, vehicle, wish, driver)

    return without_errand


def after_silence(decide):
    return lambda self, holder, *rest: not holder.silent and decide(self, holder, *rest)


def leaving(init):
    return lambda self, agent, resource="", epoch=0, stays=False: init(self, agent, resource, epoch)


def forgetting(flush):
    def flush_and_reload(self):
        self._has_request, self._has_evidence = True, False
        return flush(self)

    return flush_and_reload


def without_old_way(way):
    return lambda self, vehicle: [] if vehicle.old_way else way(self, vehicle)


def trusting(init):
    def open_as_fresh(self, path):
        init(self, path)
        self.is_stale = False

    return open_as_fresh


#: Each fix taken out, and the faults that need it.
WITHOUT = {
    "room for a pose": ([(Rooms, "see", nothing)], "carry stall"),
    "halts": ([(Rooms, "_halt", nothing)], "carry"),
    "room between points": ([instead(Placer, "place", on_the_point)], "carry kill"),
    "a checked way back": ([(Placer, "_in_the_way", nothing)], "carry"),
    "the former steps": ([(Registry, "_former", lambda *_: ())], "kill stall"),
    "resuming": ([instead(Registry, "_hand_over", afresh)], "kill"),
    "refusing a twin": ([instead(Claims, "decide", after_silence)], "twin mute"),
    "room for a twin": ([(Twins, "stand", nothing)], "twin"),
    "staying on a goal": ([instead(Follower, "__init__", leaving)], "stall"),
    "unstored evidence": ([instead(Traffic, "flush", forgetting)], "fill_disk carry"),
    "lost vehicles": ([(Doubt, "hold", "")], "back_up restore mute"),
    "noticing a backup": ([instead(Disk, "__init__", trusting)], "back_up restore mute"),
    "handing back an errand": ([(Membership, "_unfinished", nothing)], "wipe"),
    "one planner": ([(Follower, "_expects_epoch", lambda _: True)], "second_planner"),
    "the old way": ([instead(Rooms, "way", without_old_way)], "edit mute"),
    "pinning": ([(Router, "stay", nothing)], "pin"),
}
#: Where few seeds show the fault, the search begins at one that does.
FIRST_SEED = {
    "room between points": 70,
    "the former steps": 175,
    "staying on a goal": 5,
    "pinning": 35,
}


@pytest.mark.parametrize("fix", WITHOUT)
def test_it_fails_without(fix, run, monkeypatch):
    patches, faults = WITHOUT[fix]
    for patch in patches:
        monkeypatch.setattr(*patch)

    def is_caught(seed):
        try:
            run(seed, faults.split())
        except AssertionError as failure:
            return re.match("(bound for )?contact|lost errand|a pinned", str(failure))
        return False

    first = FIRST_SEED.get(fix, 0)
    assert any(map(is_caught, range(first, first + 60)))
