from carp_ros.experiment.examples import (
    costs_of_all_orders,
    joint_cost,
    load_example,
    plan_in_order,
)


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
