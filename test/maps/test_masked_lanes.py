"""What a keep-out mask closes when a map is loaded."""

import json
import subprocess
import sys

import networkx
import numpy as np
import pytest

from carp_ros import FileError, Task, load_map, plan_fleet
from carp_ros.cli.main import main
from carp_ros.maps.scan.grid import KEPT_OUT
from carp_ros.maps.scan.header import load_header
from carp_ros.maps.scan.picture import read_scan
from carp_ros.sim.roster import Roster
from carp_ros.traffic.closures import Closures
from support.masks import ACROSS, LANES, NODES, gaps, masked_map, painted, swept
from support.scans import WALL

BOTH_WAYS = [("a", "b"), ("b", "a")]
ONE_WAY = {"two_way": False}


def closed(graph):
    return Closures(graph, graph.kept_out).named()


def route(graph, start, goal, agent="v"):
    plans = plan_fleet(graph, [Task(agent, start, goal)]).plans
    return [step.resource for plan in plans for step in plan.steps]


def nearest(graph, x, y):
    return graph.ids[graph.floor.nearest(x, y, 0)[0]]


@pytest.mark.parametrize(
    "mask",
    [
        {},
        {"resolution": 0.5},
        {"resolution": 0.02, "origin": 5.01 + 1j, "size": 2 + 2j},
        {"resolution": 0.1, "origin": 6 - 4j, "yaw": 0.8},
    ],
)
def test_route_goes_round_a_mask_of_any_scale_and_place(tmp_path, mask, caplog):
    graph = load_map(masked_map(tmp_path, **mask))
    assert gaps(swept(graph, route(graph, "a", "b")), [ACROSS]).min() >= 0.3
    assert closed(graph) == BOTH_WAYS and graph.kept_out <= graph.closed_links
    (warning,) = caplog.messages
    assert "mask.yaml closes the lane between 'a' and 'b'" in warning


@pytest.mark.parametrize(
    ("zone", "radius", "lanes"),
    [
        ((5, 2.3, 7, 3), 0.3, []),
        ((5, 2.3, 7, 3), 0.305, BOTH_WAYS),
        ((5, 1.65, 5.05, 1.7), 0.3, []),
        ((5, 1.7, 5.05, 1.75), 0.3, BOTH_WAYS),
        ((5, 2.05, 7, 3), 0, []),
        ((5, 1, 5.05, 3), 0, BOTH_WAYS),
    ],
)
def test_the_body_counts_to_the_millimetre(tmp_path, zone, radius, lanes):
    assert closed(load_map(masked_map(tmp_path, [zone]), radius=radius)) == lanes


@pytest.mark.parametrize(("zone", "lanes"), [((5, 1, 7, 2.5), []), ((5, 4, 7, 4.5), BOTH_WAYS)])
def test_a_curve_is_judged_where_it_runs(tmp_path, zone, lanes):
    curved = [("a b", {"shape": [[4, 4], [8, 4]]}), *LANES[1:]]
    assert closed(load_map(masked_map(tmp_path, [zone], lanes=curved))) == lanes


def test_a_lane_is_judged_for_the_largest_type_that_may_use_it(tmp_path):
    (types := tmp_path / "types.yaml").write_text("types: {s: {radius: 0.2}, l: {radius: 0.7}}")
    zones = [(5, 2.5, 7, 3)]
    graph = load_map(masked_map(tmp_path, zones), types=types)
    assert gaps(swept(graph, route(graph, "a", "b", "l_1")), zones).min() >= 0.7
    assert closed(graph) == closed(graph.view_named("l")) == BOTH_WAYS
    reserved = [("a b", {"types": ["s"]}), *LANES[1:]]
    graph = load_map(masked_map(tmp_path, zones, lanes=reserved), types=types)
    assert "c" not in route(graph, "a", "b", "s_1") and not graph.kept_out


@pytest.mark.parametrize(
    ("x", "goal", "first"), [(3.3, "b", "a"), (4.5, "b", "a"), (7.5, "a", "b"), (8.7, "a", "b")]
)
def test_vehicle_in_a_closed_lane_leaves_by_the_near_end(tmp_path, x, goal, first):
    graph = load_map(masked_map(tmp_path, [(4, 0, 8, 3.5)]))
    places = [step for step in route(graph, nearest(graph, x, 2), goal) if step in NODES]
    assert (places[0], places[-1], len(places)) == (first, goal, 4)


@pytest.mark.parametrize(("x", "leaves"), [(3, False), (4.5, False), (7.5, True), (9, True)])
def test_one_way_lane_never_leads_on_through_the_mask(tmp_path, x, leaves):
    lanes = [("a b", ONE_WAY), *LANES[1:]]
    graph = load_map(masked_map(tmp_path, [(4, 0, 8, 3.5)], lanes=lanes))
    assert bool(route(graph, nearest(graph, x, 2), "d")) == leaves


def test_masked_nodes_can_be_left_but_not_reached(tmp_path):
    nodes = NODES | {"hub": (6, 2), "bay": (6, 0.5)}
    lanes = ["a hub", "hub b", "hub bay", *LANES[1:]]
    graph = load_map(masked_map(tmp_path, [(5, 0, 9, 4)], nodes, lanes))
    assert [step for step in route(graph, "bay", "b") if step in nodes][:3] == ["bay", "hub", "a"]
    assert not route(graph, "a", "hub") and not route(graph, "hub", "bay")


def test_dead_end_beside_the_mask_is_not_left_through_it(tmp_path):
    nodes, lanes = NODES | {"end": (6.7, 2)}, ["a end", *LANES[1:]]
    assert route(load_map(masked_map(tmp_path, None, nodes, lanes)), "end", "a")
    assert not route(load_map(masked_map(tmp_path, [ACROSS], nodes, lanes)), "end", "a")


@pytest.mark.parametrize("seed", range(10))
def test_no_open_link_takes_a_clear_body_into_random_zones(tmp_path, seed):
    rng = np.random.default_rng(seed)
    corners = rng.integers(0, (220, 140), (4, 2))
    zones = (np.hstack((corners, corners + rng.integers(1, 40, (4, 2)))) * 0.05).tolist()
    nodes = {f"n{i}": (1 + i % 4 * 3 + rng.random(), 1 + i // 4 * 2.5) for i in range(12)}
    pairs = [(i, j) for i in range(12) for j in (i + 1, i + 4) if j < 12]
    lanes = [(f"n{i} n{j}", {"two_way": rng.random() < 0.7}) for i, j in pairs]
    graph = load_map(masked_map(tmp_path, zones, nodes, lanes))
    ways_out = networkx.DiGraph()
    for link in graph.to_networkx().edges:
        along = gaps(swept(graph, link), zones)
        if along.min() < 0.298:
            assert along[0] < 0.3 and along.min() >= along[0] - 0.05
            ways_out.add_edge(*link)
    assert graph.kept_out and networkx.is_directed_acyclic_graph(ways_out)


@pytest.mark.parametrize(
    "mask",
    [
        {},
        {"resolution": 0.03, "origin": 0.013 + 0.007j},
        {"resolution": 0.2, "origin": 6 - 4j, "yaw": 0.8},
    ],
)
def test_lanes_drawn_round_a_mask_stay_open(tmp_path, mask):
    # The gaps at the ends are barely wide enough.
    masked_map(tmp_path, [(5, 0.75, 7, 7.25), (2, 3, 3, 4)], **mask)
    scan, out = tmp_path / "scan.yaml", tmp_path / "drawn.yaml"
    assert main(["convert", str(scan), str(out)]) == 0
    assert not load_map(scan).kept_out and not load_map(out).kept_out
    assert load_map(out, radius=0.7).kept_out


def test_speckle_that_a_mask_has_from_its_scan_closes_nothing(tmp_path):
    path, picture = masked_map(tmp_path), painted(())
    picture.shades[40, 100] = WALL
    picture.save(tmp_path, "mask")
    assert closed(load_map(path)) == BOTH_WAYS
    picture.save(tmp_path, keepout="mask.yaml")
    assert not load_map(path).kept_out


def test_a_corner_of_a_turned_mask_bars_the_cell_that_it_reaches_into(tmp_path):
    mask = painted([(0, 0, 12, 8)], 0.5, 6.25 + 4.4j, np.pi / 4, 0.5 + 0.5j).save(tmp_path, "mask")
    scan = painted((), 0.5).save(tmp_path, keepout=mask.name)
    assert read_scan(load_header(scan)).cells[8, 12] == KEPT_OUT


@pytest.mark.parametrize("name", ["mask.yaml", "mask.pgm"])
@pytest.mark.parametrize("is_missing", [False, True])
def test_a_mask_that_cannot_be_read_is_an_error(tmp_path, name, is_missing):
    path = masked_map(tmp_path)
    (tmp_path / name).write_text("[")
    if is_missing:
        (tmp_path / name).unlink()
    with pytest.raises(FileError, match=f"scan.yaml, line 7: 'keepout' .*{name}"):
        load_map(path)
    assert main(["check", str(path)]) == 2


def test_a_faulty_scan_never_hides_its_mask_in_silence(tmp_path, caplog):
    path, scan = masked_map(tmp_path), tmp_path / "scan.yaml"
    (tmp_path / "scan.pgm").unlink()
    assert closed(load_map(path)) == BOTH_WAYS
    scan.write_text(scan.read_text().replace("keepout", "keep_out"))
    with pytest.raises(FileError, match="did you mean 'keepout'"):
        load_map(path)
    scan.unlink()
    assert not load_map(path).kept_out and "no keep-out mask is obeyed" in caplog.text


@pytest.mark.parametrize(("zones", "loads"), [(None, "False"), ([ACROSS], "True")])
def test_only_a_mask_loads_the_libraries_for_pictures(tmp_path, zones, loads):
    code = "import sys, carp_ros; carp_ros.load_map(sys.argv[1])\n"
    code += "print(any(name in sys.modules for name in ('scipy', 'PIL', 'skimage')))"
    words = [sys.executable, "-c", code, masked_map(tmp_path, zones)]
    assert subprocess.check_output(words, text=True, timeout=60).strip() == loads


def test_simulated_fleets_neither_start_nor_drive_in_the_mask(tmp_path):
    nodes = NODES | {"hub": (6, 2), "bay": (6, 0.5)}
    path = masked_map(tmp_path, [ACROSS], nodes, ["a hub", "hub b", "hub bay", *LANES[1:]])
    assert set(Roster(load_map(path), 4).starts(0).values()) == set(NODES)
    trace = tmp_path / "trace.csv"
    words = ["--vehicles", "1", "--duration", "300", "--closure-rate", "60", "--trace", str(trace)]
    assert main(["simulate", str(path), *words]) == 0
    points = np.loadtxt(trace, delimiter=",", skiprows=1, usecols=(3, 4)) @ [1, 1j]
    assert np.ptp(points.real) > 7 and gaps(points, [ACROSS]).min() >= 0.3


def test_check_lists_the_lanes_and_what_they_cut_off(tmp_path, capsys, caplog):
    path = masked_map(tmp_path, lanes=LANES[:-1])
    assert main(["check", str(path), "--json"]) == 0
    found = {one["code"]: one for one in json.loads(capsys.readouterr().out)["findings"]}
    assert found["kept-out"]["ids"] == ["a", "b"] and "mask.yaml" in found["kept-out"]["message"]
    assert found["disconnected"]["ids"] == ["b"] and not caplog.messages


def test_convert_keeps_the_mask_apart_from_the_lanes(tmp_path):
    path, out = masked_map(tmp_path), tmp_path / "out.yaml"
    assert main(["convert", str(path), str(tmp_path / "mask.yaml")]) == 2
    assert main(["convert", str(path), str(out)]) == 0
    assert closed(load_map(out)) == BOTH_WAYS
    masked_map(tmp_path, None)
    assert not load_map(out).closed_links
