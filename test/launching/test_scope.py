import pytest

from carp_ros.launching.recipes import RECIPES
from carp_ros.launching.scope import Scope, choose, full_namespace

ARGUMENTS = RECIPES["planner"].arguments
NAV2 = {"map": "grid.yaml", "graph": "a.geojson", "params_file": "n.yaml", "use_sim_time": "true"}


def test_configurations_of_a_parent_are_ignored_and_named():
    texts, ignored = choose(ARGUMENTS, NAV2 | {"monitor": "true", "radius": "", "x": "1"}, Scope())
    assert (texts, set(ignored)) == ({}, set(NAV2))


def test_passed_argument_counts_although_the_parent_declares_it():
    choice = choose(ARGUMENTS, {"map": "site.yaml"}, Scope(passed=["map"], claimed=["map"]))
    assert choice == ({"map": "site.yaml"}, [])


def test_argument_given_further_out_counts_unless_another_file_claims_it():
    scope = Scope(offered=["map", "radius"], claimed=["map"])
    choice = choose(ARGUMENTS, {"map": "grid.yaml", "radius": "0.5"}, scope)
    assert choice == ({"radius": "0.5"}, ["map"])


@pytest.mark.parametrize(
    ("scope", "pushed", "wanted"),
    [
        (Scope(), "/site", "/site"),
        (Scope(offered=["namespace"]), "/site", "/site"),
        (Scope(offered=["namespace"]), "/site/hall", "/site/hall"),
        (Scope(offered=["namespace"]), "/website", "/website/site"),
        (Scope(offered=["namespace"]), "", "/site"),
        (Scope(passed=["namespace"]), "/site", "/site/site"),
    ],
)
def test_namespace_that_a_parent_pushed_is_added_again_only_if_passed(scope, pushed, wanted):
    configurations = {"namespace": "site", "ros_namespace": pushed}
    texts, ignored = choose(ARGUMENTS, configurations, scope)
    assert (full_namespace(texts.get("namespace", ""), configurations), ignored) == (wanted, [])


def test_absolute_namespace_replaces_a_pushed_one():
    assert full_namespace("/mine/", {"ros_namespace": "/site"}) == "/mine"
