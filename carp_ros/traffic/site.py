"""The whole state of live traffic, with transactions and a record of what changed."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from carp_ros.model.checks import check_name, suggestion
from carp_ros.model.errors import ErrorCode, InputError
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.model.limits import MAX_VEHICLES
from carp_ros.model.ticks import to_ticks
from carp_ros.planning.route import Route, Stance
from carp_ros.planning.search import Search
from carp_ros.planning.table import ReservationTable
from carp_ros.protocol.messages import Outcome
from carp_ros.traffic.closures import Closures
from carp_ros.traffic.events import Event, Happening
from carp_ros.traffic.options import TrafficOptions
from carp_ros.traffic.places.deadlocks import Deadlocks
from carp_ros.traffic.places.density import Density, density_of
from carp_ros.traffic.places.returns import Returns, Standing
from carp_ros.traffic.places.stays import Stays
from carp_ros.traffic.places.terrain import Terrain
from carp_ros.traffic.places.ways import Ways
from carp_ros.traffic.timetable import Timetable
from carp_ros.traffic.vehicle.vehicle import Memento, Vehicle

_MOST_GAPS, _MOST_DISMISSED = 16, 64
#: No planner gives out an epoch as high as this.
LAST_EPOCH = 2**62

#: A vehicle's fields and route before a transaction; None if the transaction added it.
_Saved = tuple[Memento, Route | None] | None


@dataclass
class Changes:
    """What happened since the last flush. Dicts of agent names serve as ordered sets."""

    #: Anything to store, which includes all that the vehicle must be told.
    vehicles: dict[str, None] = field(default_factory=dict)
    #: A new route, or none any more.
    routes: dict[str, None] = field(default_factory=dict)
    #: The same route at other times.
    times: dict[str, None] = field(default_factory=dict)
    #: A new revision to publish, by agent.
    plans: dict[str, int] = field(default_factory=dict)
    #: Only the words for why it is held up.
    reasons: dict[str, None] = field(default_factory=dict)
    #: What is closed, or whether the site is paused.
    closures: bool = False
    events: list[Event] = field(default_factory=list)

    def add(self, later: "Changes") -> None:
        """Take over the changes of a transaction."""
        self.vehicles |= later.vehicles
        self.routes |= later.routes
        self.times |= later.times
        self.plans |= later.plans
        self.reasons |= later.reasons
        self.closures |= later.closures
        self.events += later.events


class Site:
    """The vehicles, their routes and the closures of one map."""

    def __init__(self, graph: ResourceGraph, options: TrafficOptions, first_epoch: int) -> None:
        self.graph = graph
        self.options = options
        self.table = ReservationTable(graph, to_ticks(options.clearance))
        self._terrains = [Terrain(view) for view in graph.views]
        crossings = np.concatenate([terrain.crossings for terrain in self._terrains])
        self.timetable = Timetable(self.table, crossings)
        #: The first judges where routes may end, unless the types differ so that the second must.
        self.deadlocks = Deadlocks(graph.views[0], self._terrains[0])
        self.returns = Returns(graph)
        #: Some moves cannot be undone.
        self.has_traps = (self._terrains[0] if graph.is_uniform else self.returns).has_traps
        #: Where the routes may end on a dense grid without a place to stay.
        self.open_floor = self._terrains[0].open_floor
        self.is_node = graph.having(Kind.PLACE)
        #: For each layer: it is released a lane at a time.
        self.by_lanes = [view.vehicle.stops_at_nodes for view in graph.views]
        self.stays = Stays()
        self._floor_size = int(self.open_floor.sum())
        self.closures = Closures(graph, graph.closed_links)
        #: What is closed to one type alone, by layer.
        self.type_closures = [Closures(graph) for _ in graph.views]
        #: An operator has stopped all releases.
        self.paused = False
        #: What is wrong with the planner itself, so that it must release nothing; or empty.
        self.fault = ""
        self.vehicles: dict[str, Vehicle] = {}
        self.by_owner: dict[int, Vehicle] = {}
        self.now = 0
        #: Each (after, up to) of the epochs that another planner may have given out.
        self.lost_epochs = [(0, first_epoch)]
        #: The agent and epoch of each lost vehicle that an operator has removed lately.
        self.dismissed: list[tuple[str, int]] = []
        #: The latest number given out of each kind.
        self.counters = {"epoch": first_epoch, "revision": 0, "ticket": 0}
        #: The same when the planner started: those up to them come from the state file.
        self.stored = dict.fromkeys(self.counters, 0)
        self.changes = Changes()
        #: Counts the changes that may have opened a way for a waiting errand.
        self.changed = 0
        self._undo: dict[Vehicle, _Saved] | None = None
        self.rebuild_roads()

    def rebuild_roads(self) -> None:
        """Make the search follow the closures."""
        self.ways = [
            Ways(terrain, self.table, (self.closures, own), self.options, self._name_of)
            for terrain, own in zip(self._terrains, self.type_closures, strict=True)
        ]

    def _name_of(self, owner: int) -> str:
        return self.by_owner[owner].agent

    def view(self, vehicle: Vehicle) -> ResourceGraph:
        """Return the map as a vehicle's type has it."""
        return self.ways[vehicle.layer].graph

    @property
    def density(self) -> Density:
        """How full the open floor is."""
        return density_of(self._floor_size, len(self.vehicles))

    def flow(self, layer: int) -> Search:
        """Return the search to try first, which keeps to one-way aisles while a grid is crowded."""
        ways = self.ways[layer]
        return ways.one_way if self.density == Density.CROWDED else ways.search

    def draw(self, counter: str) -> int:
        """Return the next epoch, revision or ticket."""
        self.counters[counter] += 1
        return self.counters[counter]

    def vehicle(self, agent: str) -> Vehicle:
        """Return a vehicle, or raise an error that suggests the nearest name."""
        check_name(agent, "the agent name")
        if agent not in self.vehicles:
            message = f"unknown vehicle {agent!r}{suggestion(agent, self.vehicles)}"
            raise InputError(message, ErrorCode.UNKNOWN_VEHICLE)
        return self.vehicles[agent]

    def add(self, agent: str, alias: str = "") -> Vehicle:
        """Take on a vehicle that is not on the map yet. Its type is that of its `alias`, if any."""
        count = len(self.vehicles)
        if count >= MAX_VEHICLES:
            raise InputError(f"the planner holds {count:,} vehicles, its limit; remove some")
        owner = next(i for i in range(count, -1, -1) if i not in self.by_owner)
        vehicle = Vehicle(agent, owner, self.draw("epoch"))
        self.take_on(vehicle, alias)
        if self._undo is not None:
            self._undo[vehicle] = None
        self.set_route(vehicle, None)
        return vehicle

    def take_on(self, vehicle: Vehicle, alias: str = "") -> None:
        """List a vehicle under its name and owner, with the type that the name has now."""
        vehicle.layer = self.graph.view_of(
            alias or vehicle.connection.driver.alias or vehicle.agent
        ).layer
        self.table.assign(vehicle.owner, vehicle.layer)
        self.vehicles[vehicle.agent] = self.by_owner[vehicle.owner] = vehicle

    def drop(self, vehicle: Vehicle) -> None:
        """Forget a vehicle. This cannot be undone."""
        self.set_route(vehicle, None)
        self.keep(vehicle, ())
        del self.vehicles[vehicle.agent], self.by_owner[vehicle.owner]

    def dismiss(self, vehicle: Vehicle) -> None:
        """Ignore a lost vehicle's reports from now on."""
        driver = (
            vehicle.connection.driver.alias or vehicle.agent,
            vehicle.connection.heard_epoch or vehicle.epoch,
        )
        self.dismissed = [*self.dismissed[-_MOST_DISMISSED:], driver]

    def announce(self, what: Happening, agent: str = "", **details: Any) -> None:
        """Add an event to the changes."""
        self.changes.events.append(Event(what, self.now, agent, **details))

    def announce_errand(self, what: Happening, vehicle: Vehicle, cause: str = "") -> None:
        """Add an event about a vehicle's latest errand."""
        request_id, goal = vehicle.assignment.request_id, vehicle.assignment.goal_id
        self.announce(what, vehicle.agent, request_id=request_id, place=goal, cause=cause)

    def end_errand(self, vehicle: Vehicle, outcome: Outcome, cause: str = "") -> None:
        """End a vehicle's errand. Its route stays as it is."""
        self.touch(vehicle)
        vehicle.assignment.end(outcome)
        what = Happening.ARRIVED if outcome == Outcome.ARRIVED else Happening.CANCELLED
        self.announce_errand(what, vehicle, cause)

    def touch(self, vehicle: Vehicle) -> None:
        """Call before changing anything about a vehicle that is stored or sent."""
        self.protect(vehicle)
        self.changes.vehicles[vehicle.agent] = None

    def protect(self, vehicle: Vehicle) -> None:
        """Let the transaction, if there is one, put a vehicle and its route back as they are."""
        if self._undo is not None and vehicle not in self._undo:
            self._undo[vehicle] = (vehicle.memento(), self.route(vehicle))

    def route(self, vehicle: Vehicle) -> Route | None:
        """Return a vehicle's unfinished steps."""
        route: Route | None = self.table.route(vehicle.owner)
        return route

    def resource_at(self, vehicle: Vehicle, number: int) -> int:
        """Return the resource of an unfinished step."""
        return int(self.timetable.step(vehicle.owner, number - vehicle.steps.first)[0])

    def stance_at(self, vehicle: Vehicle, number: int) -> Stance:
        """Return the resource of an unfinished step, and the one before it."""
        stance: Stance = self.timetable.stance(vehicle.owner, number - vehicle.steps.first)
        return stance

    def end(self, vehicle: Vehicle) -> int:
        """Return the planned end of a vehicle's plan, or 0 if it has no steps."""
        if vehicle.steps.last < vehicle.steps.first:
            return 0
        return int(self.timetable.arrival(vehicle.owner))

    def set_route(self, vehicle: Vehicle, route: Route | None) -> None:
        """Give a vehicle a route that begins with its first unfinished step."""
        self.touch(vehicle)
        self._book(vehicle, route)
        self.take_booking(vehicle)

    def take_booking(self, vehicle: Vehicle) -> None:
        """Note that a vehicle's route in the table has changed."""
        self.touch(vehicle)
        before = vehicle.steps.rests_at
        self.read_ends(vehicle)
        if vehicle.steps.rests_at != before:
            self.hurry()
        self.changes.routes[vehicle.agent] = None
        self.revise(vehicle)

    def read_ends(self, vehicle: Vehicle) -> None:
        """Bring what a vehicle says of the end of its route in line with the table."""
        shown, way_out, vehicle.steps.rests_at, vehicle.steps.rests_behind = self.timetable.ends(
            vehicle.owner
        )
        vehicle.steps.last = vehicle.steps.first - 1 + shown
        vehicle.steps.final = vehicle.steps.last + way_out
        vehicle.timing.reviewed_end = self.end(vehicle)

    def hurry(self) -> None:
        """Have the waiting errands tried again, since something that blocked them may have gone."""
        self.changed += 1

    def keep(self, vehicle: Vehicle, resources: tuple[int, ...]) -> None:
        """Set what a vehicle keeps beside its route."""
        self.touch(vehicle)
        vehicle.position.beside = resources
        self.table.keep(vehicle.owner, resources)

    def occupied(self, vehicle: Vehicle) -> list[int]:
        """Return all resources on which a vehicle may be."""
        return [*self.timetable.released(vehicle.owner), *vehicle.position.beside]

    def neighbours(self, vehicle: Vehicle, resources: Iterable[int]) -> list[Vehicle]:
        """Return the others that claim any of some resources, now or later."""
        visitors, layer = self.table.visitors, vehicle.layer
        owners = dict.fromkeys(o for resource in resources for o in visitors(resource, layer))
        return [self.by_owner[owner] for owner in owners if owner != vehicle.owner]

    def may_rest(self, new_ends: Mapping[Vehicle, Stance]) -> bool:
        """Tell whether some routes may end otherwise, without walling anyone in."""
        if not self.has_traps:
            return True
        before = self.standing()
        after = before | {v.owner: Standing(v.layer, stance) for v, stance in new_ends.items()}
        return self.is_no_worse(before, after)

    def must_avoid_deadlock(self, vehicle: Vehicle) -> bool:
        """Tell whether the end of a vehicle's errand is to be judged. A mere booking's is not.

        In a mixed fleet it is, since one vehicle's heading can trap another for good.
        """
        is_judged = vehicle.movable or not (self.graph.is_uniform or vehicle.stay.pinned)
        return is_judged and vehicle.errand is not None and vehicle.errand.parks

    def standing(self) -> dict[int, Standing]:
        """Return where the routes end that park, by owner."""
        parked = (vehicle for vehicle in self.vehicles.values() if vehicle.steps.rests_at >= 0)
        return {
            v.owner: Standing(v.layer, (v.steps.rests_at, v.steps.rests_behind)) for v in parked
        }

    def is_no_worse(self, before: Mapping[int, Standing], after: Mapping[int, Standing]) -> bool:
        """Tell whether vehicles may go over from one arrangement to another."""
        if not self.graph.is_uniform:
            return self.returns.is_no_worse(before, after)
        old, new = ([one.stance[0] for one in ends.values()] for ends in (before, after))
        return self.deadlocks.is_no_worse(old, new)

    def may_be_in_deadlock(self) -> bool:
        """Tell whether vehicles that are alike have been put down where they may be stuck."""
        ends = (one.stance[0] for one in self.standing().values())
        return self.graph.is_uniform and not self.deadlocks.is_safe(ends)

    def gave_out(self, epoch: int) -> bool:
        """Tell whether an epoch comes from this state."""
        lost = any(after < epoch <= last for after, last in self.lost_epochs)
        return not lost and 0 < epoch <= self.counters["epoch"]

    def skip_epochs(self, last: int) -> None:
        """Give out no epoch up to one that another planner may have used."""
        if self.counters["epoch"] < last < LAST_EPOCH:
            self.lost_epochs = [*self.lost_epochs[-_MOST_GAPS:], (self.counters["epoch"], last)]
            self.counters["epoch"] = last

    def revise(self, vehicle: Vehicle) -> None:
        """Have a vehicle's plan published under a new revision."""
        self.touch(vehicle)
        vehicle.revision = self.changes.plans[vehicle.agent] = self.draw("revision")
        vehicle.timing.published_end = self.end(vehicle)

    @contextmanager
    def lifted(self, vehicle: Vehicle) -> Iterator[Route | None]:
        """Take a vehicle's route out of the table for a search, and put it back."""
        route = self.route(vehicle)
        self.table.remove(vehicle.owner)
        self.table.keep(vehicle.owner, ())
        try:
            yield route
        finally:
            self._book(vehicle, route)

    @contextmanager
    def transaction(self, keep: bool = True) -> Iterator[None]:
        """Undo all changes to vehicles and routes on an exception, or anyway without `keep`."""
        outer = self._undo
        undo: dict[Vehicle, _Saved] = {}
        counters, changes, changed = dict(self.counters), self.changes, self.changed
        self._undo, self.changes = undo, Changes()
        kept = False
        try:
            yield
            kept = keep
        finally:
            inner, self._undo, self.changes = self.changes, outer, changes
            if kept:
                changes.add(inner)
                if outer is not None:
                    outer.update(undo | outer)
            else:
                self.counters, self.changed = counters, changed
                for vehicle, saved in undo.items():
                    self._restore(vehicle, saved)

    def _restore(self, vehicle: Vehicle, saved: _Saved) -> None:
        if saved is None:
            vehicle.position.beside = ()
            self._book(vehicle, None)
            del self.vehicles[vehicle.agent], self.by_owner[vehicle.owner]
        else:
            vehicle.restore(saved[0])
            self._book(vehicle, saved[1])

    def _book(self, vehicle: Vehicle, route: Route | None) -> None:
        self.table.keep(vehicle.owner, vehicle.position.beside)
        if route is None:
            self.table.remove(vehicle.owner)
        else:
            self.table.commit(vehicle.owner, route)
