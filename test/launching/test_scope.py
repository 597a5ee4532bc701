from pathlib import Path
from typing import Any

import pytest

from carp_ros import InputError
from carp_ros.launching.recipes import RECIPES
from carp_ros.launching.scope import choose

FILES = {
    "grid.yaml": "image: grid.pgm\nresolution: 0.05\n",
    "site.yaml": "# image, resolution\nnodes: [{id: image}, {id: resolution}]\n",
    "site.xml": "<model a='image: resolution: '/>",
    "nav2.yaml": "amcl: {ros__parameters: {max_beams: 60}}\n",
    "all.yaml": "/**: {ros__parameters: {radius: 0.5}}\n",
    "ours.yaml": "/site/carp_planner: {ros__parameters: {radius: 0.5}}\n",
    "broken.yaml": "/**: {ros__parameters: {radius: 0.5\n",
}


@pytest.fixture(autouse=True)
def files(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def chosen(
    recipe: str = "planner", passed: tuple[str, ...] = (), **configurations: str
) -> tuple[dict[str, Any], list[str]]:
    """Return the values and the warnings."""
    warnings: list[str] = []
    return choose(RECIPES[recipe].arguments, configurations, passed, warnings.append), warnings


@pytest.mark.parametrize(
    ("recipe", "name", "text"),
    [
        ("planner", "radius", "0.5"),
        ("planner", "speed", "2"),
        ("planner", "graph", "1"),
        ("planner", "map", "site.yaml"),
        ("planner", "map", "site.xml"),
        ("planner", "params_file", "all.yaml"),
        ("planner", "state_file", "new.db"),
        ("planner", "use_sim_time", "True"),
        ("planner", "namespace", "site"),
        ("fleet", "vehicles", "3"),
    ],
)
def test_inherited_value_counts_like_a_passed_one(recipe: str, name: str, text: str) -> None:
    values, warnings = chosen(recipe, **{name: text})
    assert values == chosen(recipe, (name,), **{name: text})[0] != chosen(recipe)[0]
    assert warnings == []


@pytest.mark.parametrize(
    ("recipe", "name", "text", "reason"),
    [
        ("planner", "graph", "a.geojson", "it is not a whole number of at least 0"),
        ("planner", "map", "missing.yaml", "it is not an existing file"),
        ("planner", "map", "grid.yaml", "it is an occupancy map"),
        ("fleet", "map", "grid.yaml", "it is an occupancy map"),
        ("planner", "params_file", "nav2.yaml", "it sets nothing for /carp_planner"),
        ("planner", "params_file", "ours.yaml", "it sets nothing for /carp_planner"),
    ],
)
def test_inherited_value_for_others_is_ignored_and_named(
    recipe: str, name: str, text: str, reason: str
) -> None:
    warning = f"ignoring the inherited {name} {text!r}: {reason}"
    assert chosen(recipe, **{name: text}) == (chosen(recipe)[0], [warning])


def test_empty_values_and_defaults_give_no_warning() -> None:
    assert chosen(map="", graph="", monitor="true", other="x") == (chosen()[0], [])


def test_passed_value_is_never_ignored() -> None:
    values, warnings = chosen(
        passed=("map", "params_file"), map="grid.yaml", params_file="nav2.yaml"
    )
    assert values["map"] and values["params_file"] and not warnings
    with pytest.raises(InputError, match="graph must be a whole number"):
        chosen(passed=("graph",), graph="a.geojson")


def test_inherited_params_file_that_is_broken_may_be_ours() -> None:
    with pytest.raises(InputError, match="cannot read"):
        chosen(params_file="broken.yaml")


@pytest.mark.parametrize("pushed", ["", "/site"])
def test_inherited_params_file_is_matched_in_the_final_namespace(pushed: str) -> None:
    assert chosen(params_file="ours.yaml", namespace="site", ros_namespace=pushed)[0]["params_file"]


@pytest.mark.parametrize(
    ("pushed", "own", "if_inherited", "if_passed"),
    [
        ("", "site", "/site", "/site"),
        ("/site", "site", "/site", "/site/site"),
        ("/a/b/c", "b/c/", "/a/b/c", "/a/b/c/b/c"),
        ("/website", "site", "/website/site", "/website/site"),
        ("/site/hall", "site", "/site/hall/site", "/site/hall/site"),
        ("/a/site", "/site/", "/site", "/site"),
    ],
)
def test_namespace_that_a_parent_pushed_is_added_again_only_if_passed(
    pushed: str, own: str, if_inherited: str, if_passed: str
) -> None:
    values, warnings = chosen(namespace=own, ros_namespace=pushed)
    assert (values["namespace"], bool(warnings)) == (if_inherited, if_inherited != if_passed)
    values, warnings = chosen(passed=("namespace",), namespace=own, ros_namespace=pushed)
    assert (values["namespace"], warnings) == (if_passed, [])
