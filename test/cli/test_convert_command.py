import json
import os

import pytest

from carp_ros.cli.main import main
from carp_ros.maps import read_layout
from support.layouts import contents


def test_an_earlier_file_is_replaced_and_keeps_its_mode(crossing, tmp_path, capsys):
    out = tmp_path / "out.yaml"
    out.write_text("old")
    out.chmod(0o640)
    assert main(["convert", str(crossing), str(out), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["nodes"] == 7
    assert contents(read_layout(out)) == contents(read_layout(crossing))
    assert out.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_the_input_is_never_overwritten(crossing, tmp_path, capsys, link):
    before, out = crossing.read_text(), tmp_path / "out.yaml" if link else crossing
    if link:
        link(crossing, out)
    assert main(["convert", str(crossing), str(out)]) == 2
    assert "is the map itself" in capsys.readouterr().err
    assert crossing.read_text() == before


@pytest.mark.parametrize("name", ["folder.yaml", "absent/out.yaml"])
def test_a_place_that_cannot_be_written(crossing, tmp_path, capsys, name):
    (tmp_path / "folder.yaml").mkdir()
    assert main(["convert", str(crossing), str(tmp_path / name)]) == 2
    assert "cannot write the map" in capsys.readouterr().err


def test_a_name_that_suggests_another_format_is_refused(crossing, tmp_path, capsys):
    assert main(["convert", str(crossing), str(tmp_path / "graph.geojson")]) == 2
    assert "must end in .yaml" in capsys.readouterr().err


def test_a_full_disk_leaves_the_earlier_file(crossing, tmp_path, monkeypatch, capsys):
    def full(_):
        raise OSError(28, "No space left on device")

    out = tmp_path / "out.yaml"
    out.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert main(["convert", str(crossing), str(out)]) == 2
    assert "No space left" in capsys.readouterr().err
    assert (out.read_text(), set(tmp_path.iterdir())) == ("old", {crossing, out})


def test_all_graphs_of_a_building_are_written_for_their_types(tmp_path, capsys):
    building, types, out = (tmp_path / f"{name}.yaml" for name in ("building", "types", "out"))
    building.write_text(
        "levels: {L: {vertices: [[0, 0, 0, a], [5, 0, 0, b], [9, 0, 0, c]],"
        " lanes: [[0, 1, {}], [1, 2, {graph_idx: [2, 1]}]]}}"
    )
    types.write_text("types: {amr: {graph: 0}, tug: {graph: 1}}")
    assert main(["convert", str(building), str(out), "--types", str(types)]) == 0
    assert read_layout(out).lanes.types == {0: {"amr"}, 1: {"tug"}}
    assert main(["convert", str(building), str(types), "--types", str(types)]) == 2
    assert main(["convert", str(building), str(out), "--acceleration", "1"]) == 2
    errors = capsys.readouterr().err
    assert "is the types file" in errors and "holds no --acceleration" in errors
