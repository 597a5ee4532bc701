"""Several types of vehicle on one map: who may go where, and who keeps whom out of what."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, reduce

import numpy as np

from carp_ros.maps.layout import Indices, Layout, Mask, some
from carp_ros.maps.limits import MAX_EXCLUSIONS
from carp_ros.model.adjacency import Adjacency, expand
from carp_ros.model.errors import InputError
from carp_ros.model.limits import MAX_TYPES
from carp_ros.model.vehicle_type import VehicleType


def all_types(
    layout: Layout, site: VehicleType, listed: Sequence[VehicleType]
) -> list[VehicleType]:
    """Return the site's own type, the listed ones, and one like the site's for each other name."""
    named = set().union(*{*layout.nodes.types.values(), *layout.lanes.types.values()})
    others = sorted(named - {vehicle.name for vehicle in listed})
    types = [site, *listed, *(replace(site, name=name, is_implied=True) for name in others)]
    if len(types) > MAX_TYPES + 1:
        names = some([vehicle.name for vehicle in types[1:]])
        raise InputError(f"a site may have {MAX_TYPES} types of vehicle, but has {names}")
    return types


def usable_nodes(layout: Layout, vehicle: VehicleType) -> Mask:
    """Return a mask of the nodes that a type may use."""
    return _open_to(vehicle, layout.nodes.types, len(layout.nodes.ids))


def usable_lanes(layout: Layout, vehicle: VehicleType) -> Mask:
    """Return a mask of the lanes that a type may use."""
    ends = layout.lanes.ends
    usable = _open_to(vehicle, layout.lanes.types, len(ends))
    if layout.nodes.types:
        usable &= usable_nodes(layout, vehicle)[ends].all(axis=1)
    if not vehicle.lifts:
        usable &= layout.nodes.level[ends[:, 0]] == layout.nodes.level[ends[:, 1]]
    return usable


def _open_to(vehicle: VehicleType, reserved: Mapping[int, frozenset[str]], count: int) -> Mask:
    usable = np.ones(count, dtype=np.bool_)
    usable[[i for i, names in reserved.items() if vehicle.name not in names]] = False
    return usable


def common_exclusions(
    types: Sequence[VehicleType], exclusions_at: Callable[[float], Indices]
) -> Indices:
    """Return the pairs that exclude each other for all types. `exclusions_at` takes a radius."""
    radii = {(one.radius + other.radius) / 2 for one in types for other in types}
    if len(radii) == 1:
        return exclusions_at(radii.pop())
    ordered = (np.sort(exclusions_at(radius), axis=1) for radius in radii)
    keys = reduce(np.intersect1d, ((pairs[:, 0] << 32) | pairs[:, 1] for pairs in ordered))
    return np.column_stack((keys >> 32, keys & 0xFFFFFFFF))


def conflicts(
    types: Sequence[VehicleType],
    exclusions_at: Callable[[float], Indices],
    lanes: Indices,
    size: int,
) -> list[list[Adjacency]]:
    """Return what each type on a resource keeps each type out of.

    Two vehicles need the room of two whose radius is their mean. One that stops only at nodes is
    released a whole lane at once, so on a segment it takes the lane with both its nodes. `lanes`
    has a row for each lane: its nodes, its first segment and their number.
    """
    has_whole_lanes = any(vehicle.stops_at_nodes for vehicle in types)
    taken_from = Adjacency(size, _whole_lanes(lanes) if has_whole_lanes else ())
    itself = np.repeat(np.arange(size), 2).reshape(-1, 2)

    @cache
    def between(radius: float, *takes_lanes: bool) -> Adjacency:
        pairs = exclusions_at(radius)
        pairs = np.concatenate((pairs, pairs[:, ::-1], itself))
        for widens in takes_lanes:
            pairs = (_widened(pairs, taken_from) if widens else pairs)[:, ::-1]
        return Adjacency(size, pairs)

    return [
        [between((a.radius + b.radius) / 2, a.stops_at_nodes, b.stops_at_nodes) for b in types]
        for a in types
    ]


def _whole_lanes(lanes: Indices) -> Indices:
    """Return each resource of a lane, paired with each of the lane's segments."""
    a, b, first, count = lanes.T
    _check_count(int((count * (count + 2)).sum()))
    lane, nth = expand(count * (count + 2))
    member, segment = np.divmod(nth, count[lane])
    taken = np.select([member == 0, member == 1], [a[lane], b[lane]], first[lane] + member - 2)
    return np.column_stack((taken, first[lane] + segment))


def _widened(pairs: Indices, taken_from: Adjacency) -> Indices:
    """Add to pairs (a, b) those of b with each resource from which a is taken."""
    _check_count(int(np.diff(taken_from.offsets)[pairs[:, 0]].sum()) // 8)
    which, index = taken_from.leaving(pairs[:, 0])
    added = np.column_stack((taken_from.targets[index], pairs[which, 1]))
    keys = np.unique(np.concatenate((pairs, added)) @ np.array([1 << 32, 1]))
    _check_count(len(keys) // 2)
    return np.column_stack((keys >> 32, keys & 0xFFFFFFFF))


def _check_count(pairs: int) -> None:
    if pairs > MAX_EXCLUSIONS:
        raise InputError(
            f"a type that stops only at nodes takes the map past {MAX_EXCLUSIONS:,} exclusions, "
            "the limit; put nodes on the longest lanes"
        )
