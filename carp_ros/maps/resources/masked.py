"""The links that a keep-out mask closes. This module loads scipy and Pillow.

A link on which a body would touch the mask is closed, unless it is a way out for a vehicle that
touches the mask already. No open link leads to the start of a way out, so nobody else takes it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from carp_ros.maps.keepout import warn_of_closed_lanes
from carp_ros.maps.layout import Floats, Indices, Layout, Mask
from carp_ros.maps.resources.segments import Segments, as_links
from carp_ros.maps.scan.grid import Points
from carp_ros.maps.scan.header import load_header
from carp_ros.maps.scan.keepout import Zones, read_zones
from carp_ros.maps.scan.walls import along
from carp_ros.model.graph import ResourceGraph

#: Metres by which a body may seem to overlap, since drawn nodes are rounded to millimetres.
_ROUNDING = 0.001
#: Metres between the points at which a link is measured, at most.
_STEP = 0.025
#: Metres that stand for nothing, where 0 would not do.
_TINY = 1e-6

#: The radius and the links of each type of vehicle.
_Fleet = Sequence[tuple[float, Indices]]


class _Contact(NamedTuple):
    """How a body meets the mask along one link."""

    touches: bool
    at_start: bool
    #: The body never moves further into the mask.
    recedes: bool
    #: The same, except while its centre is in the mask.
    recedes_outside: bool
    #: For how far it touches.
    metres: float


#: The same, as a row of an array.
_CONTACT = np.dtype(list(_Contact.__annotations__.items()))


def obey_mask(graph: ResourceGraph, layout: Layout, parts: Segments, fleet: _Fleet) -> None:
    """Close the links that a layout's mask bars, and warn of that."""
    # Drawing lanes on a scan has already logged the warnings about it.
    zones = read_zones(load_header(layout.masked_scan, is_quiet=layout.format == "occupancy"))
    if zones is None or not (closed := _closed(zones, parts, fleet)).any():
        return
    entries = parts.entry_of_links()[closed]
    graph.keep_out(as_links(parts.links[entries]), as_links(parts.links[closed]))
    warn_of_closed_lanes(layout, graph)


def _closed(zones: Zones, parts: Segments, fleet: _Fleet) -> Mask:
    """Tell which links to close. One that would take any type into the mask closes for all."""
    links, points = parts.links, parts.xy @ np.array([1, 1j])
    profiles = _profiles(zones, points[links], max(radius for radius, _ in fleet) + _STEP)
    touches, enters, leads_out = np.zeros((3, len(links)), dtype=np.bool_)
    for radius, own in fleet:
        reach, is_own = max(radius - _ROUNDING, _TINY), _among(links, own)
        contacts = np.zeros(len(links), dtype=_CONTACT)
        for link, (distances, length) in profiles.items():
            if is_own[link] and distances.min() < reach:
                contacts[link] = _contact(distances, length, reach, zones.cell)
        touches |= contacts["touches"]
        enters |= contacts["touches"] & ~contacts["at_start"]
        leads_out |= _ways_out(parts, own, contacts, zones.distance(points, reach) >= reach)
    return np.asarray(enters | (touches & ~leads_out))


def _ways_out(parts: Segments, own: Indices, contacts: NDArray[np.void], is_clear: Mask) -> Mask:
    """Tell which links take a type that touches the mask toward a resource where it does not."""
    links, recedes = parts.links, contacts["recedes"]
    # From within, the shortest way out may lead deeper at first. On a one-way lane that is not
    # allowed, since the shortest way that exists there can be through the whole mask.
    is_two_way = _among(links[:, ::-1], own)
    may_leave = contacts["at_start"] & (recedes | (is_two_way & contacts["recedes_outside"]))
    # Nor is a lane a way out if it meets the mask again further on.
    may_leave[parts.entry_of_links()[contacts["touches"] & ~may_leave]] = False
    is_open = may_leave & ~_among(links, np.array(parts.closed, dtype=np.int64).reshape(-1, 2))
    metres = contacts["metres"] + _TINY
    here, there = _metres_to_clear(links[is_open], metres[is_open], is_clear)[links].T
    is_shortest = metres + there <= here + _STEP
    return np.asarray(may_leave & (there < here) & (is_shortest | recedes))


def _among(links: Indices, others: Indices) -> Mask:
    as_key = np.array([1 << 32, 1])
    return np.isin(links @ as_key, others @ as_key)


def _profiles(zones: Zones, ends: Points, most: float) -> dict[int, tuple[Floats, float]]:
    """Return for each link near the mask its signed distances from end to end, and its length."""
    lengths = abs(ends[:, 1] - ends[:, 0])
    reach = lengths / 2 + most
    near = np.flatnonzero(zones.distance(ends.mean(axis=1), reach.max(initial=0)) < reach).tolist()
    if not near:
        return {}
    lines = [along(a, b, min(_STEP, zones.cell / 2)) for a, b in ends[near].tolist()]
    distances = zones.signed_distance(np.concatenate(lines), most)
    by_link = np.split(distances, np.cumsum([len(line) for line in lines])[:-1])
    return {link: (own, lengths.item(link)) for link, own in zip(near, by_link, strict=True)}


def _contact(distances: Floats, length: float, reach: float, cell: float) -> _Contact:
    touching = distances < reach
    # A slanting edge is a flight of steps, which a body that drives along it nears and leaves.
    unevenness = min(cell, reach / 4)

    def never_falls(values: Floats) -> bool:
        return bool((np.maximum.accumulate(values) - values).max() <= unevenness)

    return _Contact(
        touches=True,
        at_start=bool(touching[0]),
        recedes=never_falls(np.minimum(distances, reach)),
        recedes_outside=never_falls(np.clip(distances, 0, reach)),
        metres=length * float(touching.mean()),
    )


def _metres_to_clear(links: Indices, metres: Floats, is_clear: Mask) -> Floats:
    """Return the shortest way over some links from each resource to a clear one."""
    size, exits = len(is_clear), np.unique(links[is_clear[links[:, 1]], 1])
    if not exits.size:
        return np.where(is_clear, 0.0, np.inf)
    starts, ends = links.T.astype(np.int32)
    backwards = csr_array((metres, (ends, starts)), shape=(size, size))
    return np.where(is_clear, 0.0, dijkstra(backwards, indices=exits, min_only=True))
