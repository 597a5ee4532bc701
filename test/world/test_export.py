import json
import math
import os
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import rclpy
import yaml
from rclpy.context import Context
from rclpy.node import Node

from carp_ros import InputError, load_map
from carp_ros._location import share_dir
from carp_ros.cli.main import main
from carp_ros.drive.legs import Leg, distance
from carp_ros.drive.limits import Limits
from carp_ros.drive.timing import effective_timing
from carp_ros.maps.load import drawn_graph
from carp_ros.model.graph import Kind
from carp_ros.world.export import PARAMETERS, WORLD, Scene, write_world
from carp_ros.world.paint import stripes

WAREHOUSE = share_dir() / "config" / "warehouse.yaml"
ODD_IDS = ["007", "1e3", "no", '<a b="&">', "x:::y", "world", "__model__", "é\ufffe 🙂"]


@pytest.fixture
def odd_map(tmp_path):
    nodes = [{"id": name, "x": 2 * i, "y": 0} for i, name in enumerate(ODD_IDS)]
    lanes = [{"from": name, "to": ODD_IDS[0], "two_way": True} for name in ODD_IDS[1:]]
    for i, node in enumerate(nodes[1:]):
        node["x"], node["y"] = 5 * math.cos(0.8 * i), 5 * math.sin(0.8 * i)
    path = tmp_path / "a: b #1.json"
    path.write_text(json.dumps({"nodes": nodes, "lanes": lanes}))
    return path


def numbers(element, tag):
    return [float(word) for word in element.findtext(tag).split()]


def test_robots_stand_on_parking_places_and_fit_their_radius(tmp_path, capsys):
    words = ["world", str(WAREHOUSE), "--output", str(tmp_path), "--vehicles", "6", "--json"]
    assert main([*words, "--radius", "0.45"]) == 0
    result, graph = json.loads(capsys.readouterr().out), load_map(WAREHOUSE, radius=0.45)
    models = ElementTree.parse(result["world"]).findall("world/model[joint]")
    assert [model.get("name") for model in models] == list(result["starts"])
    assert len(set(result["starts"].values())) == 6
    for model, start in zip(models, result["starts"].values(), strict=True):
        assert graph.having(Kind.PARKING)[graph.index(start)]
        assert numbers(model, "pose")[:2] == graph.floor.xy[graph.index(start)].tolist()
        for link in model.iter("link"):
            offset = numbers(link, "pose")[:2] if link.find("pose") is not None else [0, 0]
            for part in link.iter("collision"):
                centre = math.hypot(*offset) + math.hypot(*numbers(part, "pose")[:2])
                assert centre + numbers(part, ".//radius")[0] <= result["body_radius"] == 0.3


def test_paint_covers_every_link_and_nothing_else():
    graph = load_map(WAREHOUSE)
    painted = [Leg(stripe.start, stripe.end, 0) for stripe in stripes(graph, graph.floor)]
    points = [complex(x, y) for x, y in graph.floor.xy]
    links = {tuple(sorted(link)) for link in graph.links.pairs().tolist()}
    assert max(distance(painted, (points[a] + points[b]) / 2) for a, b in links) < 1e-6
    length = sum(abs(points[a] - points[b]) for a, b in links)
    assert sum(leg.length for leg in painted) == pytest.approx(length)
    assert len(painted) < len(links) / 5


def test_paint_keeps_the_direction_of_a_one_way_lane():
    graph = drawn_graph({"a": (0, 0), "b": (3, 0), "c": (6, 0)}, ["b c"], one_way=["b a"])
    assert set(stripes(graph, graph.floor)) == {("one_way", 3, 0), ("two_way", 3, 6)}


def test_ids_and_paths_stay_text_for_xml_and_for_ros(odd_map, tmp_path):
    starts = write_world(Scene(odd_map, vehicles=len(ODD_IDS)), tmp_path)
    labels = [visual.get("name") for visual in ElementTree.parse(tmp_path / WORLD).iter("visual")]
    assert 'place_3 <a b="&">' in labels
    context = Context()
    rclpy.init(args=["--ros-args", "--params-file", str(tmp_path / PARAMETERS)], context=context)
    options = {"context": context, "automatically_declare_parameters_from_overrides": True}
    agv, planner = (Node(name, namespace="a/b", **options) for name in ("agv", "carp_planner"))
    try:
        assert agv.get_parameter("count").value == len(starts)
        assert not agv.has_parameter("start"), "it would strand the robots after a restart"
        assert planner.get_parameter("map").value == str(odd_map)
    finally:
        agv.destroy_node()
        planner.destroy_node()
        context.shutdown()


def sections(scene, folder):
    write_world(scene, folder)
    return [
        s["ros__parameters"] for s in yaml.safe_load((folder / PARAMETERS).read_text()).values()
    ]


def test_planner_gets_the_timing_that_follows_from_the_robots_limits(tmp_path):
    planner, agvs = sections(Scene(WAREHOUSE, acceleration=0.4, turn_rate=0.6), tmp_path)
    assert (agvs["max_acceleration"], agvs["max_turn_rate"]) == (0.4, 0.6)
    timing = effective_timing(Limits(max_acceleration=0.4, max_turn_rate=0.6))
    assert (planner["acceleration"], planner["turn_rate"]) == timing
    drive = ElementTree.parse(tmp_path / WORLD).find(".//plugin[left_joint]")
    assert numbers(drive, "max_linear_acceleration") == [0.8]


def test_robots_are_built_to_the_type_that_their_names_have(tmp_path):
    (types := tmp_path / "types.yaml").write_text("types: {agv: {radius: 0.45, speed: 0.5}}")
    planner, agvs = sections(Scene(WAREHOUSE, types=types), tmp_path)
    assert (planner["types"], planner["radius"]) == (str(types), 0.3)
    assert (agvs["body_radius"], agvs["tolerance"], agvs["max_speed"]) == (0.3, 0.15, 0.5)


def test_robots_of_two_types_are_refused(tmp_path):
    (types := tmp_path / "types.yaml").write_text("types: {big: {radius: 0.45, agents: [agv_2]}}")
    with pytest.raises(InputError, match=r"all alike.*'big'"):
        write_world(Scene(WAREHOUSE, types=types), tmp_path)


def sdf_check(path):
    """Return what sdformat says about a file, or skip the test."""
    for command in filter(shutil.which, ("gz", "ign")):
        done = subprocess.run([command, "sdf", "-k", path], capture_output=True, text=True)
        if "Valid." in done.stdout or "Error Code" in done.stderr:
            return done.stdout + done.stderr
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up("needs sdformat's command: apt install libsdformat-dev ignition-tools")


@pytest.mark.parametrize("vehicles", [1, 8])
def test_sdformat_accepts_the_world(vehicles, odd_map, tmp_path):
    write_world(Scene(WAREHOUSE if vehicles == 1 else odd_map, vehicles), tmp_path)
    report = sdf_check(tmp_path / WORLD)
    assert "Valid." in report
    assert "Warning" not in report
    assert "Error" not in report


def test_sdformat_would_refuse_a_broken_world(tmp_path):
    write_world(Scene(WAREHOUSE), tmp_path)
    world = tmp_path / WORLD
    world.write_text(world.read_text().replace("<child>left_wheel<", "<child>wheel<"))
    assert "Valid." not in sdf_check(world)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--vehicles", "6"], "room for 5 vehicles"),
        (["--radius", "0.01"], "at least 0.15 m"),
        (["--level", "L9"], "the level must be one of"),
        (["--output", "crossing.yaml/world"], "cannot write crossing.yaml/world"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(options, words, crossing, capsys, monkeypatch):
    monkeypatch.chdir(crossing.parent)
    assert main(["world", str(crossing), *options]) == 2
    assert words in capsys.readouterr().err
    assert list(crossing.parent.iterdir()) == [crossing]


def test_the_map_is_never_overwritten(crossing, tmp_path):
    text = crossing.read_text()
    path = crossing.rename(tmp_path / PARAMETERS)
    assert main(["world", str(path), "--output", str(tmp_path)]) == 2
    assert path.read_text() == text
