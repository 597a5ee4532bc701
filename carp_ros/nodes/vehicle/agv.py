"""The AGV node. With `count` above 1, one process holds that many AGV nodes."""

import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseArray
from rclpy.node import Node

from carp_ros import msg
from carp_ros.drive.body import Body
from carp_ros.model.checks import check_name
from carp_ros.model.errors import InputError
from carp_ros.model.lifts import ways_into_lifts
from carp_ros.model.vehicle_type import VehicleType
from carp_ros.nodes.common import names
from carp_ros.nodes.common.clock import wall_timer
from carp_ros.nodes.common.parameters import Setting, declare
from carp_ros.nodes.common.poses import pose_message
from carp_ros.nodes.common.process import run_node
from carp_ros.nodes.common.site_map import graph_of
from carp_ros.nodes.vehicle import diff_drive, robot
from carp_ros.nodes.vehicle.chores import Chores
from carp_ros.nodes.vehicle.driver import Driver, Duty
from carp_ros.nodes.vehicle.key import DriverKey
from carp_ros.nodes.vehicle.link import Done, Guard
from carp_ros.nodes.vehicle.nav2 import body as nav2
from carp_ros.nodes.vehicle.own_map import OwnMap
from carp_ros.nodes.vehicle.pacing import SimulatedCycle
from carp_ros.nodes.vehicle.radio import Radio, another_radio, naming_arguments
from carp_ros.nodes.vehicle.robot_driver import RobotDriver
from carp_ros.nodes.vehicle.vehicle_nodes import VehicleNodes
from carp_ros.nodes.vehicle.wiring import Wiring, drain
from carp_ros.protocol.messages import Registration

_ROBOTS = {"diff_drive": diff_drive.DiffDriveBody, "nav2": nav2.Nav2Body}

SETTINGS = (
    Setting("agent", "", "The vehicle's name; empty: the node's. With count, _1, _2 ... is added."),
    Setting("count", 1, "How many AGVs this process runs.", least=1, most=1000),
    Setting("agents", [""], "The names of the AGVs, in place of agent and count."),
    Setting(
        "body",
        "simulated",
        "A simulated point, a diff_drive robot that takes cmd_vel, or one that runs nav2.",
        choices=("simulated", *_ROBOTS),
    ),
    Setting(
        "start",
        [""],
        "Where each AGV stands, unless it resumes; empty: by the seed, or by a robot's odometry.",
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
    *robot.SETTINGS,
    *diff_drive.SETTINGS,
    *nav2.SETTINGS,
)


def _agents(values: Mapping[str, Any], node_name: str) -> list[str]:
    name, count = values["agent"] or node_name, values["count"]
    numbered = [name] if count == 1 else [f"{name}_{i + 1}" for i in range(count)]
    agents = [agent for agent in values["agents"] if agent] or numbered
    if agents is not numbered and (values["agent"] or count not in (1, len(agents))):
        raise InputError("agents names the vehicles, so leave agent and count out")
    for agent, times in Counter(agents).items():
        check_name(agent, "the agent name")
        if times > 1:
            raise InputError(f"agents names {agent!r} {times} times")
    return agents


class AgvNode(Node):
    """Steps its drivers. They join without the map; only starts and goals may need it."""

    def __init__(self, args: Sequence[str] = (), **options: Any) -> None:
        """`args` are the process's, for the remappings of a node that replaces a cut-off one."""
        self.drivers: list[Driver] = []
        self._keys: list[DriverKey] = []
        self._wirings: list[Wiring] = []
        self._radio: Radio | None = None
        super().__init__("agv", **options)
        self._nodes = VehicleNodes(self)
        self._values = values = declare(self, SETTINGS)
        self._agents = _agents(values, self.get_name())
        count = len(self._agents)
        self._starts = [start for start in values["start"] if start]
        if self._starts and len(self._starts) != count:
            raise InputError(f"start names {len(self._starts)} resources, but count is {count}")
        self._is_real = values["body"] in _ROBOTS
        if count > 1 and "{agent}" not in (values["robot_namespace"] or "{agent}"):
            raise InputError("for several robots, robot_namespace must hold {agent}")
        self._map = OwnMap()
        self._chores = Chores(values, self._is_real, self._map)
        #: The simulated bodies that have yet to get the limits of their type.
        self._untyped = set() if self._is_real else set(self._agents)
        self._assembled = False
        self._args = args
        #: Callbacks of the radio's thread, to be run in this one.
        self._mail: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._has_asked_for_lifts = False
        self._ask_for_map(self, lambda done: done)
        self._poses = self.create_publisher(PoseArray, names.BODIES, names.SHARED)
        self._reminder = wall_timer(self, 5.0, self._remind)
        if self._is_real and self.get_parameter("use_sim_time").value:
            SimulatedCycle(self, 1 / values["rate"], self._step)
        else:
            wall_timer(self, 1 / values["rate"], self._step)

    def destroy_node(self) -> None:
        """Stop the bodies first."""
        for driver in self.drivers:
            driver.body.stop()
        if self._radio is not None:
            self._radio.close()
        for key in self._keys:
            key.close()
        for wiring in self._wirings:
            wiring.close()
        self._nodes.close()
        super().destroy_node()

    def _remind(self) -> None:
        self._reminder.cancel()
        if self._is_real and not self.get_clock().now().nanoseconds:
            self.get_logger().info("waiting for /clock, since use_sim_time is set")
        if self.drivers and not self.drivers[0].link.has_planner:
            service = self.resolve_service_name(names.JOIN_VEHICLE)
            self.get_logger().info(f"waiting for a planner to serve {service}")

    def _ask_for_map(self, node: Node, guard: Guard) -> None:
        self._map_listener = node, guard
        if self._has_asked_for_lifts:
            self._ask_for_lifts()
        if self._chores.wants_map:
            on_map = guard(self._map.take_map)
            node.create_subscription(msg.SiteMap, names.MAP, on_map, names.LATCHED)
        if self._chores.wants_map or self._untyped:
            on_types = guard(self._map.take_types)
            node.create_subscription(msg.VehicleTypes, names.TYPES, on_types, names.LATCHED)

    def _ask_for_lifts(self) -> None:
        node, guard = self._map_listener
        node.create_subscription(msg.SiteMap, names.MAP, guard(self._take_lifts), names.LATCHED)
        self._has_asked_for_lifts = True

    def _take_lifts(self, site: msg.SiteMap) -> None:
        lifts = ways_into_lifts(graph_of(site))
        for driver in self._robot_drivers:
            driver.lifts = lifts

    @property
    def _robot_drivers(self) -> list[RobotDriver]:
        return [driver for driver in self.drivers if isinstance(driver, RobotDriver)]

    def _simulated_body(self, agent: str, vehicle: VehicleType) -> Body:
        from carp_ros.nodes.vehicle import trial

        return trial.simulated_body(
            agent, self._values["seed"], self._values["delay_rate"], vehicle
        )

    def _give_limits(self) -> None:
        """Replace each simulated body once its type is known and it stands."""
        for driver in self.drivers:
            is_due = driver.agent in self._untyped and driver.link.follower.at_rest
            if is_due and (vehicle := self._map.type_of(driver.agent)):
                self._untyped.remove(driver.agent)
                driver.body = self._simulated_body(driver.agent, vehicle)

    def _driver(self, agent: str, start: str) -> Driver:
        values, goals = self._values, self._chores.first_goals()
        identity = Registration(agent, start, pinned=values["pinned"])
        place = (self.context.get_domain_id(), self.resolve_topic_name(names.PROGRESS), agent)
        times = values["work_time"], values["give_up_after"] if self._chores.wanders else 0.0
        node = self if len(self._agents) == 1 else self._nodes.add(agent)
        if not self._is_real:
            self._keys.append(key := DriverKey(*place, "simulated"))
            duty = Duty(replace(identity, driver=key.text), *times)
            body = self._simulated_body(agent, VehicleType())
            return Driver(node, duty, body, goals)
        namespace = values["robot_namespace"] or ("" if node is self else "{agent}")
        self._wirings.append(wiring := Wiring(node, self, agent, namespace))
        real = _ROBOTS[values["body"]](wiring, values)
        self._keys.append(key := DriverKey(*place, real.topic))
        identity = replace(
            identity,
            driver=key.text,
            level="" if start else values["level"],
            radius=values["body_radius"] + values["tolerance"],
            tolerance=values["tolerance"],
            recovery_distance=real.limits.reach,
        )
        return RobotDriver(node, Duty(identity, *times), real, goals)

    def _step(self) -> None:
        if not self.drivers:
            starts = self._starts or [""] * len(self._agents)
            self.drivers = list(map(self._driver, self._agents, starts))
        self._nodes.take_messages()
        if any(driver.link.calling for driver in self.drivers):
            self._nodes.take_messages()  # An answer reaches its callback in a second round.
        while not self._mail.empty():
            self._mail.get()()
        self._give_limits()
        if not self._has_asked_for_lifts and any(d.lacks_lifts for d in self._robot_drivers):
            self._ask_for_lifts()
        self._chores.equip(self.drivers)
        drain(self._wirings)
        now = self.get_clock().now()
        # A route asked for earlier could be released through a place where another is to stand.
        self._assembled |= all(driver.has_room for driver in self.drivers)
        for driver in self.drivers:
            driver.may_set_off = self._assembled
            driver.step(now.nanoseconds / 1e9)
        if self._poses.get_subscription_count():
            self._publish_bodies(now.to_msg())
        waiting = [d.link for d in self.drivers if d.member.active or d.link.calling]
        if waiting and all(link.is_cut_off for link in waiting):
            self._renew_radio()

    def _publish_bodies(self, stamp: Time) -> None:
        if trail := next((driver.trail for driver in self.drivers if driver.trail), None):
            poses = filter(None, (driver.body.pose for driver in self.drivers))
            message = PoseArray(poses=[pose_message(pose, trail.levels) for pose in poses])
            message.header.stamp, message.header.frame_id = stamp, trail.frame
            self._poses.publish(message)

    def _renew_radio(self) -> None:
        """Move the links to a new participant. It takes a moment, so the bodies stop first."""
        for driver in self.drivers:
            driver.body.stop()

        def guard(callback: Done) -> Done:
            return lambda argument: self._mail.put(partial(callback, argument))

        links = [driver.link for driver in self.drivers]
        radio = another_radio(self, links, naming_arguments(self._args, remaps=len(links) == 1))
        if radio is None:
            return
        old, self._radio = self._radio, radio
        self._ask_for_map(radio.node, guard)
        for link in links:
            link.move_to(radio.node, guard)
        if old is not None:
            old.close()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the AGV node."""
    return run_node(partial(AgvNode, sys.argv if argv is None else argv), argv)


if __name__ == "__main__":
    sys.exit(main())
