"""What the benchmarks that run over ROS share."""

import contextlib
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from carp_ros.nodes.common import local

DEADLINE = 120.0


class Bench:
    """A node on a private domain, a scratch folder, and child processes that end with it."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack = stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        os.environ["ROS_LOG_DIR"] = str(self.folder)
        local.stay_local(local.free_domain())
        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        self.node = Node("benchmark", start_parameter_services=False)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)

    def start(self, command: str, **parameters: Any) -> "subprocess.Popen[bytes]":
        """Start `carp COMMAND`."""
        return self.adopt(local.start_node(command, parameters))

    def adopt(self, process: "subprocess.Popen[bytes]") -> "subprocess.Popen[bytes]":
        """End a process with the benchmark."""
        self._stack.callback(local.stop, process)
        return process

    def client(self, kind: Any, name: str) -> Any:
        """Return a client of a service that is ready."""
        client = self.node.create_client(kind, name)
        if not client.wait_for_service(DEADLINE):
            raise TimeoutError(f"{name} did not come up")
        return client

    def call(self, client: Any, request: Any) -> tuple[Any, float]:
        """Return a service's response and the round trip in milliseconds."""
        began = time.perf_counter()
        future = client.call_async(request)
        self.executor.spin_until_future_complete(future, DEADLINE)
        elapsed = 1000 * (time.perf_counter() - began)
        if not future.done():
            raise TimeoutError(f"{client.srv_name} did not answer")
        return future.result(), elapsed


@contextlib.contextmanager
def bench() -> Iterator[Bench]:
    """Set up a benchmark, and clean up after it."""
    with contextlib.ExitStack() as stack:
        yield Bench(stack)
