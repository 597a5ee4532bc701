"""What the commands do with an occupancy map, and with lanes that name one."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from PIL import Image

from carp_ros import load_map
from carp_ros.cli.main import main
from carp_ros.traffic.records.packing import fingerprint
from carp_ros.view import palette
from support.scans import WALL, Plan

LANES = """
nodes:
  - {id: a, x: 1, y: 1}
  - {id: b, x: 7, y: 1}
  - {id: c, x: 7, y: 3.25}
  - {id: d, x: 1, y: 3.25}
  - {id: lone, x: 40, y: 0}
lanes:
  - {from: a, to: b, two_way: true}
  - {from: c, to: d, two_way: true}
  - {from: b, to: c, two_way: true, shape: [[4, 2.5]]}
"""


@pytest.fixture
def picture():
    return Plan().box(0, 0, 8, 5).block(3, 2, 2, 1).scan()


@pytest.fixture
def scan(picture, tmp_path):
    return picture.save(tmp_path, suffix="png")


@pytest.fixture
def lanes(tmp_path):
    (path := tmp_path / "lanes.yaml").write_text(LANES)
    return path


def findings(capsys, *words, code="wall"):
    capsys.readouterr()
    assert main(["check", *map(str, words), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["findings"]
    return {" ".join(one["ids"]): one["message"] for one in found if one["code"] == code}


def test_check_names_each_lane_that_is_too_close_and_what_to(scan, lanes, capsys):
    found = findings(capsys, lanes, "--walls", scan)
    assert list(found) == ["b c", "c d", "lone"]
    assert "runs into" in found["b c"] and "the edge of the picture" in found["lone"]
    assert "is 0.25 m from a wall at (" in found["c d"] and "3.25)" in found["c d"]
    assert "c d" not in findings(capsys, lanes, "--walls", scan, "--radius", 0.25)


def test_each_lane_is_checked_for_the_largest_type_that_may_use_it(scan, lanes, capsys):
    (types := lanes.with_name("types.yaml")).write_text(
        "types: {s: {radius: 0.2}, l: {radius: 1.1}}"
    )
    lanes.write_text(LANES.replace("to: d,", "to: d, types: [s],"))
    found = findings(capsys, lanes, "--walls", scan, "--types", types)
    assert "radius is 1.1 m" in found["a b"] and "c d" not in found


def test_a_speck_under_a_lane_is_reported_as_such(picture, lanes, tmp_path, capsys):
    picture.shades[40, 100] = WALL
    words = lanes, "--walls", picture.save(tmp_path)
    assert "first at (4.0" in findings(capsys, *words, code="speckle")[""]
    assert "a b" not in findings(capsys, *words)
    assert "a b" in findings(capsys, lanes, "--walls", picture.save(tmp_path, speckle=0))


def test_walls_are_on_one_level(scan, lanes, capsys):
    lanes.write_text(LANES.replace("x: 40,", "level: up, x: 40,"))
    assert main(["check", str(lanes), "--walls", str(scan)]) == 2
    assert "--level must be one of '', 'up'" in capsys.readouterr().err
    assert list(findings(capsys, lanes, "--walls", scan, "--level", "up")) == ["lone"]


def test_converted_lanes_are_the_same_map_and_remember_their_walls(scan, tmp_path, capsys):
    (tmp_path / "out").mkdir()
    out = tmp_path / "out" / "lanes.yaml"
    assert main(["convert", str(scan), str(out), "--radius", "0.4"]) == 0
    assert yaml.safe_load(out.read_text())["walls"] == "../scan.yaml"
    assert fingerprint(load_map(out, radius=0.4)) == fingerprint(load_map(scan, radius=0.4))
    assert not findings(capsys, out, "--radius", 0.4) and findings(capsys, out, "--radius", 1.2)
    assert main(["convert", str(out), str(scan)]) == 2

    scan.unlink()
    assert "cannot be read" in findings(capsys, out, code="not-checked")[""]
    assert main(["simulate", str(out), "--vehicles", "1", "--duration", "5"]) == 0


def test_converted_lanes_remember_their_radius_and_are_not_lost(scan, tmp_path, caplog):
    out = tmp_path / "lanes.yaml"
    assert main(["convert", str(scan), str(out), "--radius", "0.4"]) == 0
    for radius, words in ((0.4, ""), (0.3, "of that size would collide"), (0.5, "may touch walls")):
        caplog.clear()
        load_map(out, radius=radius)
        assert words in caplog.text and ("drawn for a radius of 0.4 m" in caplog.text) == bool(
            words
        )
    out.write_text(edited := out.read_text() + "# mine\n")
    assert main(["convert", str(scan), str(out)]) == 0
    assert (tmp_path / "lanes.yaml.1.bak").read_text() == edited != out.read_text()


def test_a_plot_shows_the_picture_and_never_replaces_it(scan, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    assert main(["check", str(scan), "--plot", str(tmp_path / "plot.png")]) == 0
    pixels = np.array(Image.open(tmp_path / "plot.png").convert("RGB"))
    assert (pixels == list(bytes.fromhex(palette.WALL[1:]))).all(axis=2).sum() > 5000
    before = scan.with_suffix(".png").read_bytes()
    assert main(["check", str(scan), "--plot", str(scan.with_suffix(".png"))]) == 2
    assert scan.with_suffix(".png").read_bytes() == before


@pytest.mark.parametrize("is_named", [False, True])
def test_a_world_has_boxes_on_just_the_occupied_cells(picture, lanes, tmp_path, is_named):
    picture.yaw = 0.5
    scan = picture.save(tmp_path)
    words = [lanes, "--walls", scan] if is_named else [scan]
    assert main(["world", *map(str, words), "--vehicles", "1", "--output", str(tmp_path)]) == 0
    boxes = ElementTree.parse(tmp_path / "world.sdf").findall(".//model[@name='walls']//collision")
    rows, columns = np.indices(picture.shades.shape) + 0.5
    cells = picture.origin + (columns + 1j * rows) * picture.resolution * np.exp(0.5j)
    covered = np.zeros(cells.shape, dtype=bool)
    for box in boxes:
        x, y, *_, yaw = map(float, box.findtext("pose").split())
        length, width, _ = map(float, box.findtext(".//size").split())
        own = (cells - complex(x, y)) * np.exp(-1j * yaw)
        covered |= (abs(own.real) < length / 2) & (abs(own.imag) < width / 2)
    assert len(boxes) == 8 and (covered == (picture.shades == WALL)).all()
    assert "recovery_distance" not in (tmp_path / "params.yaml").read_text()
