import itertools
import math

from carp_ros import Resource, ResourceGraph
from support.snapshots import snapshot, status, vehicle


def test_vehicles_on_one_resource_do_not_hide_each_other():
    graph = ResourceGraph([Resource("yard", 1, capacity=9)], [])
    site = snapshot(graph, status(*(vehicle(agent, resource="yard") for agent in "abcdefghi")))
    pairs = itertools.combinations(site.spots.values(), 2)
    assert min(math.dist(a[:2], b[:2]) for a, b in pairs) > 1.5 * site.sketch.radius
