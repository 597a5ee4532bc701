"""An independent check of plans against the model. It shares no logic with the planner."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import pairwise
from math import inf
from operator import le
from typing import NamedTuple

from carp_ros.model.adjacency import Adjacency
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.plan import Plan, Task
from carp_ros.model.ticks import to_seconds, to_ticks


class _Presence(NamedTuple):
    since: float
    until: float
    agent: str
    resource: str


class _Lookups:
    """Answers about a graph by id, remembered because plans ask the same many times."""

    def __init__(self, graph: ResourceGraph) -> None:
        def linked(a: str, b: str) -> bool:
            link = graph.index(a), graph.index(b)
            return link[1] in graph.links[link[0]] and link not in graph.closed_links

        def doubles_back(a: str, b: str, c: str) -> bool:
            return graph.minds_heading and not graph.turns.allows(*map(graph.index, (a, b, c)))

        self.linked, self.doubles_back = cache(linked), cache(doubles_back)
        self.known = cache(graph.__contains__)
        self.duration = cache(lambda name: int(graph.durations[graph.index(name)]))
        self.capacity = cache(lambda name: int(graph.capacities[graph.index(name)]))


def validate(
    graph: ResourceGraph,
    plans: Iterable[Plan],
    clearance: float = 0.0,
    tasks: Iterable[Task] = (),
) -> list[str]:
    """Return one sentence for each way in which the plans break the model; none if valid.

    Given `tasks`, each plan must also fulfil its vehicle's task. Where plans park, a vehicle that
    has a task but no plan stands on its start for good.
    """
    plans = list(plans)
    task_of = {task.agent: task for task in tasks}
    planned = Counter(plan.agent for plan in plans)
    faults = [f"{agent!r} has {count} plans" for agent, count in planned.items() if count > 1]
    by_layer, sound = [_Lookups(view) for view in graph.views], []
    lookups, view_of = by_layer[0], cache(graph.view_of)
    for plan in plans:
        unknown = [step.resource for step in plan.steps if not lookups.known(step.resource)]
        if unknown or not plan.steps:
            what = f"visits unknown {unknown[0]!r}" if unknown else "has no steps"
            faults.append(f"{plan.agent!r} {what}")
            continue
        sound.append(plan)
        faults += _step_faults(by_layer[view_of(plan.agent).layer], plan)
        if plan.agent in task_of:
            faults += _task_faults(view_of(plan.agent), plan, task_of[plan.agent])

    present: dict[str, list[_Presence]] = defaultdict(list)
    for plan in sound:
        for presence in _presences(plan, to_ticks(clearance)):
            present[presence.resource].append(presence)
    if any(plan.parks for plan in plans):
        for task in task_of.values():
            if task.agent not in planned:
                present[task.start].append(_Presence(-inf, inf, task.agent, task.start))
    faults += _load_faults(lookups, present)
    faults += _exclusion_faults(graph, present, view_of)
    if to_ticks(clearance) == 0:
        faults += _swap_faults(lookups, sound)
    return faults


def _step_faults(lookups: _Lookups, plan: Plan) -> Iterator[str]:
    for resource, enter, exit_ in plan.steps:
        if to_ticks(exit_) - to_ticks(enter) < lookups.duration(resource):
            yield f"{plan.agent!r} crosses {resource!r} too fast at {enter} s"
    for (a, _, exit_), (b, enter, _) in pairwise(plan.steps):
        if exit_ != enter and to_ticks(exit_) != to_ticks(enter):
            yield f"{plan.agent!r}: the steps on {a!r} and {b!r} do not meet"
        if not lookups.linked(a, b):
            yield f"{plan.agent!r} goes from {a!r} to {b!r} without a link"
    for (a, b), (_, c) in pairwise(pairwise(step.resource for step in plan.steps)):
        if lookups.linked(a, b) and lookups.linked(b, c) and lookups.doubles_back(a, b, c):
            yield f"{plan.agent!r} doubles back on {b!r}"


def _task_faults(graph: ResourceGraph, plan: Plan, task: Task) -> Iterator[str]:
    first, last = plan.steps[0], plan.steps[-1]
    if (first.resource, last.resource) != (task.start, task.goal):
        yield f"{plan.agent!r} does not go from {task.start!r} to {task.goal!r}"
    if to_ticks(first.enter) < to_ticks(task.start_time):
        yield f"{plan.agent!r} starts before {task.start_time} s"
    pending = list(task.via)
    for step in plan.steps:
        if not pending:
            break
        spare = to_ticks(step.exit) - to_ticks(step.enter)
        spare -= to_ticks(graph.resource(step.resource).duration)
        while pending and pending[0].resource == step.resource:
            spare -= to_ticks(pending[0].dwell)
            if spare < 0:
                break
            del pending[0]
    if pending:
        yield f"{plan.agent!r} misses its stop at {pending[0].resource!r}"


def _presences(plan: Plan, clearance: int) -> Iterator[_Presence]:
    last = len(plan.steps) - 1
    for i, step in enumerate(plan.steps):
        since = -inf if plan.parks and not plan.enters and i == 0 else to_ticks(step.enter)
        until = inf if plan.parks and i == last else to_ticks(step.exit) + clearance
        yield _Presence(since, until, plan.agent, step.resource)


def _crowds(presences: Iterable[_Presence]) -> Iterator[list[_Presence]]:
    """Yield everyone who is present just after each arrival, the newcomer last."""
    crowd: list[_Presence] = []
    for newcomer in sorted(presences):
        crowd = [other for other in crowd if other.until > newcomer.since]
        crowd.append(newcomer)
        yield crowd


def _when(presence: _Presence) -> str:
    return "from the start" if presence.since == -inf else f"at {to_seconds(int(presence.since))} s"


def _load_faults(lookups: _Lookups, present: dict[str, list[_Presence]]) -> Iterator[str]:
    for resource, presences in present.items():
        capacity = lookups.capacity(resource)
        arrivals = sorted([presence.since for presence in presences])
        departures = sorted([presence.until for presence in presences])
        # All is well if the nth departure is over by the time of arrival number n + capacity.
        if all(map(le, departures, arrivals[capacity:])):
            continue
        for crowd in _crowds(presences):
            if len(crowd) > capacity and len(agents := {p.agent for p in crowd}) > capacity:
                yield f"{resource!r} holds {sorted(agents)} {_when(crowd[-1])}, over capacity"


def _exclusion_faults(
    graph: ResourceGraph,
    present: dict[str, list[_Presence]],
    view_of: Callable[[str], ResourceGraph],
) -> Iterator[str]:
    def excludes(one: _Presence, other: _Presence) -> bool:
        excluded = view_of(one.agent).against[view_of(other.agent).layer]
        return graph.index(other.resource) in excluded[graph.index(one.resource)]

    for a, b in Adjacency(len(graph), graph.excluded_cells.pairs() % len(graph)).pairs().tolist():
        one, other = graph.ids[a], graph.ids[b]
        if a > b or one not in present or other not in present:
            continue
        for *earlier, new in _crowds(present[one] + present[other]):
            for old in earlier:
                if old.agent != new.agent and excludes(old, new):
                    yield (
                        f"{new.agent!r} in {new.resource!r} and {old.agent!r} in "
                        f"{old.resource!r} exclude each other {_when(new)}"
                    )


def _swap_faults(lookups: _Lookups, plans: list[Plan]) -> Iterator[str]:
    moves: dict[tuple[str, str, int], str] = {}
    for plan in plans:
        for (a, _, exit_), (b, _, _) in pairwise(plan.steps):
            if lookups.capacity(a) == lookups.capacity(b) == 1:
                time = to_ticks(exit_)
                if (other := moves.get((b, a, time))) is not None:
                    yield f"{plan.agent!r} and {other!r} trade {a!r} and {b!r} at {exit_} s"
                moves[a, b, time] = plan.agent
