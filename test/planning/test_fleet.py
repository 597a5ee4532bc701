import random

import pytest

from carp_ros import Task, plan_fleet, validate
from support.drawing import draw
from support.oracle import random_graph, random_task


@pytest.mark.parametrize("order", ["auto", "given"])
@pytest.mark.parametrize("ends", ["park", "transit"])
def test_random_fleets_are_valid_and_account_for_every_vehicle(ends, order):
    for seed in range(100):
        rng = random.Random(seed)
        graph = random_graph(rng, size=14)
        clearance = rng.choice([0, 0.5])
        tasks = [random_task(rng, graph, f"a{number}") for number in range(4)]
        starts = [task.start for task in tasks]
        if len(set(starts)) < 4 or any(set(graph.excluded(s)) & set(starts) for s in starts):
            continue
        result = plan_fleet(graph, tasks, clearance=clearance, ends=ends, order=order)
        assert validate(graph, result.plans, clearance, tasks) == [], seed
        agents = [outcome.agent for outcome in (*result.plans, *result.failed)]
        assert sorted(agents) == [task.agent for task in tasks]
        assert result.joint_cost >= result.lower_bound.joint_cost
        assert result.makespan >= result.lower_bound.makespan


def test_failed_vehicle_still_stands_on_its_start():
    graph = draw("""
        A.S.B  Z
        .....
    """)
    tasks = [Task("passing", "A", "B"), Task("stranded", "S", "Z")]
    result = plan_fleet(graph, tasks)
    assert [failure.agent for failure in result.failed] == ["stranded"]
    assert (result.joint_cost, result.lower_bound.joint_cost) == (7, 5)
    assert validate(graph, result.plans, 0.5, tasks) == []
