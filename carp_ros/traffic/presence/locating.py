"""Checking a registration, and finding the spot that it speaks of."""

import numpy as np

from carp_ros.model.checks import check_name
from carp_ros.model.errors import ErrorCode, InputError, NoRouteError
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.model.lines import is_position
from carp_ros.protocol.messages import Registration, Stands
from carp_ros.traffic.presence.occupancy import Occupancy
from carp_ros.traffic.presence.placing import Placer, Spot
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.connection import Role
from carp_ros.traffic.vehicle.vehicle import Vehicle


class Locator:
    """Changes nothing, and raises what is wrong with a registration."""

    def __init__(self, site: Site, occupancy: Occupancy, placer: Placer) -> None:
        self._site, self._occupancy, self._placer = site, occupancy, placer

    def check(self, wish: Registration) -> None:
        """Refuse bad names and sizes."""
        check_name(wish.agent, "the agent name")
        for text, what in ((wish.request_id, "the request_id"), (wish.driver, "the driver")):
            if text:
                check_name(text, what)
        for name in ("radius", "tolerance", "recovery_distance"):
            if not 0 <= (value := getattr(wish, name)) <= 1000:
                raise InputError(f"{name} must be from 0 to 1,000 m, not {value!r}")
        view = self._site.graph.view_of(wish.agent)
        floor, needed = view.floor, max(wish.radius, wish.tolerance)
        if floor is not None and needed > floor.radius + 1e-9:
            whose, remedy = "the planner's radius", f"start the planner with radius:={needed:g}"
            if view.layer:
                whose, remedy = f"the radius of {view.vehicle.label}", "correct the types file"
            raise InputError(
                f"body_radius and tolerance add up to {needed:g} m, but {whose} is "
                f"{floor.radius:g} m; {remedy}"
            )

    def spot(self, wish: Registration, holder: Vehicle | None) -> Spot:
        """Return where a registration puts its vehicle. `holder` has the name now."""
        graph = self._site.graph
        role = "start" if wish.driver and wish.stands != Stands.ON_RESOURCE else "resource"
        old = holder.old_way if holder and graph.floor else None
        if wish.stands == Stands.ON_RESOURCE and (spot := self._before_edit(wish, holder)):
            return spot
        is_hint = wish.stands == Stands.AT_POSE and bool(old or (wish.last_release and graph.floor))
        is_named = wish.resource in graph if is_hint else bool(wish.resource)
        named = graph.index(wish.resource, role) if is_named else None
        is_rejoining = wish.last_release is not None and named is not None
        if wish.stands == Stands.AT_POSE and not (is_rejoining and graph.floor is None):
            return self._spot_at(wish, named, holder)
        is_placed = holder is not None and (holder.role != Role.LOST or old is not None)
        goes_on = is_placed and wish.stands == Stands.VIRTUAL
        if holder and goes_on and (spot := self._last_spot(holder)):
            return spot
        if named is None and wish.stands == Stands.VIRTUAL:
            named = self._free_place(graph.view_of(wish.agent))
        if named is None:
            raise InputError(f"{wish.agent!r} has not said where it stands", ErrorCode.WRONG_START)
        return Spot(named)

    def off_its_start(self, wish: Registration) -> InputError | None:
        """Return the refusal for a new robot whose pose is not near the start that it names."""
        graph = self._site.graph.view_of(wish.agent)
        floor = graph.floor
        if floor is None or wish.stands != Stands.AT_POSE or not wish.resource or wish.last_release:
            return None
        start = floor.point(graph.index(wish.resource))
        off = abs(wish.point - start)
        reach = max(wish.recovery_distance or floor.radius, wish.tolerance)
        if off <= reach:
            return None
        return InputError(
            f"it is {off:.1f} m from {wish.resource!r} at ({start.real:g}, {start.imag:g}), and "
            f"must be within {reach:g} m to register; move it there, or check spawn_x, spawn_y "
            "and spawn_yaw",
            ErrorCode.WRONG_START,
        )

    def _before_edit(self, wish: Registration, holder: Vehicle | None) -> Spot | None:
        """Return the spot that a driver means by a name that may have moved or gone since."""
        graph, last = self._site.graph, wish.last_release
        if (floor := graph.floor) is None:
            return None
        told = last.waypoints[0] if last and last.waypoints else None
        # On a map without positions, a waypoint has neither a point nor a speed.
        if told and told.resource == wish.resource and (told.x or told.y or told.speed):
            point, names = complex(told.x, told.y), floor.level_names
            there = floor.locate(graph.index(told.resource)) if told.resource in graph else None
            if there == (told.x, told.y, told.level):
                return None
            if is_position(point) and (told.level in names or len(names) == 1):
                return self._placer.spot_at(point, names.index(told.level) if len(names) > 1 else 0)
        old = holder.old_way if holder else None
        for name, point, level in reversed(old.steps) if old else ():
            if name == wish.resource:
                return self._placer.spot_at(point, level)
        return None

    def _last_spot(self, vehicle: Vehicle) -> Spot | None:
        approach, stray = vehicle.position.approach, vehicle.position.stray
        if approach:
            return Spot(approach.resource, approach.point if stray is None else stray)
        if vehicle.on_map and vehicle.steps.reached:
            return Spot(self._site.resource_at(vehicle, vehicle.steps.first), stray)
        return None

    def _free_place(self, graph: ResourceGraph) -> int:
        table = self._site.table
        places = graph.having(Kind.PLACE) & ~graph.having(Kind.THROUGH) & graph.usable
        for mask in (places & graph.having(Kind.PARKING), places):
            for place in np.flatnonzero(mask).tolist():
                if not table.visitors(place, graph.layer):
                    return int(place)
        raise NoRouteError("no place is free to start on", ErrorCode.START_HELD)

    def _spot_at(self, wish: Registration, start: int | None, holder: Vehicle | None) -> Spot:
        graph, point = self._site.graph.view_of(wish.agent), wish.point
        if (floor := graph.floor) is None:
            raise InputError("the map has no positions, so only a named resource can be stood on")
        if not is_position(point):
            raise InputError(f"({point.real}, {point.imag}) is not a position")
        level = self._level(wish, start, holder)
        reach = floor.radius
        spot = self._placer.spot_at(point, level)
        if not wish.driver and not self._occupancy.ground.links_near(point, level, reach):
            raise InputError(
                f"no lane lies within {reach:g} m of ({point.real:g}, {point.imag:g}); the nearest "
                f"resource is {graph.ids[spot.resource]!r}, "
                f"{abs(point - floor.point(spot.resource)):.2f} m away",
                ErrorCode.UNKNOWN_RESOURCE,
            )
        return spot

    def _level(self, wish: Registration, start: int | None, holder: Vehicle | None) -> int:
        """Return the level that is named, or else the only one that it can be."""
        floor = self._site.graph.floor
        assert floor is not None
        names = floor.level_names
        possible = set(range(len(names)))
        is_edited = holder is not None and holder.old_way is not None
        if start is not None and not is_edited:
            possible = {floor.level.item(start)}
        elif holder is not None and (is_edited or (holder.role == Role.DRIVEN and wish.driver)):
            possible = set(self._occupancy.levels(holder))
        is_renamed = is_edited or wish.last_release is not None
        if (not wish.level or (is_renamed and wish.level not in names)) and len(possible) == 1:
            return possible.pop()
        if wish.level not in names:
            raise InputError(f"the level must be one of {list(names)}, not {wish.level!r}")
        return names.index(wish.level)
