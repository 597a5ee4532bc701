import networkx
import pytest

from carp_ros import InputError
from carp_ros.drive.level import one_level
from carp_ros.maps.load import parse_map
from carp_ros.sim.workload import Workload

TWO_LEVELS = """
nodes:
  - {id: a, x: 0, y: 0, level: L1}
  - {id: b, x: 1, y: 0, level: L1}
  - {id: c, x: 1, y: 0, level: L2}
  - {id: d, x: 2, y: 0, level: L2}
  - {id: e, x: 3, y: 0, level: L2}
lanes:
  - {from: a, to: b, two_way: true}
  - {from: b, to: c, two_way: true, length: 1}
  - {from: c, to: d, two_way: true}
  - {from: d, to: e, two_way: true}
"""


def test_errands_stay_on_the_level():
    graph, level = one_level(parse_map(TWO_LEVELS), "L1")
    assert level == "L1"
    assert [graph.ids[place] for place in Workload(graph).places] == ["a", "b"]
    assert not networkx.has_path(graph.to_networkx(), "b", "c")


@pytest.mark.parametrize("level", ["", "L3"])
def test_a_map_with_several_levels_needs_one_named(level):
    with pytest.raises(InputError, match=r"one of \['L1', 'L2'\]"):
        one_level(parse_map(TWO_LEVELS), level)


def test_a_map_without_positions_is_refused():
    with pytest.raises(InputError, match="no positions"):
        one_level(parse_map("resources: [{id: a, duration: 1}]"))
