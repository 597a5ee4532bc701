"""The driver of a real robot, which is where its odometry says and nowhere else."""

import math
import time

from rclpy.node import Node

from carp_ros.model.graph import ResourceGraph
from carp_ros.nodes.vehicle.diff_drive import DiffDriveBody
from carp_ros.nodes.vehicle.driver import Driver, Duty

#: The fewest wall seconds between two log lines about one robot's problems.
_LOG_PERIOD = 2.0


class RobotDriver(Driver):
    """Registers a robot only where it stands, and says in the log why it halts."""

    _announces = True

    def __init__(
        self, node: Node, duty: Duty, body: DiffDriveBody, graph: ResourceGraph, level: str
    ) -> None:
        assert graph.floor is not None
        super().__init__(node, duty, body, graph.floor)
        self._robot, self._graph, self._floor, self._level = body, graph, graph.floor, level
        self._wanted_start = duty.start
        self._misplacement = self._logged = ""
        self._logged_at = time.monotonic()

    def step(self, now: float) -> None:
        """Also tell the planner when the robot is not where it thinks."""
        follower, agent = self.link.follower, self._duty.agent
        if self._registered and follower.has_left:
            self._log.warning(f"{agent} is a robot and cannot leave the map; it registers again")
            self._registered, self._wanted_start = False, ""
        elif self._robot.pilot.is_elsewhere:
            resource, distance = self._locate("")
            if distance <= self._robot.limits.reach:
                self._log.warning(f"{agent} was moved to {resource!r} and goes on from there")
                follower.stop_at(resource)
        super().step(now)
        self._log_problem()

    def _pose_time(self, now: float) -> float:
        return self._robot.measured_at

    def _start(self) -> str:
        start, distance = self._locate(self._wanted_start)
        reach, self._misplacement = self._robot.limits.reach, ""
        if start and distance > reach:
            x, y, _ = self._floor.locate(self._graph.index(start))
            self._misplacement = (
                f"it is {distance:.1f} m from {start!r} at ({x:g}, {y:g}), and must be within "
                f"{reach:g} m to register; move it there, or check spawn_x, spawn_y and spawn_yaw"
            )
        return start if distance <= reach else ""

    def _locate(self, wanted: str) -> tuple[str, float]:
        """Return a resource, or else the nearest one, and how far the robot is from it."""
        pose = self._robot.pose
        if pose is None:
            return "", math.inf
        if wanted:
            x, y, _ = self._floor.locate(self._graph.index(wanted))
            return wanted, math.hypot(x - pose.x, y - pose.y)
        resource, distance = self._floor.nearest(pose.x, pose.y, self._level)
        return self._graph.ids[resource], distance

    def _log_problem(self) -> None:
        if time.monotonic() - self._logged_at < _LOG_PERIOD:
            return
        problem = self._robot.problem or self._misplacement
        if problem == self._logged:
            return
        self._logged, self._logged_at = problem, time.monotonic()
        if problem:
            self._log.warning(f"{self._duty.agent} is held up: {problem}")
        else:
            self._log.info(f"{self._duty.agent} is no longer held up")
