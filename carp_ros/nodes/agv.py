"""The AGV node. With `count` above 1, one process holds that many simulated AGV nodes."""

import itertools
import random
import sys
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from geometry_msgs.msg import Pose, PoseArray
from rclpy.node import Node

from carp_ros import msg
from carp_ros.model.checks import check_name
from carp_ros.model.errors import InputError
from carp_ros.model.graph import ResourceGraph
from carp_ros.nodes import names
from carp_ros.nodes.clock import wall_timer
from carp_ros.nodes.driver import Driver, Duty
from carp_ros.nodes.parameters import Setting, declare
from carp_ros.nodes.poses import pose_message
from carp_ros.nodes.process import run_node
from carp_ros.nodes.site_map import frame_of, graph_of
from carp_ros.sim.body import Body, SimulatedBody
from carp_ros.sim.workload import Workload

SETTINGS = (
    Setting("agent", "", "The vehicle's name; empty: the node's. With count, _1, _2 ... is added."),
    Setting("count", 1, "How many simulated AGVs this process runs.", least=1, most=1000),
    Setting("start", [""], "The resource that each AGV stands on; empty: drawn from the seed."),
    Setting(
        "errands",
        "random",
        "Without goals: random draws endless errands, none waits for those that others request.",
        choices=("random", "none"),
    ),
    Setting("goals", [""], "Goals to drive to in turn."),
    Setting("repeat", True, "Begin the goals again after the last."),
    Setting("work_time", 0.0, "Seconds for which the vehicle is busy at each goal."),
    Setting("give_up_after", 60.0, "Seconds without a route before a random errand is dropped."),
    Setting("pinned", False, "Never let the planner move the vehicle aside."),
    Setting("seed", 0, "Seeds the random starts, errands and stalls.", most=2**63 - 1),
    Setting("delay_rate", 0.0, "A simulated body's chance to stall 1 to 30 s on a step.", most=1),
    Setting("rate", 20.0, "Control cycles per wall second.", least=10, most=200),
)


class AgvNode(Node):
    """Waits for the planner's map, and then steps its drivers."""

    def __init__(self, **options: Any) -> None:
        super().__init__("agv", **options)
        self._values = values = declare(self, SETTINGS)
        name, count = values["agent"] or self.get_name(), values["count"]
        self._agents = [name] if count == 1 else [f"{name}_{i + 1}" for i in range(count)]
        check_name(self._agents[-1], "the agent name")
        starts = [start for start in values["start"] if start]
        if starts and len(starts) != count:
            raise InputError(f"start names {len(starts)} resources, but count is {count}")
        self._starts = starts
        self._graph: ResourceGraph | None = None
        self.drivers: list[Driver] = []
        self._map = self.create_subscription(msg.SiteMap, names.MAP, self._on_map, names.LATCHED)
        self._poses = self.create_publisher(PoseArray, names.BODIES, names.SHARED)
        wall_timer(self, 1 / values["rate"], self._step)
        self._reminder = wall_timer(self, 5.0, self._remind)

    def destroy_node(self) -> None:
        """Stop the bodies first."""
        for driver in self.drivers:
            driver.body.stop()
        super().destroy_node()

    @cached_property
    def _workload(self) -> Workload:
        assert self._graph is not None
        return Workload(self._graph)

    def _remind(self) -> None:
        topic = self.resolve_topic_name(names.MAP)
        self.get_logger().info(f"waiting for a planner to publish {topic}", once=True)

    def _on_map(self, message: msg.SiteMap) -> None:
        if self._graph is not None:
            return
        self._reminder.cancel()
        self._graph = graph = graph_of(message)
        values = self._values
        starts = self._starts or self._workload.starts(len(self._agents), values["seed"])
        for role, resources in (("start", starts), ("goal", filter(None, values["goals"]))):
            for resource in resources:
                graph.index(resource, role)
        for agent, start in zip(self._agents, starts, strict=True):
            node = self if len(self._agents) == 1 else self._add_node(agent)
            self.drivers.append(Driver(node, self._duty(agent, start), self._body(agent)))

    def _add_node(self, agent: str) -> Node:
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

    def _body(self, agent: str) -> Body:
        rng = random.Random(f"stalls {self._values['seed']} {agent}")
        return SimulatedBody(self._values["delay_rate"], rng)

    def _duty(self, agent: str, start: str) -> Duty:
        values = self._values
        goals = [goal for goal in values["goals"] if goal]
        is_random = not goals and values["errands"] == "random"
        next_goal: Callable[[str], str | None]
        if is_random:
            workload, rng = self._workload, random.Random(f"errands {values['seed']} {agent}")
            next_goal = lambda place: workload.goal(rng, place)  # noqa: E731
        else:
            queue = itertools.cycle(goals) if values["repeat"] and len(goals) > 1 else iter(goals)
            next_goal = lambda _: next(queue, None)  # noqa: E731
        give_up_after = values["give_up_after"] if is_random else 0.0
        return Duty(agent, start, next_goal, values["work_time"], give_up_after, values["pinned"])

    def _step(self) -> None:
        now = self.get_clock().now()
        for driver in self.drivers:
            driver.step(now.nanoseconds / 1e9)
        if self._graph and self._graph.floor and self._poses.get_subscription_count():
            levels = self._graph.floor.level_names
            poses: list[Pose] = [
                pose_message(pose, levels) for driver in self.drivers if (pose := driver.body.pose)
            ]
            message = PoseArray(poses=poses)
            message.header.stamp, message.header.frame_id = now.to_msg(), frame_of(self._graph)
            self._poses.publish(message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the AGV node."""
    return run_node(AgvNode, argv)


if __name__ == "__main__":
    sys.exit(main())
