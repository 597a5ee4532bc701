import csv

import pytest

from carp_ros.cli.main import main


@pytest.mark.parametrize(
    ("name", "cell"), [("=2+3", "'=2+3"), ("@A1", "'@A1"), ("-1+A1", "'-1+A1"), ("-1", "-1")]
)
def test_levels_and_names_stay_text_in_a_spreadsheet(tmp_path, name, cell):
    site, types, trace = (tmp_path / file for file in ("site.yaml", "types.yaml", "trace.csv"))
    site.write_text(f"""
nodes: [{{id: a, x: -1, y: 0, level: "{name}"}}, {{id: b, x: -5, y: 0, level: "{name}"}}]
lanes: [{{from: a, to: b, two_way: true}}]""")
    types.write_text(f'types: {{"{name}": {{radius: 0.3}}}}')
    words = [site, "--vehicles", 1, "--duration", 1, "--types", types, "--trace", trace]
    assert main(["simulate", *map(str, words)]) == 0
    row = next(csv.DictReader(trace.read_text().splitlines()))
    assert (row["agent"], row["level"]) == (f"'{name}_1", cell) and float(row["x"]) < 0
