"""The planner node: parameters, the clock and progress in, around the traffic core."""

import contextlib
import gc
import sys
import time
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, get_args

from rclpy.node import Node

from carp_ros import msg
from carp_ros.maps import load_map
from carp_ros.model.errors import InputError, StorageError
from carp_ros.model.floor import DEFAULT_RADIUS, DEFAULT_SPEED
from carp_ros.model.limits import MAX_NAME_LENGTH
from carp_ros.nodes.common import convert, names
from carp_ros.nodes.common.clock import TrafficClock, wall_timer
from carp_ros.nodes.common.parameters import Setting, declare
from carp_ros.nodes.common.process import run_node
from carp_ros.nodes.planner.channels import Channels
from carp_ros.nodes.planner.fleet_service import FleetService
from carp_ros.nodes.planner.outbox import Outbox
from carp_ros.nodes.planner.services import Services
from carp_ros.planning.fixed_path import MAX_K, Method
from carp_ros.traffic.control import Traffic
from carp_ros.traffic.options import TrafficOptions
from carp_ros.traffic.storage.journal import Journal

_TICK_SECONDS = 0.1
#: Seconds after its start within which a planner expects to have found any other.
_YOUTH = 5.0
_DEFAULTS = TrafficOptions()

SETTINGS = (
    Setting("map", "", "The map file, in any supported format."),
    Setting("graph", -1, "The Open-RMF graph or LIF vehicle type; -1: the default.", least=-1),
    Setting("radius", DEFAULT_RADIUS, "Metres around a vehicle's centre to keep free.", above=True),
    Setting("speed", DEFAULT_SPEED, "The vehicles' top speed in m/s.", above=True),
    Setting("state_file", "", "The SQLite file that carries the traffic over a restart."),
    Setting(
        "clearance",
        _DEFAULTS.clearance,
        "Seconds planned between one vehicle's exit from a resource and the next one's entry.",
        above=True,
    ),
    Setting("lookahead", _DEFAULTS.lookahead, "Seconds of driving to release ahead.", above=True),
    Setting(
        "silence_timeout",
        _DEFAULTS.silence_timeout,
        "Seconds without a report after which others are routed round a vehicle.",
        above=True,
    ),
    Setting(
        "breakdown_timeout",
        _DEFAULTS.breakdown_timeout,
        "Seconds overdue on one step after which others are routed round a vehicle.",
        above=True,
    ),
    Setting(
        "method",
        _DEFAULTS.method,
        "carp: the earliest route. fps: the earliest schedule along one of the k shortest paths.",
        choices=get_args(Method),
    ),
    Setting("k", _DEFAULTS.k, "How many shortest paths fps chooses from.", least=1, most=MAX_K),
    Setting(
        "settle_time",
        5.0,
        "Seconds after a start without stored vehicles in which they may register but not drive.",
    ),
)


class PlannerNode(Node):
    """Holds the map and the reservation table, and is their only writer."""

    def __init__(self, **options: Any) -> None:
        super().__init__("carp_planner", **options)
        values = declare(self, SETTINGS, vital=("radius", "state_file", "clearance"))
        if not values["map"]:
            raise InputError("the parameter map is not set; add --ros-args -p map:=FILE")
        graph = load_map(
            values["map"],
            radius=values["radius"],
            speed=values["speed"],
            graph=None if values["graph"] < 0 else values["graph"],
        )
        settings = TrafficOptions(**{f.name: values[f.name] for f in fields(TrafficOptions)})
        self._journal = Journal(values["state_file"], graph) if values["state_file"] else None
        # Epochs from the wall clock cannot repeat those of an earlier run that left no state.
        self._traffic = Traffic(graph, settings, self._journal, time.time_ns() // 1000)
        site = self._traffic.site
        self._time = TrafficClock(self, not_before=site.now)
        self._resets = 0
        self._channels = Channels(self, self._traffic, values["settle_time"])
        self._outbox = Outbox(self, self._traffic, self._time, self._channels)
        self.create_subscription(msg.Progress, names.PROGRESS, self._on_progress, names.SHARED)
        wall_timer(self, _TICK_SECONDS, self._tick)
        self._calls = Services(self, self._traffic, self._time, self._outbox)
        self._waves = FleetService(self, self._traffic, self._time, self._outbox, self._calls)
        # The map is many objects that live for good; a full collection over them stalls a request.
        gc.freeze()
        self._began = time.monotonic()
        self.get_logger().info(
            f"ready: {values['map']}, {len(graph)} resources, radius {values['radius']:g} m, "
            f"speed {values['speed']:g} m/s, {self._describe_state()}"
        )

    def _describe_state(self) -> str:
        if self._journal is None:
            return "no state file"
        if self._journal.is_new:
            return f"new state file {self._journal.path}"
        return f"vehicles restored from {self._journal.path}: {len(self._traffic.site.vehicles)}"

    def _check_alone(self) -> None:
        """Two planners would release the same resources, so the one that has just started ends."""
        if self.count_publishers(names.STATUS) > 1:
            where = f"the namespace {self.get_namespace()} of domain {self.context.get_domain_id()}"
            if time.monotonic() - self._began < _YOUTH:
                raise InputError(f"another planner already runs in {where}; stop it first")
            message = f"a second planner was seen in {where}; only one may run"
            self.get_logger().error(message, throttle_duration_sec=30)

    def destroy_node(self) -> None:
        """Close the state file too."""
        self._waves.close()
        if self._journal is not None:
            self._journal.close()
        super().destroy_node()

    def _on_progress(self, message: msg.Progress) -> None:
        if 0 < len(message.agent) <= MAX_NAME_LENGTH:
            if message.agent not in self._traffic.site.vehicles:
                self._check_alone()
            self._channels.hear(message)
            if self._calls.is_resting and not message.stopped_at:
                return
            self._traffic.report(convert.progress_of(message), self._time.now())
            with contextlib.suppress(StorageError):
                self._calls.commit()
                self._channels.answer(message)

    def _tick(self) -> None:
        self._check_alone()
        if not self._calls.is_resting:
            self._advance()
        self._outbox.summarise()

    def _advance(self) -> None:
        traffic = self._traffic
        traffic.tick(self._time.now(), self._time.listened())
        if self._resets != self._time.resets:
            self._resets = self._time.resets
            for vehicle in traffic.site.vehicles.values():
                traffic.site.revise(vehicle)
        with contextlib.suppress(StorageError):
            self._calls.commit()
            self._channels.tick()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the planner node."""
    return run_node(PlannerNode, argv)


if __name__ == "__main__":
    sys.exit(main())
