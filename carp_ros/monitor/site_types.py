"""A running site's types of vehicle, as its latched topic gives them."""

import time
from functools import cached_property

from rclpy.node import Node

from carp_ros import msg
from carp_ros.model.vehicle_type import VehicleType, type_of
from carp_ros.nodes.common import names
from carp_ros.nodes.common.vehicle_types import types_of

#: Wall seconds after a planner is first heard within which all its topics have been discovered.
_DISCOVERY = 1.5
_MOST_REMEMBERED = 100_000


class SiteTypes:
    """Without a message, no vehicle has a type or a size of its own."""

    def __init__(self, message: msg.VehicleTypes | None = None) -> None:
        self._message = message or msg.VehicleTypes()
        self._types = types_of(self._message)
        self._of: dict[str, VehicleType] = {}
        #: Those of the types that have one.
        self.names = [one.name for one in self._types if one.name]
        #: The largest radius and the highest speed.
        self.extremes = (
            max((one.radius for one in self._types), default=0.0),
            max((one.speed for one in self._types), default=0.0),
        )
        #: What is closed to one type alone, by its name.
        self.closures = {one.name: one.closures for one in self._message.types if one.closures}

    def name_of(self, agent: str) -> str:
        """Return the name of a vehicle's type, which is empty if it has none."""
        return self._type(agent).name if self.names else ""

    def radius_of(self, agent: str, usual: float) -> float:
        """Return a vehicle's radius: `usual`, the site's, unless it has a type."""
        return self._type(agent).radius if self.name_of(agent) else usual

    def users_of(self, *links: tuple[int, int]) -> list[str] | None:
        """Return the names of the types that may use one of some links; None if all may."""
        users = [name for name, barred in self._barred.items() if not barred.issuperset(links)]
        return None if len(users) == len(self._barred) else users

    @cached_property
    def _barred(self) -> dict[str, set[tuple[int, int]]]:
        types = self._message.types
        return {one.name: set(zip(one.barred_from, one.barred_to, strict=False)) for one in types}

    def _type(self, agent: str) -> VehicleType:
        if (found := self._of.get(agent)) is None:
            found = self._types[type_of(self._types, agent)]
            if len(self._of) < _MOST_REMEMBERED:
                self._of[agent] = found
        return found


NO_TYPES = SiteTypes()


def type_words(name: str) -> str:
    """Return a type's name for people."""
    return name or "vehicles without a type"


class TypeListener:
    """Follows the topic, which an older planner does not have."""

    def __init__(self, node: Node) -> None:
        self.types = NO_TYPES
        self._node, self._topic = node, node.resolve_topic_name(names.TYPES)
        self._asked_at: float | None = None
        node.create_subscription(msg.VehicleTypes, names.TYPES, self._on_types, names.LATCHED)

    @property
    def is_published(self) -> bool:
        """Whether a publisher is known now."""
        return self._node.count_publishers(self._topic) > 0

    def is_settled(self) -> bool:
        """Tell whether the types have come, or never will. Ask once the planner has been heard."""
        if self.types is not NO_TYPES:
            return True
        self._asked_at = self._asked_at or time.monotonic()
        return time.monotonic() - self._asked_at > _DISCOVERY and not self.is_published

    def _on_types(self, message: msg.VehicleTypes) -> None:
        self.types = SiteTypes(message)
