"""The types of vehicle that a map is judged for, and how a finding names them."""

from collections.abc import Collection

import numpy as np

from carp_ros.maps.check.network import Network
from carp_ros.maps.layout import Finding, Layout
from carp_ros.maps.resources.mixed import usable_nodes
from carp_ros.model.graph import ResourceGraph


class Fleet:
    """Types go by their layer. One that may use no lane at all is not judged."""

    def __init__(self, layout: Layout, graph: ResourceGraph) -> None:
        self.graph, self.views = graph, graph.views
        size = len(layout.nodes.ids)
        #: A mask of the nodes that each type may use.
        self.nodes = {
            view.layer: usable_nodes(layout, view.vehicle) & view.usable[:size]
            for view in self.views
            if view.links.targets.size or not graph.links.targets.size
        }
        #: Each type's ways. One that takes no lifts has a network on each level.
        self.networks: dict[int, list[Network]] = {}
        for layer, own in self.nodes.items():
            view, level = self.views[layer], layout.nodes.level
            parts = [own] if view.vehicle.lifts else [own & (level == n) for n in np.unique(level)]
            self.networks[layer] = [Network(view, part) for part in parts if part.any()]
        #: Beside the types of a file, a site need not have any vehicle without a type.
        self.is_listed = any(not view.vehicle.is_implied for view in self.views[1:])

    def names(self, layers: Collection[int]) -> tuple[str, ...]:
        """Return the names of some types."""
        return tuple(self.views[layer].vehicle.name for layer in sorted(layers))

    def words(self, layers: Collection[int]) -> str:
        """Return some types for a message."""
        names = sorted(self.names(layers), key=lambda name: not name)
        *others, last = (repr(name) if name else "vehicles without a type" for name in names)
        return f"{', '.join(others)} and {last}" if others else last

    def severity(self, layers: Collection[int]) -> str:
        """Return how much a fault matters that holds for some types."""
        return "info" if self.is_listed and not any(layers) else "warning"

    def weigh_overlap(self, finding: Finding) -> Finding:
        """Lanes that no one type shares need no junction."""
        nodes = [self.graph.index(name) for name in finding.nodes]
        if len(self.views) == 1 or any(own[nodes].all() for own in self.nodes.values()):
            return finding
        if finding.code == "coincident-nodes" and any(
            own[nodes].sum() > 1 for own in self.nodes.values()
        ):
            return finding
        message = f"{finding.message}; they are for different types, which take turns there"
        return finding._replace(severity="info", message=message)
