"""A ROS node on a DDS participant of its own, so that it can be replaced by a new one.

After an outage in one direction, only one side has dropped the other. Fast DDS may then never tell
that side of the other's topics again. A new participant is discovered from nothing.
"""

import threading
from collections.abc import Iterable, Sequence
from itertools import pairwise

import rclpy
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from carp_ros.nodes.common import transport
from carp_ros.nodes.vehicle.link import VehicleLink


class Radio:
    """Runs its node's callbacks in a thread of its own. `args` may hold remappings.

    A node that `is_second` has the name of another in its process, and logs through that one.
    """

    def __init__(
        self, name: str, namespace: str, args: Sequence[str] = (), is_second: bool = False
    ) -> None:
        self._context = Context()
        rclpy.init(
            args=list(args), context=self._context, signal_handler_options=SignalHandlerOptions.NO
        )
        with transport.udp():
            self.node = Node(
                name,
                namespace=namespace,
                context=self._context,
                start_parameter_services=False,
                enable_rosout=not is_second,
            )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Leave ROS. Do not hold a lock that a callback may be waiting for."""
        self._closing.set()
        self._executor.wake()
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def _spin(self) -> None:
        while not self._closing.is_set() and self._context.ok():
            self._executor.spin_once(timeout_sec=0.25)


def another_radio(
    node: Node, links: Iterable[VehicleLink], args: Sequence[str] = ()
) -> Radio | None:
    """Return a radio to take over from a node. If that fails, its links wait as they are."""
    node.get_logger().warning("the planner is not heard; connecting anew")
    try:
        return Radio(node.get_name(), node.get_namespace(), args, is_second=True)
    except Exception as error:  # rclpy has no public base class for its errors.
        node.get_logger().error(f"cannot connect anew: {error}")
        for link in links:
            link.wait_longer()
        return None


def naming_arguments(args: Sequence[str], remaps: bool) -> list[str]:
    """Return the enclave and remappings of a command line. Its files may be gone by now.

    >>> naming_arguments(["carp", "--ros-args", "--params-file", "f", "-r", "a:=b"], remaps=True)
    ['--ros-args', '-r', 'a:=b']
    """
    flags = ("-e", "--enclave", *(("-r", "--remap") if remaps else ()))
    return ["--ros-args", *(word for pair in pairwise(args) if pair[0] in flags for word in pair)]
