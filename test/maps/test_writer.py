import json
import random

import pytest
import yaml

from carp_ros import load_map
from carp_ros.maps import read_layout
from carp_ros.maps.writer import layout_text
from support.layouts import contents, random_site

ODD_IDS = ["007", "1.10", "no", "null", "~", "1e3", "3,4", "a: b", " x ", "#1", "*a", "<<", "it's"]
ODD_IDS += [
    '"q"',
    "back\\slash",
    "倉庫",
    "😀",
    "a\u2028b",
    "a\xa0",
    "\ufeffa",
    "2024-01-01",
    "x" * 256,
]
EVERYTHING = """
    name: "Plant: 2"
    frame: site
    nodes:
      - {id: a, x: 0.1, y: -1e-7, level: 1, parking: true, charger: true, name: Bay, mutex: [m, 2]}
      - {id: b, x: 3.3333333333333335, y: 0, level: 1, capacity: 3, through: true}
      - {id: c, x: 0, y: 0, level: 2}
    lanes:
      - {from: a, to: b, two_way: true, speed: 0.5, length: 9, shape: [[1, 1], [2, 1]], mutex: m}
      - {from: b, to: c, speed_percent: 40, name: ramp}
      - {from: c, to: b, speed_percent: 40, name: ramp, locked: true}
      - {from: b, to: a, shape: [[1, 2], [2, 2]]}
      - {from: a, to: b, shape: [[1, 2], [2, 2]]}
      - {from: c, to: c}
      - {from: c, to: c}
    lifts: [{id: 1, nodes: [c, a], duration: 12.5}]
"""
PAPER = """
    resources: [{id: 1, duration: 0.25, capacity: 2}, {id: b, duration: 3, name: B, parking: true}]
    successors: [[1, b], [b, 1], [b, b]]
    exclusions: [[1, b], [], [b]]
"""
GRID = "type octile\nheight 2\nwidth 3\nmap\n.@G\n...\n"


def resources(graph):
    arrays = graph.durations, graph.links.pairs(), graph.exclusions.pairs(), graph.kinds
    return graph.ids, graph.closed_links, [array.tolist() for array in arrays]


@pytest.mark.parametrize(
    "text",
    [EVERYTHING, PAPER, GRID, *(random_site(random.Random(seed)) for seed in range(5))],
    ids=range(8),
)
def test_nothing_is_lost_on_a_round_trip(save, text):
    layout, graph = read_layout(save(text)), load_map(save(text), radius=0.5)
    written = layout_text(layout)
    assert written.startswith("version: 1\n")
    assert contents(read_layout(save(written))) == contents(layout)
    assert resources(load_map(save(written), radius=0.5)) == resources(graph)
    assert layout_text(read_layout(save(written))) == written


def test_odd_ids_stay_text_for_any_yaml_reader(save):
    nodes = [{"id": name, "x": i * 1e-9, "y": 0, "name": name} for i, name in enumerate(ODD_IDS)]
    layout = read_layout(save(json.dumps({"nodes": nodes})))
    assert yaml.safe_load(layout_text(layout))["nodes"] == nodes
    assert read_layout(save(layout_text(layout).encode())).nodes.ids == ODD_IDS
