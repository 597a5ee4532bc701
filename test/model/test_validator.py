import pytest

from carp_ros import Plan, Resource, ResourceGraph, Step, Stop, Task, validate

GRAPH = ResourceGraph(
    [Resource("a", 1), Resource("b", 1), Resource("hall", 1, capacity=2), Resource("near", 1)],
    [("a", "b"), ("b", "a"), ("b", "hall"), ("hall", "b")],
    exclusions=[("b", "near")],
)


def plan(agent, *steps, parks=False):
    return Plan(agent, tuple(Step(*step) for step in steps), parks=parks)


@pytest.mark.parametrize(
    ("plans", "words"),
    [
        ([plan("x", ("a", 0, 0.9))], "too fast"),
        ([plan("x", ("a", 0, 1), ("b", 2, 3))], "do not meet"),
        ([plan("x", ("a", 0, 1), ("hall", 1, 2))], "without a link"),
        ([plan("x", ("nowhere", 0, 1))], "unknown 'nowhere'"),
        ([plan("x")], "no steps"),
        ([plan("x", ("a", 0, 1)), plan("x", ("a", 5, 6))], "has 2 plans"),
        ([plan("x", ("a", 0, 1)), plan("y", ("a", 1.4, 3))], "over capacity"),
        ([plan(name, ("hall", 0, 1)) for name in "xyz"], "over capacity"),
        ([plan("x", ("a", 0, 1), parks=True), plan("y", ("a", 99, 100))], "over capacity"),
        ([plan("x", ("a", 99, 100), parks=True), plan("y", ("a", 0, 1))], "over capacity"),
        ([plan("x", ("b", 0, 1)), plan("y", ("near", 1.2, 3))], "exclude each other"),
    ],
)
def test_each_kind_of_fault_is_found(plans, words):
    (fault,) = validate(GRAPH, plans, clearance=0.5)
    assert words in fault


def test_plans_that_just_fit_are_valid():
    plans = [
        plan("x", ("a", 0, 1), ("b", 1, 2), ("hall", 2, 9)),
        plan("y", ("a", 1.5, 2.5), ("b", 2.5, 3.5), ("hall", 3.5, 9)),
    ]
    assert validate(GRAPH, plans, clearance=0.5) == []


def test_vehicle_that_returns_within_its_clearance_counts_once():
    assert validate(GRAPH, [plan("x", ("a", 0, 1), ("b", 1, 2), ("a", 2, 3))], clearance=5) == []


@pytest.mark.parametrize(("other", "faults"), [("a", 1), ("hall", 0)])
def test_only_capacity_one_resources_may_not_be_traded(other, faults):
    plans = [plan("x", (other, 0, 1), ("b", 1, 2)), plan("y", ("b", 0, 1), (other, 1, 2))]
    assert len(validate(GRAPH, plans)) == faults


@pytest.mark.parametrize(
    ("tasks", "words"),
    [
        ([Task("x", "a", "hall")], "does not go from"),
        ([Task("x", "a", "b", start_time=1)], "starts before"),
        ([Task("x", "a", "b", via=[Stop("a", 1.5)])], "misses its stop"),
        ([Task("unplanned", "b", "a")], "over capacity"),
    ],
)
def test_plans_are_held_to_their_tasks(tasks, words):
    (fault,) = validate(GRAPH, [plan("x", ("a", 0, 2), ("b", 2, 3), parks=True)], tasks=tasks)
    assert words in fault
