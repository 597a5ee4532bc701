import json

import pytest

from carp_ros import Plan, Step, validate
from carp_ros.cli.main import main
from carp_ros.experiment.examples import (
    costs_of_all_orders,
    joint_cost,
    load_example,
    plan_in_order,
)
from support.data import ROOT


def test_earliest_arrival_at_r2_leads_nowhere_so_a1_waits():
    graph, tasks = load_example(1)
    (alone,) = plan_in_order(graph, tasks[1:], "carp")
    a2, a1 = plan_in_order(graph, tasks, "carp")
    assert a2.steps == (("r5", 0, 1), ("r4", 1, 2), ("r2", 2, 3), ("r3", 3, 4))
    assert alone.steps[1] == ("r2", 1, 2), "r2 is free for a whole traversal before A2 comes"
    assert a1.steps == (("r1", 0, 3), ("r2", 3, 4), ("r4", 4, 5), ("r5", 5, 6))


def test_fps_jams_the_centre_and_carp_spreads_out():
    graph, tasks = load_example(2)
    assert [plan.cost for plan in plan_in_order(graph, tasks, "fps")] == [3, 4, 5, 6, 7]
    plans = plan_in_order(graph, tasks, "carp")
    assert [plan.cost for plan in plans] == [3, 4, 4, 4, 4]
    assert sum(plan.steps[1].resource == "c" for plan in plans) in (1, 2)


def test_fps_wins_in_the_corridors_and_carp_depends_on_the_order():
    graph, tasks = load_example(3)
    best = 2 * (8 + 9 + 10)
    assert costs_of_all_orders(graph, tasks, "fps") == [best] * 20
    in_groups = plan_in_order(graph, tasks, "carp")
    assert any(step.resource == "l3" for plan in in_groups[1:3] for step in plan.steps)
    assert min(plan.cost for plan in in_groups[3:]) > 10
    in_turns = sorted(tasks, key=lambda task: task.agent[::-1])
    assert joint_cost(plan_in_order(graph, in_turns, "carp")) == best < joint_cost(in_groups)


@pytest.mark.parametrize(
    ("options", "cost"), [("--method carp", 19), ("--method fps", 25), ("--method fps --k 2", 19)]
)
def test_carp_plan_offers_both_methods(capsys, options, cost):
    files = [str(ROOT / "config" / "paper" / f"figure2{end}.yaml") for end in ("", "-tasks")]
    words = f"--ends transit --order given --clearance 0 --json {options}".split()
    assert main(["plan", *files, *words]) == 0
    report = json.loads(capsys.readouterr().out)
    plans = [
        Plan(plan["agent"], tuple(Step(**step) for step in plan["steps"]), parks=False)
        for plan in report["plans"]
    ]
    graph, tasks = load_example(2)
    assert validate(graph, plans, 0, tasks) == []
    assert (report["joint_cost"], report["lower_bound"]["joint_cost"]) == (cost, 15)
