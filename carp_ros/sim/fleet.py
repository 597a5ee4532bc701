"""Simulated vehicles wired straight to the service, with no ROS between."""

import random
from dataclasses import dataclass, field, replace

from carp_ros.drive.body import Motion
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.protocol.follower import Follower
from carp_ros.protocol.messages import Outcome, Progress, Registration, Request
from carp_ros.service.service import Service
from carp_ros.sim.body import SimulatedBody
from carp_ros.sim.inertial_body import body_of
from carp_ros.traffic.answers import Answer
from carp_ros.traffic.commands import Ask, Command, Join, Report, Result, Tick

#: Ticks between frames, and frames between reports of a vehicle that has nothing new to say.
FRAME = to_ticks(0.1)
_HEARTBEAT = 10
_AT_REST = Motion(0, standing=True)


@dataclass
class SimulatedVehicle:
    """A body and the protocol state that steers it."""

    follower: Follower
    body: SimulatedBody = field(default_factory=SimulatedBody)
    #: It neither drives, reports nor listens.
    dead: bool = False
    request_id: str = ""
    reported: Progress | None = None
    motion: Motion = _AT_REST
    #: Ticks for which it is to be busy at its errand's goal, and when that ends once it has begun.
    work: int = 0
    works_until: int | None = None
    #: The resource before `place`; empty if it was put down there.
    came_from: str = ""

    @property
    def place(self) -> str:
        """The resource last reached; empty off the map."""
        return self.follower.place.resource if self.follower.place else ""

    @property
    def outcome(self) -> Outcome:
        """What the vehicle has heard of its latest errand."""
        return self.follower.outcome(self.request_id)


class SimulatedFleet:
    """Advances vehicles and planner together, a tenth of a second at a time.

    All commands of one frame share a commit, which ends the frame.
    """

    def __init__(self, service: Service, seed: int = 0, delay_rate: float = 0.0) -> None:
        self.service = service
        #: The agents whose releases have changed since they were last carried to them.
        self._changed: list[str] = []
        service.listeners.append(lambda news: self._changed.extend(news.releases))
        self.vehicles: dict[str, SimulatedVehicle] = {}
        self.now = service.view.now
        #: When a vehicle last reached a step.
        self.moved_at = self.now
        self._seed, self._delay_rate = seed, delay_rate
        self._requests = 0

    def command(self, command: Command[Result]) -> Result:
        """Give the planner a command in the present frame."""
        return self.service.stage(command, self.now)

    def add(self, agent: str, resource: str, pinned: bool = False) -> SimulatedVehicle:
        """Register a vehicle, or carry a known one to a resource and register it anew."""
        release = self.command(Join(Registration(agent, resource, pinned=pinned)))
        follower = Follower(agent, resource, release.epoch)
        follower.take(release)
        if agent not in self.vehicles:
            self.vehicles[agent] = SimulatedVehicle(follower, self._body(agent, self._delay_rate))
        vehicle = self.vehicles[agent]
        vehicle.follower, vehicle.dead, vehicle.request_id = follower, False, ""
        vehicle.work, vehicle.works_until, vehicle.came_from = 0, None, ""
        point = release.waypoints[0]
        vehicle.body.put(point.x, point.y, point.level)
        self.send(vehicle)
        return vehicle

    def ask(self, request: Request) -> Answer:
        """Ask for a route under a fresh id. An unknown agent gets a body that is off the map."""
        self._requests += 1
        request = replace(request, request_id=str(self._requests))
        answer = self.command(Ask(request))
        if answer.plan is not None and not request.dry_run:
            if (agent := request.agent) not in self.vehicles:
                self.vehicles[agent] = SimulatedVehicle(Follower(agent), self._body(agent, 0.0))
            self.vehicles[agent].request_id = request.request_id
        return answer

    def _body(self, agent: str, delay_rate: float) -> SimulatedBody:
        kind = self.service.view.graph.view_of(agent).vehicle
        return body_of(kind, delay_rate, random.Random(f"{self._seed} {agent}"))

    def step(self) -> None:
        """Advance by one frame."""
        self.now += FRAME
        seconds, beat = to_seconds(self.now), self.now // FRAME
        heard = []
        for i, vehicle in enumerate(self.vehicles.values()):
            if vehicle.dead:
                continue
            follower = vehicle.follower
            motion = vehicle.body.drive(follower.place, follower.ahead, seconds)
            due = (beat + i) % _HEARTBEAT == 0
            if motion == vehicle.motion and not (due or motion.standing):
                continue
            vehicle.motion = motion
            if passed := [p.resource for p in follower.ahead if p.number <= motion.reached]:
                vehicle.came_from = [vehicle.place, *passed][-2]
            follower.reach(*motion)
            if vehicle.work:
                self._work(vehicle)
            if due or follower.progress() != vehicle.reported:
                self.send(vehicle)
                # Nothing is lost here, so an answer is news only to one that was dead meanwhile.
                if due and motion.standing:
                    heard.append(follower.agent)
        self.service.apply(Tick(), self.now)
        changed, self._changed = self._changed, []
        for agent in dict.fromkeys(changed + heard):
            if agent in self.vehicles and not self.vehicles[agent].dead:
                self.deliver(self.vehicles[agent])

    def _work(self, vehicle: SimulatedVehicle) -> None:
        """Be busy from the very report that reaches the goal, as the AGV node is."""
        follower = vehicle.follower
        if vehicle.works_until is not None:
            if self.now >= vehicle.works_until:
                follower.busy, vehicle.work, vehicle.works_until = False, 0, None
        elif follower.at_end and vehicle.place == follower.latest.goal and vehicle.outcome:
            follower.busy, vehicle.works_until = True, self.now + vehicle.work

    def send(self, vehicle: SimulatedVehicle) -> None:
        """Carry a vehicle's report to the planner."""
        progress = vehicle.follower.progress()
        if vehicle.reported and progress.reached != vehicle.reported.reached:
            self.moved_at = self.now
        vehicle.reported = progress
        self.command(Report(progress))

    def deliver(self, vehicle: SimulatedVehicle) -> None:
        """Carry the planner's release to a vehicle."""
        progress = vehicle.follower.progress()
        vehicle.follower.take(self.service.view.release(progress.agent, progress.epoch))
