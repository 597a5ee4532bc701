"""A running site at one instant, as its public topics describe it."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from carp_ros import msg
from carp_ros.model.graph import ResourceGraph
from carp_ros.monitor import table
from carp_ros.monitor.condition import UNTOLD, Condition
from carp_ros.monitor.site_types import NO_TYPES, SiteTypes, type_words
from carp_ros.nodes.common.convert import seconds_of
from carp_ros.view.arrange import Floats
from carp_ros.view.lanes import Lanes, Stretch
from carp_ros.view.sketch import Indices, Sketch
from carp_ros.view.wording import Wording

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@dataclass(frozen=True, eq=False)
class Track:
    """A plan as arrays. Step `i` lasts from `times[i]` to `times[i + 1]`."""

    revision: int
    first_step: int
    resources: Indices
    times: Floats
    parks: bool

    @classmethod
    def of(cls, plan: msg.RoutePlan, graph: ResourceGraph) -> "Track":
        """Convert a message. A plan for another map has no steps."""
        steps = plan.steps if all(step.resource in graph for step in plan.steps) else []
        stamps = [step.enter for step in steps] + [step.exit for step in steps[-1:]]
        return cls(
            plan.revision,
            plan.first_step,
            np.array([graph.index(step.resource) for step in steps], dtype=np.int64),
            np.array([seconds_of(stamp) for stamp in stamps]),
            not plan.leave_at_goal,
        )


class Ahead(NamedTuple):
    """A vehicle's unfinished steps, of which the first `released` may be driven."""

    resources: Indices
    enters: Floats
    #: Infinite where the vehicle stays for good.
    exits: Floats
    released: int


class Spot(NamedTuple):
    """Where a vehicle is drawn."""

    x: float
    y: float
    yaw: float
    level: int


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Never changes, so one thread can draw it while another gathers the next."""

    sketch: Sketch
    lanes: Lanes
    status: msg.FleetStatus = field(default_factory=msg.FleetStatus)
    loads: msg.ResourceLoads = field(default_factory=msg.ResourceLoads)
    tracks: Mapping[str, Track] = field(default_factory=dict)
    types: SiteTypes = NO_TYPES
    condition: Condition = UNTOLD

    @property
    def now(self) -> float:
        """The time on the planner's clock."""
        return seconds_of(self.status.header.stamp)

    @cached_property
    def vehicles(self) -> dict[str, msg.VehicleStatus]:
        """The vehicles by name."""
        return {vehicle.agent: vehicle for vehicle in self.status.vehicles}

    @cached_property
    def rows(self) -> list[table.Row]:
        """The vehicle table."""
        return table.rows_of(self.status, self.types, self.condition, self.wording)

    @cached_property
    def wording(self) -> Wording:
        """The map's resources in words."""
        return Wording(self.lanes)

    def radius_of(self, agent: str) -> float:
        """Return the radius at which a vehicle is drawn."""
        usual = self.sketch.radius
        return usual if self.sketch.schematic else self.types.radius_of(agent, usual) or usual

    @cached_property
    def spots(self) -> dict[str, Spot]:
        """Where each vehicle on the map is."""
        sketch, spots = self.sketch, {}
        sharing: Counter[tuple[float, float, int]] = Counter()
        for agent, vehicle in self.vehicles.items():
            if (resource := self.find(vehicle.resource)) is not None:
                x, y, yaw = vehicle.x, vehicle.y, vehicle.yaw
                if sketch.schematic or not math.isfinite(x + y + yaw):
                    (x, y), yaw = sketch.xy[resource].tolist(), 0.0
                # Those on one point, in a resource that holds several, would hide each other.
                before = sharing[x, y, resource]
                sharing[x, y, resource] += 1
                out, turn = 1.6 * self.radius_of(agent) * math.sqrt(before), before * _GOLDEN_ANGLE
                x, y = x + out * math.cos(turn), y + out * math.sin(turn)
                spots[agent] = Spot(x, y, yaw, int(sketch.level[resource]))
        return spots

    @cached_property
    def occupants(self) -> dict[int, list[str]]:
        """The vehicles to which each resource in use is released."""
        found = ((self.find(row.resource), row.occupants) for row in self.loads.loads)
        return {resource: list(agents) for resource, agents in found if resource is not None}

    @cached_property
    def shares(self) -> dict[Stretch, float]:
        """How much of each lane and place is in use."""
        return self.lanes.loads(self.occupants)

    @cached_property
    def closed(self) -> list[Stretch]:
        """The closed places, and each closed direction of a lane."""
        return self._ways(self.status.closures)

    @cached_property
    def kept_out(self) -> set[Stretch]:
        """Those of them that the keep-out mask closes."""
        return set(self._ways(self.condition.kept_out))

    @cached_property
    def closed_for(self) -> dict[str, list[Stretch]]:
        """The same for each type that has closures of its own."""
        return {name: self._ways(closures) for name, closures in self.types.closures.items()}

    @cached_property
    def partly_closed(self) -> list[Stretch]:
        """What is closed to some types only."""
        return sorted(set().union(*self.closed_for.values()).difference(self.closed))

    def _ways(self, closures: Iterable[msg.Closure]) -> list[Stretch]:
        return [way for each in closures for way in self.lanes.closed(each.resource, each.to)]

    def closed_ways(self, stretch: Stretch, only_for: str | None = None) -> set[Stretch]:
        """Return the directions in which a lane is closed to all, or to a type; a place has one."""
        closed = self.closed if only_for is None else self.closed_for.get(only_for, ())
        return {stretch, stretch[::-1]}.intersection(closed)

    def rules(self, stretch: Stretch) -> list[str]:
        """Return in words who may not use a lane or place."""
        closed = self.closed_ways(stretch)
        lines = ["Closed"] if closed - self.kept_out else []
        if closed & self.kept_out:
            lines.append("Closed by the keep-out mask")
        if barred := [name for name in self.closed_for if self.closed_ways(stretch, name)]:
            lines.append(f"Closed for {', '.join(map(type_words, barred))}")
        links, first = self.sketch.graph.links, stretch[0]
        ways = [(first, onward) for onward in links[first] if stretch[1:2] in ((), (onward,))]
        if len(stretch) > 1 and first in links[stretch[1]]:
            ways.append((stretch[1], first))
        if ways and (users := self.types.users_of(*ways)) is not None:
            lines.append(
                f"Only for {', '.join(map(type_words, users))}" if users else "For no type"
            )
        return lines

    def find(self, name: str) -> int | None:
        """Return a resource's index, if the map has it."""
        return self.sketch.graph.index(name) if name in self.sketch.graph else None

    def ahead(self, agent: str) -> Ahead | None:
        """Return what remains of a vehicle's plan."""
        vehicle, track = self.vehicles.get(agent), self.tracks.get(agent)
        if vehicle is None or track is None:
            return None
        done = max(0, vehicle.reached - track.first_step)
        if done >= len(track.resources):
            return None
        # However early or late the vehicle is, it is on its first step and has finished none.
        enters, exits = track.times[done:-1].copy(), np.maximum(track.times[done + 1 :], self.now)
        if vehicle.reached >= track.first_step:
            enters[0] = min(enters[0], self.now)
        if track.parks:
            exits[-1] = math.inf
        released = max(0, vehicle.released - track.first_step - done + 1)
        return Ahead(track.resources[done:], enters, exits, released)
