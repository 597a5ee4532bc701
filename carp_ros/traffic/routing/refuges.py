"""Where a vehicle may be left standing, as the ticks of detour that avoiding a place is worth."""

import numpy as np
from numpy.typing import NDArray

from carp_ros.model.graph import Kind
from carp_ros.model.ticks import FOREVER, to_ticks
from carp_ros.traffic.places.terrain import Mask, Terrain, shadow
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.vehicle import Vehicle

Costs = NDArray[np.int64]

_WANTED, LAST_RESORT, _OTHER_LEVEL = to_ticks(60), to_ticks(600), to_ticks(3600)


def only(costs: Costs, allowed: Mask) -> Costs:
    """Return costs that rule out all but a mask."""
    return np.where(allowed, costs, FOREVER)


def _base_costs(terrain: Terrain) -> tuple[Costs, Costs, Mask]:
    """Return the costs of stopping and of making way, and where a vehicle is in nobody's way."""
    graph = terrain.graph
    is_through, is_parking = graph.having(Kind.THROUGH), graph.having(Kind.PARKING)
    risky = 30 * (terrain.has_traps & ~terrain.clear)
    stop = np.select([is_through, ~terrain.places, graph.junctions], [600, 300, 10], 0)
    kinds = [is_through, is_parking, terrain.bays, terrain.squares, terrain.places]
    aside = np.select(kinds, [600, 0, 15, 20, 40], 60) + risky
    aside += 45 * graph.having(Kind.CHARGER) + 30 * (graph.junctions & ~terrain.squares)
    may_end = graph.having(Kind.PLACE) | (not graph.vehicle.stops_at_nodes)
    for_lifts = np.where(terrain.towards_lifts, LAST_RESORT, 0)
    stop, aside = (
        only((seconds - seconds.min()) * to_ticks(1) + for_lifts, may_end)
        for seconds in (stop, aside)
    )
    return stop, aside, terrain.bays | (terrain.places & is_parking)


class Refuges:
    """Each method returns a new array, for a vehicle that sets off from `start`."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._stop, self._aside, self._is_harmless = zip(
            *(_base_costs(ways.terrain) for ways in site.ways), strict=True
        )

    def to_stop(self, vehicle: Vehicle, start: int) -> Costs:
        """For a route that is broken off: the nearest place, off the junctions if that is near."""
        costs = self._narrow(self._stop[vehicle.layer].copy(), vehicle, start)
        if vehicle.stay.pinned and vehicle.steps.are_driven:
            costs[start] = 0
        return costs

    def aside(self, vehicle: Vehicle, start: int) -> Costs:
        """For making way: parking, then spurs, then other places, then lanes."""
        return self._narrow(self._aside[vehicle.layer].copy(), vehicle, start)

    def after(self, vehicle: Vehicle, goal: int) -> Costs:
        """For the way out of a goal. One that is in nobody's way needs none."""
        costs = self._narrow(self._aside[vehicle.layer].copy(), vehicle, goal, is_way_out=True)
        costs[costs >= LAST_RESORT] = FOREVER
        costs[goal] = 0 if self._is_harmless[vehicle.layer][goal] else min(costs[goal], LAST_RESORT)
        return costs

    def _narrow(
        self, costs: Costs, vehicle: Vehicle, start: int, is_way_out: bool = False
    ) -> Costs:
        site, floor, ways = self._site, self._site.graph.floor, self._site.ways[vehicle.layer]
        wanted = [v.errand.goal for v in site.vehicles.values() if v.errand]
        costs[list(shadow(ways.graph, wanted, vehicle.layer))] += _WANTED
        costs[list(ways.closed_places)] += LAST_RESORT // 2
        if floor is not None and len(floor.level_names) > 1:
            costs[floor.level != floor.level[start]] += _OTHER_LEVEL
        masks = [ways.terrain.leading_back(start)]
        if vehicle.waiting and vehicle.errand and not is_way_out:
            masks.append(ways.terrain.leading_to(start, vehicle.errand.stops[0]))
        for mask in masks:
            if mask is not None:
                costs[~mask] = FOREVER
        return costs
