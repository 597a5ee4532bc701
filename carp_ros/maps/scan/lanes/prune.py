"""Takes the lines out of a network that nobody needs."""

from collections.abc import Sequence
from itertools import pairwise

import networkx

from carp_ros.maps.scan.lanes.network import (
    SAME,
    Edge,
    Network,
    dot,
    foot_on,
    is_square,
    span_of,
    unit,
)
from carp_ros.maps.scan.lanes.room import Room
from carp_ros.maps.scan.lanes.tidy import join_straights
from carp_ros.maps.scan.walls import along

#: In spacings: how much longer a way may be that takes the place of another.
_EXTRA = 8.0
#: In spacings: how far from the other it may stray, and how far a road with two lanes may.
_APART, _ROADS_APART = 3.6, 2.7
#: In radii: obstacles with no more outline than this are posts, and not the side of an aisle.
_POSTS = 3.2


def drop_twins(network: Network, room: Room, bearing: complex, kept: Sequence[Edge] = ()) -> None:
    """Of two close ways with nothing between them, remove the one that is less like a road."""
    graph, has_changed, seen = network.graph, True, set[tuple[complex, ...]]()
    while has_changed:
        has_changed = False
        join_straights(network)
        # Removing one way gives no other a twin, so only those that it has joined are new.
        chains = [chain for chain in _chains(network) if tuple(chain) not in seen]
        seen.update(tuple(chain[::step]) for chain in chains for step in (1, -1))
        ranked = [(_worth(network, room, bearing, chain), chain) for chain in chains]
        for (is_neat, is_wide, _), chain in sorted(ranked, key=lambda entry: entry[0]):
            is_whole = all(graph.has_edge(*edge) for edge in pairwise(chain))
            is_whole = is_whole and min(len(graph[chain[0]]), len(graph[chain[-1]])) > 2
            middle = (chain[0] + chain[1]) / 2
            is_kept = any(abs(foot_on(edge, middle) - middle) < SAME for edge in kept)
            if is_whole and not is_kept and _has_twin(network, room, chain, is_neat and is_wide):
                has_changed = True
                for edge in pairwise(chain):
                    network.unlink(*edge)


def _chains(network: Network) -> list[list[complex]]:
    """Return the ways from one junction to the next, or back to the same."""
    graph, chains, seen = network.graph, [], set()
    for node in graph:
        for far in graph[node] if len(graph[node]) > 2 else ():
            if (node, far) not in seen:
                chain = [node, far]
                while len(graph[chain[-1]]) == 2:
                    chain += [other for other in graph[chain[-1]] if other != chain[-2]]
                seen.add((chain[-1], chain[-2]))
                chains.append(chain)
    return chains


def _worth(
    network: Network, room: Room, bearing: complex, chain: list[complex]
) -> tuple[bool, bool, float]:
    """Rank a way by being square to the building, wide, and part of a long line."""
    is_neat = all(is_square(b - a, bearing) for a, b in pairwise(chain))
    is_wide = all(room.is_clear(a, b, room.sizes.wide) for a, b in pairwise(chain))
    beyond = 0.0
    for before, node in ((chain[1], chain[0]), (chain[-2], chain[-1])):
        heading, start = unit(node - before), node
        while on := [f for f in network.graph[node] if dot(unit(f - node), heading) > 0.999]:
            node = on[0]
        beyond += abs(node - start)
    return is_neat, is_wide, round(beyond, 3)


def _has_twin(network: Network, room: Room, chain: list[complex], is_road: bool) -> bool:
    own, sizes = {chain[0], chain[1]}, room.sizes
    most = sum(abs(b - a) for a, b in pairwise(chain)) + _EXTRA * sizes.spacing
    try:
        _, other = networkx.single_source_dijkstra(
            network.graph,
            chain[-1],
            chain[0],
            most,
            lambda a, b, edge: None if a in own and b in own else edge["length"],
        )
    except networkx.NetworkXNoPath:
        return False
    points = (point for edge in pairwise(chain) for point in along(*edge, sizes.spacing).tolist())
    apart = (_ROADS_APART if is_road else _APART) * sizes.spacing
    for point in points:
        if all(abs(foot_on(e, point) - point) > apart for e in pairwise(other)):
            return False
    return room.walls.within([*chain, *other]) <= (0 if is_road else _POSTS * sizes.radius)


def drop_stubs(network: Network, room: Room) -> None:
    """Remove small lone lines, and dead ends that hardly leave the room around their junction."""
    graph = network.graph
    while True:
        join_straights(network)
        stubs = [
            (end, base)
            for end in graph
            for base in graph[end]
            if len(graph[end]) == 1 < len(graph[base])
            and abs(end - base) + room.around(end)
            < 1.3 * room.around(base) + 2 * room.sizes.spacing
        ]
        if not stubs:
            break
        for end, base in stubs:
            if len(graph[base]) > 1:
                network.unlink(end, base)
    for nodes in list(networkx.connected_components(graph)):
        if len(graph.edges(nodes)) < len(nodes) and span_of(nodes) < 8 * room.sizes.spacing:
            graph.remove_nodes_from(nodes)
