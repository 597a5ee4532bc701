"""A simulated fleet's vehicles: their names and types, where they start, and what they can do."""

import random
from collections.abc import Sequence

from carp_ros.model.errors import InputError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.plan import Task
from carp_ros.sim.workload import Workload
from carp_ros.traffic.places.returns import Returns

#: So many vehicles before a new one must still get about once it is put down.
_MOST_CHECKED = 6
#: Places that a vehicle tries before it takes any.
_MOST_TRIES = 20


class Roster:
    """Deals vehicles out to the types in turn: those of the types file, or else the map's."""

    def __init__(self, graph: ResourceGraph, count: int) -> None:
        self._graph = graph
        named = graph.views[1:]
        views = [view for view in named if not view.vehicle.is_implied] or named or [graph]
        self.views = {
            f"{view.vehicle.name or 'agv'}_{i // len(views) + 1}": view
            for i in range(count)
            for view in [views[i % len(views)]]
        }
        for agent, view in self.views.items():
            if (other := graph.view_of(agent)) is not view:
                cause = f"a pattern of {other.vehicle.label} matches it better"
                raise InputError(f"{agent!r} cannot be simulated as {view.vehicle.label}: {cause}")
        workloads = {view.layer: Workload(view) for view in views[:count]}
        self.workloads = {agent: workloads[view.layer] for agent, view in self.views.items()}

    def starts(self, seed: int) -> dict[str, str]:
        """Return where the vehicles stand, on parking first and in no deadlock if possible."""
        if self._graph.is_uniform:
            workload = next(iter(self.workloads.values()))
            return dict(zip(self.views, workload.starts(len(self.views), seed), strict=True))
        rng, returns = random.Random(f"starts {seed}"), Returns(self._graph)
        drawn = {w: w.shuffled(rng) for w in dict.fromkeys(self.workloads.values())}
        taken: list[set[int]] = [set() for _ in self._graph.views]
        chosen: dict[str, int] = {}
        # The largest have the least choice.
        for agent, view in sorted(self.views.items(), key=lambda item: -item[1].vehicle.radius):
            free = [p for p in drawn[self.workloads[agent]] if p not in taken[view.layer]]
            if not free:
                room = f"the map has room for {len(chosen)} vehicles to stand"
                raise InputError(f"{room}, not {len(self.views)}; ask for fewer vehicles")
            fit = (p for p in free[:_MOST_TRIES] if self._get_about(returns, chosen | {agent: p}))
            place = chosen[agent] = next(fit, free[0])
            for barred, excluded in zip(taken, view.against, strict=True):
                barred.update([place, *excluded[place]])
        return {agent: self._graph.ids[chosen[agent]] for agent in self.views}

    def _get_about(self, returns: Returns, places: dict[str, int]) -> bool:
        """Tell whether the last few vehicles can each drive to other places and back."""
        pieces = [(self.views[agent].layer, place) for agent, place in places.items()]
        for i, agent in list(enumerate(places))[-_MOST_CHECKED:]:
            own = self.workloads[agent].places
            stops = own[:: max(1, len(own) // 3)]
            if not any(returns.tour(pieces, i, stops, and_back) for and_back in (True, False)):
                return False
        return True

    def share(self, tasks: Sequence[Task]) -> dict[str, list[Task]]:
        """Return the tasks that each vehicle can go on serving in any order, or raise."""
        if not tasks:
            raise InputError("it has no tasks")
        own = {w: [t for t in tasks if not w.lacking(t)] for w in set(self.workloads.values())}
        for task in tasks:
            if len({task.start, *(stop.resource for stop in task.via), task.goal}) == 1:
                raise InputError(f"the task {task.agent!r} begins and ends on {task.goal!r}")
            if all(lacking := [workload.lacking(task) for workload in own]):
                raise InputError(
                    f"the task {task.agent!r} visits {min(lacking)!r}, which has no open way to "
                    "and from the main part of the map"
                )
        for agent, workload in self.workloads.items():
            if not own[workload]:
                raise InputError(f"{self.views[agent].vehicle.label} can serve none of its tasks")
        return {agent: own[workload] for agent, workload in self.workloads.items()}
