"""Fixed-path scheduling: the earliest schedule along one of the k shortest paths.

This is section 3.1 of ter Mors et al. The schedule comes from the one search, held to the path.
"""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace
from heapq import nsmallest
from itertools import islice, pairwise
from numbers import Integral
from typing import Literal, NamedTuple, Protocol, get_args

from carp_ros.model.errors import InputError
from carp_ros.planning.origin import Footing, Origin
from carp_ros.planning.route import Dwell, Route
from carp_ros.planning.search import Search
from carp_ros.planning.shortest_paths import Path, ShortestPaths

Method = Literal["carp", "fps"]

MAX_K = 50
#: The most steps that the cached paths of one finder hold together, at about 70 bytes each.
_CACHED_STEPS = 500_000


class RouteFinder(Protocol):
    """What `Search` and `FixedPaths` have in common."""

    def to_goal(
        self, origin: Origin, goal: int, via: Sequence[Dwell] = (), parks: bool = True
    ) -> Route | None:
        """Return a route by way of the stops in `via`, or None."""


def check_method(method: str, k: int) -> None:
    """Refuse an unknown method, and a number of paths that it cannot use."""
    if method not in get_args(Method):
        raise InputError(f"method must be 'carp' or 'fps', not {method!r}")
    if isinstance(k, bool) or not isinstance(k, Integral) or not 1 <= k <= MAX_K:
        raise InputError(f"k must be a whole number from 1 to {MAX_K}, not {k!r}")
    if method == "carp" and k != 1:
        raise InputError(f"k={k} needs the method 'fps'; 'carp' already considers every path")


def route_finder(search: Search, method: Method = "carp", k: int = 1) -> RouteFinder:
    """Return what finds routes by a method, on the table and the open roads of `search`."""
    check_method(method, k)
    return search if method == "carp" else FixedPaths(search, int(k))


class Course(NamedTuple):
    """A path with its via stops, in the form that the search takes."""

    #: Ticks from entering the start to exiting the goal, without traffic.
    time: int
    targets: list[Dwell]
    stops: tuple[Dwell, ...]

    @classmethod
    def of(cls, time: int, path: Sequence[int], stops: Sequence[Dwell]) -> "Course":
        """Take a path from its start on, and the step and dwell of each stop in order."""
        targets = [(resource, 0) for resource in path[1:]]
        # A stop is a repeat of its step's target, so that stops at either end need no special case.
        for step, dwell in reversed(stops):
            targets.insert(step, (path[step], dwell))
        if stops and stops[-1][0] == len(path) - 1:
            targets.append((path[-1], 0))
        return cls(time, targets, tuple(stops))


def schedule(
    search: Search, origin: Origin, courses: Sequence[Course], parks: bool
) -> Route | None:
    """Return the earliest route along any of the courses, which come shortest first."""
    best: Route | None = None
    stops: tuple[Dwell, ...] = ()
    for course in courses:
        if best is not None and best.end <= origin.enter + course.time:
            break
        route = search.along(origin, course.targets, parks)
        if route is not None and (best is None or route.end < best.end):
            best, stops = route, course.stops
    return replace(best, stops=stops) if best is not None and stops else best


class FixedPaths:
    """Finds the earliest route along the k shortest paths, which take no account of traffic.

    With via stops, a path is loopless from each stop to the next.
    """

    def __init__(self, search: Search, k: int) -> None:
        self._search = search
        self._k = k
        self._paths = ShortestPaths(search.roads)
        self._cache: OrderedDict[tuple[int, int, tuple[Dwell, ...]], list[Course]] = OrderedDict()
        self._cached_steps = 0

    def to_goal(
        self, origin: Origin, goal: int, via: Sequence[Dwell] = (), parks: bool = True
    ) -> Route | None:
        """Return the earliest route along one of the paths, or None."""
        courses = self.courses(origin.resource, goal, via)
        if self._search.roads.graph.minds_heading:
            courses = [*self._lone_course(origin, goal, via), *courses]
        return schedule(self._search, origin, courses, parks)

    def _lone_course(self, origin: Origin, goal: int, via: Sequence[Dwell]) -> list[Course]:
        """Return the way on an empty map, since each shortest path may need a U-turn."""
        route = self._paths.no_traffic.to_goal(origin._replace(footing=Footing.SETTLED), goal, via)
        return [Course.of(0, route.resources, route.stops)] if route else []

    def courses(self, start: int, goal: int, via: Sequence[Dwell] = ()) -> list[Course]:
        """Return the k shortest paths of a trip, shortest first; fewer if there are no more."""
        trip = start, goal, tuple(via)
        if trip in self._cache:
            self._cache.move_to_end(trip)
            return self._cache[trip]
        courses = self._cache[trip] = self._find(start, goal, via)
        self._cached_steps += _size(courses)
        while self._cached_steps > _CACHED_STEPS:
            self._cached_steps -= _size(self._cache.popitem(last=False)[1])
        return courses

    def _find(self, start: int, goal: int, via: Sequence[Dwell]) -> list[Course]:
        dwells = [dwell for _, dwell in via]
        fixed_time = int(self._search.roads.graph.durations[start]) + sum(dwells)
        trips: list[tuple[int, tuple[Path, ...]]] = [(fixed_time, ())]
        for ends in pairwise([start, *(stop for stop, _ in via), goal]):
            options = list(islice(self._paths.between(*ends), self._k))
            longer = ((time + leg[0], (*legs, leg)) for time, legs in trips for leg in options)
            trips = nsmallest(self._k, longer, key=lambda trip: trip[0])
        courses = []
        for time, legs in trips:
            path, steps = [start], []
            for _, resources in legs:
                path += resources[1:]
                steps.append(len(path) - 1)
            courses.append(Course.of(time, path, list(zip(steps, dwells, strict=False))))
        return courses


def _size(courses: list[Course]) -> int:
    return 10 + sum(len(course.targets) for course in courses)
