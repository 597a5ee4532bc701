"""Real Gazebo and the real `ros_gz_bridge` on a generated world, on this machine only."""

import ctypes
import os
import shutil
import signal
import subprocess
import uuid
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_prefix

from carp_ros.nodes.common import local
from carp_ros.world.export import BRIDGE, WORLD

_PR_SET_PDEATHSIG = 1


def bridge_program():
    """Return the path of the bridge; None if it is not installed."""
    try:
        return Path(get_package_prefix("ros_gz_bridge"), "lib/ros_gz_bridge/parameter_bridge")
    except (PackageNotFoundError, OSError):
        return None


def missing():
    """Return why Gazebo cannot be run; empty if it can."""
    if shutil.which("gz") and bridge_program():
        return ""
    return "needs Gazebo's command gz and the package ros_gz_bridge"


def private_transport():
    """Return the variables that keep Gazebo's topics on loopback and apart from any other's."""
    return {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"carp_{uuid.uuid4().hex}"}


class Gazebo:
    """The server and the bridge for the files of `carp world`. Both end if this process dies."""

    def __init__(self, folder, namespace="/", output=None):
        self._folder, self._namespace, self._output = folder, namespace, output
        self._environment = os.environ | private_transport()
        self._processes = []

    def start_server(self):
        """A busy machine must slow the simulation down, and not starve those who steer in it."""
        return self._start("nice", "-n", "5", "gz", "sim", "-r", "-s", self._folder / WORLD)

    def start_bridge(self):
        config = f"config_file:={self._folder / BRIDGE}"
        namespace = f"__ns:={self._namespace}"
        return self._start(bridge_program(), "--ros-args", "-p", config, "-r", namespace)

    def put(self, robot, point):
        """Move a robot as the mouse does in Gazebo's window."""
        request = f'name: "{robot}", position: {{x: {point.real}, y: {point.imag}}}'
        words = ["gz", "service", "-s", "/world/carp/set_pose", "--req", request]
        words += ["--reqtype", "gz.msgs.Pose", "--reptype", "gz.msgs.Boolean", "--timeout", "20000"]
        answer = subprocess.check_output(words, env=self._environment, text=True, timeout=30)
        assert "true" in answer

    def close(self):
        for process in self._processes:
            local.stop(process)

    def _start(self, *words):
        prctl = ctypes.CDLL(None).prctl
        process = subprocess.Popen(
            words,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
        )
        self._processes.append(process)
        return process
