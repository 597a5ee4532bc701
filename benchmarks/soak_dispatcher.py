"""The fleet manager of benchmarks/soak.py. It counts an errand as done by where the body is."""

import random
import time
import uuid
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from rclpy.node import Node
from soak_floor import Robot

from carp_ros import ResourceGraph, msg, srv
from carp_ros.nodes.common import names
from carp_ros.sim.workload import Workload

#: Seconds for which the planner may show no such goal, and after which an errand is replaced.
_GRACE, _PATIENCE = 45.0, 240.0


@dataclass
class _Errand:
    request: Any
    goal: complex
    is_accepted: bool = False
    sent_at: float = 0.0
    began: float = field(default_factory=time.monotonic)
    shown_at: float = field(default_factory=time.monotonic)


class Dispatcher:
    """Gives each robot one errand after another, and repeats a request until it is answered.

    `leaving` is the share of errands with `leave_at_goal`.
    """

    def __init__(
        self, node: Node, graph: ResourceGraph, robots: list[Robot], seed: int, leaving: float = 0.1
    ) -> None:
        self.counts: Counter[str] = Counter()
        self.is_paused = False
        #: The latest vehicle table, and when it came.
        self.rows: dict[str, msg.VehicleStatus] = {}
        self.heard_at = 0.0
        self._graph, self._robots, self._leaving = graph, robots, leaving
        self._workload, self._rng = Workload(graph), random.Random(f"errands {seed}")
        self._errands: dict[str, _Errand] = {}
        self._client = node.create_client(srv.PlanRoute, names.PLAN_ROUTE, qos_profile=names.SHARED)
        node.create_subscription(msg.FleetStatus, names.STATUS, self._on_status, names.LATEST)
        node.create_timer(0.2, self._step)

    @property
    def open_errands(self) -> int:
        """How many errands have yet to end."""
        return len(self._errands)

    def _on_status(self, status: msg.FleetStatus) -> None:
        self.rows, self.heard_at = {row.agent: row for row in status.vehicles}, time.monotonic()

    def _step(self) -> None:
        now = time.monotonic()
        for robot in self._robots:
            errand, row = self._errands.get(robot.name), self.rows.get(robot.name)
            if errand is None:
                if row and not (row.goal or self.is_paused):
                    self._errands[robot.name] = self._draw(robot.name, row.resource)
            elif not errand.is_accepted:
                if now - errand.sent_at > 2:
                    self._send(errand)
            elif outcome := self._outcome(robot, errand, row):
                self.counts[outcome] += 1
                del self._errands[robot.name]
                if outcome != "done":
                    print(f"{outcome}: {robot.name} to {errand.request.goal}: {row}", flush=True)
                if outcome == "replaced":
                    self._errands[robot.name] = self._draw(robot.name, errand.request.goal)

    def _outcome(self, robot: Robot, errand: _Errand, row: msg.VehicleStatus | None) -> str:
        now = time.monotonic()
        if robot.point is not None and abs(robot.point - errand.goal) < 0.15:
            return "done"
        if row and row.goal == errand.request.goal:
            errand.shown_at = now
        if self.heard_at - errand.shown_at > _GRACE:
            return "lost"
        return "replaced" if now - errand.began > _PATIENCE and not self.is_paused else ""

    def _draw(self, agent: str, place: str) -> _Errand:
        goal = self._workload.station(self._rng, place)
        request = srv.PlanRoute.Request(agent=agent, goal=goal, wait=True)
        request.leave_at_goal = self._rng.random() < self._leaving
        request.request_id = uuid.uuid4().hex
        return _Errand(request, self._graph.floor.point(self._graph.index(goal)))

    def _send(self, errand: _Errand) -> None:
        def answered(future: Any) -> None:
            if errand.is_accepted:
                return
            if future.result().error_code:
                errand.request.request_id = uuid.uuid4().hex
            else:
                errand.is_accepted, errand.shown_at = True, time.monotonic()

        errand.sent_at = time.monotonic()
        self._client.call_async(errand.request).add_done_callback(answered)
