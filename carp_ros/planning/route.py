"""A plan as the planner handles it inside: resource indices and ticks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import repeat

from carp_ros.model.graph import ResourceGraph
from carp_ros.model.plan import Plan, Step
from carp_ros.model.ticks import TICKS_PER_SECOND

#: A resource, or the index of a step, with a dwell time in ticks.
Dwell = tuple[int, int]
#: A resource, and the one from which a vehicle has come to it or else -1.
Stance = tuple[int, int]


@dataclass(frozen=True)
class Route:
    """Step `i` is on `resources[i]` from `times[i]` to `times[i + 1]`."""

    resources: list[int]
    times: list[int]
    #: The step and the dwell of each via stop, in order.
    stops: tuple[Dwell, ...] = ()
    #: How many leading steps are the vehicle's from the beginning of time: it stands there, or
    #: they are released to it. Nobody can be planned ahead of those.
    held: int = 0
    #: The last step is kept for good.
    parks: bool = True
    #: All steps are kept for good, since nobody knows where on them the vehicle is.
    frozen: bool = False
    #: How many trailing steps only lead away from the goal, to leave it free for others.
    way_out: int = 0
    #: How long the vehicle is expected to stay at the goal.
    stay: int = 0
    #: The resource that the vehicle was on before the first step; -1 if that is not known.
    behind: int = -1

    @classmethod
    def standing(cls, resources: Sequence[int]) -> "Route":
        """Return a route that keeps some resources at all times."""
        return cls(list(resources), [0] * (len(resources) + 1), held=len(resources), frozen=True)

    def __len__(self) -> int:
        return len(self.resources)

    @property
    def end(self) -> int:
        """The time of the last exit."""
        return self.times[-1]

    @property
    def stance(self) -> Stance:
        """Where the route ends, and how it gets there."""
        return self.resources[-1], self.before(len(self) - 1)

    def before(self, step: int) -> int:
        """Return the resource from which a step is entered; -1 if that is not known."""
        return self.resources[step - 1] if step else self.behind

    def head(self, count: int) -> "Route":
        """Return the first `count` steps, parked on the last."""
        stops = tuple(stop for stop in self.stops if stop[0] < count)
        held = min(self.held, count)
        return Route(
            self.resources[:count], self.times[: count + 1], stops, held, behind=self.behind
        )

    def tail(self, first: int, shift: int = 0) -> "Route":
        """Return the steps from index `first` on, `shift` ticks later."""
        return replace(
            self,
            resources=self.resources[first:],
            times=[time + shift for time in self.times[first:]],
            stops=tuple((step - first, dwell) for step, dwell in self.stops if step >= first),
            held=min(self.held, 1),
            behind=self.before(first),
        )

    def then(self, tail: "Route") -> "Route":
        """Return this route continued by one that begins on its last step."""
        joint = len(self) - 1
        return replace(
            self,
            resources=self.resources[:joint] + tail.resources,
            times=self.times[:joint] + tail.times,
            stops=self.stops + tuple((joint + step, dwell) for step, dwell in tail.stops),
            parks=tail.parks,
            way_out=tail.way_out,
            stay=tail.stay,
        )

    def to_plan(self, graph: ResourceGraph, agent: str, start_time: float) -> Plan:
        """Return the route with ids and seconds."""
        seconds = [time / TICKS_PER_SECOND for time in self.times]
        rows = zip(map(graph.ids.__getitem__, self.resources), seconds, seconds[1:], strict=False)
        # tuple.__new__ skips the Python-level constructor, which would cost more than the search.
        return Plan(agent, tuple(map(tuple.__new__, repeat(Step), rows)), start_time, self.parks)
