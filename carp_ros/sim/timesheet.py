"""Where a simulated fleet's time goes."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from carp_ros.model.graph import ResourceGraph
from carp_ros.model.ticks import to_seconds
from carp_ros.planning.origin import Footing, Origin
from carp_ros.planning.roads import Roads
from carp_ros.planning.search import Search
from carp_ros.planning.table import ReservationTable
from carp_ros.sim.fleet import FRAME, SimulatedVehicle


@dataclass
class _Leg:
    goal: int
    #: Ticks from the start to the goal on an empty map, and ticks driven so far.
    free: int
    driven: int = 0


class Timesheet:
    """Books each frame of each vehicle, in ticks.

    Driving counts as such for as far as it has brought a vehicle nearer to its goal on an empty
    map. The rest is detours, and so is all moving aside.
    """

    def __init__(self, graph: ResourceGraph, views: Mapping[str, ResourceGraph]) -> None:
        self._graph, table = graph, ReservationTable(graph, 0)
        alone = [Search(table, Roads(view, cache_bytes=0)) for view in graph.views]
        self._alone = {agent: alone[view.layer] for agent, view in views.items()}
        self._ticks = dict.fromkeys(("driving", "detours", "waiting", "working", "faults"), 0)
        self._legs: dict[str, _Leg] = {}
        #: Ticks waited on each resource.
        self.waits: Counter[str] = Counter()

    @property
    def seconds(self) -> dict[str, float]:
        """The vehicle-seconds of each kind, for the legs that have ended."""
        return {kind: to_seconds(ticks) for kind, ticks in self._ticks.items()}

    def begin(self, vehicle: SimulatedVehicle, goal: str) -> None:
        """Note that a vehicle is to drive to a goal from where it is."""
        index = self._graph.index(goal)
        self._legs[vehicle.follower.agent] = _Leg(
            index, self._distance(vehicle, vehicle.came_from, vehicle.place, index)
        )

    def end(self, vehicle: SimulatedVehicle, has_arrived: bool = False) -> int:
        """Close a vehicle's leg if it has one, and return the ticks of it that count as driving."""
        if (leg := self._legs.pop(vehicle.follower.agent, None)) is None:
            return 0
        # The step that it is on counts in full, and is cut to the time driven.
        way = [vehicle.came_from, vehicle.place, *(p.resource for p in vehicle.follower.ahead[:1])]
        left = 0 if has_arrived else self._distance(vehicle, way[-2], way[-1], leg.goal)
        useful = min(leg.driven, max(0, leg.free - left))
        self._ticks["driving"] += useful
        self._ticks["detours"] += leg.driven - useful
        return useful

    def book(self, vehicle: SimulatedVehicle) -> None:
        """Book the frame that a vehicle is about to spend."""
        follower = vehicle.follower
        if vehicle.dead or (follower.ahead and vehicle.body.is_stalled):
            self._ticks["faults"] += FRAME
        elif follower.busy:
            self._ticks["working"] += FRAME
        elif not follower.ahead:
            self._ticks["waiting"] += FRAME
            self.waits[vehicle.place] += FRAME
        elif leg := self._legs.get(follower.agent):
            leg.driven += FRAME
        else:
            self._ticks["detours"] += FRAME

    def longest_waits(self, count: int) -> list[tuple[str, float]]:
        """Return the places with the most seconds of waiting. A lane's segments count as one."""
        places: Counter[str] = Counter()
        is_place = set(self._graph.place_ids)
        for resource, ticks in self.waits.items():
            places[
                resource if resource in is_place else resource.rpartition(":")[0] or resource
            ] += ticks
        return [(place, to_seconds(ticks)) for place, ticks in places.most_common(count)]

    def _distance(self, vehicle: SimulatedVehicle, behind: str, start: str, goal: int) -> int:
        search, index = self._alone[vehicle.follower.agent], self._graph.index
        if search.roads.graph.is_plain:
            return search.roads.travel_time(index(start), goal) or 0
        origin = Origin(index(start), Footing.STANDING, 0, behind=index(behind) if behind else -1)
        route = search.to_goal(origin, goal)
        return route.end - search.roads.graph.durations.item(origin.resource) if route else 0
