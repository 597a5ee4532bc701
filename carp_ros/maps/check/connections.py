"""Places where one parked vehicle cuts a map in two."""

from collections.abc import Iterator

from carp_ros.maps.check.dominators import dominating
from carp_ros.maps.check.fleet import Fleet
from carp_ros.maps.check.network import Detours, Network, count_nodes
from carp_ros.maps.layout import Finding, Layout, coordinates, some
from carp_ros.model.graph import Kind

#: Nodes to visit in the search for detours: a few seconds' work.
_MOST_WORK = 2_000_000


class _Passage:
    """Tells whether a parked vehicle keeps those on one network from each other."""

    def __init__(self, network: Network, layer: int) -> None:
        self.layer, self._network, self.detours = layer, network, Detours(network)
        root = min(network.main)
        #: The nodes without which the main part falls apart.
        self.cuts = dominating(root, network.onward, network.back)
        self.cuts |= dominating(root, network.back, network.onward)
        if not self.detours.exist({root}, set()):
            self.cuts.add(root)

    def is_cut(self, node: int, excluded: list[int]) -> bool:
        network = self._network
        ways = {way for segment in excluded for way in network.through.get(segment, ())}
        return not self.detours.exist(network.main.intersection([node, *excluded]), ways)


def find_cuts(layout: Layout, fleet: Fleet) -> Iterator[Finding]:
    """Yield the places where a parked vehicle keeps others of their main part from each other.

    It does so by standing there, or by what its place excludes.
    """
    graph = fleet.graph
    passages = [_Passage(one, layer) for layer, own in fleet.networks.items() for one in own]
    mains = {
        layer: set().union(*(one.main for one in own)) for layer, own in fleet.networks.items()
    }
    for_resting = graph.having(Kind.PARKING | Kind.CHARGER)
    stands = ~graph.having(Kind.THROUGH) & (graph.capacities == 1)
    unchecked = set()
    for node in sorted(set().union(*mains.values()), key=lambda n: (not for_resting[n], n)):
        parked = [layer for layer, main in mains.items() if node in main] if stands[node] else []
        # By parked type: the types that it cuts off, and what else it blocks to do so.
        victims: dict[int, dict[int, list[int]]] = {}
        for passage in passages:
            verdicts: dict[tuple[int, ...], bool] = {(): False}
            for layer in parked:
                if node in passage.cuts:
                    victims.setdefault(layer, {})[passage.layer] = []
                    continue
                excluded = fleet.views[layer].against[passage.layer][node]
                if (key := tuple(excluded)) not in verdicts:
                    if sum(each.detours.work for each in passages) > _MOST_WORK:
                        unchecked.add(node)
                        continue
                    verdicts[key] = passage.is_cut(node, excluded)
                if verdicts[key]:
                    victims.setdefault(layer, {})[passage.layer] = excluded
        if victims:
            yield _cut(layout, fleet, node, for_resting[node], parked, victims)
    if unchecked:
        message = "what a parked vehicle blocks beside it was not checked for"
        yield Finding(
            "info", "not-checked", f"{message} {count_nodes(len(unchecked))}, to save time"
        )


def _cut(
    layout: Layout,
    fleet: Fleet,
    node: int,
    for_resting: bool,
    parked: list[int],
    victims: dict[int, dict[int, list[int]]],
) -> Finding:
    """Most maps have such places. They matter most where vehicles are meant to stay."""
    name, at = layout.nodes.ids[node], layout.locate(node)
    place = f"{'the parking or charging place ' * bool(for_resting)}{name!r}{coordinates(at)}"
    alike: dict[tuple[int, ...], list[int]] = {}
    for layer, own in victims.items():
        alike.setdefault(tuple(own), []).append(layer)
    clauses: list[str] = []
    types, matters = set(), False
    for cut_off, layers in alike.items():
        is_any, is_all = len(layers) == len(parked), len(cut_off) == len(fleet.networks)
        who = "a vehicle" if is_any else f"one of {fleet.words(layers)}"
        whom = "" if is_all else f" for {fleet.words(cut_off)}"
        clauses.append(f"{who} parked {'there' if clauses else f'on {place}'} cuts the map in two")
        clauses[-1] += whom
        types |= set(cut_off)
        matters |= fleet.severity(layers) == fleet.severity(cut_off) == "warning"
    blocked = min((each for own in victims.values() for each in own.values()), key=len)
    names = some([fleet.graph.ids[other] for other in blocked], 3)
    message = "; ".join(clauses) + f", since it also blocks {names}" * bool(blocked)
    severity = "warning" if for_resting and matters else "info"
    own_types = fleet.names(types) if len(types) < len(fleet.networks) else ()
    return Finding(severity, "cut-place", message, (name,), at, own_types)
