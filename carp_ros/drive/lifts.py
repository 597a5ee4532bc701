"""Keeps a vehicle out of lifts, since nobody operates them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from carp_ros.model.floor import Floor
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.protocol.messages import Outcome, Release, Waypoint

#: For each link that leads into a lift, as the ids of its two resources: the node in that cabin.
LiftWays = Mapping[tuple[str, str], str]

#: Metres in x and y within which a lane between levels is a shaft, as for the map readers.
_SHAFT = 1.0
#: Metres from a lift's stop within which another node may lie in the same cabin.
_CABIN = 3.0
#: Seconds after which a vehicle without an errand lets the planner try to move it again.
_IDLE_RETRY = 30.0


def ways_into_lifts(graph: ResourceGraph) -> LiftWays:
    """Return the links of all rides, and of all lanes towards a cabin.

    A map does not tell how large a cabin is. So the whole lane into it counts, and a vehicle stays
    on the node before. The ways out of a cabin are not among them, and neither are ramps.
    """
    floor = graph.floor
    if floor is None or len(floor.level_names) < 2:
        return {}
    level, lanes = floor.level, list(_lanes(graph))
    rides = [lane for lane in lanes if _is_ride(floor, lane)]
    stops = {end for ride in rides for end in (ride[0], ride[-1])}
    cabins = stops | _other_nodes_in_cabins(graph, floor, stops)
    ways: dict[tuple[int, int], int] = {}
    for lane in lanes:
        start, end = lane[0], lane[-1]
        is_within_cabin = start in cabins and end in graph.exclusions[start]
        if _is_ride(floor, lane):
            # One that is found in the far half has arrived, and must get to its stop to drive out.
            ways |= {(a, b): start for a, b in pairwise(lane) if level[a] == level[start]}
        elif end in cabins and not is_within_cabin:
            ways |= dict.fromkeys(pairwise(lane), end)
    return {(graph.ids[a], graph.ids[b]): graph.ids[cabin] for (a, b), cabin in ways.items()}


def _lanes(graph: ResourceGraph) -> Iterator[list[int]]:
    """Yield each direction of each lane, as its resources from node to node."""
    is_node = graph.having(Kind.PLACE)
    for start, first in graph.links.pairs()[is_node[graph.links.sources]].tolist():
        lane = [start, first]
        while not is_node[lane[-1]]:
            lane.append(next(onward for onward in graph.links[lane[-1]] if onward != lane[-2]))
        yield lane


def _is_ride(floor: Floor, lane: list[int]) -> bool:
    """Where levels do not line up, a lift is told by its one segment, which lies on a stop."""
    if floor.level[lane[0]] == floor.level[lane[-1]]:
        return False
    start, end = floor.point(lane[0]), floor.point(lane[-1])
    return abs(end - start) < _SHAFT or (len(lane) == 3 and floor.point(lane[1]) in (start, end))


def _other_nodes_in_cabins(graph: ResourceGraph, floor: Floor, stops: set[int]) -> set[int]:
    """Return the `through` nodes beside a stop that share its group, as Open-RMF has them.

    Only a group can make a node exclude one on another level.
    """
    found = set()
    for node in np.flatnonzero(graph.having(Kind.THROUGH)).tolist():
        excluded = stops.intersection(graph.exclusions[node])
        beside = {stop for stop in excluded if floor.level[stop] == floor.level[node]}
        is_near = any(abs(floor.point(stop) - floor.point(node)) < _CABIN for stop in beside)
        if is_near and excluded - beside:
            found.add(node)
    return found


def before_lift(ways: LiftWays, steps: Sequence[Waypoint]) -> list[Waypoint]:
    """Return the steps up to the last one before a lift. The vehicle is on the first."""
    for count, (step, onward) in enumerate(pairwise(steps), 1):
        if (step.resource, onward.resource) in ways:
            return list(steps[:count])
    return list(steps)


class LiftStop:
    """Decides what a vehicle tells the planner once it stands before a lift.

    The planner cannot take a release back, so the vehicle gives up those into the lift. They may
    be left from an earlier errand. Only if it is sent into a lift again does it say that it cannot
    drive, which ends the releases until its errand changes.
    """

    def __init__(self) -> None:
        #: Why the vehicle cannot drive; empty if it can.
        self.reason = ""
        self._errand: tuple[str, str, Outcome] | None = None
        self._has_given_up = False
        self._stopped_on, self._stopped_since = "", -math.inf

    def review(self, latest: Release, place: Waypoint | None, now: float) -> None:
        """Let the vehicle try again if the planner may have another way for it by now."""
        errand = latest.request_id, latest.goal, latest.outcome
        if errand != self._errand:
            self._errand, self._has_given_up, self.reason = errand, False, ""
        was_moved = place is not None and place.duration > 0 and place.resource != self._stopped_on
        # Nothing tells a vehicle that it need no longer make way.
        is_idle = latest.outcome != Outcome.UNDER_WAY
        if was_moved or (is_idle and now - self._stopped_since > _IDLE_RETRY):
            self.reason = ""

    def must_give_up(
        self, ways: LiftWays, place: Waypoint | None, ahead: Sequence[Waypoint], now: float
    ) -> bool:
        """Tell whether a vehicle that stands on `place` must give up its releases."""
        if place is None or not ahead or (place.resource, ahead[0].resource) not in ways:
            return False
        # One that was found beside its points would only be given the same way back again.
        is_on_point = place.duration > 0
        if self._has_given_up or not is_on_point:
            cabin = ways[place.resource, ahead[0].resource]
            self.reason = (
                f"its route takes the lift at {cabin!r}, and nobody operates lifts; "
                "cancel any errand, or queue one on its own level"
            )
            self._stopped_on, self._stopped_since = place.resource, now
        self._has_given_up = True
        return is_on_point
