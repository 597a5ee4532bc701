"""The nodes of the vehicles that share one process, whose messages are taken once in each cycle."""

import contextlib

from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node

from carp_ros.nodes.common import names


class VehicleNodes:
    """Keeps those nodes out of the process's executor.

    rclpy lists all entities of an executor anew for each message that wakes it, and `/clock` and
    the odometry come hundreds of times a second. Nothing is acted on between two cycles anyway.
    """

    def __init__(self, parent: Node) -> None:
        self._parent = parent
        self._executor = SingleThreadedExecutor(context=parent.context)

    def add(self, agent: str) -> Node:
        """Return a new node in the parent's namespace."""
        node = Node(
            names.token(agent),
            namespace=self._parent.get_namespace(),
            context=self._parent.context,
            use_global_arguments=False,
            start_parameter_services=False,
        )
        self._executor.add_node(node)
        return node

    def take_messages(self) -> bool:
        """Run each callback that is ready now, once, and tell whether there was any."""
        has_run = False
        with contextlib.suppress(TimeoutException):
            while True:
                task, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
                task()
                task.result()  # Raises what the callback has raised.
                has_run = True
        return has_run

    def close(self) -> None:
        """Destroy the nodes."""
        for node in self._executor.get_nodes():
            node.destroy_node()
        self._executor.shutdown()
