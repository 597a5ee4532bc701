"""The state machine with real bodies, and the proof that it can fail."""

import re
from collections import Counter
from unittest import mock

import pytest

from carp_ros.protocol.follower import Follower
from carp_ros.protocol.membership import Membership
from carp_ros.protocol.messages import Outcome
from carp_ros.service.service import InternalError, Service
from carp_ros.traffic.commands import Effect
from carp_ros.traffic.presence.claims import Claims
from carp_ros.traffic.presence.doubt import Doubt
from carp_ros.traffic.presence.occupancy import Occupancy
from carp_ros.traffic.presence.placing import Placer
from carp_ros.traffic.presence.registry import Registry
from carp_ros.traffic.presence.twins import Twins
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.vehicle.vehicle import Vehicle
from support.core import Disk
from support.machines import FAULT_LISTS, TYPES, run_bodies


@pytest.fixture
def run(tmp_path_factory):
    def run_one(seed, faults=None, types=()):
        print("seed", seed, "faults", faults)
        return run_bodies(seed, tmp_path_factory.mktemp("run"), faults, types)

    return run_one


@pytest.mark.parametrize("first_seed", [0, pytest.param(15, marks=pytest.mark.slow)])
def test_no_mix_of_faults_brings_contact_or_loses_an_errand(first_seed, run):
    counts = sum(map(run, range(first_seed, first_seed + 15)), Counter())
    kinds = ("arrivals", "carried", "kills", "twins", "restarts", "restores", "works", "bugs")
    assert min(counts[kind] for kind in (*kinds, "late releases")) > 5


@pytest.mark.slow
def test_nor_does_it_among_several_types(run):
    counts = sum((run(seed, types=TYPES) for seed in range(14)), Counter())
    assert min(counts[kind] for kind in ("arrivals", "carried", "kills", "restarts")) > 3


@pytest.mark.slow
def test_nor_does_any_list_of_faults_by_itself(run):
    counts = sum((run(seed, faults) for seed, faults in enumerate(FAULT_LISTS)), Counter())
    assert counts["edited under"] > 15 and counts["arrivals"] > 50


def nothing(*_, **__):
    pass


def instead(owner, name, make):
    """Return a patch that replaces a method with what `make` makes of the real one."""
    return owner, name, make(getattr(owner, name))


def on_the_point(place):
    return lambda self, vehicle, spot, former=(): place(self, vehicle, spot._replace(point=None))


def afresh(hand_over):
    def without_errand(self, vehicle, wish, driver):
        vehicle.assignment.errand = None
        hand_over(self, vehicle, wish, driver)

    return without_errand


def after_silence(decide):
    return lambda self, holder, *rest: not holder.silent and decide(self, holder, *rest)


def leaving(init):
    return lambda self, agent, resource="", epoch=0, stays=False: init(self, agent, resource, epoch)


def forgetting(commit):
    def commit_or_roll_back(self):
        self._staged = {Effect.IS_UNDONE}
        commit(self)

    return commit_or_roll_back


def without_old_way(way):
    return lambda self, vehicle: [] if vehicle.old_way else way(self, vehicle)


def trusting(init):
    def open_as_fresh(self, path):
        init(self, path)
        self.is_stale = False

    return open_as_fresh


def dropping_errands(take):
    def take_and_doubt(self, release, now):
        take(self, release, now)
        if not self.follower.latest.known:
            self.errand = None
            self.follower.latest = self.follower.latest._replace(outcome=Outcome.NO_ERRAND)

    return take_and_doubt


def going_on(recover):
    return lambda self, error, is_undone: recover(self, error, is_undone=True)


ANY_HARM = ""
CONTACT, LOST_ERRAND = "(bound for )?contact", "lost errand|an errand ended short"

#: Each safeguard: how it is taken out, the faults that need it, and what then goes wrong.
SAFEGUARDS = {
    "room for a pose": ((Occupancy, "see", nothing), "carry stall", CONTACT),
    "halts": ((Occupancy, "_halt", nothing), "carry", CONTACT),
    "room between points": (instead(Placer, "place", on_the_point), "carry kill", CONTACT),
    "a checked way back": ((Placer, "_in_the_way", nothing), "carry", CONTACT),
    "doubting a named place": ((Occupancy, "is_guessing", nothing), "carry kill", CONTACT),
    "the former steps": ((Registry, "_former", lambda *_: ()), "kill stall", CONTACT),
    "resuming": (instead(Registry, "_hand_over", afresh), "kill", LOST_ERRAND),
    "refusing a twin": (instead(Claims, "decide", after_silence), "twin mute", CONTACT),
    "room for a twin": ((Twins, "stand", nothing), "twin", CONTACT),
    "staying on a goal": (instead(Follower, "__init__", leaving), "stall", CONTACT),
    "unstored evidence": (instead(Service, "commit", forgetting), "fill_disk carry", CONTACT),
    "lost vehicles": ((Doubt, "hold", ""), "back_up restore mute", CONTACT),
    "noticing a backup": (instead(Disk, "__init__", trusting), "back_up restore mute", CONTACT),
    "handing back an errand": ((Membership, "_unfinished", nothing), "wipe", LOST_ERRAND),
    "ignoring late releases": (
        instead(Membership, "take", dropping_errands),
        "wipe late work",
        LOST_ERRAND,
    ),
    "one planner": ((Follower, "_expects", lambda *_: True), "second_planner", CONTACT),
    "the old way": (instead(Occupancy, "way", without_old_way), "edit mute", CONTACT),
    "rolling back": (instead(Service, "_recover", going_on), "bug carry kill", ANY_HARM),
    "pinning": ((Router, "stay", nothing), "pin", "a pinned vehicle"),
    "waiting for the first report": (
        (Vehicle, "may_be_busy", property(lambda vehicle: vehicle.stay.busy)),
        "kill work",
        "a busy vehicle",
    ),
}
#: Where few seeds show the fault, the search begins at one that does.
FIRST_SEED = {
    "room between points": 70,
    "doubting a named place": 38,
    "the former steps": 90,
    "noticing a backup": 64,
    "one planner": 7,
    "rolling back": 16,
}


def shows_the_need(run, seed, patch, faults, harm):
    """Tell whether a seed comes to harm without a safeguard. It must then pass with it."""
    try:
        with mock.patch.object(*patch):
            run(seed, faults)
    except (AssertionError, InternalError) as failure:
        run(seed, faults)
        return bool(re.match(harm, str(failure)))
    return False


@pytest.mark.slow
@pytest.mark.parametrize("safeguard", SAFEGUARDS)
def test_it_fails_without(safeguard, run):
    first = FIRST_SEED.get(safeguard, 0)
    seeds = range(first, first + 60)
    assert any(shows_the_need(run, seed, *SAFEGUARDS[safeguard]) for seed in seeds)


def test_a_seed_that_fails_anyway_shows_nothing(run):
    nothing_taken_out = Occupancy, "see", Occupancy.see
    _, faults, harm = SAFEGUARDS["halts"]
    with mock.patch.object(Occupancy, "_halt", nothing), pytest.raises(AssertionError, match=harm):
        for seed in range(60):
            assert not shows_the_need(run, seed, nothing_taken_out, faults, harm), "it counted"
