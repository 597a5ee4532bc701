"""Rids a network of needless nodes, and lines up junctions that just miss each other."""

from collections import Counter
from collections.abc import Set
from itertools import combinations

import networkx
import numpy as np

from carp_ros.maps.scan.lanes.network import (
    SAME,
    Edge,
    Network,
    cross,
    dot,
    foot_on,
    is_square,
    unit,
)
from carp_ros.maps.scan.lanes.room import Room
from carp_ros.maps.scan.walls import along


def join_straights(network: Network) -> None:
    """Remove the nodes that a lane just runs straight through."""
    graph = network.graph
    for node in list(graph):
        if len(graph[node]) == 2:
            a, b = graph[node]
            way = network.way(a, node)
            is_alike = abs(way - network.way(node, b)) < 0.1 and not graph.has_edge(a, b)
            if is_alike and abs(foot_on((a, b), node) - node) < SAME / 4:
                graph.remove_node(node)
                network.link(a, b, way)


def merge_close(network: Network, room: Room, bearing: complex, kept: Set[complex]) -> None:
    """Make one junction or bend of two that are too close, unless both are to be kept."""
    graph, has_changed = network.graph, True
    tried: set[tuple[complex, ...]] = set()
    while has_changed:
        has_changed = False
        for node in list(graph):
            _catch(network, room, node)
        for a, b in sorted(network.edges(), key=lambda edge: round(abs(edge[1] - edge[0]), 3)):
            if not graph.has_edge(a, b) or (key := (a, b, *graph[a], *graph[b])) in tried:
                continue
            tried.add(key)
            is_bend = 2 in (len(graph[a]), len(graph[b]))
            if (
                abs(b - a) < (2 if is_bend else 1.2) * room.sizes.spacing
                and len(graph) > 2
                and not {a, b} <= kept
            ):
                is_lined_up = _slide(network, room, a, b - a) or _slide(network, room, b, a - b)
                has_changed |= is_lined_up or _merge(network, room, bearing, a, b)
        join_straights(network)


def _catch(network: Network, room: Room, node: complex) -> None:
    """Lead an edge through a node that it only just misses."""
    for foot, (a, b) in network.feet(node, room.sizes.spacing):
        if node not in (a, b) and foot not in (a, b):
            is_on = abs(foot - node) < room.sizes.radius / 2
            if all(
                room.is_clear(end, node)
                if is_on
                else _may_swing(network, room, end, foot, node, (node, a, b))
                for end in (a, b)
            ):
                network.split((a, b), node)
            return


def square_up(network: Network, room: Room, bearing: complex) -> None:
    """Make one straight line of edges that run nearly along the building, or nearly across it."""
    graph = network.graph
    for axis in (bearing, 1j * bearing):
        nearly: networkx.Graph[complex] = networkx.Graph()
        nearly.add_edges_from(
            (a, b)
            for a, b in graph.edges
            if abs(cross(axis, b - a)) < min(0.15 * abs(b - a), 0.5 * room.sizes.spacing)
        )
        for line in list(networkx.connected_components(nearly)):
            nodes = sorted(line, key=lambda node: (node.real, node.imag))
            offsets = Counter(round(cross(axis, node), 9) for node in nodes)
            for offset, _ in offsets.most_common(4) if len(offsets) > 1 else ():
                moves = {node: node + 1j * axis * (offset - cross(axis, node)) for node in nodes}
                moves = {old: new for old, new in moves.items() if abs(new - old) > 1e-6}
                if _may_move(network, room, moves):
                    for old, new in moves.items():
                        network.move(old, new)
                    break
    join_straights(network)


def _may_move(network: Network, room: Room, moves: dict[complex, complex]) -> bool:
    """Tell whether nodes can move a little, and leave their edges clear and not much shorter."""
    spacing = room.sizes.spacing
    for old, new in moves.items():
        for far in network.graph[old]:
            end = moves.get(far, far)
            is_short = dot(end - new, unit(far - old)) < min(spacing, 0.9 * abs(far - old))
            if is_short or abs(new - old) > spacing / 2:
                return False
            if not room.is_clear(new, end, _room_kept(room, old, far)):
                return False
            if any({old, far}.isdisjoint(edge) for _, edge in network.crossings(new, end)):
                return False
    return True


def centre_lines(network: Network, room: Room) -> None:
    """Shift each line that runs needlessly close to a wall, as far as gives it a second lane."""
    sizes, done = room.sizes, set[Edge]()
    steps = np.arange(1, 9) * sizes.spacing / 4
    for a, b in network.edges():
        if (a, b) in done or not network.graph.has_edge(a, b):
            continue
        aside = 1j * unit(b - a)
        if edges := _line_across(network, a, aside):
            done.update(edges, [edge[::-1] for edge in edges])
            points = np.concatenate([along(*edge, sizes.narrow / 2) for edge in edges])
            shifts = np.column_stack((steps, -steps)).ravel() * aside
            least = np.minimum(
                room.at(points + shifts[:, None]).min(axis=1), sizes.wide + sizes.radius
            )
            gains = np.round(least - room.at(points).min(), 3)
            for best in np.argsort(-gains, kind="stable")[: (gains > sizes.radius / 2).sum()]:
                if _slide(network, room, a, complex(shifts[best]), 2 * sizes.spacing):
                    break


def _line_across(network: Network, start: complex, shift: complex) -> list[Edge]:
    """Return the straight line through a node whose other edges all run along a direction."""
    line, edges, way = [(start, start)], list[Edge](), unit(shift)
    for before, node in line:
        for far in network.graph[node]:
            if far != before and abs(cross(unit(far - node), way)) > 1e-6:
                if edges and abs(cross(unit(far - node), unit(edges[0][1] - start))) > 1e-6:
                    return []
                line.append((node, far))
                edges.append((node, far))
        if len(edges) > len(network.graph):
            return []
    return edges


def _slide(network: Network, room: Room, start: complex, shift: complex, least: float = 0) -> bool:
    """Shift a line sideways, if that turns no other edge and leaves each a least length."""
    graph, edges = network.graph, _line_across(network, start, shift)
    line = dict.fromkeys([start, *(far for _, far in edges)])
    for node in line:
        ahead = (dot(far - node, unit(shift)) for far in graph[node] if far not in line)
        if any(0 < far < abs(shift) + least - SAME for far in ahead):
            return False
    for p, q in edges:
        met = network.crossings(p + shift, q + shift)
        is_alone = all(
            min(abs(point - p - shift), abs(point - q - shift)) < SAME for point, _ in met
        )
        if not (is_alone and room.is_clear(p + shift, q + shift, _room_kept(room, p, q))):
            return False
    if not (edges and all(room.is_clear(node, node + shift) for node in line)):
        return False
    for node in line:
        there = (far for far in graph[node] if abs(far - node - shift) < SAME)
        network.move(node, next(there, node + shift))
    return True


def _room_kept(room: Room, a: complex, b: complex) -> float:
    """Return the room that an edge must still have when it is moved: that for its lanes."""
    return room.sizes.wide if room.is_clear(a, b, room.sizes.wide) else room.sizes.narrow


def _merge(network: Network, room: Room, bearing: complex, a: complex, b: complex) -> bool:
    """Move both ends of an edge to where their other edges turn least, if those stay clear."""
    arms = [(end, far) for end in (a, b) for far in network.graph[end] if far not in (a, b)]
    spots = [a, b, (a + b) / 2]
    for (p, q), (r, s) in combinations(arms, 2):
        if abs(slant := cross(unit(q - p), unit(s - r))) > 0.3:
            meeting = p + unit(q - p) * cross(r - p, unit(s - r)) / slant
            spots += [meeting] * (abs(meeting - spots[2]) < abs(b - a))

    def turning(spot: complex) -> float:
        """Long edges count more, and two small turns more than one that is twice as large."""
        turns = ((abs(unit(far - end) - unit(far - spot)), abs(far - end)) for end, far in arms)
        return round(sum(round(turn, 6) ** 0.5 * length for turn, length in turns), 3)

    if abs(b - a) >= room.sizes.spacing:
        # That is room enough, so no road is turned for it.
        roads = [
            (end, far)
            for end, far in arms
            if is_square(far - end, bearing) and abs(far - end) > 3 * room.sizes.spacing
        ]
        spots = [s for s in spots if all(is_square(far - s, bearing) for _, far in roads)]
    for spot in sorted(spots, key=turning):
        if all(_may_swing(network, room, far, end, spot, (a, b)) for end, far in arms):
            network.unlink(a, b)
            for end in (a, b):
                if end != spot and end in network.graph:
                    network.move(end, spot)
            return True
    return False


def _may_swing(
    network: Network,
    room: Room,
    far: complex,
    old: complex,
    new: complex,
    gone: tuple[complex, ...],
) -> bool:
    """Tell whether an edge's end can move, over nothing and without losing its second lane."""
    if old == new:
        return True
    if room.walls.within([far, old, new]) or not room.is_clear(
        far, new, _room_kept(room, far, old)
    ):
        return False
    return all(
        far in edge or not set(edge).isdisjoint(gone) for _, edge in network.crossings(far, new)
    )
