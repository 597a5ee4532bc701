"""A site that costs one process a part of a core: the fast simulator, slowed to real time.

It publishes through the planner's own code, so a monitor gets a real site's messages, without the
machine also having to run hundreds of AGV nodes.
"""

import sys
import time

import rclpy
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.time import Time

from carp_ros import load_map
from carp_ros.nodes.common.clock import TrafficClock
from carp_ros.nodes.planner.channels import Channels
from carp_ros.nodes.planner.feed import Feed
from carp_ros.nodes.planner.outbox import Outbox
from carp_ros.nodes.planner.services import Services
from carp_ros.sim.simulation import Scenario, Simulation

_LONGEST = 300.0
#: Stalls make the planner publish plans again, which is most of a monitor's reading.
_DELAY_RATE = 0.005


def main(path: str, vehicles: int) -> None:
    """Run until a signal, or for five minutes."""
    simulation = Simulation(load_map(path), Scenario(vehicles, _LONGEST, delay_rate=_DELAY_RATE))
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = Node("light_site", parameter_overrides=[Parameter("use_sim_time", value=True)])
    service, clock = simulation.fleet.service, TrafficClock(node, 0)
    channels = Channels(node, service)
    outbox = Outbox(node, service, clock, channels)
    Services(node, service, clock, outbox, Feed(node, service, clock, channels))
    due = time.monotonic()

    def keep_pace(seconds: float, _: object) -> None:
        nonlocal due
        node.get_clock().set_ros_time_override(Time(seconds=seconds))
        outbox.summarise()
        due = max(due + 0.1, time.monotonic())
        rclpy.spin_once(node, timeout_sec=0)
        time.sleep(max(0.0, due - time.monotonic()))

    simulation.run(keep_pace)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
