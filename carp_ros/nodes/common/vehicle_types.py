"""The site's types of vehicle as their latched message, and back."""

from collections.abc import Iterable

import numpy as np

from carp_ros import msg
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.vehicle_type import VehicleType

_PLAIN_FIELDS = (
    *("name", "graph", "radius", "speed", "acceleration", "turn_rate"),
    *("u_turns", "stops_at_nodes", "lifts"),
)


def type_message(view: ResourceGraph, closures: Iterable[tuple[str, str]]) -> msg.VehicleType:
    """Return the message for the type of a graph's view."""
    links, vehicle = view.whole.links, view.vehicle
    barred = np.delete(links.pairs(), links.find(view.links.pairs()), axis=0)
    return msg.VehicleType(
        **{name: getattr(vehicle, name) for name in _PLAIN_FIELDS},
        agents=list(vehicle.agents),
        barred_from=barred[:, 0].tolist(),
        barred_to=barred[:, 1].tolist(),
        closures=[msg.Closure(resource=resource, to=to) for resource, to in closures],
    )


def types_of(message: msg.VehicleTypes) -> list[VehicleType]:
    """Return a message's types, in the order that `type_of` takes."""
    return [
        VehicleType(
            **{name: getattr(one, name) for name in _PLAIN_FIELDS}, agents=tuple(one.agents)
        )
        for one in message.types
    ]
