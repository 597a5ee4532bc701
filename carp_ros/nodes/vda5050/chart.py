"""What the adapter knows of the site: its nodes, levels, lifts and types, and LIF rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from carp_ros.maps.formats.lif_rules import Rules
from carp_ros.model.checks import check_name, suggestion
from carp_ros.model.errors import UnknownResourceError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.lifts import LiftWays, ways_into_lifts
from carp_ros.model.lines import Point
from carp_ros.model.vehicle_type import VehicleType, type_of


@dataclass
class Chart:
    """It is complete once the planner has published its map and its types."""

    #: The level of each of the map's own nodes.
    nodes: Mapping[str, str] = field(default_factory=dict)
    levels: Sequence[str] = ()
    types: Sequence[VehicleType] = ()
    #: By the LIF file's vehicle type.
    rules: Mapping[str, Rules] = field(default_factory=dict)
    lifts: LiftWays = field(default_factory=dict)
    #: The point of each node in a lift.
    cabins: Mapping[str, Point] = field(default_factory=dict)

    @property
    def is_complete(self) -> bool:
        """Vehicles can be taken on."""
        return bool(self.nodes and self.types)

    def find_lifts(self, graph: ResourceGraph) -> None:
        """Take the lifts of a map with positions."""
        assert graph.floor is not None
        self.lifts = ways_into_lifts(graph)
        self.cabins = {node: graph.floor.point(graph.index(node)) for node in self.lifts.values()}

    def centred_in_cabin(self, point: Point, level: str, reach: float) -> Point:
        """Return the point of a cabin's node if that is within reach, or else the point itself."""
        centres = (centre for node, centre in self.cabins.items() if self.nodes[node] == level)
        return next((centre for centre in centres if abs(centre - point) <= reach), point)

    def check_node(self, name: str) -> None:
        """Refuse a name that is neither empty nor a node of the map, once that is known."""
        if name and self.nodes and name not in self.nodes:
            check_name(name, "the resource")
            raise UnknownResourceError(f"unknown node {name!r}{suggestion(name, self.nodes)}")

    def type_of(self, agent: str) -> VehicleType:
        """Return a vehicle's type."""
        return self.types[type_of(self.types, agent)]

    def rules_for(self, agent: str) -> Rules:
        """Return the rules for a vehicle's type, or else the only ones that there are."""
        kind = self.type_of(agent)
        only = next(iter(self.rules.values())) if len(self.rules) == 1 else Rules()
        return self.rules.get(kind.graph or kind.name, only)

    def has_map(self, map_id: str) -> bool:
        """Tell whether the LIF file has a node on a map."""
        return any(f.get("mapId") == map_id for r in self.rules.values() for f in r.nodes.values())

    def level_of(self, map_id: str, last_node: str) -> str:
        """Return the level on which a vehicle says that it is; empty if that is not clear."""
        if len(self.levels) < 2 or map_id in self.levels:
            return map_id if map_id in self.levels else ""
        on_map = (
            n for r in self.rules.values() for n, f in r.nodes.items() if f.get("mapId") == map_id
        )
        return self.nodes.get(next(on_map, last_node), "")
