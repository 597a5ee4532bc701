"""Finding out why a search failed, in words that a person can act on."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import pairwise

from carp_ros.model.errors import ErrorCode, NoRouteError
from carp_ros.model.graph import ResourceGraph
from carp_ros.planning.origin import Footing, Origin
from carp_ros.planning.roads import Roads
from carp_ros.planning.search import Search
from carp_ros.planning.table import ReservationTable

_MOST_NAMED = 5


def listed(names: Sequence[str]) -> str:
    """Return `'a', 'b' and 3 more`."""
    text = ", ".join(map(repr, names[:_MOST_NAMED]))
    return text if len(names) <= _MOST_NAMED else f"{text} and {len(names) - _MOST_NAMED} more"


class Refusals:
    """Explains failures in one table, for one type. `name_of` turns an owner into words."""

    def __init__(self, table: ReservationTable, roads: Roads, name_of: Callable[[int], str]):
        self._table = table
        self._roads = roads
        self._graph: ResourceGraph = roads.graph
        self._layer: int = roads.graph.layer
        self._name_of = name_of

    @cached_property
    def all_open(self) -> Roads:
        """The roads as they would be without closures."""
        return Roads(self._graph, closed=(), cache_bytes=0) if self._roads.closed else self._roads

    @cached_property
    def no_traffic(self) -> Search:
        """A search on the empty map."""
        return Search(ReservationTable(self._graph, 0), self._roads)

    @property
    def scope(self) -> str:
        """Where a search has looked, in words."""
        is_barred = self._graph.links.targets.size < self._graph.whole.links.targets.size
        return (
            f"on the lanes that {self._graph.vehicle.label} may use" if is_barred else "on this map"
        )

    def check_reachable(self, places: Sequence[int], behind: int = -1) -> None:
        """Raise unless open links lead from each of the places to the next.

        The vehicle has come to the first from `behind`.
        """
        shut = [leg for leg in pairwise(places) if self._roads.travel_time(*leg) is None]
        ids = self._graph.ids
        for a, b in shut:
            if self.all_open.travel_time(a, b) is None:
                raise NoRouteError(f"no way leads from {ids[a]!r} to {ids[b]!r} {self.scope}")
        must_turn = self._graph.minds_heading and len(places) > 1
        if must_turn and not self._free_way(self.no_traffic, places, behind):
            shut = shut or [(places[0], places[-1])]
            if not self._free_way(Search(self.no_traffic.table, self.all_open), places, behind):
                way = f"from {ids[places[0]]!r} to {ids[places[-1]]!r}"
                cause = f"needs a U-turn, which {self._graph.vehicle.label} cannot make there"
                raise NoRouteError(f"every way {way} {cause}")
        if shut:
            a, b = shut[0]
            message = f"every way from {ids[a]!r} to {ids[b]!r} is closed"
            raise NoRouteError(message, ErrorCode.WAY_CLOSED)

    def held(self, resource: int, role: str, code: ErrorCode) -> NoRouteError:
        """Return the error for a resource that others keep for good."""
        names = self._names(self._table.keepers(resource, self._layer))
        message = f"the {role} {self._graph.ids[resource]!r} is held by {listed(names)}"
        return NoRouteError(message, code, names)

    def explain(self, origin: Origin, stops: Sequence[int]) -> NoRouteError:
        """Return the error for a failed search from `origin` through `stops`, the goal last."""
        try:
            self.check_reachable([origin.resource, *stops], origin.behind)
        except NoRouteError as error:
            return error
        if origin.footing != Footing.SETTLED and self.is_kept(origin.resource):
            return self.held(origin.resource, "start", ErrorCode.START_HELD)
        for stop in reversed(stops):
            if self.is_kept(stop):
                role = "goal" if stop == stops[-1] else "via stop"
                return self.held(stop, role, ErrorCode.GOAL_HELD)
        return self._blocked(origin, stops)

    @staticmethod
    def _free_way(search: Search, places: Sequence[int], behind: int) -> list[int]:
        """Return the resources of the quickest way through some places, if any."""
        origin = Origin(places[0], Footing.STANDING, 0, behind=behind)
        way = search.to_goal(origin, places[-1], [(stop, 0) for stop in places[1:-1]])
        return [] if way is None else list(way.resources)

    def _blocked(self, origin: Origin, stops: Sequence[int]) -> NoRouteError:
        start = origin.resource
        way = self._free_way(self.no_traffic, [start, *stops], origin.behind)
        ids = self._graph.ids
        kept = [resource for resource in way[1:] if self.is_kept(resource)]
        if kept:
            names = self._names(
                owner for place in kept for owner in self._table.keepers(place, self._layer)
            )
            cause = f"is blocked by {listed(names)} at {ids[kept[0]]!r}"
        else:
            names = self._names(self._table.visitors(start, self._layer))
            cause = f"is not free before {listed(names)} must pass {ids[start]!r}"
        message = f"the way from {ids[start]!r} to {ids[stops[-1]]!r} {cause}"
        return NoRouteError(message, ErrorCode.WAY_BLOCKED, names)

    def is_kept(self, resource: int) -> bool:
        """Tell whether others leave no room to stay on a resource for good."""
        return not self._table.can_park(resource, self._layer)

    def _names(self, owners: Iterable[int]) -> list[str]:
        return [self._name_of(owner) for owner in dict.fromkeys(owners)]
