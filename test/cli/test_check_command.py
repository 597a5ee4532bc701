import json

import pytest

from carp_ros.cli.main import main
from support.data import WAREHOUSE


def test_findings_for_programs(crossing, capsys):
    assert main(["check", str(crossing), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["nodes"], report["lanes"]) == (7, 10)
    assert report["counts"] == {"disconnected": 1, "cut-place": 1}
    first = report["findings"][0]
    assert "'island' at (9.00, 9.00)" in first.pop("message")
    spot = {"x": 9, "y": 9, "level": ""}
    assert first == {
        "severity": "warning",
        "code": "disconnected",
        "ids": ["island", "shore"],
        **spot,
    }


def test_people_get_a_few_of_each_kind_and_programs_get_all(crossing, capsys, caplog):
    crossing.write_text(crossing.read_text() + "  - {from: mid, to: mid}\n" * 30)
    assert main(["check", str(crossing)]) == 0
    text = capsys.readouterr().out
    assert (text.count("to itself"), "and 20 more" in text, caplog.messages) == (10, True, [])
    main(["check", str(crossing), "--json"])
    assert capsys.readouterr().out.count("to itself") == 30


def test_the_demo_warehouse_is_clean(capsys):
    assert main(["check", str(WAREHOUSE)]) == 0
    assert "0 warnings" in capsys.readouterr().out


def test_a_map_that_does_not_load_is_bad_input(crossing, capsys):
    crossing.write_text(crossing.read_text().replace("id: shore", "id: mid"))
    assert main(["check", str(crossing)]) == 2
    assert "line 9: the node id 'mid' is used twice (also at line 7)" in capsys.readouterr().err


@pytest.mark.parametrize("positions", [True, False])
def test_the_plot_marks_the_findings(crossing, tmp_path, positions):
    pytest.importorskip("matplotlib")
    text = crossing.read_text().replace("island", "$a^$")
    crossing.write_text(
        text if positions else "resources: [{id: a, duration: 1}, {id: b, duration: 1}]"
    )
    assert main(["check", str(crossing), "--plot", str(tmp_path / "map.svg")]) == 0
    assert "disconnected (1)" in (tmp_path / "map.svg").read_text()


def test_the_plot_never_replaces_the_map(crossing, tmp_path):
    before = crossing.read_text()
    (tmp_path / "map.png").symlink_to(crossing)
    assert main(["check", str(crossing), "--plot", str(tmp_path / "map.png")]) == 2
    assert crossing.read_text() == before


def test_each_type_is_judged_by_its_own_size(crossing, tmp_path, capsys):
    (types := tmp_path / "types.yaml").write_text("types: {big: {radius: 1.5}}")
    crossing.write_text(crossing.read_text().replace("id: north,", "id: north, types: bigg,"))
    words = ["check", str(crossing), "--types", str(types)]
    assert main([*words, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert {one["name"]: one["radius"] for one in report["types"]} == {
        "": 0.3,
        "big": 1.5,
        "bigg": 0.3,
    }
    found = {each["code"]: each for each in report["findings"]}
    assert "did you mean 'big'?" in found["unknown-type"]["message"]
    assert (found["barred"]["types"], found["disconnected"]["types"]) == (["", "big"], [])
    assert main([*words, "--turn-rate", "1"]) == 0
    text = capsys.readouterr().out
    assert "'big': radius 1.5 m, 8 directed lanes" in text and "change only times" in text


def test_the_demo_warehouse_is_clean_for_the_example_types(capsys):
    assert main(["check", str(WAREHOUSE), "--types", str(WAREHOUSE.with_name("types.yaml"))]) == 0
    assert "0 warnings" in capsys.readouterr().out


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_strict_fails_on_a_warning_but_not_on_info(crossing, capsys, options):
    assert main(["check", str(crossing), "--strict", *options]) == 1
    assert "disconnected" in capsys.readouterr().out
    lines = crossing.read_text().splitlines()
    crossing.write_text("\n".join(x for x in lines if "island" not in x and "shore" not in x))
    assert main(["check", str(crossing), "--strict", *options]) == 0
    assert "cut-place" in capsys.readouterr().out


def test_strict_changes_neither_the_json_nor_the_status_of_bad_input(crossing, capsys):
    main(["check", str(crossing), "--json"])
    plain = capsys.readouterr().out
    main(["check", str(crossing), "--json", "--strict"])
    assert capsys.readouterr().out == plain
    assert main(["check", str(crossing.with_name("gone.yaml")), "--strict"]) == 2
