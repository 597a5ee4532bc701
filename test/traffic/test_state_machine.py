from collections import Counter

import pytest

from carp_ros.traffic import routing, site
from carp_ros.traffic.timetable import Timetable
from support.chaos import Chaos
from support.puzzles import small_grid, tight_graph

EVENTS = 800


@pytest.mark.parametrize(
    ("first_seed", "kind"), [(0, tight_graph), (20, tight_graph), (40, small_grid)]
)
def test_no_mix_of_events_breaks_safety_or_leaves_a_feasible_errand(
    first_seed, kind, tmp_path, monkeypatch
):
    monkeypatch.setattr(routing, "LARGE_FLEET", 4)
    counts = Counter()
    for seed in range(first_seed, first_seed + 20):
        print("seed", seed)
        chaos = Chaos(seed, tmp_path / f"{seed}.db", kind)
        chaos.run(EVENTS)
        counts += chaos.counts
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
def test_a_broken_release_rule_is_caught(broken, caught_as, tmp_path, monkeypatch):
    monkeypatch.setattr(site, "Timetable", broken)
    failures = []
    for seed in range(15):
        try:
            Chaos(seed, tmp_path / f"{seed}.db").run(EVENTS)
        except AssertionError as failure:
            failures.append(str(failure))

    assert any(caught_as in failure for failure in failures)
