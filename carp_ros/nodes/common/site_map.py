"""The resource graph as the latched map message, and back."""

import array

import numpy as np
from numpy.typing import ArrayLike

from carp_ros.model.floor import Floor
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.ticks import TICKS_PER_SECOND
from carp_ros.msg import SiteMap


def _column(typecode: str, values: ArrayLike) -> "array.array[int]":
    return array.array(typecode, np.asarray(values).astype(typecode).tobytes())


def frame_of(graph: ResourceGraph) -> str:
    """Return the ROS frame of a map's positions."""
    return graph.floor.frame if graph.floor else "map"


def map_message(graph: ResourceGraph, clearance: float) -> SiteMap:
    """Return a graph's message."""
    pairs = graph.exclusions.pairs()
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    message = SiteMap(
        resources=list(graph.ids),
        kinds=_column("B", graph.kinds),
        capacities=_column("I", graph.capacities),
        durations=_column("d", graph.durations / TICKS_PER_SECOND),
        link_from=_column("I", graph.links.sources),
        link_to=_column("I", graph.links.targets),
        exclusion_a=_column("I", pairs[:, 0]),
        exclusion_b=_column("I", pairs[:, 1]),
        closed_from=[a for a, _ in sorted(graph.closed_links)],
        closed_to=[b for _, b in sorted(graph.closed_links)],
        clearance=clearance,
    )
    message.header.frame_id = frame_of(graph)
    if (floor := graph.floor) is not None:
        message.x, message.y = _column("d", floor.xy[:, 0]), _column("d", floor.xy[:, 1])
        message.level, message.level_names = _column("I", floor.level), list(floor.level_names)
        message.radius, message.speed = float(floor.radius), float(floor.speed)
    return message


def graph_of(message: SiteMap) -> ResourceGraph:
    """Return a message's graph. It lacks the speed limits, which reach vehicles in waypoints."""
    floor = None
    if message.x:
        floor = Floor(
            np.column_stack((message.x, message.y)),
            np.array(message.level, dtype=np.int32),
            tuple(message.level_names),
            message.radius,
            message.speed,
            frame=message.header.frame_id,
        )
    return ResourceGraph.from_arrays(
        message.resources,
        np.rint(np.array(message.durations) * TICKS_PER_SECOND),
        message.capacities,
        np.column_stack((message.link_from, message.link_to)),
        np.column_stack((message.exclusion_a, message.exclusion_b)),
        kinds=message.kinds,
        floor=floor,
        closed_links=zip(message.closed_from, message.closed_to, strict=True),
    )
