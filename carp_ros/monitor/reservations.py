"""Who holds which resource when: the rows and bars of a live timeline."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carp_ros.monitor.records import natural
from carp_ros.monitor.snapshot import Snapshot


class Bar(NamedTuple):
    """One visit, in seconds from now. `tier` stacks the visits that overlap."""

    agent: str
    enter: float
    exit: float
    released: bool
    tier: int


class Reservations:
    """All unfinished visits that begin within `horizon` seconds."""

    def __init__(self, site: Snapshot, horizon: float) -> None:
        self._site = site
        plans = {agent: ahead for agent in site.vehicles if (ahead := site.ahead(agent))}
        self._agents, self._released = list(plans), [plan.released for plan in plans.values()]
        lengths = np.array([len(plan.resources) for plan in plans.values()], dtype=np.int64)
        self._owners = np.repeat(np.arange(len(plans)), lengths)
        self._steps = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
        resources, enters, exits = (
            np.concatenate([[], *(plan[column] for plan in plans.values())]) for column in range(3)
        )
        self._enters, self._exits = enters - site.now, exits - site.now
        self._resources = np.where(self._enters < horizon, resources, -1).astype(np.int64)

    def in_use(self, segments: bool) -> list[int]:
        """Return the places that have a visit, and with `segments` the lanes' too, by name."""
        sketch = self._site.sketch
        used = np.unique(self._resources[self._resources >= 0])
        used = used if segments else used[sketch.is_place[used]]
        return sorted(used.tolist(), key=lambda resource: natural(sketch.graph.ids[resource]))

    def along(self, agent: str, segments: bool) -> list[int]:
        """Return a vehicle's route in order, with where it is and where it waits in any case."""
        site = self._site
        if (ahead := site.ahead(agent)) is None:
            return []
        route: list[int] = ahead.resources.tolist()
        always = (route[0], route[-1], site.find(site.vehicles[agent].waiting_at))
        kept = (r for r in route if segments or site.sketch.is_place[r] or r in always)
        return list(dict.fromkeys(kept))

    def bars(self, resource: int) -> Sequence[Bar]:
        """Return a resource's visits, the earliest first."""
        visits = np.flatnonzero(self._resources == resource)
        capacity = int(self._site.sketch.graph.capacities[resource])
        bars: list[Bar] = []
        free_from = [-np.inf]
        for i in visits[np.argsort(self._enters[visits], kind="stable")].tolist():
            enter, leave, owner = float(self._enters[i]), float(self._exits[i]), self._owners[i]
            if min(free_from) > enter and len(free_from) < capacity:
                free_from.append(-np.inf)
            tier = free_from.index(min(free_from))
            if free_from[tier] == np.inf:
                # A vehicle that is yet to be followed to its goal does not keep that for good.
                last = max(at for at, bar in enumerate(bars) if bar.tier == tier)
                bars[last] = bars[last]._replace(exit=enter)
            free_from[tier] = leave
            released = bool(self._steps[i] < self._released[owner])
            bars.append(Bar(self._agents[owner], enter, leave, released, tier))
        return bars
