import random

import pytest

from carp_ros import NoRouteError, Planner, Resource, ResourceGraph, Stop, Task, validate
from support.drawing import draw
from support.oracle import BruteForce, random_graph, random_task
from support.seeds import few_and_all_seeds


def visited(plan):
    return [step.resource for step in plan.steps]


@pytest.mark.parametrize("clearance", [0, 1, 3])
@pytest.mark.parametrize("ends", ["park", "transit"])
@few_and_all_seeds(120, quick=18)
def test_every_plan_is_valid_and_as_early_as_brute_force_finds(ends, clearance, seeds):
    planned = refused = delayed = 0
    for seed in seeds:
        rng = random.Random(f"{ends} {clearance} {seed}")
        graph = random_graph(rng)
        planner = Planner(graph, clearance=clearance, ends=ends)
        tasks = {}
        for number in range(8):
            task = random_task(rng, graph, f"a{number}")
            if tasks and rng.random() < 0.15:
                planner.remove(tasks.pop(rng.choice(sorted(tasks))).agent)
            best = BruteForce(graph, planner.plans, clearance).earliest_end(task, ends == "park")
            try:
                plan = planner.plan(task)
            except NoRouteError:
                assert best is None, (seed, task)
                refused += 1
                continue
            tasks[task.agent] = task
            assert plan.steps[-1].exit == best, (seed, task)
            assert validate(graph, planner.plans, clearance, tasks.values()) == [], (seed, task)
            planned += 1
            delayed += plan.cost > Planner(graph, ends=ends).plan(task).cost
    assert min(planned, refused, delayed) > len(seeds) / 6, (
        "the cases must exercise all three outcomes"
    )


def test_vehicle_steps_into_a_bay_and_out_again():
    graph = draw("""
        A.J....B
          P
    """)
    planner = Planner(graph, clearance=0.5, ends="transit")
    planner.plan(Task("through", "B", "A"))
    plan = planner.plan(Task("yielding", "A", "B"))
    assert visited(plan)[2:5] == ["J", "P", "J"]
    assert validate(graph, planner.plans, 0.5) == []


def test_whole_trip_is_earliest_where_the_earliest_first_leg_is_a_trap():
    # Reaching S at once leaves no time to dwell, and no way out, before the other comes through.
    graph = ResourceGraph(
        [Resource(name, 1) for name in "ASGX"], [("A", "S"), ("S", "G"), ("X", "S")]
    )
    planner = Planner(graph, clearance=0, ends="transit")
    planner.plan(Task("other", "X", "S", start_time=2))
    task = Task("stopping", "A", "G", via=[Stop("S", dwell=5)])
    assert planner.plan(task).steps == (("A", 0, 4), ("S", 4, 10), ("G", 10, 11))
    assert validate(graph, planner.plans, 0, [task]) == []


@pytest.mark.parametrize("ends", ["park", "transit"])
def test_start_equal_to_goal_is_one_step(ends):
    plan = Planner(draw("AB"), ends=ends).plan(Task("a", "A", "A", start_time=3))
    assert plan.steps == (("A", 3, 4),)


def test_vehicles_never_trade_places_at_clearance_zero():
    planner = Planner(draw("AB"), clearance=0, ends="transit")
    planner.plan(Task("east", "A", "B"))
    assert planner.plan(Task("west", "B", "A")).steps[0].enter == 2


def test_ring_moves_at_one_instant_only_at_clearance_zero():
    graph = ResourceGraph([Resource(name, 1) for name in "ABC"], ["AB", "BC", "CA"])

    def costs(clearance):
        planner = Planner(graph, clearance=clearance, ends="transit")
        return [planner.plan(Task(a + b, a, b)).cost for a, b in ["AB", "BC", "CA"]]

    assert costs(0) == [2, 2, 2]
    assert max(costs(0.001)) > 2


def test_long_and_uneven_durations_stay_exact():
    durations = {"A": 0.000001, "slow": 9000.000002, "fast": 9000.000001, "B": 7000}
    links = [("A", "slow"), ("A", "fast"), ("slow", "B"), ("fast", "B")]
    graph = ResourceGraph([Resource(*item) for item in durations.items()], links)
    plan = Planner(graph).plan(Task("a", "A", "B"))
    assert visited(plan) == ["A", "fast", "B"]
    assert plan.cost == 16000.000002
