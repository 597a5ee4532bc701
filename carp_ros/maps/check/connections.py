"""Parts of a map that cannot be reached or left, and places where one vehicle cuts it in two."""

from collections.abc import Iterator

import networkx
import numpy as np

from carp_ros.maps.check.dominators import dominating
from carp_ros.maps.check.network import Detours, Network
from carp_ros.maps.layout import Finding, Layout, coordinates, some
from carp_ros.model.graph import Kind, ResourceGraph

#: By whether a part can be reached from the main part, and whether it can reach that.
_STRANDED = {
    (False, True): ("unreachable", "cannot be reached from"),
    (True, False): ("no-way-back", "cannot be left for"),
    (False, False): ("disconnected", "cannot be reached from or left for"),
}
#: Nodes to visit in the search for detours: a few seconds' work.
_MOST_WORK = 2_000_000


def find_stranded(layout: Layout, network: Network) -> Iterator[Finding]:
    """Yield each connected part that lies outside the main part."""
    digraph, root = network.digraph, min(network.main)
    if len(network.main) == len(digraph):
        return
    reached, returning = networkx.descendants(digraph, root), networkx.ancestors(digraph, root)
    state = {n: (n in reached, n in returning) for n in digraph if n not in network.main}
    outside: networkx.Graph[int] = networkx.Graph()
    outside.add_nodes_from(state)
    outside.add_edges_from(
        (a, b) for a, b in network.ways if a in state and state[a] == state.get(b)
    )
    main = f"the main part ({_nodes(len(network.main))}, such as {layout.nodes.ids[root]!r})"
    for part in sorted(map(sorted, networkx.connected_components(outside)), key=len, reverse=True):
        code, problem = _STRANDED[state[part[0]]]
        ids, at = tuple(layout.nodes.ids[node] for node in part), layout.locate(part[0])
        others = f" and {_nodes(len(ids) - 1)} with it ({some(ids[1:])})" if ids[1:] else ""
        message = f"{ids[0]!r}{coordinates(at)}{others} {problem} {main}"
        yield Finding("warning", code, message, ids, at)


def _nodes(count: int) -> str:
    return f"{count:,} node{'s' * (count != 1)}"


def find_cuts(layout: Layout, graph: ResourceGraph, network: Network) -> Iterator[Finding]:
    """Yield the places where a parked vehicle keeps others of the main part from each other.

    It does so by standing there, or by what its place excludes.
    """
    root, detours = min(network.main), Detours(network)
    cuts = dominating(root, network.onward, network.back)
    cuts |= dominating(root, network.back, network.onward)
    if not detours.exist({root}, set()):
        cuts.add(root)
    for_resting = graph.having(Kind.PARKING | Kind.CHARGER)
    stands = ~graph.having(Kind.THROUGH) & (graph.capacities == 1)
    excludes = np.diff(graph.exclusions.offsets) > 0
    unchecked = 0
    for node in sorted(network.main, key=lambda node: (not for_resting[node], node)):
        if not stands[node]:
            continue
        if node in cuts:
            yield _cut(layout, node, for_resting[node], "")
        elif excludes[node] and detours.work > _MOST_WORK:
            unchecked += 1
        elif excludes[node] and _blocks_nearby(graph, network, detours, node):
            blocked = some([graph.ids[other] for other in graph.exclusions[node]], 3)
            yield _cut(layout, node, for_resting[node], f", since it also blocks {blocked}")
    if unchecked:
        message = f"what a parked vehicle blocks beside it was not checked for {_nodes(unchecked)}"
        yield Finding("info", "not-checked", f"{message}, to save time")


def _blocks_nearby(graph: ResourceGraph, network: Network, detours: Detours, node: int) -> bool:
    excluded = graph.exclusions[node]
    ways = {way for segment in excluded for way in network.through.get(segment, ())}
    return not detours.exist({node, *network.main.intersection(excluded)}, ways)


def _cut(layout: Layout, node: int, for_resting: bool, reason: str) -> Finding:
    """Most maps have such places. They matter most where vehicles are meant to stay."""
    name, at = layout.nodes.ids[node], layout.locate(node)
    place = f"{'the parking or charging place ' * bool(for_resting)}{name!r}{coordinates(at)}"
    message = f"a vehicle parked on {place} cuts the map in two{reason}"
    return Finding("warning" if for_resting else "info", "cut-place", message, (name,), at)
