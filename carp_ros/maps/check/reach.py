"""The parts of a map that a type of vehicle cannot reach or leave."""

from collections.abc import Iterator, Mapping

import networkx
import numpy as np

from carp_ros.maps.check.fleet import Fleet
from carp_ros.maps.check.network import Network, count_nodes
from carp_ros.maps.layout import Finding, Layout, coordinates, some
from carp_ros.model.graph import ResourceGraph

#: By whether a part can be reached from the main part, and whether it can reach that.
_STRANDED = {
    (False, True): ("unreachable", "cannot be reached from"),
    (True, False): ("no-way-back", "cannot be left for"),
    (False, False): ("disconnected", "cannot be reached from or left for"),
}

_TURN = " without a U-turn"

_States = Mapping[int, tuple[bool, bool]]


def find_stranded(layout: Layout, fleet: Fleet) -> Iterator[Finding]:
    """Yield each connected part that lies outside a type's main part, once for all its types."""
    found: dict[tuple[str, tuple[str, ...], bool], tuple[Finding, list[int]]] = {}
    for layer, networks in fleet.networks.items():
        view = fleet.views[layer]
        for network in networks:
            plain = _stranded(layout, network, _states(network), network.main, "")
            turning = () if view.vehicle.u_turns else _without_u_turns(layout, network, view)
            for is_turning, findings in ((False, plain), (True, turning)):
                for finding in findings:
                    key = finding.code, finding.nodes, is_turning
                    found.setdefault(key, (finding, []))[1].append(layer)
    for finding, layers in found.values():
        if len(layers) == len(fleet.networks):
            yield finding
        else:
            yield finding._replace(
                severity=fleet.severity(layers),
                message=f"for {fleet.words(layers)}, {finding.message}",
                types=fleet.names(layers),
            )
    yield from _barred(layout, fleet)


def _barred(layout: Layout, fleet: Fleet) -> Iterator[Finding]:
    """Yield what the map keeps each type from, which is seldom a slip."""
    barred: dict[tuple[int, ...], list[int]] = {}
    for layer, own in fleet.nodes.items():
        if not own.all():
            barred.setdefault(tuple(np.flatnonzero(~own).tolist()), []).append(layer)
    for nodes, layers in barred.items():
        ids = tuple(layout.nodes.ids[node] for node in nodes)
        message = f"{fleet.words(layers)} may not use {count_nodes(len(ids))}: {some(ids)}"
        yield Finding("info", "barred", message, ids, layout.locate(nodes[0]), fleet.names(layers))
    for layer in sorted(set(range(len(fleet.views))) - fleet.nodes.keys()):
        message = f"{fleet.words([layer])} may use no lane"
        yield Finding("warning" if layer else "info", "barred", message, types=fleet.names([layer]))


def _states(network: Network) -> _States:
    digraph, root = network.digraph, min(network.main)
    if len(network.main) == len(digraph):
        return {}
    reached, returning = networkx.descendants(digraph, root), networkx.ancestors(digraph, root)
    return {n: (n in reached, n in returning) for n in digraph if n not in network.main}


def _without_u_turns(layout: Layout, network: Network, view: ResourceGraph) -> Iterator[Finding]:
    """Yield the nodes of the main part that are in it only for a vehicle that may double back."""
    follows, ways = network.following(view), network.ways
    rounds = [part for part in networkx.strongly_connected_components(follows) if len(part) > 1]
    if not rounds:
        if len(network.main) > 1:
            root = min(network.main)
            yield from _stranded(
                layout, network, dict.fromkeys(network.main - {root}, (True, False)), {root}, _TURN
            )
        return
    best = max(rounds, key=lambda part: (len({ways[way][0] for way in part}), -min(part)))
    main = {ways[way][0] for way in best}
    reached = {ways[way][1] for way in networkx.descendants(follows, min(best))}
    # It must be able to leave a node as it came in.
    returning = {ways[way][1] for way in networkx.ancestors(follows, min(best))}
    states = {n: (n in reached, n in returning and n not in reached) for n in network.main - main}
    yield from _stranded(layout, network, states, main, _TURN)


def _stranded(
    layout: Layout, network: Network, state: _States, main: set[int], how: str
) -> Iterator[Finding]:
    if not state:
        return
    outside: networkx.Graph[int] = networkx.Graph()
    outside.add_nodes_from(state)
    outside.add_edges_from(
        (a, b) for a, b in network.ways if a in state and state[a] == state.get(b)
    )
    rest = f"the main part ({count_nodes(len(main))}, such as {layout.nodes.ids[min(main)]!r})"
    for part in sorted(map(sorted, networkx.connected_components(outside)), key=len, reverse=True):
        code, problem = _STRANDED[state[part[0]]]
        ids, at = tuple(layout.nodes.ids[node] for node in part), layout.locate(part[0])
        others = f" and {count_nodes(len(ids) - 1)} with it ({some(ids[1:])})" if ids[1:] else ""
        message = f"{ids[0]!r}{coordinates(at)}{others} {problem} {rest}{how}"
        yield Finding("warning", code, message, ids, at)
