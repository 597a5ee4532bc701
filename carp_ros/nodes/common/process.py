"""Running nodes as a process: start-up errors in words, and a quiet end on Ctrl-C or SIGTERM."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Sequence

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from carp_ros.model.errors import CarpError
from carp_ros.nodes.common import transport

_BAD_INPUT = 2

#: Makes a process's first node. It may add more to the executor later.
Factory = Callable[[], Node]


def run_node(make: Factory, argv: Sequence[str] | None = None) -> int:
    """Spin a node until a signal, and return the exit status."""
    # A flag in place of rclpy's handlers, so that no callback is cut off halfway.
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    try:
        rclpy.init(
            args=list(sys.argv if argv is None else argv),
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except Exception as error:  # rclpy has no public base class for its errors.
        print(f"carp: error: {str(error).split(', at ')[0]}", file=sys.stderr)
        return _BAD_INPUT
    executor = SingleThreadedExecutor()
    try:
        with transport.udp(own_process=True):
            executor.add_node(make())
        while not stop.is_set():
            executor.spin_once(timeout_sec=0.25)
    except CarpError as error:
        print(f"carp: error: {error}", file=sys.stderr)
        return _BAD_INPUT
    finally:
        for node in executor.get_nodes():
            node.destroy_node()
        executor.shutdown()
        with contextlib.suppress(RuntimeError):
            rclpy.try_shutdown()
    return 0
