"""Turns a layout into the resource graph for one kind of vehicle."""

from dataclasses import dataclass, field
from itertools import pairwise, starmap
from math import dist
from numbers import Real

import numpy as np

from carp_ros.maps.chains import Chains, cut_lanes, least_spacing, share_time
from carp_ros.maps.geometry import derive_exclusions
from carp_ros.maps.layout import Floats, Indices, Layout
from carp_ros.maps.limits import MAX_EXCLUSIONS, MAX_GROUP_SIZE, MAX_RADIUS, MAX_SPEED, MIN_SPEED
from carp_ros.maps.spatial import expand
from carp_ros.model.errors import FileError, InputError
from carp_ros.model.floor import DEFAULT_RADIUS, DEFAULT_SPEED, Floor
from carp_ros.model.graph import Kind, Link, ResourceGraph
from carp_ros.model.ticks import TICKS_PER_SECOND

#: Letters of each node's id that a segment's id keeps, so that it stays a valid name.
_STEM = 110


@dataclass
class _Resources:
    """The graph's columns. The layout's nodes come first, in their order."""

    ids: list[str]
    ticks: Floats
    xy: Floats | None
    level: Indices
    links: Indices
    groups: list[tuple[str, Indices]]
    closed: list[Link] = field(default_factory=list)
    speed_limits: dict[Link, float] = field(default_factory=dict)


def check_vehicle(radius: float, speed: float) -> None:
    """Refuse a radius or speed that no vehicle has."""
    if not isinstance(radius, Real) or not 0 <= radius <= MAX_RADIUS:
        raise InputError(f"the radius must be from 0 to {MAX_RADIUS} m, not {radius!r}")
    if not isinstance(speed, Real) or not MIN_SPEED <= speed <= MAX_SPEED:
        raise InputError(f"the speed must be from {MIN_SPEED} to {MAX_SPEED} m/s, not {speed!r}")


def build_graph(
    layout: Layout, *, radius: float = DEFAULT_RADIUS, speed: float = DEFAULT_SPEED
) -> ResourceGraph:
    """Derive resources, durations and exclusions. Node `i` of the layout is resource `i`."""
    check_vehicle(radius, speed)
    try:
        return _build(layout, float(radius), float(speed))
    except InputError as error:
        raise FileError(f"{layout.source}: {error}") from None


def _build(layout: Layout, radius: float, speed: float) -> ResourceGraph:
    nodes = layout.nodes
    if nodes.durations is None:
        parts = _from_drawing(layout, radius, speed)
    else:
        parts = _as_written(layout, nodes.durations)
    exclusions, floor = _group_pairs(parts.groups), None
    if parts.xy is not None:
        if 2 * radius > layout.separation:
            exclusions = derive_exclusions(parts.xy, parts.level, parts.links, radius, exclusions)
        level, names = parts.level.astype(np.int32), layout.level_names
        floor = Floor(parts.xy, level, names, radius, speed, parts.speed_limits, layout.frame)
    segments = len(parts.ids) - len(nodes.ids)
    kinds = np.pad(nodes.kinds, (0, segments))
    kinds[[node for lift in layout.lifts for node in lift.nodes]] |= int(Kind.THROUGH)
    return ResourceGraph.from_arrays(
        parts.ids,
        np.maximum(parts.ticks, 1),
        np.pad(nodes.capacity, (0, segments), constant_values=1),
        parts.links,
        exclusions,
        kinds=kinds,
        floor=floor,
        closed_links=parts.closed,
    )


def _as_written(layout: Layout, durations: Floats) -> _Resources:
    nodes, ends = layout.nodes, layout.lanes.ends
    groups = [
        (f"the exclusion group {mutex.name}", np.array(mutex.nodes, dtype=np.int64))
        for mutex in layout.mutexes
    ]
    ticks = np.round(durations * TICKS_PER_SECOND)
    loops = ends[:, 0] == ends[:, 1]
    links = ends[~loops] if loops.any() else ends
    return _Resources(nodes.ids, ticks, nodes.xy, nodes.level, links, groups)


def _from_drawing(layout: Layout, radius: float, speed: float) -> _Resources:
    nodes, xy = layout.nodes, layout.nodes.xy
    assert xy is not None
    chains = cut_lanes(layout, xy, radius, speed)
    first = len(xy) + np.cumsum(chains.segments) - chains.segments
    chain, number = expand(chains.segments)
    a, b = chains.a[chain], chains.b[chain]
    share = (number + 1) / (chains.segments[chain] + 1)
    node_seconds, segment_seconds = share_time(len(xy), chains, 2 * least_spacing(radius) / speed)
    seconds = np.concatenate((node_seconds, segment_seconds[chain]))
    points = np.concatenate((xy, xy[a] + (xy[b] - xy[a]) * share[:, None]))
    _bend(chains, first, points, seconds)
    for rides in chains.of_lift:
        # Levels seldom line up exactly, and a vehicle must not drive within the cabin.
        points[first[rides]] = xy[chains.a[rides]]
    links, link_chain = _links(chains, first)
    slow = chains.speed[link_chain] < speed
    return _Resources(
        _unique(nodes.ids + _segment_ids(nodes.ids, chains)),
        # Rounded up, so that no lane is planned faster than its limit.
        np.ceil(seconds * TICKS_PER_SECOND - 1e-3),
        points,
        np.concatenate((nodes.level, nodes.level[np.where(share <= 0.5, a, b)])),
        links,
        _groups(layout, chains, first),
        _closed_links(chains, first),
        dict(zip(_as_links(links[slow]), chains.speed[link_chain[slow]].tolist(), strict=True)),
    )


def _bend(chains: Chains, first: Indices, points: Floats, seconds: Floats) -> None:
    """Put the segments of curved chains on their curves, and share the time as they are spaced."""
    for chain, curve in chains.curves.items():
        own = slice(first[chain], first[chain] + len(curve))
        line = [points[chains.a[chain]].tolist(), *curve, points[chains.b[chain]].tolist()]
        spans = [before + after for before, after in pairwise(starmap(dist, pairwise(line)))]
        points[own] = curve
        seconds[own] = np.multiply(spans, seconds[own.start] * len(spans) / sum(spans))


def _as_links(pairs: Indices) -> list[Link]:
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
    return _as_links(from_a[chains.locked[:, 0]]) + _as_links(from_b[chains.locked[:, 1]])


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


def _group_pairs(groups: list[tuple[str, Indices]]) -> Indices:
    pairs, total = [np.empty((0, 2), dtype=np.int64)], 0
    for what, listed in groups:
        members = np.unique(listed)
        size = len(members)
        if size > MAX_GROUP_SIZE:
            raise InputError(f"{what} spans {size:,} resources; the limit is {MAX_GROUP_SIZE:,}")
        total += size * (size - 1) // 2
        if total > MAX_EXCLUSIONS:
            raise InputError(f"{what} takes the map past {MAX_EXCLUSIONS:,} exclusions, the limit")
        pairs.append(members[np.column_stack(np.triu_indices(size, 1))])
    return np.concatenate(pairs)
