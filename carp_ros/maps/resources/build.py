"""Turns a layout into the resource graph for a site's types of vehicle."""

from collections.abc import Sequence
from functools import cache
from numbers import Real

import numpy as np

from carp_ros.maps.layout import Floats, Indices, Layout, WalledFloor
from carp_ros.maps.limits import (
    MAX_EXCLUSIONS,
    MAX_GROUP_SIZE,
    MAX_RADIUS,
    MAX_RATE,
    MAX_SPEED,
    MIN_RATE,
    MIN_SPEED,
)
from carp_ros.maps.resources import mixed
from carp_ros.maps.resources.geometry import derive_exclusions
from carp_ros.maps.resources.segments import Segments
from carp_ros.model.errors import FileError, InputError
from carp_ros.model.floor import DEFAULT_RADIUS, DEFAULT_SPEED, Floor
from carp_ros.model.graph import Kind, Link, ResourceGraph
from carp_ros.model.ticks import TICKS_PER_SECOND
from carp_ros.model.vehicle_type import VehicleType


class _AsWritten:
    """Like `Segments`, for a map whose nodes have durations and are all its resources."""

    def __init__(self, layout: Layout, durations: Floats) -> None:
        nodes, ends = layout.nodes, layout.lanes.ends
        self._layout, self._ticks = layout, np.round(durations * TICKS_PER_SECOND)
        self.ids, self.xy, self.level = nodes.ids, nodes.xy, nodes.level
        self._is_link = ends[:, 0] != ends[:, 1]
        self.links = ends if self._is_link.all() else ends[self._is_link]
        self.groups = [
            (f"the exclusion group {mutex.name}", np.array(mutex.nodes, dtype=np.int64))
            for mutex in layout.mutexes
        ]
        self.closed: list[Link] = []
        self.lanes = np.empty((0, 4), dtype=np.int64)

    def driven_by(self, vehicle: VehicleType) -> tuple[Floats, Indices, dict[Link, float]]:
        usable = mixed.usable_lanes(self._layout, vehicle)[self._is_link]
        return self._ticks, self.links if usable.all() else self.links[usable], {}


def site_vehicle(
    radius: float = DEFAULT_RADIUS,
    speed: float = DEFAULT_SPEED,
    acceleration: float | None = None,
    turn_rate: float | None = None,
) -> VehicleType:
    """Return the type without a name, or refuse values that no vehicle has."""
    if not isinstance(radius, Real) or not 0 <= radius <= MAX_RADIUS:
        raise InputError(f"the radius must be from 0 to {MAX_RADIUS} m, not {radius!r}")
    if not isinstance(speed, Real) or not MIN_SPEED <= speed <= MAX_SPEED:
        raise InputError(f"the speed must be from {MIN_SPEED} to {MAX_SPEED} m/s, not {speed!r}")
    for rate, what, unit in (
        (acceleration, "acceleration", "m/s²"),
        (turn_rate, "turn rate", "rad/s"),
    ):
        if rate and not (isinstance(rate, Real) and MIN_RATE <= rate <= MAX_RATE):
            raise InputError(
                f"the {what} must be from {MIN_RATE} to {MAX_RATE} {unit}, not {rate!r}"
            )
    return VehicleType("", *map(float, (radius, speed, acceleration or 0, turn_rate or 0)))


def build_graph(
    layout: Layout, site: VehicleType | None = None, listed: Sequence[VehicleType] = ()
) -> ResourceGraph:
    """Derive resources, durations and exclusions. Node `i` of the layout is resource `i`.

    `site` is the type of the vehicles that are of no `listed` one.
    """
    try:
        return _build(layout, mixed.all_types(layout, site or VehicleType(), listed))
    except InputError as error:
        raise FileError(f"{layout.source}: {error}") from None


def _build(layout: Layout, types: Sequence[VehicleType]) -> ResourceGraph:
    nodes = layout.nodes
    parts = (
        Segments(layout, types) if nodes.durations is None else _AsWritten(layout, nodes.durations)
    )
    stated = _group_pairs(parts.groups)

    @cache
    def exclusions_at(radius: float) -> Indices:
        if parts.xy is None or 2 * radius <= layout.separation:
            return stated
        return derive_exclusions(parts.xy, parts.level, parts.links, radius, stated)

    def driven_by(one: VehicleType) -> tuple[Floats, Indices, Floor | None]:
        ticks, links, limits = parts.driven_by(one)
        if parts.xy is None:
            return np.maximum(ticks, 1), links, None
        level, names = parts.level.astype(np.int32), layout.level_names
        values = parts.xy, level, names, one.radius, one.speed, limits, layout.frame
        floor = WalledFloor(*values, layout.walls) if layout.walls else Floor(*values)
        return np.maximum(ticks, 1), links, floor

    segments = len(parts.ids) - len(nodes.ids)
    kinds = np.pad(nodes.kinds, (0, segments))
    kinds[[node for lift in layout.lifts for node in lift.nodes]] |= int(Kind.THROUGH)
    driven = [driven_by(one) for one in types]
    graph = ResourceGraph.from_arrays(
        parts.ids,
        driven[0][0],
        np.pad(nodes.capacity, (0, segments), constant_values=1),
        parts.links,
        mixed.common_exclusions(types, exclusions_at),
        kinds=kinds,
        floor=driven[0][2],
        closed_links=parts.closed,
        vehicle=types[0],
    )
    if layout.masked_scan and isinstance(parts, Segments):
        # Imported here, so that other maps load without scipy and Pillow.
        from carp_ros.maps.resources.masked import obey_mask

        fleet = [(one.radius, links) for one, (_, links, _) in zip(types, driven, strict=True)]
        obey_mask(graph, layout, parts, fleet)
    if len(types) > 1:
        views = [
            graph.narrowed(one, ticks, links, exclusions_at(one.radius), floor)
            for one, (ticks, links, floor) in zip(types, driven, strict=True)
        ]
        graph.set_views(views, mixed.conflicts(types, exclusions_at, parts.lanes, len(graph)))
    return graph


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
