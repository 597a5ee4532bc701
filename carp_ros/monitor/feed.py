"""Follows a site through its public topics, from any moment on and across planner restarts."""

import math
import time
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.task import Future

from carp_ros import msg, srv
from carp_ros.monitor.condition import ConditionListener
from carp_ros.monitor.site_types import NO_TYPES, TypeListener
from carp_ros.monitor.snapshot import Snapshot, Track
from carp_ros.nodes.common import names
from carp_ros.nodes.common.clock import wall_timer
from carp_ros.nodes.common.site_map import graph_of
from carp_ros.view.lanes import Lanes
from carp_ros.view.sketch import Sketch
from carp_ros.view.underlay import Underlay

#: Wall seconds without a status, which is due every second, after which the planner is lost.
LOST_AFTER = 3.0
#: Wall seconds to wait for all plans before asking again.
_PATIENCE = 5.0


class Feed:
    """Gathers messages in the node's thread. Any thread may read `snapshot` and `silence`."""

    def __init__(self, node: Node) -> None:
        #: None until the map has arrived.
        self.snapshot: Snapshot | None = None
        self._map: msg.SiteMap | None = None
        self._walls: Underlay | None = None
        self._status, self._loads = msg.FleetStatus(), msg.ResourceLoads()
        self._listener, self._types = TypeListener(node), NO_TYPES
        self._conditions = ConditionListener(node)
        self._heard_at: float | None = None
        self._tracks: dict[str, Track] = {}
        #: Vehicles on which the status and the plans disagree, and since when.
        self._unmatched: dict[str, float] = {}
        self._in_step = False
        self._asking: tuple[Future[Any], float] | None = None
        self._get_plans: Any = node.create_client(srv.GetPlans, names.GET_PLANS)
        node.create_subscription(msg.SiteMap, names.MAP, self._on_map, names.LATCHED)
        node.create_subscription(OccupancyGrid, names.WALLS, self._on_walls, names.LATCHED)
        node.create_subscription(msg.FleetStatus, names.STATUS, self._on_status, names.LATEST)
        node.create_subscription(
            msg.ResourceLoads, names.RESOURCE_LOADS, self._on_loads, names.LATCHED
        )
        node.create_subscription(msg.RoutePlan, names.PLANS, self._on_plan, names.SHARED)
        wall_timer(node, 0.25, self._catch_up)

    @property
    def silence(self) -> float | None:
        """Wall seconds since the planner was last heard; None if it never was."""
        return None if self._heard_at is None else time.monotonic() - self._heard_at

    @property
    def live(self) -> bool:
        """Whether the planner is there."""
        silence = self.silence
        return silence is not None and silence < LOST_AFTER

    def _on_map(self, message: msg.SiteMap) -> None:
        # Each planner process sends its map once, and may begin its revisions again.
        self._tracks, self._in_step = {}, False
        self._stop_asking()
        message.header.stamp.sec = message.header.stamp.nanosec = 0
        if message != self._map:
            self._map = message
            self._show(Sketch(graph_of(message)))
        self._publish()

    def _on_walls(self, message: OccupancyGrid) -> None:
        info, at, turn = message.info, message.info.origin.position, message.info.origin.orientation
        had, self._walls = self._walls, None
        if len(message.data) == info.height * info.width > 0:
            cells = np.array(message.data, dtype=np.int8).reshape(info.height, info.width)
            yaw = 2 * math.atan2(turn.z, turn.w)
            self._walls = Underlay(cells, info.resolution, complex(at.x, at.y), yaw)
        if self.snapshot is not None and (had or self._walls):
            self._show(Sketch(self.snapshot.sketch.graph))
            self._publish()

    def _show(self, sketch: Sketch) -> None:
        sketch.walls = self._walls
        self.snapshot = Snapshot(sketch, Lanes(sketch))

    def _on_status(self, message: msg.FleetStatus) -> None:
        if self._heard_at is not None and not self.live:
            self._in_step = False
        self._status, self._heard_at = message, time.monotonic()
        # An older planner may have taken the place of one that had types.
        self._types = self._listener.types if self._listener.is_published else NO_TYPES
        self._match({each.agent: each.released for each in message.vehicles}, self._heard_at)
        self._publish()

    def _match(self, released: dict[str, int], now: float) -> None:
        """Forget the plans of vehicles that are gone, and fetch those that were missed."""
        odd = released.keys() ^ self._tracks.keys()
        odd.update(
            agent
            for agent, track in self._tracks.items()
            if released.get(agent, 0) >= max(1, track.first_step + len(track.resources))
        )
        self._unmatched = {agent: self._unmatched.get(agent, now) for agent in odd}
        for agent, since in self._unmatched.items():
            if now - since > _PATIENCE:
                if agent not in released:
                    del self._tracks[agent]
                else:
                    self._in_step, self._unmatched[agent] = False, now

    def _on_loads(self, message: msg.ResourceLoads) -> None:
        # Shown with the next status, which follows every change of the loads.
        self._loads = message

    def _on_plan(self, plan: msg.RoutePlan) -> None:
        known = self._tracks.get(plan.agent)
        if self.snapshot is not None and (known is None or plan.revision >= known.revision):
            self._tracks[plan.agent] = Track.of(plan, self.snapshot.sketch.graph)

    def _publish(self) -> None:
        if (old := self.snapshot) is not None:
            tracks = dict(self._tracks)
            heard = self._status, self._loads, tracks, self._types, self._conditions.condition
            self.snapshot = Snapshot(old.sketch, old.lanes, *heard)

    def _catch_up(self) -> None:
        if self._asking and time.monotonic() - self._asking[1] > _PATIENCE:
            self._stop_asking()
        wanted = not self._in_step and self._asking is None and self.snapshot is not None
        if wanted and self.live and self._get_plans.service_is_ready():
            future = self._get_plans.call_async(srv.GetPlans.Request())
            self._asking = future, time.monotonic()
            future.add_done_callback(self._on_plans)

    def _stop_asking(self) -> None:
        if self._asking is not None:
            self._get_plans.remove_pending_request(self._asking[0])
            self._asking = None

    def _on_plans(self, future: "Future[Any]") -> None:
        if self._asking and future is self._asking[0] and (answer := future.result()):
            self._asking, self._in_step = None, True
            for plan in answer.plans:
                self._on_plan(plan)
            self._publish()
