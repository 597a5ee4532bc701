"""Lifts in the formats that show them only as lanes between levels."""

from dataclasses import replace
from itertools import count

import numpy as np

from carp_ros.maps.layout import Layout, Mutex
from carp_ros.model.graph import Kind

#: Metres within which the ends of such a lane are taken to be one cabin.
_CABIN = 1.0
UNKNOWN_RIDE = "a lane between levels takes one vehicle at a time, and no time to call a lift"


def guard_level_changes(layout: Layout) -> Layout:
    """Put each connected set of lanes between levels in one mutex group, with its cabin."""
    nodes, ends = layout.nodes, layout.lanes.ends
    climbing = np.flatnonzero(nodes.level[ends[:, 0]] != nodes.level[ends[:, 1]]).tolist()
    if not climbing or nodes.xy is None:
        return layout
    import networkx  # Takes a tenth of a second, which most maps need not pay.

    parts = networkx.connected_components(networkx.Graph(ends[climbing].tolist()))
    first = {node: min(part) for part in parts for node in part}
    taken = {mutex.name for mutex in layout.mutexes}
    names = (name for number in count(1) if (name := f"lift {number}") not in taken)
    shafts = {node: Mutex(next(names)) for node in sorted(set(first.values()))}
    kinds = nodes.kinds.copy()
    for lane in climbing:
        a, b = ends[lane].tolist()
        shaft = shafts[first[a]]
        shaft.lanes.append(lane)
        if np.hypot(*(nodes.xy[a] - nodes.xy[b])) < _CABIN:
            shaft.nodes.extend(node for node in (a, b) if node not in shaft.nodes)
            kinds[[a, b]] |= int(Kind.THROUGH)
    mutexes = (*layout.mutexes, *shafts.values())
    return replace(layout, nodes=replace(nodes, kinds=kinds), mutexes=mutexes)
