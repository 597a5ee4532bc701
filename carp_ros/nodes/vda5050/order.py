"""One order and its updates: which waypoints are its nodes, and the message for each update."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from carp_ros.maps.formats.lif_rules import Fields, Rules
from carp_ros.nodes.vda5050.state import State
from carp_ros.protocol.messages import Waypoint

#: The standard recommends only the other characters for an id.
_UNUSUAL = re.compile(r"[^A-Za-z0-9_.:-]")


class Style(NamedTuple):
    """How one vehicle's orders are written."""

    version: str
    #: For a node that has no map of its own.
    map_id: str
    #: Metres from a node within which it is passed, and within which an order may begin.
    deviation: float
    tolerance: float
    rules: Rules
    #: The map's own nodes, whose ids stay as they are, with their levels.
    nodes: Mapping[str, str]


class Order:
    """Node `i` of `base` has the sequence id `2 * i`. A base never shrinks."""

    def __init__(self, order_id: str, epoch: int, start: Waypoint, style: Style) -> None:
        self.id, self.epoch, self._style = order_id, epoch, style
        self.base = [start]
        self.horizon: Sequence[Waypoint] = ()
        #: How many nodes of the base lie behind the vehicle.
        self.passed = 1
        self.update_id = -1
        #: The latest update, until the vehicle's state shows it.
        self.unconfirmed: dict[str, Any] | None = None

    @property
    def outstanding(self) -> list[Waypoint]:
        """The nodes to which the vehicle may yet drive."""
        return self.base[self.passed :]

    @property
    def is_done(self) -> bool:
        """The vehicle has nothing of it left to drive or to wait for."""
        return not (self.unconfirmed or self.outstanding or self.horizon)

    def extend(
        self, more: Sequence[Waypoint], horizon: Sequence[Waypoint], actions: Sequence[Fields] = ()
    ) -> None:
        """Make the next update. It begins on the last node of the base, which has the `actions`."""
        first = len(self.base) - 1
        self.base, self.horizon, self.update_id = [*self.base, *more], horizon, self.update_id + 1
        points = list(enumerate([*self.base[first:], *horizon], first))
        nodes = [self._node(i, point, is_new=i > first) for i, point in points]
        nodes[0]["actions"] = list(actions)
        edges = [self._edge(i, a, b) for (_, a), (i, b) in pairwise(points)]
        ids = {"orderId": self.id, "orderUpdateId": self.update_id}
        self.unconfirmed = ids | {"nodes": nodes, "edges": edges}

    def confirm(self, state: State) -> None:
        """Note whether a state shows the latest update."""
        if (state.order_id, state.update_id) == (self.id, self.update_id):
            self.unconfirmed = None

    def passed_by(self, state: State) -> int:
        """Return how many nodes a state shows to be behind the vehicle."""
        index, is_edge = divmod(state.last_sequence, 2)
        if state.order_id != self.id or is_edge or not self.passed <= index < len(self.base):
            return self.passed
        # Just after a new order, some vehicles still name the last node of the one before.
        is_left = min(state.nodes_left, default=state.last_sequence + 1) <= state.last_sequence
        is_named = state.last_node == self._node_id(self.base[index])
        return index + 1 if is_named and not is_left else self.passed

    def is_gone(self, state: State) -> bool:
        """Tell whether the vehicle has dropped the order, as after a restart."""
        if state.order_id != self.id:
            return self.update_id > 0 or self.unconfirmed is None
        is_current = self.unconfirmed is None and state.update_id == self.update_id
        return is_current and bool(self.outstanding) and not (state.nodes_left or state.is_driving)

    def _node_id(self, point: Waypoint) -> str:
        name = point.resource
        return name if name in self._style.nodes else _UNUSUAL.sub("-", name)

    def _node(self, index: int, point: Waypoint, is_new: bool) -> Fields:
        style, own = self._style, self._style.rules.nodes.get(point.resource, {})
        deviation = style.deviation if index else style.tolerance
        position: Fields = {"x": point.x, "y": point.y, "allowedDeviationXY": deviation}
        position["mapId"] = own.get("mapId") or style.map_id or point.level or "map"
        if style.version.startswith("2.0"):
            position["allowedDeviationXy"] = deviation  # As the schema of 2.0 spells it.
        if "theta" in own and index:
            position["theta"] = own["theta"]
        node = {"nodeId": self._node_id(point), "nodePosition": position}
        return node | self._shared(2 * index, own if is_new else {})

    def _edge(self, index: int, start: Waypoint, end: Waypoint) -> Fields:
        own = self._style.rules.edges.get((start.resource, end.resource), {})
        edge: Fields = {"startNodeId": self._node_id(start), "endNodeId": self._node_id(end)}
        edge["edgeId"] = "{startNodeId}_{endNodeId}".format_map(edge)
        if end.speed:
            edge["maxSpeed"] = end.speed
        return edge | own | self._shared(2 * index - 1, own)

    def _shared(self, sequence: int, own: Fields) -> Fields:
        is_released = sequence < 2 * len(self.base) - 1
        actions = [
            action | {"actionId": f"{self.id}-{sequence}-{i}"}
            for i, action in enumerate(own.get("actions", ()) if is_released else ())
        ]
        return {"sequenceId": sequence, "released": is_released, "actions": actions}


def instant_action(action_id: str, kind: str, version: str) -> Fields:
    """Return the message for one action. Two in one message can crash a vehicle's software."""
    action = {"actionId": action_id, "actionType": kind}
    action["blockingType"] = "HARD" if kind == "cancelOrder" else "NONE"
    if not version.startswith("2.0"):
        return {"actions": [action]}
    # Some vehicles were built to the schema of 2.0, or to version 1, and not to its text.
    action["actionName"] = kind
    return {"actions": [action], "instantActions": [action]}
