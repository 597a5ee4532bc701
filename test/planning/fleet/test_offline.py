import itertools
import random
import signal
import threading
from dataclasses import replace

import pytest

from carp_ros import (
    ErrorCode,
    InputError,
    Planner,
    Resource,
    ResourceGraph,
    Task,
    load_map,
    load_tasks,
    plan_fleet,
    validate,
)
from support.data import public_data
from support.drawing import draw
from support.oracle import BruteForce, random_graph, random_task


def solve(graph, tasks, clearance=0.5, **options):
    """Plan, and check what must hold of every result."""
    result = plan_fleet(graph, tasks, clearance=clearance, **options)
    assert validate(graph, result.plans, clearance, tasks) == []
    agents = [outcome.agent for outcome in (*result.plans, *result.failed)]
    assert sorted(agents) == sorted(task.agent for task in tasks)
    assert result.joint_cost >= result.lower_bound.joint_cost
    assert result.makespan >= result.lower_bound.makespan
    return result


def costs(result):
    return {plan.agent: plan.cost for plan in result.plans}


def random_fleet(seed, count=5):
    """Return a map, and tasks with stops, start times and priorities whose starts are apart."""
    rng = random.Random(seed)
    graph = random_graph(rng, size=16)
    tasks, taken = [], set()
    for number in range(count):
        task = replace(random_task(rng, graph, f"a{number}"), priority=rng.choice([0, 0, 1, 2]))
        if task.start not in taken:
            tasks.append(task)
            taken |= {task.start, *graph.excluded(task.start)}
    return graph, tasks, rng.choice([0, 1])


def crowd(seed, count, side=8):
    rng = random.Random(seed)
    graph = draw("\n".join(["." * side] * side))
    trips = zip(rng.sample(graph.ids, count), rng.sample(graph.ids, count), strict=True)
    return graph, [Task(f"a{i}", *trip) for i, trip in enumerate(trips)]


@pytest.mark.parametrize("method", ["carp", "fps"])
@pytest.mark.parametrize("order", ["auto", "given"])
@pytest.mark.parametrize("ends", ["park", "transit"])
def test_improvement_is_valid_and_never_worse_for_any_level_of_priority(ends, order, method):
    gains = 0
    for seed in range(60):
        graph, tasks, clearance = random_fleet(seed, 5 if ends == "park" else 9)
        options = {"ends": ends, "order": order, "method": method, "seed": seed}
        first = costs(solve(graph, tasks, clearance, **options))
        better = costs(solve(graph, tasks, clearance, iterations=60, **options))
        if first.keys() != better.keys():
            failed = [
                sorted((t.priority for t in tasks if t.agent not in planned), reverse=True)
                for planned in (first, better)
            ]
            assert failed[1] < failed[0], seed
            continue
        for level in range(3):
            agents = [t.agent for t in tasks if t.priority >= level and t.agent in first]
            assert sum(map(better.get, agents)) <= sum(map(first.get, agents)), seed
        gains += sum(better.values()) < sum(first.values())
    assert gains > 0


def test_given_order_is_the_sequential_planner():
    for seed in range(40):
        graph, tasks, clearance = random_fleet(seed, 9)
        result = solve(graph, tasks, clearance, ends="transit", order="given")
        planned = {plan.agent: plan for plan in result.plans}
        planner = Planner(graph, clearance=clearance, ends="transit")
        for task in tasks:
            best = BruteForce(graph, planner.plans, clearance).earliest_end(task, False)
            assert (task.agent in planned) == (best is not None)
            if best is not None:
                assert planner.plan(task) == planned[task.agent]
                assert planned[task.agent].steps[-1].exit == best


def test_given_order_keeps_clear_of_a_vehicle_that_it_would_box_in():
    graph = draw("""
        A.S.B
        v   ^
        >>>>^
    """)
    tasks = [Task("passing", "A", "B"), Task("boxed", "S", "A")]
    result = solve(graph, tasks, order="given")
    assert not result.failed
    assert "S" not in [step.resource for step in result.plans[0].steps]


def test_a_seed_and_a_count_repeat_a_timed_run_and_more_is_never_worse():
    graph, tasks = crowd(1, 24)
    timed = solve(graph, tasks, improve=0.1, seed=7)
    assert solve(graph, tasks, iterations=timed.iterations, seed=7) == timed
    runs = [solve(graph, tasks, iterations=count, seed=7) for count in (0, 10, 100, 1000)]
    assert [run.iterations for run in runs] == [0, 10, 100, 1000]
    assert all(a.joint_cost >= b.joint_cost for a, b in itertools.pairwise(runs))
    assert runs[-1].joint_cost < runs[0].joint_cost
    assert solve(graph, tasks, iterations=1000, seed=8).plans != runs[-1].plans


def test_improvement_ends_at_the_lower_bound():
    assert solve(draw("A..B"), [Task("a", "A", "B")], improve=1000).iterations == 0


def test_interrupt_ends_improvement():
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            plan_fleet(*crowd(1, 24), improve=1000)
    finally:
        timer.cancel()


@pytest.mark.parametrize("iterations", [0, 300])
def test_urgent_vehicle_drives_as_if_alone(iterations):
    for seed in range(10):
        graph, tasks = crowd(seed, 25)
        tasks[0] = replace(tasks[0], priority=1)
        result = solve(graph, tasks, ends="transit", iterations=iterations)
        assert result.plans[0].cost == solve(graph, tasks[:1], ends="transit").joint_cost


def test_urgent_vehicle_waits_only_where_another_would_have_no_route():
    graph = draw("""
        A..G..B
           U
    """)
    result = solve(graph, [Task("urgent", "U", "G", priority=1), Task("plain", "A", "B")], 0)
    assert costs(result) == {"urgent": 5, "plain": 7}


@pytest.mark.parametrize("clearance", [0, 0.5])
@pytest.mark.parametrize(
    ("picture", "trips"),
    [
        ("A..J..B\n   P", ["AB", "BA"]),
        ("   P\nAB.J\n   Q", ["AB", "BA"]),
        ("A.S.B\n   P", ["AB", "SS"]),
        ("ABC.J..\n    .\n    .\n    .", ["AC", "BB", "CA"]),
    ],
    ids=["corridor", "dead end", "idle in the way", "reversed stack"],
)
def test_puzzles_that_need_vehicles_to_give_way_are_solved(picture, trips, clearance):
    for seed in range(5):
        tasks = [Task(trip, *trip) for trip in trips]
        assert solve(draw(picture), tasks, clearance, seed=seed).failed == ()


def test_packed_floor_with_uneven_durations_and_start_times_is_solved():
    for seed in range(4):
        rng = random.Random(seed)
        grid, tasks = crowd(seed, 11, side=4)
        resources = [Resource(name, rng.choice([1, 2.5])) for name in grid.ids]
        graph = ResourceGraph(resources, [(a, b) for a in grid.ids for b in grid.successors(a)])
        tasks = [replace(task, start_time=rng.randint(0, 3)) for task in tasks]
        assert solve(graph, tasks, seed % 2, iterations=20).failed == ()


def test_failed_vehicle_still_stands_on_its_start():
    graph = draw("""
        A.S.B  Z
        .....
    """)
    result = solve(graph, [Task("passing", "A", "B"), Task("stranded", "S", "Z")])
    assert [(f.agent, f.code) for f in result.failed] == [("stranded", ErrorCode.UNREACHABLE)]
    assert (result.joint_cost, result.lower_bound.joint_cost) == (7, 5)


@pytest.mark.parametrize("iterations", [0, 50])
def test_of_two_with_one_goal_the_urgent_gets_it(iterations):
    tasks = [Task("near", "A", "G"), Task("urgent", "B", "G", priority=1)]
    (failure,) = solve(draw("AG...B"), tasks, iterations=iterations).failed
    assert (failure.agent, failure.code) == ("near", ErrorCode.GOAL_HELD)
    assert failure.reason == "the goal 'G' is held by 'urgent'"


def test_goal_takes_as_many_as_its_capacity():
    resources = [*(Resource(name, 1) for name in "ABC"), Resource("G", 1, capacity=2)]
    graph = ResourceGraph(resources, ["AG", "BG", "CG"])
    result = solve(graph, [Task(name, name, "G") for name in "ABC"])
    assert [failure.agent for failure in result.failed] == ["C"]


@pytest.mark.parametrize("order", ["auto", "given"])
def test_overlapping_starts_are_named_and_avoided(order):
    graph = draw("""
        A.S.B
        C...D
    """)
    tasks = [Task("one", "S", "C"), Task("two", "S", "D"), Task("passing", "A", "B")]
    result = plan_fleet(graph, tasks, order=order)
    assert [failure.reason for failure in result.failed] == [
        "the start 'S' overlaps that of 'two'",
        "the start 'S' overlaps that of 'one'",
    ]
    assert validate(graph, result.plans, 0.5, tasks[1:]) == []


@pytest.mark.parametrize("order", ["auto", "given"])
def test_hopeless_crowd_fails_with_reasons(order):
    graph = draw("." * 40)
    tasks = [Task(f"a{i}", f"{i},0", f"{39 - i},0") for i in range(30)]
    result = solve(graph, tasks, order=order, iterations=20)
    assert len(result.failed) >= 29
    assert all("'a" in failure.reason for failure in result.failed)


def test_no_tasks_is_no_error():
    assert solve(draw("AB"), [], improve=1).plans == ()


@pytest.mark.parametrize(
    "options",
    [
        {"improve": -1},
        {"improve": float("nan")},
        {"iterations": -1},
        {"iterations": 1.5},
        {"seed": -1},
        {"seed": 2**64},
        {"order": "best"},
        {"method": "cbs"},
    ],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        plan_fleet(draw("AB"), [Task("a", "A", "B")], **options)


def test_crowded_benchmark_beats_the_published_solvers():
    graph = load_map(public_data("movingai/random-32-32-20.map"))
    tasks = load_tasks(public_data("movingai/random-32-32-20-random-1.scen"), graph)[:200]
    for iterations, peer in ((0, 6504), (1500, 5416)):
        result = solve(graph, tasks, 0, iterations=iterations)
        assert not result.failed
        assert result.joint_cost - len(tasks) < peer
