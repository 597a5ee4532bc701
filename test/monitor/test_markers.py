import math
from dataclasses import replace

import yaml
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker

from carp_ros import msg
from carp_ros._location import share_dir
from carp_ros.monitor.condition import Condition
from carp_ros.monitor.markers import FleetMarkers, floor_markers
from carp_ros.monitor.site_types import SiteTypes
from carp_ros.nodes.common import names
from support.drawing import draw
from support.snapshots import plan, snapshot, status, vehicle

GRAPH = draw("a>>b.1")


def busy_site():
    fleet = status(
        vehicle("x", resource="a", reached=1, released=2, waiting_for="y"),
        vehicle("y", resource="b", x=math.nan),
        vehicle("off the map"),
        closures=[msg.Closure(resource="b", to="1"), msg.Closure(resource="1")],
    )
    return snapshot(GRAPH, fleet, plan("x", ["a", "1,0", "2,0", "b"]))


def test_markers_keep_the_rules_that_rviz_checks():
    site = busy_site()
    for array in (floor_markers(site.sketch), FleetMarkers(site.sketch).frame(site, live=True)):
        assert serialize_message(array)
        assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
        for marker in (marker for marker in array.markers if marker.action == Marker.ADD):
            assert marker.header.frame_id == "map" and marker.color.a == 1
            assert math.isfinite(marker.pose.position.x)
            is_text = marker.type == Marker.TEXT_VIEW_FACING
            assert (marker.scale.z if is_text else marker.scale.x) > 0
            assert marker.type != Marker.LINE_LIST or len(marker.points) % 2 == 0


def test_a_route_is_split_where_its_release_ends():
    site = busy_site()
    markers = FleetMarkers(site.sketch).frame(site, live=True).markers
    lines = {marker.ns: [point.x for point in marker.points] for marker in markers}
    assert (lines["released"], lines["routes"], lines["waiting for"]) == ([0, 1], [1, 3], [0, 3])


def test_what_is_gone_is_deleted():
    site = busy_site()
    markers = FleetMarkers(site.sketch)
    shown = {(marker.ns, marker.id) for marker in markers.frame(site, live=True).markers}
    after = markers.frame(snapshot(GRAPH, status()), live=True).markers
    assert {(m.ns, m.id) for m in after if m.action == Marker.DELETE} == shown


def test_the_rviz_config_listens_to_the_monitor_s_topics():
    config = yaml.safe_load((share_dir() / "config" / "carp.rviz").read_text())
    topics = [display["Topic"] for display in config["Visualization Manager"]["Displays"]]
    assert {topic["Value"]: topic["Durability Policy"] for topic in topics} == {
        names.MAP_MARKERS: "Transient Local",
        names.MARKERS: "Volatile",
    }


def test_vehicles_have_the_size_of_their_type_and_its_closures_show():
    big = msg.VehicleType(
        name="big", agents=["y"], radius=0.9, closures=[msg.Closure(resource="a")]
    )
    site = replace(busy_site(), types=SiteTypes(msg.VehicleTypes(types=[msg.VehicleType(), big])))
    markers = FleetMarkers(site.sketch).frame(site, live=True).markers
    assert [m.scale.x for m in markers if m.ns == "vehicles"] == [2 * site.sketch.radius, 1.8]
    assert [len(m.points) for m in markers if m.ns == "partly closed places"] == [1]


def test_a_pause_and_work_show_in_the_notice_and_the_colours():
    def shown(condition):
        site = replace(busy_site(), condition=condition)
        markers = FleetMarkers(site.sketch).frame(site, live=True).markers
        colours = [m.color for m in markers if m.ns == "vehicles"]
        return [m.text.replace("\n", " ") for m in markers if m.ns == "notice"], colours

    notices, (waiting, driving) = shown(Condition())
    assert notices == [] and waiting != driving
    assert shown(Condition(paused=True)) == (["The site is paused"], [waiting, waiting])
    notices, (_, working) = shown(Condition(hold="z is lost", working=frozenset("y")))
    assert notices == ["Nothing is released: z is lost"] and working not in (waiting, driving)
