"""The monitor node: markers for RViz and Foxglove, and diagnostics."""

import sys
import time
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from carp_ros.monitor.condition import UNTOLD
from carp_ros.monitor.diagnostics import Health
from carp_ros.monitor.feed import Feed
from carp_ros.monitor.markers import FleetMarkers, floor_markers
from carp_ros.nodes.common import names
from carp_ros.nodes.common.clock import wall_timer
from carp_ros.nodes.common.parameters import Setting, declare
from carp_ros.nodes.common.process import run_node
from carp_ros.view.wording import AS_WRITTEN

SETTINGS = (
    Setting("rate", 5.0, "Frames of markers per wall second.", least=1, most=30),
    Setting("late_after", 30.0, "Seconds of delay above which a vehicle is reported as late."),
    Setting("slow_planning", 0.25, "Seconds for one request above which planning is slow."),
)


class MonitorNode(Node):
    """Translates the planner's public topics for standard tools, and changes nothing."""

    def __init__(self, **options: Any) -> None:
        super().__init__("carp_monitor", **options)
        values = declare(self, SETTINGS)
        self._feed = Feed(self)
        self._health = Health(values["late_after"], values["slow_planning"])
        self._fleet: FleetMarkers | None = None
        self._drawing: MarkerArray | None = None
        self._viewers = -1
        self._floor = self.create_publisher(MarkerArray, names.MAP_MARKERS, names.LATCHED)
        self._markers = self.create_publisher(MarkerArray, names.MARKERS, names.LATEST)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        wall_timer(self, 1 / values["rate"], self._draw)
        wall_timer(self, 2.0, self._draw_floor)
        wall_timer(self, 1.0, self._diagnose)

    def _draw(self) -> None:
        if (site := self._feed.snapshot) is None:
            return
        if self._fleet is None or self._fleet.sketch is not site.sketch:
            self._fleet = FleetMarkers(site.sketch)
            self._drawing, self._viewers = floor_markers(site.sketch), -1
            self._draw_floor()
        if self._markers.get_subscription_count() and self._feed.silence is not None:
            self._markers.publish(self._fleet.frame(site, self._feed.live))

    def _draw_floor(self) -> None:
        """Repeat a floor with names, since RViz drops what comes for a hidden namespace."""
        if self._drawing is None:
            return
        viewers, (clear, *markers) = self._floor.get_subscription_count(), self._drawing.markers
        if self._viewers < 0 or (viewers and any(marker.text for marker in markers)):
            # Only a new viewer may still show another map.
            self._floor.publish(MarkerArray(markers=[clear] * (viewers != self._viewers) + markers))
        self._viewers = viewers

    def _diagnose(self) -> None:
        site, silence = self._feed.snapshot, self._feed.silence
        if site is None or silence is None:
            status, absence = None, f"no planner publishes {self.resolve_topic_name(names.STATUS)}"
        else:
            status = site.status if self._feed.live else None
            absence = f"lost: no status for {silence:.0f} s"
        condition, wording = (site.condition, site.wording) if site else (UNTOLD, AS_WRITTEN)
        findings = self._health.report(status, absence, time.monotonic(), condition, wording)
        message = DiagnosticArray(status=findings)
        message.header.stamp = self.get_clock().now().to_msg()
        for entry in message.status:
            # With the namespace, so that two sites do not overwrite each other's entries.
            entry.name = f"{self.get_fully_qualified_name()[1:]}: {entry.name}"
            entry.hardware_id = self.get_namespace()
        self._diagnostics.publish(message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the monitor node."""
    return run_node(MonitorNode, argv)


if __name__ == "__main__":
    sys.exit(main())
