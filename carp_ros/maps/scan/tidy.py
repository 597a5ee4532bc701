"""Takes out of a network what a person would not have drawn."""

from itertools import combinations

import numpy as np

from carp_ros.maps.scan.network import SAME, Network, cross, dot, foot_on, unit
from carp_ros.maps.scan.room import Room
from carp_ros.maps.scan.walls import along


def drop_stubs(network: Network, room: Room) -> None:
    """Remove the dead ends that hardly leave the room around their junction."""
    graph = network.graph
    while True:
        join_straights(network)
        stubs = [
            (end, base)
            for end in graph
            for base in graph[end]
            if len(graph[end]) == 1 < len(graph[base])
            and abs(end - base) + room.around(end) < 1.3 * room.around(base) + 2 * room.sizes.spacing
        ]
        if not stubs:
            return
        for end, base in stubs:
            if len(graph[base]) > 1:
                network.unlink(end, base)


def join_straights(network: Network, kept: frozenset[complex] = frozenset()) -> None:
    """Remove the nodes that a lane just runs straight through."""
    graph = network.graph
    for node in list(graph):
        if len(graph[node]) == 2 and node not in kept:
            a, b = graph[node]
            way = network.way(a, node)
            is_alike = abs(way - network.way(node, b)) < 0.1 and not graph.has_edge(a, b)
            if is_alike and abs(foot_on((a, b), node) - node) < SAME / 4:
                graph.remove_node(node)
                network.link(a, b, way)


def merge_close(network: Network, room: Room) -> None:
    """Make one junction of two that are too close, and one bend or none of two."""
    graph, has_changed = network.graph, True
    while has_changed:
        has_changed = False
        for a, b in sorted(network.edges(), key=lambda edge: round(abs(edge[1] - edge[0]), 3)):
            if not graph.has_edge(a, b):
                continue
            is_bend = 2 in (len(graph[a]), len(graph[b]))
            if abs(b - a) < (2 if is_bend else 1.2) * room.sizes.spacing and len(graph) > 2:
                has_changed |= _merge(network, room, a, b)
        join_straights(network)


def _merge(network: Network, room: Room, a: complex, b: complex) -> bool:
    """Move both ends of an edge to where their other edges turn least, if those stay clear."""
    arms = [(end, far) for end in (a, b) for far in network.graph[end] if far not in (a, b)]
    spots = [a, b, (a + b) / 2]
    for (p, q), (r, s) in combinations(arms, 2):
        if abs(slant := cross(unit(q - p), unit(s - r))) > 0.3:
            meeting = p + unit(q - p) * cross(r - p, unit(s - r)) / slant
            spots += [meeting] * (abs(meeting - spots[2]) < abs(b - a))

    def turning(spot: complex) -> float:
        return round(sum(1 - dot(unit(far - end), unit(far - spot)) for end, far in arms), 9)

    for spot in sorted(spots, key=turning):
        if all(_may_swing(network, room, far, end, spot, (a, b)) for end, far in arms):
            network.unlink(a, b)
            for end in (a, b):
                if end != spot and end in network.graph:
                    network.move(end, spot)
            return True
    return False


def _may_swing(
    network: Network, room: Room, far: complex, old: complex, new: complex, gone: tuple[complex, ...]
) -> bool:
    """Tell whether an edge's end can move, without meeting another or losing its second lane."""
    if old == new:
        return True
    sizes = room.sizes
    had = float(np.min(room.at(along(far, old, room.cell))))
    if not room.is_clear(far, new, sizes.wide if had > sizes.wide + room.cell else sizes.narrow):
        return False
    return all(
        far in edge or not set(edge).isdisjoint(gone) for _, edge in network.crossings(far, new)
    )
