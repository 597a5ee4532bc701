import random
from dataclasses import replace

import pytest

from carp_ros import CarpError, Planner, plan_fleet, validate
from carp_ros.experiment import trial
from carp_ros.experiment.infrastructures import Infrastructure, graph_of
from carp_ros.experiment.settings import Settings
from carp_ros.experiment.trial import prepare, run_trial

SITE = Infrastructure("lattice", "lattice")
SETTINGS = Settings(agents=(20, 60), k=3, capacity=1, start_window=30, clearance=0.5)


def test_rows_are_what_the_public_planner_gives():
    graph, trips = graph_of(SITE, SETTINGS, 1), prepare(SITE, SETTINGS, 1)
    rows = run_trial(SITE, SETTINGS, 1, 2, trips)
    assert set(graph.capacities.tolist()) == {1}
    assert len({row.joint_cost for row in rows[4:]}) == 4
    for row in rows:
        order = random.Random(f"0 order 1 2 {row.agents}").sample(trips[: row.agents], row.agents)
        tasks = [trip.task for trip in order]
        planner = Planner(graph, ends="transit", method=row.method, k=row.k or 1)
        plans = [planner.plan(task) for task in tasks]
        assert validate(graph, plans, 0.5, tasks) == []
        first_start = min(task.start_time for task in tasks)
        assert first_start > 0
        assert row.makespan == pytest.approx(max(p.steps[-1].exit for p in plans) - first_start)
        assert row.joint_cost == pytest.approx(sum(plan.cost for plan in plans))
        bound = plan_fleet(graph, tasks, ends="transit", order="given").lower_bound
        assert row.makespan_bound == pytest.approx(bound.makespan)
        assert row.joint_cost_bound == pytest.approx(bound.joint_cost)


def test_orders_and_seeds_differ():
    def cost(settings, order):
        return run_trial(SITE, settings, 0, order, prepare(SITE, settings, 0))[-1].joint_cost

    assert len({cost(SETTINGS, 0), cost(SETTINGS, 1), cost(replace(SETTINGS, seed=1), 0)}) == 3


def test_invalid_plans_stop_the_experiment(monkeypatch):
    plan = trial._plan
    monkeypatch.setattr(trial, "_plan", lambda graph, fleet, k, _: plan(graph, fleet, k, 0))
    with pytest.raises(CarpError, match=r"invalid plans for map lattice, task_set 0, .* capacity"):
        run_trial(SITE, SETTINGS, 0, 0, prepare(SITE, SETTINGS, 0))
