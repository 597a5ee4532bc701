"""For `carp demo --vda5050`: a broker, and simulated vehicles on it with errands to do."""

import contextlib
import json
import os
import random
import shutil
import socket
import subprocess
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from geometry_msgs.msg import PoseArray
from rclpy.node import Node

from carp_ros import msg, srv
from carp_ros.drive.body import Pose
from carp_ros.model.errors import InputError
from carp_ros.model.graph import ResourceGraph
from carp_ros.nodes.common import local, names
from carp_ros.nodes.common.poses import pose_message
from carp_ros.nodes.vda5050.broker import new_client
from carp_ros.sim.roster import Roster
from carp_ros.sim.vda_vehicle import VdaVehicle

_PERIOD, _STATE_PERIOD, _ASK_AGAIN = 0.05, 1.0, 2.0


def start_broker(folder: Path) -> tuple["subprocess.Popen[bytes]", int]:
    """Start a mosquitto that listens on loopback only, and return it and its port."""
    program = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin")
    if program is None:
        raise InputError("--vda5050 needs an MQTT broker; on Ubuntu: apt install mosquitto")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port: int = probe.getsockname()[1]
    # As root it would change its user, and so outlive this process.
    lines = [f"listener {port} 127.0.0.1", "allow_anonymous true", "user root", "log_dest none"]
    (config := folder / "mosquitto.conf").write_text("\n".join([*lines, ""]), encoding="ascii")
    return local.start([program, "-c", str(config)], subprocess.DEVNULL), port


class VdaFleet:
    """Runs on a node's timer. The vehicles speak only MQTT, and the errands go by `PlanRoute`."""

    def __init__(
        self, node: Node, graph: ResourceGraph, starts: Mapping[str, str], port: int, seed: int
    ) -> None:
        if (floor := graph.floor) is None or len(floor.level_names) > 1:
            raise InputError("--vda5050 needs a map with positions, on one level")
        self._roster, self._rng = Roster(graph, len(starts)), random.Random(f"errands {seed}")
        self._vehicles = {
            agent: VdaVehicle(floor.point(graph.index(start)), graph.view_of(agent).vehicle.speed)
            for agent, start in starts.items()
        }
        self._stated_at, self._asked_at = dict.fromkeys(starts, 0.0), dict.fromkeys(starts, 0.0)
        self._stepped_at = time.monotonic()
        self._inbox: SimpleQueue[Any] = SimpleQueue()
        self._mqtt = client = new_client()
        topics = [(f"uagv/v2/carp/+/{name}", 0) for name in ("order", "instantActions")]
        client.on_connect = lambda *_: client.subscribe(topics)
        client.on_message = lambda _, __, message: self._inbox.put(message)
        client.connect_async("127.0.0.1", port)
        client.loop_start()
        self._bodies = node.create_publisher(PoseArray, names.BODIES, names.SHARED)
        self._plan: Any = node.create_client(srv.PlanRoute, names.PLAN_ROUTE)
        node.create_subscription(msg.FleetStatus, names.STATUS, self._give_errands, names.LATEST)
        node.create_timer(_PERIOD, self._step)

    def close(self) -> None:
        """Leave the broker."""
        self._mqtt.disconnect()
        self._mqtt.loop_stop()

    def _step(self) -> None:
        now = time.monotonic()
        seconds, self._stepped_at = now - self._stepped_at, now
        while not self._inbox.empty():
            message = self._inbox.get()
            *_, serial, topic = message.topic.split("/")
            with contextlib.suppress(KeyError, TypeError, ValueError):
                vehicle = self._vehicles[serial]
                take = vehicle.take_order if topic == "order" else vehicle.take_actions
                take(json.loads(message.payload))
        for serial, vehicle in self._vehicles.items():
            vehicle.advance(seconds)
            if vehicle.has_news or now - self._stated_at[serial] >= _STATE_PERIOD:
                self._stated_at[serial] = now
                state = json.dumps(vehicle.state() | {"version": "2.1.0"})
                self._mqtt.publish(f"uagv/v2/carp/{serial}/state", state)
        poses = (Pose(v.point.real, v.point.imag, v.yaw) for v in self._vehicles.values())
        self._bodies.publish(PoseArray(poses=[pose_message(pose, ()) for pose in poses]))

    def _give_errands(self, status: msg.FleetStatus) -> None:
        now = time.monotonic()
        for row in status.vehicles:
            if not row.goal and now - self._asked_at.get(row.agent, now) >= _ASK_AGAIN:
                self._asked_at[row.agent] = now
                goal = self._roster.workloads[row.agent].station(self._rng, row.resource)
                request = srv.PlanRoute.Request(agent=row.agent, goal=goal, wait=True)
                request.request_id = uuid.uuid4().hex
                self._plan.call_async(request)
