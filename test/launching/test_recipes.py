import shutil

import pytest
import rclpy
from rclpy.context import Context
from rclpy.node import Node

from carp_ros import InputError
from carp_ros._location import share_dir
from carp_ros.launching.arguments import read_all
from carp_ros.launching.params_file import ParamsFile
from carp_ros.launching.recipes import RECIPES, Process
from carp_ros.monitor import node as monitor
from carp_ros.monitor import referee
from carp_ros.nodes.common.parameters import declare
from carp_ros.nodes.planner import node as planner
from carp_ros.nodes.vehicle import agv

NODES = {"planner": planner, "agv": agv, "monitor": monitor, "referee": referee}


@pytest.fixture
def started(tmp_path, monkeypatch):
    """Return a launch file's processes by name, each node as the values that ROS gives it."""
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)

    def start(name, **texts):
        recipe = RECIPES[name]
        texts.setdefault("namespace", "/site")
        processes = recipe.processes(read_all(recipe.arguments, texts), tmp_path / "scratch")
        return {p.executable: values_of(p) if p.package == "carp_ros" else p for p in processes}

    return start


def values_of(process):
    context, kind = Context(), process.executable
    rclpy.init(args=["--ros-args", *process.ros_arguments], context=context)
    node = Node(kind if kind == "agv" else f"carp_{kind}", namespace="site", context=context)
    try:
        values = declare(node, NODES[kind].SETTINGS)
        assert process.parameters.keys() <= {*values, "use_sim_time"}
        return values | {"use_sim_time": node.get_parameter("use_sim_time").value}
    finally:
        node.destroy_node()
        context.shutdown()


def test_every_launch_file_has_a_recipe_and_every_argument_is_documented():
    files = (share_dir() / "launch").glob("*.launch.py")
    assert {file.name.removesuffix(".launch.py") for file in files} == RECIPES.keys()
    page = (share_dir() / "docs" / "reference" / "launch.md").read_text()
    names = {argument.name for recipe in RECIPES.values() for argument in recipe.arguments}
    assert [name for name in names if f"`{name}`" not in page] == []


@pytest.mark.parametrize("name", ["007", "1e3", "true", "[a, b]", "a: 'b' \"c\" #é $(x)"])
def test_paths_stay_text(name, started, crossing):
    path = crossing.rename(crossing.with_name(name))
    values = started("planner", map=name, state_file=f"{name}.db")["planner"]
    assert (values["map"], values["state_file"]) == (str(path), f"{path}.db")


def test_planner_keeps_a_state_file_for_each_namespace(started, crossing, tmp_path):
    files = [
        started("planner", map=str(crossing), namespace=namespace)["planner"]["state_file"]
        for namespace in ("", "/a/b", "/a_b")
    ]
    assert files == [str(tmp_path / "home/carp" / ns / "state.db") for ns in ("", "a/b", "a_b")]


@pytest.mark.parametrize("node", ["/**", "/**/carp_planner", "site: {carp_planner", "/site/*"])
def test_arguments_override_the_params_file_and_defaults_do_not(node, started, tmp_path):
    values = "{map: m.yaml, state_file: s.db, radius: 0.5, speed: 2.0, use_sim_time: true}"
    end = "}" * node.count("{")
    (tmp_path / "p.yaml").write_text(f"{node}: {{ros__parameters: {values}}}{end}\n")
    nodes = started("planner", params_file="p.yaml", speed="3")
    wanted = {"map": "m.yaml", "state_file": "s.db", "radius": 0.5, "speed": 3.0}
    assert wanted.items() <= nodes["planner"].items()
    assert nodes["monitor"]["use_sim_time"]


def section(name, values):
    """Return YAML for a section. A name with spaces is written as nested keys."""
    top, *inner = name.split()
    opening = "".join(f"{{{key}: " for key in inner)
    return f"{top}: {opening}{{ros__parameters: {{{values}}}}}{'}' * len(inner)}\n"


@pytest.mark.parametrize(
    "sections",
    [
        ("/**",),
        ("/**", "/**/carp_planner"),
        ("/**", "site carp_planner"),
        ("/site/carp_planner", "/**", "/site/*"),
        ("/**/**", "/**", "/**/**/**", "/*/carp_planner"),
    ],
)
def test_arguments_win_whatever_the_sections(sections, started, crossing, tmp_path):
    # Within one section, rcl lets a whole number win over a fraction that comes later.
    values = "map: m.yaml, state_file: s.db, radius: 1, speed: 2.0, graph: 1, use_sim_time: true"
    (tmp_path / "p.yaml").write_text("".join(section(name, values) for name in sections))
    path = str(crossing.rename(crossing.with_name("a: 'b' \"c\" #é \N{TRACTOR}")))
    given = {"map": path, "state_file": f"{path}.db", "radius": 0.5, "speed": 1e-5, "graph": 0}
    texts = {name: str(value) for name, value in given.items()}
    nodes = started("planner", params_file="p.yaml", use_sim_time="false", **texts)
    assert given.items() <= nodes["planner"].items()
    assert not nodes["planner"]["use_sim_time"] and not nodes["monitor"]["use_sim_time"]


@pytest.mark.parametrize(
    "name",
    ["/other/carp_planner", "carp_planner", "/*", "/other/**", "other '*'", "/**/my_carp_planner"],
)
def test_sections_for_other_nodes_do_not_count(name, started, crossing, tmp_path):
    values = "map: m.yaml, state_file: s.db, use_sim_time: true"
    (tmp_path / "p.yaml").write_text(section(name, values))
    with pytest.raises(InputError, match="map is required"):
        started("planner", params_file="p.yaml")
    nodes = started("planner", params_file="p.yaml", map=str(crossing))
    assert nodes["planner"]["state_file"] == str(tmp_path / "home/carp/site/state.db")
    assert not nodes["monitor"]["use_sim_time"]


@pytest.mark.parametrize(
    "sections",
    [
        ("/site/carp_planner", "/**"),
        ("/**", "/site/carp_planner", "/**"),
        ("/**", "/other/carp_planner"),
        ("site/carp_planner", "/site/carp_planner", "site carp_planner"),
        ("/site carp_planner", "/site other"),
        ("/ site carp_planner", "/site/ carp_planner", "/** carp_planner"),
        ("/**/site/**", "/*/*/*"),
    ],
)
def test_params_file_is_read_as_the_node_reads_it(sections, tmp_path):
    path = tmp_path / "p.yaml"
    path.write_text(
        "".join(
            section(name, f"map: m{i}, use_sim_time: {'yn'[i % 2]}, nested: {{map: x}}")
            for i, name in enumerate(sections)
        )
    )
    read = ParamsFile(str(path)).values_for("/site/carp_planner")
    real = values_of(Process("planner", params_file=str(path)))
    assert (read["map"], read["use_sim_time"]) == (real["map"], real["use_sim_time"])


def test_empty_state_file_in_the_params_file_is_the_lasting_one(started, tmp_path):
    text = section("/**", "map: m.yaml") + section("/**/carp_planner", "state_file: ''")
    (tmp_path / "p.yaml").write_text(text)
    state_file = started("planner", params_file="p.yaml")["planner"]["state_file"]
    assert state_file == str(tmp_path / "home/carp/site/state.db")


@pytest.mark.parametrize("text", ["a: [", "&a {b: *a}"])
def test_unreadable_params_file_is_named(text, started, tmp_path):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match=r"cannot read .*p\.yaml"):
        started("planner", params_file="p.yaml")


def test_fleet_has_a_fresh_state_file(started, tmp_path):
    nodes = started("fleet", vehicles="3", seed="7", monitor="False")
    assert nodes.keys() == {"planner", "agv"}
    assert nodes["planner"]["state_file"] == str(tmp_path / "scratch" / "state.db")
    assert (nodes["agv"]["count"], nodes["agv"]["seed"]) == (3, 7)


def test_gazebo_fleet_is_on_simulation_time_and_judged_by_its_bodies(started, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: f"/usr/bin/{name}")
    nodes = started("fleet_test", fleet="gazebo", vehicles="2", radius="0.45")
    assert nodes.pop("gz").arguments[:3] == ("sim", "-r", "-s")
    assert nodes.pop("parameter_bridge").parameters["config_file"].endswith("bridge.yaml")
    assert [name for name in nodes if nodes[name]["use_sim_time"]] == ["planner", "agv", "referee"]
    assert nodes["agv"]["body_radius"] == nodes["referee"]["body_radius"] == 0.3
    assert "-s" not in started("gazebo")["gz"].arguments


def test_external_fleet_gets_the_referee_alone(started):
    nodes = started("fleet_test", fleet="external", pose_topic="{agent}/odom", vehicles="2")
    assert nodes.keys() == {"referee"}
    assert (nodes["referee"]["pose_topic"], nodes["referee"]["vehicles"]) == ("{agent}/odom", 2)


@pytest.mark.parametrize(
    ("name", "texts", "words"),
    [
        ("planner", {}, "map is required"),
        ("fleet", {"map": "nowhere.yaml"}, "map must be an existing file, not 'nowhere.yaml'"),
        ("fleet", {"vehicles": "0"}, "vehicles must be a whole number of at least 1"),
        ("fleet", {"seed": "1.5"}, "seed must be a whole number"),
        ("fleet", {"speed": "nan"}, "speed must be a number"),
        ("fleet", {"monitor": "maybe"}, "monitor must be true or false"),
        ("fleet_test", {"fleet": "mine"}, "fleet must be one of simulated, gazebo, external"),
        ("gazebo", {}, "gz is not on PATH"),
    ],
)
def test_bad_arguments_are_named(name, texts, words, started, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match=words):
        started(name, **texts)


def test_only_the_referee_fails_a_launch_that_is_shutting_down():
    assert Process("referee").has_failed(1, was_asked_to_stop=True)
    assert not Process("gz").has_failed(-2, was_asked_to_stop=True)
    assert Process("planner").has_failed(2, was_asked_to_stop=False)
    assert not Process("referee").has_failed(0, was_asked_to_stop=False)


@pytest.mark.parametrize("name", ["planner", "fleet", "fleet_test"])
def test_limits_and_types_reach_the_planner(name, started, crossing):
    (types := crossing.with_name("types.yaml")).write_text("types: {cart: {radius: 0.2}}")
    texts = {"acceleration": "0.5", "turn_rate": "2", "types": "types.yaml"}
    values = started(name, map=str(crossing), **texts)["planner"]
    assert [values[key] for key in texts] == [0.5, 2.0, str(types)]


def test_limits_in_gazebo_are_the_robots(started, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: name)
    nodes = started("gazebo", acceleration="0.5")
    assert nodes["agv"]["max_acceleration"] == 0.5
    assert 0.4 < nodes["planner"]["acceleration"] <= 0.5
    assert nodes["planner"]["turn_rate"] > 0


@pytest.mark.parametrize(
    ("given", "robot"), [("", "/site"), ("cart_1", "/site/cart_1"), ("/cart_1", "/cart_1")]
)
def test_nav2_controller_and_node_agree_on_the_robot(given, robot, started, tmp_path, monkeypatch):
    (program := tmp_path / "lib" / "nav2_controller" / "controller_server").parent.mkdir(
        parents=True
    )
    program.touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=":")
    processes = started("nav2", agent="cart", robot_namespace=given, body_radius="0.3")
    node, server = processes["agv"], processes["controller_server"]
    assert (node["body"], node["robot_namespace"], server.namespace) == ("nav2", robot, robot)
    assert node["body_radius"] == server.parameters["robot_radius"] == 0.3
    assert f"/tf:={robot}/tf" in server.ros_arguments
    autostart = ParamsFile(server.overrides_file).values_for
    assert autostart(f"{robot}/controller_server")["autostart_node"] is True
    assert autostart(f"{robot}/local_costmap/local_costmap") == {}


def test_nav2_needs_a_name_and_can_leave_the_controller_to_others(started):
    assert started("nav2", agent="cart", controller="false").keys() == {"agv"}
    with pytest.raises(InputError, match="agent is required"):
        started("nav2")
