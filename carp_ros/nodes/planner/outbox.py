"""What the planner publishes for everyone: plans, loads, the vehicle table and the map."""

import statistics
import time
from collections import deque

from rclpy.node import Node
from std_msgs.msg import Bool

from carp_ros import msg
from carp_ros.nodes.common import names
from carp_ros.nodes.common.clock import TrafficClock
from carp_ros.nodes.common.site_map import frame_of, map_message
from carp_ros.nodes.common.vehicle_types import type_message
from carp_ros.nodes.planner import messages
from carp_ros.nodes.planner.channels import Channels
from carp_ros.nodes.planner.log import log_exception
from carp_ros.nodes.planner.walls import walls_message
from carp_ros.service.service import Service
from carp_ros.traffic.answers import LivePlan
from carp_ros.traffic.control import News

#: Seconds between summaries while things change, and between those of a site at rest.
_SUMMARY_PERIOD, _IDLE_PERIOD = 0.2, 0.9
#: Up to this many vehicles, the loads are cheap enough to publish before each service answer.
_FEW_VEHICLES = 25


class Outbox:
    """Publishes releases and plans at once, and the summaries of the site at a bounded rate."""

    def __init__(
        self, node: Node, service: Service, clock: TrafficClock, channels: Channels
    ) -> None:
        self._node, self._service, self._clock, self._channels = node, service, clock, channels
        self._graph = service.view.graph
        self._plans = node.create_publisher(msg.RoutePlan, names.PLANS, names.SHARED)
        self._loads = node.create_publisher(msg.ResourceLoads, names.RESOURCE_LOADS, names.LATCHED)
        self._status = node.create_publisher(msg.FleetStatus, names.STATUS, names.LATEST)
        self._map = node.create_publisher(msg.SiteMap, names.MAP, names.LATCHED)
        self._types = node.create_publisher(msg.VehicleTypes, names.TYPES, names.LATCHED)
        self._pause = node.create_publisher(Bool, names.PAUSED, names.LATCHED)
        self._conditions = node.create_publisher(msg.SiteCondition, names.CONDITION, names.LATCHED)
        self._paused: bool | None = None
        self._condition: tuple[str, list[str]] | None = None
        self._kept_out = messages.closure_messages(service.view.kept_out())
        self._type_closures: list[list[tuple[str, str]]] = []
        self._unsent: deque[LivePlan] = deque()
        #: While a request waits for its reply, the messages made for it, by agent and revision.
        self._reply: dict[tuple[str, int], msg.RoutePlan] | None = None
        self._replied = node.create_guard_condition(self._after_reply)
        self._load_rows: dict[tuple[int, tuple[str, ...]], msg.ResourceLoad] | None = None
        self._loads_stale = self._status_stale = True
        self._summarised_at = self._status_at = 0.0
        self._planning_times: deque[float] = deque(maxlen=100)
        self._requests = self._refusals = 0
        site_map = map_message(self._graph, service.view.options.clearance)
        site_map.header.stamp = node.get_clock().now().to_msg()
        self._publish_condition()
        self._publish_types()
        self._map.publish(site_map)
        walls = walls_message(self._graph)
        self._walls = node.create_publisher(type(walls), names.WALLS, names.LATCHED)
        self._walls.publish(walls)
        self._publish_loads()
        service.listeners.append(self._tell)

    def plan_message(self, plan: LivePlan) -> msg.RoutePlan:
        """Return a plan's message."""
        message = messages.plan_message(plan, self._graph, self._clock.stamp)
        if self._reply is not None:
            self._reply[plan.agent, plan.revision] = message
        return message

    def reply_first(self) -> None:
        """Let the plans wait until the request that is being served has been answered."""
        self._reply = self._reply or {}
        self._replied.trigger()

    def count_request(self, seconds: float, refused: bool) -> None:
        """Note a `PlanRoute` call."""
        self._planning_times.append(seconds)
        self._requests += 1
        self._refusals += refused

    def before_answer(self) -> None:
        """Let a caller find its change in the latched loads, where that costs little."""
        view = self._service.view
        if view.paused != self._paused:
            self._publish_condition()
        if self._loads_stale and len(view.agents) <= _FEW_VEHICLES:
            self._publish_loads()

    def summarise(self) -> None:
        """Publish the loads and the status if they are due."""
        now = time.monotonic()
        if now - self._summarised_at < _SUMMARY_PERIOD * 0.9:
            return
        self._summarised_at = now
        self._publish_condition()
        self._publish_types()
        if self._loads_stale:
            self._publish_loads()
        if (
            self._status_stale
            or self._channels.moved_at > self._status_at
            or now - self._status_at > _IDLE_PERIOD
        ):
            self._status_stale, self._status_at = False, now
            if self._status.get_subscription_count():
                self._publish_status()

    def _tell(self, news: News) -> None:
        self._channels.tell(news.releases)
        if news.releases:
            self._loads_stale = self._status_stale = True
        if news.plans and self._plans.get_subscription_count():
            view = self._service.view
            self._unsent.extend(view.plan(*revised) for revised in news.plans.items())
            if self._reply is None:
                self._publish_plans()

    def _after_reply(self) -> None:
        try:
            self._publish_plans()
        except Exception:
            log_exception(self._node)

    def _publish_plans(self) -> None:
        made, self._reply = self._reply or {}, None
        while self._unsent:
            plan = self._unsent.popleft()
            self._plans.publish(made.get((plan.agent, plan.revision)) or self.plan_message(plan))

    def _publish_condition(self) -> None:
        view = self._service.view
        if view.paused != self._paused:
            self._paused = view.paused
            self._pause.publish(Bool(data=view.paused))
        hold, working = condition = view.hold, view.working()
        if condition != self._condition:
            self._condition, self._status_stale = condition, True
            self._conditions.publish(
                msg.SiteCondition(hold=hold, kept_out=self._kept_out, working=working)
            )

    def _publish_types(self) -> None:
        closures = self._service.view.type_closures()
        if closures != self._type_closures:
            self._type_closures = closures
            types = list(map(type_message, self._graph.views, closures))
            self._types.publish(msg.VehicleTypes(types=types))

    def _publish_loads(self) -> None:
        self._loads_stale = False
        earlier, rows = self._load_rows or {}, {}
        for resource, agents in self._service.view.loads().items():
            key = (resource, tuple(agents))
            rows[key] = earlier.get(key) or msg.ResourceLoad(
                resource=self._graph.ids[resource],
                load=len(agents),
                capacity=int(self._graph.capacities[resource]),
                occupants=agents,
            )
        if self._load_rows is None or rows.keys() != earlier.keys():
            self._load_rows = rows
            self._loads.publish(self._headed(msg.ResourceLoads(loads=list(rows.values()))))

    def _publish_status(self) -> None:
        rows = []
        for status in self._service.view.statuses():
            pose = self._channels.pose(status.agent)
            rows.append(messages.status_message(status, pose, self._graph, self._clock.stamp))
        times = self._planning_times or [0.0]
        message = msg.FleetStatus(
            vehicles=rows,
            closures=messages.closure_messages(self._service.view.closures()),
            requests=self._requests,
            refusals=self._refusals,
            planning_time_median=statistics.median(times),
            planning_time_max=max(times),
            storage_error=self._service.storage_error,
        )
        self._status.publish(self._headed(message))

    def _headed(
        self, message: msg.ResourceLoads | msg.FleetStatus
    ) -> msg.ResourceLoads | msg.FleetStatus:
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.header.frame_id = frame_of(self._graph)
        return message
