"""Nav2's real controller_server and loopback simulator, where they are installed."""

import signal
from dataclasses import replace
from importlib.util import find_spec

import pytest
from nav_msgs.msg import Odometry

from carp_ros import InputError
from carp_ros.cli.nav2_demo import put_down
from carp_ros.drive.body import Pose
from carp_ros.launching import nav2
from carp_ros.launching.process import Process
from carp_ros.nodes.common import local, names


def _lack():
    try:
        nav2.program(Process("controller_server", package="nav2_controller"))
        nav2.program(nav2.loopback("/"))
    except InputError as error:
        return str(error)
    return "" if find_spec("nav2_msgs") else "Nav2's nav2_msgs cannot be imported"


needs_nav2 = pytest.mark.skipif(bool(_lack()), reason=_lack())


class Loopback:
    """One simulated robot that begins facing east. Its track comes from the simulator itself."""

    def __init__(self, ros, name, point, **parameters):
        self.namespace, self.point, self.speed = f"{ros.namespace}/{name}", complex(point), 0.0
        #: Each point and speed while it was given commands.
        self.track = []
        self._ros, self._origin, self._processes = ros, self.point, []
        self.simulator = self._start(nav2.loopback(self.namespace, **parameters))
        put_down(ros.node, self.namespace, Pose(self.point.real, self.point.imag, 0.0))
        ros.node.create_subscription(Odometry, f"{name}/odom", self._on_odom, names.SHARED)

    def start_controller(self, scan="scan"):
        process = nav2.controller(self.namespace, {}, self._ros.folder)
        rules = (f"/scan:={self.namespace}/{scan}", *process.remappings)
        self.controller = self._start(replace(process, remappings=rules))

    def close(self):
        for process in self._processes:
            process.send_signal(signal.SIGCONT)
            local.stop(process)

    def _start(self, process):
        # Not into the site's log: the simulator ends with a traceback.
        with (self._ros.folder / "nav2.log").open("ab") as log:
            self._processes.append(local.start(nav2.command(process), log))
        return self._processes[-1]

    def _on_odom(self, message):
        position = message.pose.pose.position
        self.point = self._origin + complex(position.x, position.y)
        self.speed = message.twist.twist.linear.x
        self.track.append((self.point, self.speed))
