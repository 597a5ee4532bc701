"""The nodes of a map and the open ways between them, without the segments."""

from collections.abc import Set

import networkx
import numpy as np

from carp_ros.maps.layout import Mask
from carp_ros.model.graph import Link, ResourceGraph


def count_nodes(count: int) -> str:
    """Put a number of nodes into words."""
    return f"{count:,} node{'s' * (count != 1)}"


class Network:
    """A graph's first resources are its nodes, of which `among` masks those that count.

    A way is one direction of a lane.
    """

    def __init__(self, graph: ResourceGraph, among: Mask) -> None:
        size, nodes = len(among), np.flatnonzero(among).tolist()
        self.ways: list[Link] = []
        #: For each way, the resource after its start and the one before its end.
        self._gates: list[Link] = []
        #: The ways that pass each segment.
        self.through: dict[int, list[int]] = {}
        self._follow_lanes(graph, nodes, size)
        self.digraph: networkx.DiGraph[int] = networkx.DiGraph()
        self.digraph.add_nodes_from(nodes)
        self.digraph.add_edges_from(self.ways)
        #: The largest set of nodes that can all reach each other.
        self.main: set[int] = max(
            networkx.strongly_connected_components(self.digraph),
            key=lambda part: (len(part), -min(part)),
        )
        #: For each node of the main part, the ways out of it and into it, by their other end.
        self.onward: list[list[tuple[int, int]]] = [[] for _ in range(size)]
        self.back: list[list[tuple[int, int]]] = [[] for _ in range(size)]
        for way, (a, b) in enumerate(self.ways):
            if a in self.main and b in self.main:
                self.onward[a].append((b, way))
                self.back[b].append((a, way))

    def following(self, view: ResourceGraph) -> "networkx.DiGraph[int]":
        """Return the ways of the main part, each linked to those that a type may take next."""
        turns, links = view.turns, view.links
        ways = [way for onward in self.onward for _, way in onward]
        ends, gates = (np.array(a).reshape(-1, 2)[ways] for a in (self.ways, self._gates))
        leaving, arriving = np.full((2, len(links.targets)), -1)
        leaving[links.find(np.column_stack((ends[:, 0], gates[:, 0])))] = ways
        arriving[links.find(np.column_stack((gates[:, 1], ends[:, 1])))] = ways
        pairs = np.column_stack((arriving[turns.before], leaving[turns.after]))
        return networkx.DiGraph(pairs[turns.is_allowed & (pairs >= 0).all(axis=1)].tolist())

    def _follow_lanes(self, graph: ResourceGraph, nodes: list[int], size: int) -> None:
        targets, offsets = graph.links.targets.tolist(), graph.links.offsets.tolist()
        for start in nodes:
            for here in targets[offsets[start] : offsets[start + 1]]:
                if (start, here) in graph.closed_links:
                    continue
                behind, gate = start, here
                while here >= size:
                    self.through.setdefault(here, []).append(len(self.ways))
                    one, other = targets[offsets[here]], targets[offsets[here + 1] - 1]
                    behind, here = here, other if one == behind else one
                self.ways.append((start, here))
                self._gates.append((gate, behind))


class Detours:
    """Tells whether the main part holds together without some nodes and ways."""

    def __init__(self, network: Network) -> None:
        self._network = network
        #: Nodes visited so far, for callers that bound the work.
        self.work = 0

    def exist(self, nodes: Set[int], ways: Set[int]) -> bool:
        """The rest holds together if the nodes around the gap can still reach each other."""
        network = self._network
        rim = {end for node in nodes for end, _ in network.onward[node] + network.back[node]}
        rim.update(*(network.ways[w] for w in ways if network.main.issuperset(network.ways[w])))
        ring = sorted(rim - nodes)
        pairs = zip(ring, ring[1:] + ring[:1], strict=True)
        return all(a == b or self._reaches(a, b, nodes, ways) for a, b in pairs)

    def _reaches(self, start: int, goal: int, nodes: Set[int], ways: Set[int]) -> bool:
        """Search from both ends, so that a small part that is cut off costs little."""
        sides = self._network.onward, self._network.back
        seen, fronts = ({start}, {goal}), [[start], [goal]]
        while fronts[0] and fronts[1]:
            side = int(len(seen[1]) < len(seen[0]))
            front, fronts[side] = fronts[side], []
            self.work += len(front)
            for node in front:
                for end, way in sides[side][node]:
                    if end in nodes or way in ways or end in seen[side]:
                        continue
                    if end in seen[1 - side]:
                        return True
                    seen[side].add(end)
                    fronts[side].append(end)
        return False
