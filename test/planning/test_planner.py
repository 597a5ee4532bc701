import pytest

from carp_ros import (
    ErrorCode,
    InputError,
    NoRouteError,
    Planner,
    Stop,
    Task,
    UnknownResourceError,
    validate,
)
from carp_ros.model.limits import MAX_NAME_LENGTH, MAX_VIA_STOPS
from support.drawing import draw


@pytest.mark.parametrize(
    ("task", "code", "words"),
    [
        (Task("a", "A", "Z"), ErrorCode.UNREACHABLE, "no way leads from 'A' to 'Z'"),
        (Task("a", "A", "B"), ErrorCode.GOAL_HELD, "the goal 'B' is held by 'parked'"),
        (Task("a", "B", "A"), ErrorCode.START_HELD, "the start 'B' is held by 'parked'"),
        (Task("a", "A", "C"), ErrorCode.WAY_BLOCKED, "blocked by 'parked' at 'B'"),
        (Task("a", "A", "A", via=[Stop("B")]), ErrorCode.GOAL_HELD, "via stop 'B' is held"),
    ],
)
def test_each_refusal_has_its_own_cause_and_changes_nothing(task, code, words):
    graph = draw("A.D.B.C  Z")
    planner = Planner(graph)
    planner.place("parked", "B")
    planner.plan(Task("a", "A", "D"))
    before = planner.plans
    with pytest.raises(NoRouteError, match=words) as refusal:
        planner.plan(task)
    assert refusal.value.code == code
    assert planner.plans == before
    with pytest.raises(NoRouteError, match="held by 'a'"):
        planner.plan(Task("b", "A", "D"))
    assert planner.plan(Task("c", "C", "C")).cost == 1
    assert validate(graph, planner.plans, 0.5) == []


def test_unknown_resource_suggests_the_nearest_id():
    with pytest.raises(UnknownResourceError, match="unknown goal 'b'; did you mean 'B'"):
        Planner(draw("AB")).plan(Task("a", "A", "b"))


def test_removal_frees_the_goal_and_a_trial_commits_nothing():
    planner = Planner(draw("A.B.C"))
    planner.plan(Task("a", "A", "B"))
    planner.remove("a")
    assert planner.plan(Task("trial", "A", "B"), commit=False).cost == 3
    assert planner.plan(Task("c", "C", "B")).cost == 3
    assert [plan.agent for plan in planner.plans] == ["c"]
    with pytest.raises(InputError, match="unknown vehicle 'a'"):
        planner.remove("a")


def test_vehicle_cannot_be_placed_where_another_will_pass():
    planner = Planner(draw("A....B.C\n     P"))
    planner.plan(Task("a", "A", "C"))
    with pytest.raises(NoRouteError, match="cannot stay on 'B'"):
        planner.place("b", "B")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Task(" ", "A", "B"), "agent name is empty"),
        (lambda: Task("a" * (MAX_NAME_LENGTH + 1), "A", "B"), "the limit is 256"),
        (lambda: Task("a\nb", "A", "B"), "control character"),
        (lambda: Task("a", "A", "B", float("nan")), "start_time must be"),
        (lambda: Task("a", "A", "B", via=[Stop("A")] * (MAX_VIA_STOPS + 1)), "the limit is 100"),
        (lambda: Stop("A", -1), "dwell at 'A' must be"),
        (lambda: Planner(draw("A"), clearance=-1), "clearance must be"),
        (lambda: Planner(draw("A"), ends="vanish"), "'park' or 'transit'"),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(InputError, match=words):
        make()
