"""The site's map as each vehicle may drive it, by its type and its level."""

import time
from functools import cache

import numpy as np

from carp_ros import msg
from carp_ros.drive.level import one_level
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.vehicle_type import VehicleType, type_of
from carp_ros.nodes.common.site_map import graph_of
from carp_ros.nodes.common.vehicle_types import types_of

#: Wall seconds for which the types are expected after the map. An older planner sends none.
_WAIT_FOR_TYPES = 1.0


class OwnMap:
    """Keeps the first map that comes, and the planner's types."""

    def __init__(self) -> None:
        self._graph: ResourceGraph | None = None
        self._came_at = 0.0
        self._types: list[VehicleType] = []
        self._messages: list[msg.VehicleType] = []
        self._views = cache(self._view)
        self._one_level = cache(one_level)

    @property
    def has_map(self) -> bool:
        """The map has come."""
        return self._graph is not None

    @property
    def is_complete(self) -> bool:
        """The map has come, and the types have or are no longer expected."""
        is_late = time.monotonic() - self._came_at > _WAIT_FOR_TYPES
        return self.has_map and (bool(self._types) or is_late)

    def take_map(self, message: msg.SiteMap) -> None:
        """Keep the first map that comes."""
        if self._graph is None:
            self._graph, self._came_at = graph_of(message), time.monotonic()

    def take_types(self, message: msg.VehicleTypes) -> None:
        """Keep the first types that come, which are those of that map."""
        if not self._types:
            self._types, self._messages = types_of(message), list(message.types)

    def type_of(self, agent: str) -> VehicleType | None:
        """Return a vehicle's type; None until the planner has said."""
        return self._types[type_of(self._types, agent)] if self._types else None

    def graph_for(self, agent: str, level: str | None = None) -> ResourceGraph:
        """Return the links that a vehicle may use, all or on one level."""
        assert self._graph is not None
        graph = self._views(type_of(self._types, agent)) if self._types else self._graph
        return graph if level is None else self._one_level(graph, level)[0]

    def _view(self, index: int) -> ResourceGraph:
        graph, message, vehicle = self._graph, self._messages[index], self._types[index]
        assert graph is not None
        barred = set(zip(message.barred_from, message.barred_to, strict=True))
        if not barred and vehicle.u_turns:
            return graph
        links = [link for link in map(tuple, graph.links.pairs().tolist()) if link not in barred]
        return ResourceGraph.from_arrays(
            graph.ids,
            graph.durations,
            graph.capacities,
            np.array(links, dtype=np.intp).reshape(-1, 2),
            graph.exclusions.pairs(),
            kinds=graph.kinds,
            floor=graph.floor,
            closed_links=(link for link in graph.closed_links if link not in barred),
            vehicle=vehicle,
        )
