"""The part of a map that a robot can drive without a lift."""

import numpy as np

from carp_ros.model.errors import InputError
from carp_ros.model.graph import ResourceGraph


def one_level(graph: ResourceGraph, level: str = "") -> tuple[ResourceGraph, str]:
    """Return the map with places and links on one level only, and that level's name.

    A map with one level needs no name for it.
    """
    floor = graph.floor
    if floor is None:
        raise InputError("the map has no positions, so a robot cannot drive on it")
    names = floor.level_names
    if len(names) == 1 and level in ("", names[0]):
        return graph, names[0]
    if level not in names:
        hint = "" if level else "; choose one with the option or parameter `level`"
        raise InputError(f"the level must be one of {list(names)}, not {level!r}{hint}")
    is_here = floor.level == names.index(level)
    links = graph.links.pairs()
    part = ResourceGraph.from_arrays(
        graph.ids,
        graph.durations,
        graph.capacities,
        links[is_here[links].all(axis=1)],
        graph.exclusions.pairs(),
        kinds=np.where(is_here, graph.kinds, 0),
        floor=floor,
        closed_links=(link for link in graph.closed_links if is_here[list(link)].all()),
        vehicle=graph.vehicle,
    )
    return part, level
