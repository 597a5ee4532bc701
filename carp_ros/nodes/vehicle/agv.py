"""The AGV node. With `count` above 1, one process holds that many AGV nodes."""

import random
import sys
import time
from collections.abc import Sequence
from functools import cache
from typing import Any

from geometry_msgs.msg import PoseArray
from rclpy.node import Node

from carp_ros import msg
from carp_ros.drive.level import one_level
from carp_ros.model.checks import check_name
from carp_ros.model.errors import InputError
from carp_ros.model.graph import ResourceGraph
from carp_ros.nodes.common import names
from carp_ros.nodes.common.clock import wall_timer
from carp_ros.nodes.common.parameters import Setting, declare
from carp_ros.nodes.common.poses import pose_message
from carp_ros.nodes.common.process import run_node
from carp_ros.nodes.common.site_map import graph_of
from carp_ros.nodes.vehicle import diff_drive
from carp_ros.nodes.vehicle.driver import Driver, Duty
from carp_ros.nodes.vehicle.goals import ListedGoals
from carp_ros.nodes.vehicle.robot_driver import RobotDriver

SETTINGS = (
    Setting("agent", "", "The vehicle's name; empty: the node's. With count, _1, _2 ... is added."),
    Setting("count", 1, "How many AGVs this process runs.", least=1, most=1000),
    Setting(
        "body",
        "simulated",
        "A simulated point, or a diff_drive robot that gives odom and takes cmd_vel.",
        choices=("simulated", "diff_drive"),
    ),
    Setting(
        "start",
        [""],
        "The resource that each AGV stands on; empty: by the seed, or by a robot's odometry.",
    ),
    Setting(
        "errands",
        "auto",
        "Without goals: random draws endless errands, none waits for those that others request, "
        "and auto is random for a simulated body only.",
        choices=("auto", "random", "none"),
    ),
    Setting("goals", [""], "Goals to drive to in turn."),
    Setting("repeat", True, "Begin the goals again after the last."),
    Setting("work_time", 0.0, "Seconds for which the vehicle is busy at each goal."),
    Setting("give_up_after", 60.0, "Seconds without a route before a random errand is dropped."),
    Setting("pinned", False, "Never let the planner move the vehicle aside."),
    Setting("seed", 0, "Seeds the random starts, errands and stalls.", most=2**63 - 1),
    Setting("delay_rate", 0.0, "A simulated body's chance to stall 1 to 30 s on a step.", most=1),
    Setting("rate", 20.0, "Control cycles per second.", least=10, most=200),
    *diff_drive.SETTINGS,
)


class AgvNode(Node):
    """Waits for the planner's map, and then steps its drivers."""

    def __init__(self, **options: Any) -> None:
        super().__init__("agv", **options)
        self._values = values = declare(self, SETTINGS)
        name, count = values["agent"] or self.get_name(), values["count"]
        self._agents = [name] if count == 1 else [f"{name}_{i + 1}" for i in range(count)]
        check_name(self._agents[-1], "the agent name")
        self._starts = [start for start in values["start"] if start]
        if self._starts and len(self._starts) != count:
            raise InputError(f"start names {len(self._starts)} resources, but count is {count}")
        self._is_real = values["body"] == "diff_drive"
        self._graph: ResourceGraph | None = None
        self._one_level = cache(one_level)
        self.drivers: list[Driver] = []
        self._assembled = False
        self.create_subscription(msg.SiteMap, names.MAP, self._on_map, names.LATCHED)
        self._poses = self.create_publisher(PoseArray, names.BODIES, names.SHARED)
        self._reminder = wall_timer(self, 5.0, self._remind)
        self._period, self._stepped_at = 1 / values["rate"], 0.0
        if self._is_real and self.get_parameter("use_sim_time").value:
            # A robot is steered at its rate in the simulation's time, however fast that runs.
            self.create_timer(self._period, self._step)
            wall_timer(self, self._period, self._step_if_overdue)
        else:
            wall_timer(self, self._period, self._step)

    def destroy_node(self) -> None:
        """Stop the bodies first."""
        for driver in self.drivers:
            driver.body.stop()
        super().destroy_node()

    def _remind(self) -> None:
        self._reminder.cancel()
        topic = self.resolve_topic_name(names.MAP)
        self.get_logger().info(f"waiting for a planner to publish {topic}")

    def _on_map(self, message: msg.SiteMap) -> None:
        # A planner may come back with another radius.
        if self._is_real and message.x:
            diff_drive.check_fit(self._values, message.radius)
        if self._graph is not None:
            return
        self._reminder.cancel()
        self._graph = graph = graph_of(message)
        count, starts = len(self._agents), self._starts
        for start in starts:
            graph.index(start, "start")
        if not (starts or self._is_real):
            from carp_ros.nodes.vehicle import trial

            starts = trial.workload(graph).starts(count, self._values["seed"])
        make = self._robot_driver if self._is_real else self._simulated_driver
        for agent, start in zip(self._agents, starts or [""] * count, strict=True):
            self.drivers.append(make(graph, agent, start))

    def _simulated_driver(self, graph: ResourceGraph, agent: str, start: str) -> Driver:
        from carp_ros.nodes.vehicle import trial

        body = trial.simulated_body(agent, self._values["seed"], self._values["delay_rate"])
        return Driver(self._node_of(agent), self._duty(graph, agent, start), body, graph.floor)

    def _robot_driver(self, graph: ResourceGraph, agent: str, start: str) -> Driver:
        level = self._values["level"]
        if start and graph.floor:
            level = graph.floor.locate(graph.index(start))[2]
        graph, level = self._one_level(graph, level)
        duty = self._duty(graph, agent, start)
        # The robot's topics are this node's, so that its remappings and its clock apply.
        prefix = "" if len(self._agents) == 1 else f"{names.token(agent)}/"
        body = diff_drive.DiffDriveBody(self, prefix, self._values)
        return RobotDriver(self._node_of(agent), duty, body, graph, level)

    def _node_of(self, agent: str) -> Node:
        if len(self._agents) == 1:
            return self
        node = Node(
            names.token(agent),
            namespace=self.get_namespace(),
            context=self.context,
            use_global_arguments=False,
            start_parameter_services=False,
        )
        assert self.executor is not None
        self.executor.add_node(node)
        return node

    def _duty(self, graph: ResourceGraph, agent: str, start: str) -> Duty:
        values = self._values
        listed = [goal for goal in values["goals"] if goal]
        work_time, pinned = values["work_time"], values["pinned"]
        wanders = values["errands"] == "random" or (
            values["errands"] == "auto" and not self._is_real
        )
        if wanders and not listed:
            from carp_ros.nodes.vehicle import trial

            rng = random.Random(f"errands {values['seed']} {agent}")
            drawn = trial.RandomGoals(graph, trial.workload(graph), rng)
            return Duty(agent, start, drawn, work_time, values["give_up_after"], pinned)
        goals = ListedGoals(listed, values["repeat"])
        goals.check(graph, start)
        return Duty(agent, start, goals, work_time, pinned=pinned)

    def _step_if_overdue(self) -> None:
        """Keep reporting, and let the robots halt, while the simulation is slow or paused."""
        if time.monotonic() - self._stepped_at > 1.5 * self._period:
            self._step()

    def _step(self) -> None:
        self._stepped_at, now = time.monotonic(), self.get_clock().now()
        # A route asked for earlier could be released through a place where another is to stand.
        self._assembled |= sum(driver.is_registered for driver in self.drivers) == len(self._agents)
        for driver in self.drivers:
            driver.may_set_off = self._assembled
            driver.step(now.nanoseconds / 1e9)
        floor = self._graph.floor if self._graph else None
        if floor and self._poses.get_subscription_count():
            poses = filter(None, (driver.body.pose for driver in self.drivers))
            message = PoseArray(poses=[pose_message(pose, floor.level_names) for pose in poses])
            message.header.stamp, message.header.frame_id = now.to_msg(), floor.frame
            self._poses.publish(message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the AGV node."""
    return run_node(AgvNode, argv)


if __name__ == "__main__":
    sys.exit(main())
