import math
import random

import pytest

from carp_ros import InputError, load_map
from carp_ros._location import share_dir
from carp_ros.maps.load import drawn_graph
from carp_ros.nodes.vehicle.goals import ListedGoals
from carp_ros.nodes.vehicle.trial import RandomGoals
from carp_ros.sim.workload import Workload


def test_a_listed_goal_is_proposed_until_it_is_accepted():
    goals = ListedGoals(["a", "b"], repeat=True)
    proposed = []
    for accepted in (False, True, False, True, True):
        proposed.append(goals.propose("here"))
        if accepted:
            goals.accept()
    assert proposed == ["a", "a", "b", "b", "a"]


@pytest.mark.parametrize(("listed", "repeat"), [("ab", False), ("a", True), ("aa", True)])
def test_goals_that_make_no_round_come_to_an_end(listed, repeat):
    goals = ListedGoals(list(listed), repeat)
    for _ in listed:
        goals.accept()
    assert goals.propose("here") is None


def test_a_round_needs_the_way_back():
    graph = drawn_graph({"a": (0, 0), "b": (2, 0), "c": (4, 0)}, one_way=["a b c"])
    ListedGoals(["b", "c"], repeat=False).check(graph, "a")
    with pytest.raises(InputError, match="from 'c' to the goal 'b'"):
        ListedGoals(["b", "c"], repeat=True).check(graph, "a")


def test_only_the_first_random_goal_is_near():
    graph = load_map(share_dir() / "config" / "warehouse.yaml")
    workload = Workload(graph)
    first = second = 0.0
    for seed, start in enumerate(workload.starts(12, 0)):
        goals = RandomGoals(graph, workload, random.Random(seed))
        here, a, b = (
            graph.floor.xy[graph.index(place)]
            for place in (start, goals.propose(start), goals.propose(start))
        )
        first, second = first + math.dist(here, a), second + math.dist(here, b)
    assert first < second / 2
