"""The planner node: its parameters, and its parts put together around the service."""

import gc
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from typing import Any, get_args

from rclpy.node import Node

from carp_ros.maps import load_map
from carp_ros.maps.load import load_as_first_version
from carp_ros.model.errors import InputError
from carp_ros.model.floor import DEFAULT_RADIUS, DEFAULT_SPEED
from carp_ros.nodes.common.clock import TrafficClock, wall_timer
from carp_ros.nodes.common.parameters import Setting, declare
from carp_ros.nodes.common.process import run_node
from carp_ros.nodes.planner.channels import Channels
from carp_ros.nodes.planner.feed import Feed
from carp_ros.nodes.planner.fleet_service import FleetService
from carp_ros.nodes.planner.log import log_events, log_exception, map_warnings_logged
from carp_ros.nodes.planner.outbox import Outbox
from carp_ros.nodes.planner.rivals import Rivals
from carp_ros.nodes.planner.services import Services
from carp_ros.nodes.planner.settling import Settling
from carp_ros.planning.fixed_path import MAX_K, Method
from carp_ros.service.service import Service
from carp_ros.storage.store import Store
from carp_ros.traffic.events import Happening
from carp_ros.traffic.options import TrafficOptions

_TICK_SECONDS = 0.1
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
    _store: Store | None = None
    _batches: FleetService | None = None

    def __init__(self, **options: Any) -> None:
        super().__init__("carp_planner", **options)
        values = declare(self, SETTINGS, vital=("radius", "types", "state_file", "clearance"))
        if not values["map"]:
            raise InputError("the parameter map is not set; add --ros-args -p map:=FILE")
        self._rivals = Rivals(self)
        service = self._open_site(values)
        state = self._describe_state(service)
        self._serve(service, values["settle_time"])
        self.get_logger().info(
            f"ready: {values['map']}, {len(service.view.graph)} resources, "
            f"radius {values['radius']:g} m, speed {values['speed']:g} m/s, {state}"
        )

    def destroy_node(self) -> None:
        """Close the state file too."""
        if self._batches is not None:
            self._batches.close()
        if self._store is not None:
            self._store.close()
        self._batches = self._store = None
        super().destroy_node()

    def _open_site(self, values: Mapping[str, Any]) -> Service:
        path, number = values["map"], None if values["graph"] < 0 else values["graph"]
        with map_warnings_logged(self):
            graph = load_map(path, **{name: values[name] for name in _VEHICLE}, graph=number)
        earlier_reading = partial(
            load_as_first_version,
            path,
            radius=values["radius"],
            speed=values["speed"],
            graph=number,
        )
        settings = TrafficOptions(**{f.name: values[f.name] for f in fields(TrafficOptions)})
        self._store = Store(values["state_file"]) if values["state_file"] else None
        self._rivals.listen_first()
        # Epochs from the wall clock cannot repeat those of an earlier run that left no state.
        first_epoch = time.time_ns() // 1000
        return Service(
            graph, settings, self._store, first_epoch=first_epoch, earlier_reading=earlier_reading
        )

    def _describe_state(self, service: Service) -> str:
        """Warn of what an operator should check, and return words for where the state is from."""
        store, view, warn = self._store, service.view, self.get_logger().warning
        if store is None:
            return "no state file"
        path = store.path.absolute()
        if store.is_new:
            return f"new state file {path}"
        warnings = [f"on the edited map, {note}" for note in service.edit_notes or ()]
        if store.is_stale:
            warnings.append(
                f"{path} is a backup or a copy, so each vehicle must say where it stands before "
                "any drives; check the closures and errands"
            )
        if view.paused:
            warnings.append(Happening.PAUSED.value)
        for warning in warnings:
            warn(warning)
        how = "restored" if service.edit_notes is None else "carried over to the edited map"
        return f"vehicles {how} from {path}: {len(view.agents)}"

    def _serve(self, service: Service, settle_time: float) -> None:
        clock = TrafficClock(self, not_before=service.view.now)
        is_stale = self._store is not None and self._store.is_stale
        self._settling = Settling(self, service, settle_time, is_stale)
        self._channels = Channels(self, service)
        self._outbox = Outbox(self, service, clock, self._channels)
        service.listeners.append(partial(log_events, self))
        self._feed = Feed(self, service, clock, self._channels)
        wall_timer(self, _TICK_SECONDS, self._tick)
        services = Services(self, service, clock, self._outbox, self._feed)
        self._batches = FleetService(self, service, clock, self._outbox, services)
        # The map is many objects that live for good; a full collection over them stalls a request.
        gc.freeze()

    def _tick(self) -> None:
        self._rivals.beat()
        for part in (
            self._feed.tick,
            self._settling.tick,
            self._channels.tick,
            self._outbox.summarise,
        ):
            try:
                part()
            except Exception:  # The service has seen to the traffic, so the rest can go on.
                log_exception(self)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the planner node."""
    return run_node(PlannerNode, argv)


if __name__ == "__main__":
    sys.exit(main())
