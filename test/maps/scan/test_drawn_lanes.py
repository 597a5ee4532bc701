import os
import subprocess
import sys

import networkx
import numpy as np
import pytest

from carp_ros import load_map
from carp_ros.maps import read_layout
from carp_ros.maps.writer import layout_text
from carp_ros.model.graph import Kind
from carp_ros.sim.simulation import Scenario, Simulation
from support import scans
from support.data import ROOT, public_data
from support.layouts import nodes_with, warned
from support.scans import Picture, Plan, lane_points


def ways(layout):
    graph = networkx.DiGraph(layout.lanes.ends.tolist())
    graph.add_nodes_from(range(len(layout.nodes.ids)))
    return graph


def crossing(layout, picture, start, end):
    """Return a sign for each lane that crosses a line of the plan: its direction."""
    a, b = picture.at(*start), picture.at(*end)
    p, q = ((layout.nodes.xy @ [1, 1j] - a) / (b - a))[layout.lanes.ends].T
    meets = (p.imag > 0) != (q.imag > 0)
    p, q = p[meets], q[meets]
    share = (p + (q - p) * p.imag / (p.imag - q.imag)).real
    order = np.argsort(share.round(6), kind="stable")
    return [(round(float(share[i]), 2), int(np.sign(q[i].imag))) for i in order if 0 < share[i] < 1]


def stations(picture, **points):
    spots = {name: picture.at(*point) for name, point in points.items()}
    rows = (f"- {{id: {name}, x: {at.real:.3f}, y: {at.imag:.3f}}}\n" for name, at in spots.items())
    return "stations:\n" + "".join(rows)


@pytest.mark.parametrize("plan", scans.PLANS)
@pytest.mark.parametrize(("seed", "radius"), [(1, 0.3), (2, 0.4)])
def test_lanes_are_clear_of_the_walls_and_all_joined(tmp_path, plan, seed, radius):
    picture = plan(seed).scan(tilt=0.7 * seed, speckle=0.001, rough=0.2, seed=seed)
    picture.yaw = seed - 1.0
    layout = read_layout(picture.save(tmp_path), radius=radius)
    assert picture.least_gap(lane_points(layout), 2 * radius) >= radius
    assert networkx.is_strongly_connected(ways(layout))
    assert 20 < len(layout.nodes.ids) < 220


@pytest.mark.parametrize("spoilt", [{}, {"tilt": 0.5, "speckle": 0.003, "rough": 0.1}])
def test_each_aisle_gets_as_many_straight_lanes_as_fit(tmp_path, spoilt):
    plan, x, aisles = Plan().box(0, 0, 13.5, 14), 0.0, {}
    for width in (2.0, 0.5, 0.9, 1.2, 2.4):
        aisles[width] = x
        plan.block(x + width, 2.5, 1, 9)
        x += width + 1
    picture = plan.scan(**spoilt)
    layout = read_layout(picture.save(tmp_path))

    def lanes(width, y=7.1):
        return crossing(layout, picture, (aisles[width], y), (aisles[width] + width, y))

    assert lanes(0.5) == []
    for width in (0.9, 1.2):
        (here, one), (there, other) = lanes(width)
        assert here == there == pytest.approx(0.5, abs=0.1) and one == -other
    for width in (2.0, 2.4):
        (left, down), (right, up) = lanes(width)
        assert (down, up) == (-1, 1) and (right - left) * width > 0.7
        assert lanes(width, 3)[0][0] == pytest.approx(lanes(width, 11)[0][0], abs=0.011)
    assert len(layout.nodes.ids) < 70


def test_an_open_floor_has_several_ways_across_and_parking_on_spurs(tmp_path):
    picture = Plan().box(0, 0, 20, 16).scan()
    layout = read_layout(picture.save(tmp_path))
    for line in (((8.01, 0), (8.01, 16)), ((0, 6.01), (20, 6.01))):
        signs = [sign for _, sign in crossing(layout, picture, *line)]
        assert min(signs.count(1), signs.count(-1)) >= 3
    bays = [layout.nodes.ids.index(name) for name in nodes_with(layout, Kind.PARKING)]
    assert len(bays) >= 12 and {ways(layout).degree(bay) for bay in bays} == {2}
    assert not load_map(tmp_path / "scan.yaml").exclusions.targets.size


@pytest.mark.parametrize(("width", "height"), [(3, 3), (5, 4), (10, 6)])
def test_a_small_room_has_a_way_round(tmp_path, width, height):
    picture = Plan().box(0, 0, width, height).scan(tilt=0.2)
    layout = read_layout(picture.save(tmp_path))
    assert networkx.cycle_basis(ways(layout).to_undirected())
    assert picture.least_gap(lane_points(layout), 1) >= 0.3


def test_every_room_is_entered_and_one_with_too_narrow_a_door_is_named(tmp_path):
    plan = Plan().box(0, 0, 16, 1.4)
    for x, door in ((0, 0.9), (4, 0.5), (8, 0.8), (12, 1.4)):
        plan.box(x, 1.6, 3.8, 4).box(x + 0.4, 1.3, door, 0.4)
    picture = plan.scan()
    layout = read_layout(picture.save(tmp_path))
    entered = [bool(crossing(layout, picture, (x, 2.2), (x + 3.8, 2.2))) for x in (0, 4, 8, 12)]
    assert entered == [True, False, True, True]
    assert "the floor at (5.9" in warned(layout) and "has no lanes" in warned(layout)


def test_a_ring_corridor_can_be_driven_both_ways(tmp_path):
    picture = Plan().box(0, 0, 14, 10).block(1.8, 1.8, 10.4, 6.4).scan()
    layout = read_layout(picture.save(tmp_path))
    assert [sign for _, sign in crossing(layout, picture, (0, 5), (1.8, 5))] == [-1, 1]
    assert networkx.is_strongly_connected(ways(layout))


def test_on_a_drawn_plan_the_lanes_are_indoors(tmp_path):
    shades = np.full((300, 300), scans.FLOOR, np.uint8)
    shades[[70, 230], 70:231] = shades[70:231, [70, 230]] = scans.WALL
    xy = read_layout(Picture(shades, None, 0.05, 0j).save(tmp_path)).nodes.xy
    assert xy.min() > 3.5 and xy.max() < 11.5


def test_lanes_keep_out_of_a_mask(tmp_path):
    picture, barred = Plan().box(0, 0, 14, 10).scan(), Plan().box(0, 0, 14, 10).block(0, 0, 6, 6)
    mask = barred.scan()
    assert mask.least_gap(lane_points(read_layout(picture.save(tmp_path))), 1) == 0
    mask.shades[~mask.floor] = scans.WALL
    mask.save(tmp_path, "mask")
    layout = read_layout(picture.save(tmp_path, keepout="mask.yaml"))
    assert mask.least_gap(lane_points(layout), 1) >= 0.3


def test_stations_are_joined_where_they_are_and_the_others_are_named(tmp_path):
    plan = Plan().box(0, 0, 16, 2).box(0, 0, 6, 9).box(8, 2.2, 3, 3)
    picture = plan.box(5.9, 7, 1.3, 0.8).box(6.4, 7, 0.8, 1.4).scan(tilt=0.3)
    good = {"n1": (11, 1), "park_1": (13, 0.5), "wall": (0.5, 4), "nook": (6.8, 7.95)}
    bad = {"shut": (9.5, 3.5), "tight": (3, 0.2), "outside": (-30, 0), "twin": (11, 1)}
    layout = read_layout(picture.save(tmp_path, more=stations(picture, **good, **bad)))
    assert layout.nodes.ids[:4] == list(good)
    spots = [picture.at(*point) for point in good.values()]
    assert layout.nodes.xy[:4] @ [1, 1j] == pytest.approx(spots, abs=1e-3)
    assert networkx.is_strongly_connected(ways(layout))
    assert picture.least_gap(lane_points(layout), 1) >= 0.3
    left_out = [found.message for found in layout.warnings if found.code == "unreachable-station"]
    causes = "no way to it is wide", "m from a wall", "not on free floor", "on the station 'n1'"
    for line, (name, cause, message) in enumerate(zip(bad, causes, left_out, strict=True), 12):
        assert f"line {line}: the station {name!r}" in message and cause in message


def test_lanes_are_drawn_for_the_largest_type(tmp_path):
    picture = Plan().box(0, 0, 9, 6).block(1, 1, 6, 3).scan()
    (types := tmp_path / "types.yaml").write_text("types: {big: {radius: 0.7}}")
    path = picture.save(tmp_path)
    assert picture.least_gap(load_map(path).floor.xy @ [1, 1j], 1) < 0.7
    assert picture.least_gap(load_map(path, types=types).floor.xy @ [1, 1j], 1) >= 0.7


def test_another_process_draws_the_same_lanes_and_other_maps_load_no_scipy():
    path = ROOT / "examples" / "scan.yaml"
    code = (
        "import sys, carp_ros.cli.check, carp_ros.cli.world\n"
        "from carp_ros.maps import read_layout; from carp_ros.maps.writer import layout_text\n"
        "read_layout(sys.argv[1]); assert not {'scipy', 'skimage', 'PIL'} & set(sys.modules)\n"
        "print(layout_text(read_layout(sys.argv[2])), end='')"
    )
    words = [sys.executable, "-c", code, path.with_name("site.yaml"), path]
    run = subprocess.run(
        words, capture_output=True, text=True, env=os.environ | {"PYTHONHASHSEED": "7"}
    )
    assert run.stdout == layout_text(read_layout(path)), run.stderr


@pytest.mark.parametrize(
    ("name", "image", "resolution", "origin", "vehicles"),
    [
        ("", "scan.png", 0.05, -3 - 2j, 8),
        ("depot.yaml", "depot.pgm", 0.05, 0j, 8),
        ("tb3_sandbox.yaml", "tb3_sandbox.pgm", 0.05, -10 - 10j, 4),
        ("tuw_warehouse008/map.yaml", "map.pgm", 0.066667, -10 - 10j, 6),
    ],
)
def test_a_fleet_works_with_no_body_in_a_wall(name, image, resolution, origin, vehicles):
    path = public_data(f"occupancy/{name}") if name else ROOT / "examples" / "scan.yaml"
    picture, poses = Picture.of(path.with_name(image), resolution, origin, 250), []
    simulation = Simulation(load_map(path), Scenario(vehicles, 90))
    score = simulation.run(lambda _, now: poses.extend(complex(p.x, p.y) for p in now.values()))
    assert (score.stuck, score.contacts, score.refused) == (0, 0, 0)
    assert score.completed > 2 * vehicles
    assert picture.least_gap(np.array(poses), 0.4) >= 0.3
