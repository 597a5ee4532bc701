"""The simulator's fleet manager. It goes by the bodies, and never by the planner's own account."""

import random
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from carp_ros.model.graph import Kind
from carp_ros.model.plan import Task
from carp_ros.model.ticks import to_ticks
from carp_ros.protocol.messages import Outcome, Request
from carp_ros.sim.fleet import SimulatedFleet, SimulatedVehicle
from carp_ros.sim.roster import Roster
from carp_ros.sim.timesheet import Timesheet
from carp_ros.sim.workload import Workload
from carp_ros.traffic.commands import Cancel

#: An errand is dropped once a sound fleet has stood for the first, or its vehicle for the second.
_STANDSTILL, _LONGEST_WAIT = to_ticks(30), to_ticks(600)
#: With all faults over, a fleet in which nothing moves for this long has come to rest for good.
_REST = to_ticks(120)
#: To how many of the nearest places a vehicle is sent to see whether it can still move.
_TRIALS = 4


@dataclass
class _Errand:
    #: The goals still to come, each with its ticks of work. The first is under way.
    legs: deque[tuple[str, int]] = field(default_factory=deque)
    #: Ticks that the legs that are done would take with no other vehicle.
    free: int = 0
    #: Where the vehicle stands with nothing to drive, and since when.
    place: str = ""
    since: int = 0


class Manager:
    """Gives each vehicle one errand after another."""

    def __init__(
        self,
        fleet: SimulatedFleet,
        roster: Roster,
        seed: int,
        work: float,
        tasks: Sequence[Task],
        stations: bool = False,
    ) -> None:
        self._goal = Workload.station if stations else Workload.goal
        self._fleet, self._roster = fleet, roster
        self._tasks = roster.share(tasks) if tasks else {}
        self._rng, self._work = random.Random(f"errands {seed}"), to_ticks(work)
        self._errands = {agent: _Errand() for agent in fleet.vehicles}
        graph = fleet.service.view.graph
        self._longest_step = max(int(view.durations.max()) for view in graph.views)
        self._busy_at = fleet.now
        self.timesheet = Timesheet(graph, roster.views)
        self.completed = self.refused = 0
        self.completed_by_type = {view.vehicle.name: 0 for view in roster.views.values()}
        #: Ticks that the completed errands would have taken with no other vehicle.
        self.free_flow = 0

    def step(self, is_sound: bool) -> None:
        """Look after every vehicle for one frame. `is_sound`: no fault holds the fleet up."""
        now, book = self._fleet.now, self.timesheet.book
        for agent, vehicle in self._fleet.vehicles.items():
            follower, errand = vehicle.follower, self._errands[agent]
            if follower.ahead or follower.busy or vehicle.dead or not is_sound:
                self._busy_at = now
            if vehicle.motion.standing and not (vehicle.dead or follower.busy):
                self._look_after(vehicle, errand)
            book(vehicle)

    def close(self) -> None:
        """End the count. An errand is done once its goal is reached."""
        for agent, vehicle in self._fleet.vehicles.items():
            if vehicle.outcome == Outcome.ARRIVED and vehicle.request_id:
                undone = (
                    vehicle.work
                    if vehicle.works_until is None
                    else vehicle.works_until - self._fleet.now
                )
                self._arrive(vehicle, self._errands[agent], undone)
            self.timesheet.end(vehicle)

    def stuck(self) -> int:
        """Let the errands under way finish, and count the vehicles that can then get nowhere."""
        fleet = self._fleet
        unfinished = self._run([v for v in fleet.vehicles.values() if v.request_id])
        for vehicle in unfinished:
            fleet.command(Cancel(vehicle.follower.agent))
            vehicle.work = 0
        stuck = sum(not self._can_move(vehicle) for vehicle in unfinished)
        self.refused += len(unfinished) - stuck
        return stuck

    def _look_after(self, vehicle: SimulatedVehicle, errand: _Errand) -> None:
        now = self._fleet.now
        if vehicle.request_id and vehicle.outcome == Outcome.ARRIVED:
            if vehicle.work:
                return
            self._arrive(vehicle, errand, 0)
        elif vehicle.request_id:
            if vehicle.place != errand.place or vehicle.follower.ahead:
                errand.place, errand.since = vehicle.place, now
            if not self._has_waited_too_long(errand):
                return
            self._busy_at = now
            self._fleet.command(Cancel(vehicle.follower.agent))
            self._drop(vehicle, errand)
        self._send_off(vehicle, errand)

    def _has_waited_too_long(self, errand: _Errand) -> bool:
        """A standstill costs only the oldest errand, since that may be all that it takes."""
        now = self._fleet.now
        if now - self._busy_at < _STANDSTILL:
            return now - errand.since >= _LONGEST_WAIT
        return all(errand.since <= other.since for other in self._errands.values())

    def _arrive(self, vehicle: SimulatedVehicle, errand: _Errand, work_left: int) -> None:
        _, work = errand.legs.popleft()
        errand.free += self.timesheet.end(vehicle, has_arrived=True) + work - work_left
        vehicle.request_id = ""
        if not errand.legs:
            self.completed, self.free_flow = self.completed + 1, self.free_flow + errand.free
            self.completed_by_type[self._roster.views[vehicle.follower.agent].vehicle.name] += 1

    def _drop(self, vehicle: SimulatedVehicle, errand: _Errand) -> None:
        self.refused += 1
        self.timesheet.end(vehicle)
        vehicle.request_id, vehicle.work = "", 0
        errand.legs.clear()

    def _send_off(self, vehicle: SimulatedVehicle, errand: _Errand) -> None:
        self.timesheet.end(vehicle)  # It may have been carried off halfway.
        if not errand.legs:
            errand.legs, errand.free = deque(self._draw(vehicle.follower.agent, vehicle.place)), 0
        (goal, vehicle.work), errand.since = errand.legs[0], self._fleet.now
        if self._fleet.ask(Request(vehicle.follower.agent, goal, wait=True)).code:
            self._drop(vehicle, errand)
        else:
            self.timesheet.begin(vehicle, goal)

    def _draw(self, agent: str, place: str) -> list[tuple[str, int]]:
        if not self._tasks:
            return [(self._goal(self._roster.workloads[agent], self._rng, place), self._work)]
        task = self._rng.choice(self._tasks[agent])
        stops = [(stop.resource, to_ticks(stop.dwell)) for stop in task.via]
        return [(task.start, self._work), *stops, (task.goal, self._work)]

    def _run(self, vehicles: list[SimulatedVehicle]) -> list[SimulatedVehicle]:
        """Run until some vehicles have arrived or nothing moves, and return those that have not."""
        fleet = self._fleet
        fleet.moved_at = fleet.now
        longest_work = max((vehicle.work for vehicle in fleet.vehicles.values()), default=0)
        while (
            vehicles and fleet.now - fleet.moved_at < _REST + 2 * self._longest_step + longest_work
        ):
            fleet.step()
            vehicles = [vehicle for vehicle in vehicles if vehicle.outcome != Outcome.ARRIVED]
        return vehicles

    def _can_move(self, vehicle: SimulatedVehicle) -> bool:
        """Tell whether the body gets to any of the places next to it when it is sent there."""
        for goal in self._places_next_to(vehicle):
            if not self._fleet.ask(Request(vehicle.follower.agent, goal)).code:
                return not self._run([vehicle])
        return False

    def _places_next_to(self, vehicle: SimulatedVehicle) -> list[str]:
        graph, start = self._roster.views[vehicle.follower.agent], vehicle.place
        queue, seen = deque([graph.index(start)]), {graph.index(start)}
        found: list[str] = []
        while queue and len(found) < _TRIALS:
            for resource in graph.links[queue.popleft()]:
                if resource not in seen:
                    seen.add(resource)
                    if graph.kinds[resource] & Kind.PLACE:
                        found.append(graph.ids[resource])
                    else:
                        queue.append(resource)
        return found
