"""The planner node: parameters, the clock and progress in, around the traffic core."""

import contextlib
import gc
import sys
import time
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any, get_args

from rclpy.node import Node

from carp_ros import msg
from carp_ros.maps import load_map
from carp_ros.model.errors import InputError
from carp_ros.model.floor import DEFAULT_RADIUS, DEFAULT_SPEED
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.limits import MAX_NAME_LENGTH
from carp_ros.nodes.common import convert, names
from carp_ros.nodes.common.clock import TrafficClock, wall_timer
from carp_ros.nodes.common.parameters import Setting, declare
from carp_ros.nodes.common.process import run_node
from carp_ros.nodes.planner.channels import Channels
from carp_ros.nodes.planner.fleet_service import FleetService
from carp_ros.nodes.planner.outbox import Outbox
from carp_ros.nodes.planner.rivals import Rivals
from carp_ros.nodes.planner.services import Services
from carp_ros.planning.fixed_path import MAX_K, Method
from carp_ros.traffic.control import Traffic
from carp_ros.traffic.options import TrafficOptions
from carp_ros.traffic.records.journal import Journal

_TICK_SECONDS = 0.1
#: Reports that are taken before anything else gets a turn.
_MOST_REPORTS = 1000
_DEFAULTS = TrafficOptions()
_VEHICLE = "radius", "speed", "acceleration", "turn_rate", "types"

SETTINGS = (
    Setting("map", "", "The map file, in any supported format."),
    Setting("graph", -1, "The Open-RMF graph or LIF vehicle type; -1: the default.", least=-1),
    Setting("radius", DEFAULT_RADIUS, "Metres around a vehicle's centre to keep free.", above=True),
    Setting("speed", DEFAULT_SPEED, "The vehicles' top speed in m/s.", above=True),
    Setting("acceleration", 0.0, "How fast the vehicles start and brake, in m/s²; 0: at once."),
    Setting("turn_rate", 0.0, "How fast the vehicles turn in place, in rad/s; 0: at once."),
    Setting("types", "", "A file of vehicle types. Other vehicles have the four values above."),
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

    # ROS also destroys a node whose constructor has raised.
    _journal: Journal | None = None
    _waves: FleetService | None = None

    def __init__(self, **options: Any) -> None:
        super().__init__("carp_planner", **options)
        values = declare(self, SETTINGS, vital=("radius", "types", "state_file", "clearance"))
        if not values["map"]:
            raise InputError("the parameter map is not set; add --ros-args -p map:=FILE")
        self._rivals = Rivals(self)
        graph = load_map(
            values["map"],
            **{name: values[name] for name in _VEHICLE},
            graph=None if values["graph"] < 0 else values["graph"],
        )
        settings = TrafficOptions(**{f.name: values[f.name] for f in fields(TrafficOptions)})
        self._journal = Journal(values["state_file"], graph) if values["state_file"] else None
        self._rivals.listen_first()
        self._serve(graph, settings, values["settle_time"])
        self.get_logger().info(
            f"ready: {values['map']}, {len(graph)} resources, radius {values['radius']:g} m, "
            f"speed {values['speed']:g} m/s, {self._describe_state()}"
        )

    def _serve(self, graph: ResourceGraph, settings: TrafficOptions, settle_time: float) -> None:
        # Epochs from the wall clock cannot repeat those of an earlier run that left no state.
        self._traffic = Traffic(graph, settings, self._journal, time.time_ns() // 1000)
        site = self._traffic.site
        self._time = TrafficClock(self, not_before=site.now)
        self._resets = 0
        is_stale = self._journal is not None and self._journal.is_stale
        self._channels = Channels(self, self._traffic, settle_time, is_stale)
        self._outbox = Outbox(self, self._traffic, self._time, self._channels)
        self._reports = self.create_subscription(
            msg.Progress, names.PROGRESS, self._listen, names.SHARED
        )
        self.create_subscription(msg.Notice, names.NOTICES, self._take_notice, names.SHARED)
        wall_timer(self, _TICK_SECONDS, self._tick)
        self._calls = Services(self, self._traffic, self._time, self._outbox, self._listen)
        self._waves = FleetService(self, self._traffic, self._time, self._outbox, self._calls)
        # The map is many objects that live for good; a full collection over them stalls a request.
        gc.freeze()

    def _describe_state(self) -> str:
        if self._journal is None:
            return "no state file"
        if self._journal.is_new:
            return f"new state file {self._journal.path}"
        if self._journal.is_stale:
            self.get_logger().warning(
                f"{self._journal.path} is a backup or a copy, so each vehicle must say where it "
                "stands before any drives; check the closures and errands"
            )
        for note in self._traffic.edit_notes or ():
            self.get_logger().warning(f"on the edited map, {note}")
        how = "restored" if self._traffic.edit_notes is None else "carried over to the edited map"
        return f"vehicles {how} from {self._journal.path}: {len(self._traffic.site.vehicles)}"

    def destroy_node(self) -> None:
        """Close the state file too."""
        if self._waves is not None:
            self._waves.close()
        if self._journal is not None:
            self._journal.close()
        self._waves = self._journal = None
        super().destroy_node()

    def _listen(self, first: msg.Progress | None = None) -> None:
        """Take all reports that have come, and store them in one write.

        The executor would hand over one for each request, however long requests take.
        """
        reports = [] if first is None else [first]
        with self._reports.handle:
            while len(reports) < _MOST_REPORTS:
                if (taken := self._reports.handle.take_message(msg.Progress, False)) is None:
                    break
                reports.append(taken[0])
        reports = [report for report in reports if 0 < len(report.agent) <= MAX_NAME_LENGTH]
        for report in reports:
            with self._surviving():
                self._traffic.report(convert.progress_of(report), self._time.now())
            self._channels.hear(report)
        if reports:
            self._calls.commit_if_possible()
        for report in {(report.agent, report.epoch): report for report in reports}.values():
            self._channels.answer(report)

    def _take_notice(self, notice: msg.Notice) -> None:
        with self._surviving():
            self._traffic.notice(notice.agent, notice.text, notice.unable)

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        """Keep a fault with one vehicle from ending the node, and again after each restart."""
        try:
            yield
        except Exception:
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=10)

    def _tick(self) -> None:
        self._rivals.beat()
        self._listen()
        traffic = self._traffic
        with self._surviving():
            traffic.tick(self._time.now(), self._time.listened())
        if self._resets != self._time.resets:
            self._resets = self._time.resets
            for vehicle in traffic.site.vehicles.values():
                traffic.site.revise(vehicle)
        self._channels.tick()
        self._calls.commit_if_possible()
        self._outbox.summarise()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the planner node."""
    return run_node(PlannerNode, argv)


if __name__ == "__main__":
    sys.exit(main())
