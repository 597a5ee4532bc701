import itertools
import random

import numpy as np
import pytest

from carp_ros import Resource, ResourceGraph
from carp_ros.view.sketch import Sketch
from support.drawing import draw


def unit_pieces(lines):
    for start, end in lines:
        points = np.linspace(start, end, round(np.abs(end - start).max()) + 1).tolist()
        yield from (sorted(piece) for piece in itertools.pairwise(points))


@pytest.mark.parametrize("seed", range(10))
def test_strokes_cover_each_link_once_and_nothing_else(seed):
    rng = random.Random(seed)
    rows = ("." + "".join(rng.choices("....>v ", k=11)) for _ in range(9))
    sketch = Sketch(draw("\n".join(rows)))
    strokes = sketch.strokes(0)
    assert sorted(unit_pieces(strokes)) == sorted(unit_pieces(sketch.xy[sketch.edges]))
    assert len(strokes) < len(sketch.edges) / 1.5


def test_only_one_way_lanes_have_arrows_and_they_point_onward():
    (arrow,) = Sketch(draw("a..b<<c")).arrows(0)
    wing, tip, _ = arrow
    assert 5 < tip[0] < wing[0] < 6


def test_corners_drop_only_what_is_driven_straight_through():
    graph = draw("a.b\n  .\n  c")
    route = np.array([graph.index(name) for name in ("a", "1,0", "b", "2,1", "c", "2,1")])
    assert [graph.ids[r] for r in Sketch(graph).corners(route)] == ["a", "b", "c", "2,1"]


@pytest.mark.parametrize(
    ("size", "links"),
    [
        (1, []),
        (5, []),
        (9, [(0, i) for i in range(1, 7)] + [(7, 8)]),
        (12, [(i, (i + 1) % 12) for i in range(12)]),
        (
            900,
            [
                (i, i + d)
                for i in range(900)
                for d in (1, 30)
                if i + d < 900 and (d > 1 or i % 30 < 29)
            ],
        ),
    ],
)
def test_a_map_without_positions_is_laid_out_with_room_between_resources(size, links):
    resources = [Resource(str(i), 1) for i in range(size)]
    sketch = Sketch(ResourceGraph(resources, [(str(a), str(b)) for a, b in links]))
    apart = np.linalg.norm(sketch.xy[:, None] - sketch.xy, axis=2) + 9 * np.eye(size)
    assert sketch.schematic and apart.min() > 0.2
    assert all(apart[a, b] < 2.5 for a, b in links)
    left, bottom, right, top = sketch.bounds(0)
    assert right > left and top > bottom
