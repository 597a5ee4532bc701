"""The adapter node: it finds VDA 5050 vehicles on a broker, and drives them all."""

import sys
import time
import traceback
from collections.abc import Sequence
from dataclasses import fields
from fnmatch import fnmatchcase
from typing import Any

from rclpy.node import Node

from carp_ros import msg, srv
from carp_ros.maps.formats.lif_rules import load_rules
from carp_ros.model.checks import check_name
from carp_ros.model.errors import CarpError, InputError
from carp_ros.nodes.common import names
from carp_ros.nodes.common.clock import wall_timer
from carp_ros.nodes.common.parameters import Setting, declare
from carp_ros.nodes.common.process import run_node
from carp_ros.nodes.common.site_map import graph_of
from carp_ros.nodes.common.vehicle_types import types_of
from carp_ros.nodes.vda5050 import state
from carp_ros.nodes.vda5050.actions import ActionBook
from carp_ros.nodes.vda5050.broker import PASSWORD_VARIABLE, Address, Broker
from carp_ros.nodes.vda5050.chart import Chart
from carp_ros.nodes.vda5050.controller import Controller
from carp_ros.nodes.vda5050.itinerary import Options
from carp_ros.nodes.vda5050.planner_link import PlannerLink, Shared
from carp_ros.nodes.vehicle.key import DriverKey
from carp_ros.protocol.messages import Waypoint

_PERIOD = 0.1
_MOST_VEHICLES = 1000
#: Seconds between two complaints about one vehicle's messages.
_COMPLAINT_PERIOD = 10.0
_DEFAULTS = Options()

SETTINGS = (
    Setting("broker", "localhost:1883", "The MQTT broker, as HOST:PORT."),
    Setting("interface", "uagv", "The first part of the vehicles' topics."),
    Setting("agents", ["*"], "Patterns of the serial numbers to take on."),
    Setting(
        "username", "", f"For the broker. The password is in password_file or ${PASSWORD_VARIABLE}."
    ),
    Setting("password_file", "", "A file that holds the password."),
    Setting("tls", False, "Connect with TLS. Any of the next three implies it."),
    Setting(
        "ca_file",
        "",
        "The authorities that may sign the broker's certificate; empty: the system's.",
    ),
    Setting("cert_file", "", "The adapter's own certificate, if the broker asks for one."),
    Setting("key_file", "", "Its private key, without a passphrase."),
    Setting(
        "lif", "", "A LIF file with the vehicles' edge ids, orientations and required actions."
    ),
    Setting("state_file", "", "The file that carries attached actions over a restart."),
    Setting(
        "tolerance",
        _DEFAULTS.tolerance,
        "Metres that a vehicle may stray from its lane; part of its radius.",
        above=True,
        most=10,
    ),
    Setting(
        "recovery_distance",
        _DEFAULTS.recovery_distance,
        "Metres from a lane up to which it is sent back to it.",
        above=True,
        most=100,
    ),
    Setting(
        "state_timeout",
        _DEFAULTS.state_timeout,
        "Seconds without a state after which a vehicle counts as gone.",
        above=True,
    ),
    Setting("horizon", _DEFAULTS.horizon, "The most unreleased nodes in an order.", most=1000),
)


class AdapterNode(Node):
    """Has a controller and a link to the planner for each vehicle that has sent a state."""

    # ROS also destroys a node whose constructor has raised.
    _broker: Broker | None = None

    def __init__(self, **options: Any) -> None:
        super().__init__("carp_vda5050", **options)
        self._values = values = declare(
            self, SETTINGS, vital=("tls", "state_file", "password_file")
        )
        self._options = Options(**{f.name: values[f.name] for f in fields(Options)})
        self._key = DriverKey(
            "vda5050", self.context.get_domain_id(), self.get_fully_qualified_name()
        )
        if not self._key.is_only_one:
            raise InputError("an adapter of this name runs here already; give this one another")
        self._chart = Chart(rules=load_rules(values["lif"]) if values["lif"] else {})
        self._book = ActionBook(values["state_file"])
        self._shared = Shared(self)
        self._controllers: dict[Address, Controller] = {}
        self._links: dict[Address, PlannerLink] = {}
        self._complained_at: dict[str, float] = {}
        self._broker = Broker(values, self.get_logger().warning)
        self.create_subscription(msg.SiteMap, names.MAP, self._take_map, names.LATCHED)
        self.create_subscription(msg.VehicleTypes, names.TYPES, self._take_types, names.LATCHED)
        if self._options.horizon:
            self.create_subscription(msg.RoutePlan, names.PLANS, self._take_plan, names.SHARED)
        self.create_service(srv.AttachActions, names.ATTACH_ACTIONS, self._attach)
        wall_timer(self, _PERIOD, self._step)
        self.get_logger().info(f"looking for vehicles at {values['broker']}")

    def destroy_node(self) -> None:
        """Leave the broker too. Vehicles drive to the ends of their bases."""
        if self._broker is not None:
            self._broker.close()
            self._broker = None
        super().destroy_node()

    def _take_map(self, site: msg.SiteMap) -> None:
        if not site.x:
            raise InputError("the planner's map has no positions, which VDA 5050 orders need")
        rows = zip(site.resources, site.kinds, site.level, strict=True)
        self._chart.nodes = {n: site.level_names[at] for n, kind, at in rows if kind & site.PLACE}
        self._chart.levels = list(site.level_names)
        if len(site.level_names) > 1 or self._chart.lifts:
            self._chart.find_lifts(graph_of(site))

    def _take_types(self, types: msg.VehicleTypes) -> None:
        self._chart.types = types_of(types)

    def _take_plan(self, plan: msg.RoutePlan) -> None:
        for controller in self._controllers.values():
            if controller.agent == plan.agent:
                steps = enumerate(plan.steps, plan.first_step)
                controller.itinerary.plan = [
                    Waypoint(n, s.resource, s.x, s.y, s.level, 0, 1) for n, s in steps
                ]

    def _attach(self, request: Any, response: Any) -> Any:
        wishes = [(one.resource, one.type, one.parameters) for one in request.actions]
        try:
            for resource, _, _ in wishes:
                self._chart.check_node(resource)
            response.action_ids = self._book.attach(request.agent, request.request_id, wishes)
        except CarpError as error:
            response.error_code, response.error_msg = int(error.code), str(error)
        return response

    def _step(self) -> None:
        assert self._broker is not None
        now = time.monotonic()
        for (address, topic), payload in self._broker.take().items():
            try:
                self._hear(address, topic, payload, now)
            except Exception as error:
                self._complain(address, f"a {topic} message is ignored", error)
        is_connected = self._broker.is_connected
        self._shared.look()
        for address, controller in self._controllers.items():
            try:
                if not is_connected:
                    controller.take_connection(is_online=False)
                if link := self._links.get(address):
                    link.listen(now)
                controller.tick(now)
                if link:
                    link.speak(now)
            except Exception as error:
                self._complain(address, "it cannot be driven", error)

    def _hear(self, address: Address, topic: str, payload: bytes, now: float) -> None:
        if not any(fnmatchcase(address.serial, pattern) for pattern in self._values["agents"]):
            return
        if topic == "state":
            said = state.read_state(payload)
            self._controller(address).take_state(said, now)
            if address not in self._links:
                self._links[address] = PlannerLink(self._shared, self._controllers[address])
        elif topic == "factsheet":
            self._controller(address).itinerary.factsheet = state.read_factsheet(payload)
        else:
            is_online, version = state.read_connection(payload)
            if is_online or address in self._controllers:
                controller = self._controller(address)
                controller.version = version if controller.state is None else controller.version
                controller.take_connection(is_online)

    def _controller(self, address: Address) -> Controller:
        if address not in self._controllers:
            check_name(address.serial, "the serial number")
            if len(self._controllers) >= _MOST_VEHICLES:
                raise InputError(f"the adapter has {_MOST_VEHICLES:,} vehicles, its limit")

            def send(topic: str, message: dict[str, Any]) -> None:
                if self._broker is not None:
                    self._broker.send(address, self._controllers[address].version, topic, message)

            key = self._key.for_part(*address)
            self._controllers[address] = Controller(
                address.serial, key, self._chart, self._book, send, self._options
            )
        return self._controllers[address]

    def _complain(self, address: Address, what: str, error: Exception) -> None:
        """Log a fault with one vehicle, which must harm no other."""
        name, now = repr("/".join(address)[:100]), time.monotonic()
        self._complained_at = {
            key: at for key, at in self._complained_at.items() if now - at < _COMPLAINT_PERIOD
        }
        if name not in self._complained_at and len(self._complained_at) < _MOST_VEHICLES:
            self._complained_at[name] = now
            cause = error if isinstance(error, CarpError) else traceback.format_exc()
            self.get_logger().error(f"{name}: {what}: {cause}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the adapter node."""
    return run_node(AdapterNode, argv)


if __name__ == "__main__":
    sys.exit(main())
