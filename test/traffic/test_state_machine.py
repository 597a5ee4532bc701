from collections import Counter
from unittest import mock

import pytest

from carp_ros.traffic import site
from carp_ros.traffic.timetable import Timetable
from support.machines import run_graphs


@pytest.fixture
def run(tmp_path_factory):
    def run_one(seed):
        print("seed", seed)
        return run_graphs(seed, tmp_path_factory.mktemp("run"))

    return run_one


@pytest.mark.parametrize(
    "first_seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (20, 40))]
)
def test_no_mix_of_events_breaks_safety_or_leaves_a_feasible_errand(first_seed, run):
    counts = sum(map(run, range(first_seed, first_seed + 20)), Counter())
    assert min(counts[name] for name in ("steps", "arrivals", "restarts", "strays")) > 10


class NoRule:
    """A timetable that releases every step at once."""

    def __init__(self, table, crossings):
        self._real = Timetable(table, crossings)
        self._table = table

    def __getattr__(self, name):
        return getattr(self._real, name)

    def blocker(self, owner):
        return None


class FirstComeFirstServed(NoRule):
    """A timetable that releases whatever is not in use, regardless of the order."""

    def blocker(self, owner):
        wanted = self._real.step(owner, len(self._real.released(owner)))[0]
        others = [other for other in self._table.visitors(wanted) if other != owner]
        in_use = any(wanted in self._real.released(other) for other in others)
        return self._real.blocker(owner) if in_use else None


@pytest.mark.parametrize(
    ("broken", "caught_as"),
    [(NoRule, "released visits conflict"), (FirstComeFirstServed, "passing order has a cycle")],
)
def test_a_broken_release_rule_is_caught(broken, caught_as, run):
    def is_caught(seed):
        try:
            with mock.patch.object(site, "Timetable", broken):
                run(seed)
        except AssertionError as failure:
            run(seed)  # The control: with the real rule, the same seed passes.
            return caught_as in str(failure)
        return False

    assert any(map(is_caught, range(15)))


def test_a_delayed_entry_into_the_map_survives_a_restart(run):
    assert run(601237)["restarts"] > 1
