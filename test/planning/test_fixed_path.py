import random
from itertools import islice, pairwise, product

import networkx
import pytest

from carp_ros import (
    ErrorCode,
    InputError,
    NoRouteError,
    Planner,
    Resource,
    ResourceGraph,
    Stop,
    Task,
    validate,
)
from carp_ros.planning import fixed_path
from carp_ros.planning.fixed_path import MAX_K, FixedPaths, route_finder
from carp_ros.planning.origin import Footing, Origin
from carp_ros.planning.roads import Roads
from carp_ros.planning.search import Search
from carp_ros.planning.table import ReservationTable
from support.drawing import draw
from support.oracle import BruteForce, random_graph, random_task
from support.seeds import few_and_all_seeds

RING = """
    A.B.C
    .   .
    ..D..
"""


class AlongPath(BruteForce):
    """Brute force whose places are the steps of one path, so that it may revisit a resource."""

    def __init__(self, graph, plans, clearance, path):
        self.path, self.real = path, BruteForce(graph, plans, clearance)
        steps = [Resource(str(i), graph.resource(name).duration) for i, name in enumerate(path)]
        super().__init__(ResourceGraph(steps, pairwise(step.id for step in steps)), [], clearance)
        self.quiet_from = self.real.quiet_from

    def free(self, step, since, until):
        return self.real.free(self.path[int(step)], since, until)

    def trades(self, a, b, time):
        return self.real.trades(self.path[int(a)], self.path[int(b)], time)

    def end(self, start_time, stops, parks):
        via = [Stop(str(step), dwell) for step, dwell in stops]
        return self.earliest_end(Task("x", "0", str(len(self.path) - 1), start_time, via), parks)


def visited(plan):
    return [step.resource for step in plan.steps]


def attempt(plan, *arguments, **options):
    try:
        return plan(*arguments, **options)
    except NoRouteError:
        return None


def end_of(plan):
    return None if plan is None else plan.steps[-1].exit


def random_walk(rng, graph):
    """Return a path that may revisit resources, and stops at the first chance along it."""
    path = [rng.choice(graph.ids)]
    for _ in range(rng.randint(0, 7)):
        path += rng.sample(graph.successors(path[-1]), min(1, len(graph.successors(path[-1]))))
    stops, first = [], 0
    for step in sorted(rng.choices(range(len(path)), k=rng.randint(0, 3))):
        first = path.index(path[step], first)
        stops.append((first, rng.randint(0, 3)))
    return path, stops


@pytest.mark.parametrize("clearance", [0, 2])
@pytest.mark.parametrize("ends", ["park", "transit"])
@few_and_all_seeds(80, quick=16)
def test_schedule_along_any_walk_is_as_early_as_brute_force_finds(ends, clearance, seeds):
    refused = delayed = loops = 0
    for seed in seeds:
        rng = random.Random(f"{ends} {clearance} {seed}")
        graph = random_graph(rng)
        planner = Planner(graph, clearance=clearance, ends=ends)
        tasks = []
        for number in range(6):
            path, stops = random_walk(rng, graph)
            via = [Stop(path[step], dwell) for step, dwell in stops]
            task = Task(f"a{number}", path[0], path[-1], rng.randint(0, 6), via)
            oracle = AlongPath(graph, planner.plans, clearance, path)
            plan = attempt(planner.plan_along, task, path)
            assert end_of(plan) == oracle.end(task.start_time, stops, ends == "park"), (seed, task)
            if plan is None:
                refused += 1
                continue
            tasks.append(task)
            assert visited(plan) == path
            assert validate(graph, planner.plans, clearance, tasks) == [], (seed, task)
            delayed += plan.cost > Planner(graph).plan_along(task, path).cost
            loops += len(set(path)) < len(path)
    assert min(delayed, loops) > len(seeds) / 4
    assert refused > len(seeds) / 4 if ends == "park" else refused == 0


def every_path(graph, task):
    """Return the time, resources and stops of every path that is loopless between stops."""
    digraph = graph.to_networkx()
    places = [task.start, *(stop.resource for stop in task.via), task.goal]
    legs = [
        [[a]] if a == b else list(networkx.all_simple_paths(digraph, a, b))
        for a, b in pairwise(places)
    ]
    found = []
    for choice in product(*legs):
        path, steps = [task.start], []
        for leg in choice:
            path += leg[1:]
            steps.append(len(path) - 1)
        stops = [(step, stop.dwell) for step, stop in zip(steps, task.via, strict=False)]
        found.append((sum(graph.resource(name).duration for name in path), path, stops))
    return sorted(found)


@pytest.mark.parametrize("k", [1, 2, 4])
@pytest.mark.parametrize("ends", ["park", "transit"])
def test_plan_is_the_best_of_the_k_shortest_paths_and_never_beats_carp(ends, k):
    later = exact = 0
    for seed in range(50):
        rng = random.Random(f"{ends} {k} {seed}")
        graph = random_graph(rng, rng.randint(4, 8))
        fps = Planner(graph, clearance=1, ends=ends, method="fps", k=k)
        tasks = []
        for number in range(6):
            task = random_task(rng, graph, f"a{number}")
            context = fps.plans
            paths = every_path(graph, task)
            plan = attempt(fps.plan, task)
            if len(paths) <= k or paths[k - 1][0] < paths[k][0]:
                ends_along = [
                    AlongPath(graph, context, 1, path).end(task.start_time, stops, ends == "park")
                    for _, path, stops in paths[:k]
                ]
                assert end_of(plan) == min(filter(None, ends_along), default=None), (seed, task)
                exact += 1
            if plan is not None:
                tasks.append(task)
                assert validate(graph, fps.plans, 1, tasks) == []
                assert visited(plan) in [p for time, p, _ in paths if time <= paths[:k][-1][0]]
                carp_end = BruteForce(graph, context, 1).earliest_end(task, ends == "park")
                assert end_of(plan) >= carp_end
                later += end_of(plan) > carp_end
    assert exact > 150
    assert later > 0 or k > 2, "four paths are about all that these small maps have"


def test_more_paths_lead_round_a_parked_vehicle():
    def planner(k):
        planner = Planner(draw(RING), method="fps", k=k)
        planner.place("parked", "B")
        return planner

    with pytest.raises(NoRouteError, match="blocked by 'parked' at 'B'"):
        planner(1).plan(Task("a", "A", "C"))
    two = planner(2)
    assert "D" in visited(two.plan(Task("a", "A", "C")))
    assert validate(draw(RING), two.plans, 0.5) == []


@pytest.mark.parametrize("blocked", "BC")
def test_refusal_names_the_vehicle_on_the_path_where_two_are_equally_short(blocked):
    graph = draw("AB\nCD")
    task = Task("a", "A", "D")
    planner = Planner(graph, method="fps")
    on_the_path = blocked in visited(planner.plan(task, commit=False))
    planner.place("parked", blocked)
    if on_the_path:
        with pytest.raises(NoRouteError, match=f"blocked by 'parked' at '{blocked}'"):
            planner.plan(task)
    else:
        assert planner.plan(task).cost == 3


def search_on(graph, closed=()):
    return Search(ReservationTable(graph, 0), Roads(graph, closed))


def test_paths_avoid_closed_links_and_routes_hold_only_real_stops():
    graph = draw(RING)
    a, b, c, d = map(graph.index, "ABCD")
    finder = route_finder(search_on(graph, [(graph.index("1,0"), b)]), "fps", 3)
    origin = Origin(a, Footing.STANDING, 0)
    assert finder.to_goal(origin, c).stops == ()
    route = finder.to_goal(origin, c, [(a, 5), (d, 7), (c, 0)])
    assert b not in route.resources
    assert (route.stops, route.end) == (((0, 5), (4, 7), (8, 0)), 9_000_012)


def test_cache_of_paths_is_bounded(monkeypatch):
    monkeypatch.setattr(fixed_path, "_CACHED_STEPS", 100)
    graph = draw(RING)
    finder = FixedPaths(search_on(graph), 2)
    first = finder.courses(0, 1)
    assert finder.courses(0, 1) is first
    for start, goal in islice(product(range(len(graph)), repeat=2), 2, 20):
        finder.courses(start, goal)
    assert finder.courses(0, 1) is not first
    assert finder.courses(0, 1) == first


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "yen"}, "method must be 'carp' or 'fps'"),
        ({"method": "fps", "k": 0}, "k must be a whole number from 1 to"),
        ({"method": "fps", "k": MAX_K + 1}, "k must be"),
        ({"method": "fps", "k": 2.5}, "k must be"),
        ({"k": 3}, "needs the method 'fps'"),
    ],
)
def test_bad_method_is_named(options, words):
    with pytest.raises(InputError, match=words):
        Planner(draw("A"), **options)


@pytest.mark.parametrize(
    ("path", "via", "words"),
    [
        ("ABC", "", "must be a list of resource ids, not str"),
        ([], "", "the path is empty"),
        (["A", 7, "C"], "", r"path\[1\] must be text"),
        (["A", "b", "C"], "", r"unknown path\[1\] 'b'; did you mean 'B'"),
        (["B", "C"], "", "begins on 'B', not on the start 'A'"),
        (["A", "B"], "", "ends on 'B', not on the goal 'C'"),
        (["A", "C"], "", r"path\[1\]: no link leads from 'A' to 'C'; 'A' leads to 'B'"),
        (["A", "B", "B", "C"], "", r"path\[2\] repeats 'B'"),
        (["A", "B", "C"], "D", "does not pass the via stop 'D'$"),
        (["A", "B", "C"], "BA", "does not pass the via stop 'A' after the stop before it"),
    ],
)
def test_path_that_is_not_one_is_refused(path, via, words):
    planner = Planner(draw("ABCD"))
    with pytest.raises(InputError, match=words):
        planner.plan_along(Task("a", "A", "C", via=map(Stop, via)), path)
    assert planner.plans == []


def test_prescribed_path_may_not_use_a_closed_link():
    graph = ResourceGraph.from_arrays("AB", 1, 1, [(0, 1)], closed_links=[(0, 1)])
    with pytest.raises(InputError, match="the link from 'A' to 'B' is closed"):
        Planner(graph).plan_along(Task("a", "A", "B"), ["A", "B"])


@pytest.mark.parametrize(
    ("held", "code"),
    [("A", ErrorCode.START_HELD), ("B", ErrorCode.WAY_BLOCKED), ("C", ErrorCode.GOAL_HELD)],
)
def test_blocked_path_names_the_blocker_and_keeps_the_old_plan(held, code):
    planner = Planner(draw("ABCD"))
    planner.place("parked", held)
    planner.place("a", "D")
    with pytest.raises(NoRouteError, match=f"'{held}' is held by 'parked'") as refusal:
        planner.plan_along(Task("a", "A", "C"), ["A", "B", "C"])
    assert (refusal.value.code, refusal.value.blockers) == (code, ("parked",))
    with pytest.raises(NoRouteError, match="held by 'a'"):
        planner.place("b", "D")


def test_path_against_a_vehicle_that_comes_through_the_start_is_refused():
    graph = ResourceGraph([Resource(name, 1) for name in "ABCDE"], ["AB", "BA", "BC", "CB", "AD"])
    planner = Planner(graph)
    planner.plan(Task("oncoming", "C", "D"))
    with pytest.raises(NoRouteError, match="not free before 'oncoming' must pass 'A'"):
        planner.plan_along(Task("a", "A", "C"), ["A", "B", "C"])
