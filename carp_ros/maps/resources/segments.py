"""The resources of a drawn map: its nodes, and after them the segments of its lanes."""

from collections.abc import Sequence
from itertools import pairwise, starmap
from math import dist

import numpy as np

from carp_ros.maps.layout import Floats, Indices, Layout, Mask
from carp_ros.maps.resources.chains import Chains, cut_lanes, driven_at, share_time
from carp_ros.maps.resources.mixed import usable_lanes, usable_nodes
from carp_ros.model.adjacency import expand
from carp_ros.model.floor import least_spacing
from carp_ros.model.graph import Link
from carp_ros.model.ticks import TICKS_PER_SECOND
from carp_ros.model.vehicle_type import VehicleType

#: Letters of each node's id that a segment's id keeps, so that it stays a valid name.
_STEM = 110


class Segments:
    """Each lane is cut for the largest type that may use it."""

    def __init__(self, layout: Layout, types: Sequence[VehicleType]) -> None:
        nodes, xy = layout.nodes, layout.nodes.xy
        assert xy is not None
        self._layout, self._node_xy, self._types = layout, xy, types
        radii = np.max([usable_lanes(layout, one) * one.radius for one in types], axis=0)
        self._chains = chains = cut_lanes(layout, xy, radii, max(one.speed for one in types))
        self._first = first = len(xy) + np.cumsum(chains.segments) - chains.segments
        chain, number = expand(chains.segments)
        a, b = chains.a[chain], chains.b[chain]
        share = (number + 1) / (chains.segments[chain] + 1)
        self.xy = np.concatenate((xy, xy[a] + (xy[b] - xy[a]) * share[:, None]))
        for curved, curve in chains.curves.items():
            self.xy[first[curved] : first[curved] + len(curve)] = curve
        for rides in chains.of_lift:
            # Levels seldom line up exactly, and a vehicle must not drive within the cabin.
            self.xy[first[rides]] = xy[chains.a[rides]]
        self.ids = _unique(nodes.ids + _segment_ids(nodes.ids, chains))
        self.level = np.concatenate((nodes.level, nodes.level[np.where(share <= 0.5, a, b)]))
        self.links, self._link_chain = _links(chains, first)
        self.groups = _groups(layout, chains, first)
        self.closed = _closed_links(chains, first)
        self.lanes = np.column_stack((chains.a, chains.b, first, chains.segments))

    def driven_by(self, vehicle: VehicleType) -> tuple[Floats, Indices, dict[Link, float]]:
        """Return a type's ticks on each resource, its links, and the speed on the slower ones."""
        chains, links, link_chain = self._chains, self.links, self._link_chain
        if len(self._types) > 1:
            lanes = usable_lanes(self._layout, vehicle)
            chains = driven_at(chains, self._layout, self._node_xy, lanes, vehicle.speed)
            is_own = self._usable_links(vehicle, lanes)
            links, link_chain = links[is_own], link_chain[is_own]
        usual = 2 * least_spacing(max(one.radius for one in self._types)) / vehicle.speed
        on_nodes, on_segments = share_time(len(self._node_xy), chains, usual)
        seconds = np.concatenate((on_nodes, np.repeat(on_segments, chains.segments)))
        self._share_along_curves(seconds)
        slow = chains.speed[link_chain] < vehicle.speed
        limits = zip(as_links(links[slow]), chains.speed[link_chain[slow]].tolist(), strict=True)
        # Rounded up, so that no lane is planned faster than its limit.
        return np.ceil(seconds * TICKS_PER_SECOND - 1e-3), links, dict(limits)

    def entry_of_links(self) -> Indices:
        """Return for each link the index of the link by which its direction of a lane begins."""
        way = 2 * self._link_chain + self._is_back()
        entries = np.flatnonzero(self.links[:, 0] < len(self._node_xy))
        entry_of_way = np.zeros(2 * len(self._chains.a), dtype=np.int64)
        entry_of_way[way[entries]] = entries
        return np.asarray(entry_of_way[way])

    def _is_back(self) -> Indices:
        """Return 1 for each link that runs against its chain, and 0 for the others."""
        is_back = np.arange(len(self.links)) >= (self._chains.segments + 1).sum()
        return np.asarray(is_back, dtype=np.int64)

    def _usable_links(self, vehicle: VehicleType, lanes: Mask) -> Mask:
        chains = self._chains
        lanes = lanes & (chains.of_lane >= 0)
        chain = chains.of_lane[lanes]
        way = (self._layout.lanes.ends[lanes, 0] != chains.a[chain]).astype(int)
        # A lock that holds for some types only bars them.
        counts = ~self._layout.lanes.locked[lanes] | chains.locked[chain, way]
        usable = np.zeros((len(chains.a), 2), dtype=np.bool_)
        usable[chain[counts], way[counts]] = True
        nodes = usable_nodes(self._layout, vehicle) & vehicle.lifts
        for rides in chains.of_lift:
            usable[rides] = (nodes[chains.a[rides]] & nodes[chains.b[rides]])[:, None]
        return np.asarray(usable[self._link_chain, self._is_back()])

    def _share_along_curves(self, seconds: Floats) -> None:
        """Share the time of each curved chain as its segments are spaced."""
        chains, xy = self._chains, self.xy
        for chain, curve in chains.curves.items():
            own = slice(self._first[chain], self._first[chain] + len(curve))
            line = [xy[chains.a[chain]].tolist(), *curve, xy[chains.b[chain]].tolist()]
            spans = [before + after for before, after in pairwise(starmap(dist, pairwise(line)))]
            seconds[own] = np.multiply(spans, seconds[own.start] * len(spans) / sum(spans))


def as_links(pairs: Indices) -> list[Link]:
    """Return rows of two resources as links."""
    return list(zip(pairs[:, 0].tolist(), pairs[:, 1].tolist(), strict=True))


def _links(chains: Chains, first: Indices) -> tuple[Indices, Indices]:
    """Return all links and the chain of each. `first` is each chain's first segment."""
    chain, number = expand(chains.segments + 1)
    start = np.where(number == 0, chains.a[chain], first[chain] + number - 1)
    end = np.where(number == chains.segments[chain], chains.b[chain], first[chain] + number)
    forward, back = np.column_stack((start, end)), chains.two_way[chain]
    return np.concatenate((forward, forward[back, ::-1])), np.concatenate((chain, chain[back]))


def _closed_links(chains: Chains, first: Indices) -> list[Link]:
    direct = chains.segments == 0
    from_a = np.column_stack((chains.a, np.where(direct, chains.b, first)))
    from_b = np.column_stack((chains.b, np.where(direct, chains.a, first + chains.segments - 1)))
    return as_links(from_a[chains.locked[:, 0]]) + as_links(from_b[chains.locked[:, 1]])


def _segment_ids(node_ids: list[str], chains: Chains) -> list[str]:
    columns = zip(chains.a.tolist(), chains.b.tolist(), chains.segments.tolist(), strict=True)
    stems = ((f"{node_ids[a][:_STEM]}~{node_ids[b][:_STEM]}:", count) for a, b, count in columns)
    return [f"{stem}{number}" for stem, count in stems for number in range(1, count + 1)]


def _unique(ids: list[str]) -> list[str]:
    """Rename the later of two equal ids. Nodes come first, so they always keep theirs."""
    taken = set(ids)
    if len(taken) == len(ids):
        return ids
    seen = set()
    for i, name in enumerate(ids):
        if name in seen:
            suffix = i
            while f"{name}#{suffix}" in taken:
                suffix += len(ids)
            ids[i] = f"{name}#{suffix}"
        seen.add(name)
    return ids


def _groups(layout: Layout, chains: Chains, first: Indices) -> list[tuple[str, Indices]]:
    def members(nodes: list[int], among: Indices) -> Indices:
        among = np.unique(among[among >= 0])
        chain, number = expand(chains.segments[among])
        return np.concatenate((np.array(nodes, dtype=np.int64), first[among][chain] + number))

    rides = np.concatenate([np.empty(0, dtype=np.int64), *chains.of_lift])
    groups = []
    for mutex in layout.mutexes:
        among = chains.of_lane[mutex.lanes]
        if len(rides) and len(mutex.nodes) > 1:
            inside = np.isin(chains.a[rides], mutex.nodes) & np.isin(chains.b[rides], mutex.nodes)
            among = np.append(among, rides[inside])
        groups.append((f"the mutex group {mutex.name!r}", members(mutex.nodes, among)))
    for lift, own in zip(layout.lifts, chains.of_lift, strict=True):
        groups.append((f"the lift {lift.id!r}", members(list(lift.nodes), own)))
    return groups
