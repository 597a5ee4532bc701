"""One task set in one order: planned by every method, at every fleet size, and validated."""

import random
import time
from collections.abc import Sequence
from typing import NamedTuple

from carp_ros.experiment.infrastructures import Infrastructure, draw_tasks, graph_of
from carp_ros.experiment.settings import Settings
from carp_ros.maps.load import collector_paused
from carp_ros.model.errors import CarpError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.plan import Plan, Task
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.model.validator import validate
from carp_ros.planning.fixed_path import Course, FixedPaths, schedule
from carp_ros.planning.fleet.result import Measures
from carp_ros.planning.planner import resolve
from carp_ros.planning.roads import Roads
from carp_ros.planning.search import Search
from carp_ros.planning.table import ReservationTable


class Trip(NamedTuple):
    """A task with its k shortest paths, and the CPU seconds that finding them took."""

    task: Task
    courses: list[Course]
    path_seconds: float


class Row(NamedTuple):
    """One fleet planned by one method: a line of results.csv. Costs are seconds."""

    map: str
    task_set: int
    order: int
    agents: int
    method: str
    k: int
    makespan: float
    joint_cost: float
    makespan_bound: float
    joint_cost_bound: float
    cpu_seconds: float
    path_seconds: float


def prepare(site: Infrastructure, settings: Settings, task_set: int) -> list[Trip]:
    """Draw a task set and find its paths, which all orders, sizes and values of k then share."""
    graph = graph_of(site, settings, task_set)
    finder = FixedPaths(Search(ReservationTable(graph, 0), Roads(graph)), settings.k)
    trips = []
    for task in draw_tasks(site, Roads(graph), settings, task_set):
        began = time.process_time()
        courses = finder.courses(graph.index(task.start), graph.index(task.goal))
        trips.append(Trip(task, courses, time.process_time() - began))
    return trips


def run_trial(
    site: Infrastructure, settings: Settings, task_set: int, order: int, trips: list[Trip]
) -> list[Row]:
    """Return a row for each fleet size and method. Raises if any plan is not valid."""
    graph = graph_of(site, settings, task_set)
    rows = []
    for agents in settings.agents:
        rng = random.Random(f"{settings.seed} order {task_set} {order} {agents}")
        fleet = rng.sample(trips[:agents], agents)
        tasks = [trip.task for trip in fleet]
        bound = _lower_bound(fleet)
        for method, k in settings.methods:
            case = site.name, task_set, order, agents, method, k
            # A collection would scan all stored paths, and charge that to the running method.
            with collector_paused():
                began = time.process_time()
                plans = _plan(graph, fleet, k, to_ticks(settings.clearance))
                seconds = time.process_time() - began
                faults = validate(graph, plans, settings.clearance, tasks)
                cost = Measures.of([(plan.start_time, plan.steps[-1].exit) for plan in plans])
                del plans
            if faults:
                where = ", ".join(map("{} {}".format, Row._fields, case))
                raise CarpError(f"invalid plans for {where}: {faults[0]}")
            paths = sum(trip.path_seconds for trip in fleet) if k else 0.0
            costs = cost.makespan, cost.joint_cost, bound.makespan, bound.joint_cost
            rows.append(Row(*case, *costs, round(seconds, 6), round(paths, 6)))
    return rows


def _plan(graph: ResourceGraph, fleet: Sequence[Trip], k: int, clearance: int) -> list[Plan]:
    """Plan in the given order along `k` paths, or by CARP if that is 0. Nothing is cached yet."""
    table = ReservationTable(graph, clearance)
    search = Search(table, Roads(graph))
    plans = []
    for owner, (task, courses, _) in enumerate(fleet):
        origin, goal, via = resolve(graph, task, parks=False)
        if k:
            route = schedule(search, origin, courses[:k], parks=False)
        else:
            route = search.to_goal(origin, goal, via, False)
        assert route is not None, "a vehicle in transit can wait until all others are gone"
        table.commit(owner, route)
        plans.append(route.to_plan(graph, task.agent, task.start_time))
    return plans


def _lower_bound(fleet: Sequence[Trip]) -> Measures:
    return Measures.of(
        [
            (task.start_time, task.start_time + to_seconds(best.time))
            for task, (best, *_), _ in fleet
        ]
    )
