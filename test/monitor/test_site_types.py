"""The watchers on sites with several types of vehicle, and with planners that know of none."""

import json

import pytest
from geometry_msgs.msg import Pose, PoseArray, PoseStamped

from carp_ros import load_map, msg, srv
from carp_ros.cli.main import main
from carp_ros.monitor.feed import Feed
from carp_ros.monitor.score import Score
from carp_ros.nodes.common import names
from carp_ros.nodes.common.clock import wall_timer
from carp_ros.nodes.common.site_map import map_message

RADII = {"": 0.3, "small": 0.1, "big": 0.9}
TYPES = msg.VehicleTypes(types=[msg.VehicleType(name=n, radius=r) for n, r in RADII.items()])


def publish_site(ros, crossing, places):
    """Publish all but the types, for vehicles that stand along a line."""
    site = map_message(load_map(crossing), 0.5)
    ros.node.create_publisher(msg.SiteMap, names.MAP, names.LATCHED).publish(site)
    status = msg.FleetStatus(vehicles=[msg.VehicleStatus(agent=a, resource="mid") for a in places])
    topics = [(names.STATUS, names.LATEST, status), (names.BODIES, names.SHARED, PoseArray())]
    for agent, x in places.items():
        pose = Pose()
        pose.position.x = x
        topics[1][2].poses.append(pose)
        topics.append((names.vehicle_topic(agent, "pose"), names.LATEST, PoseStamped(pose=pose)))
    publishers = [(ros.node.create_publisher(type(m), topic, qos), m) for topic, qos, m in topics]
    ticks = []

    def publish():
        ticks.append(ros.node.get_clock().now().to_msg())
        for publisher, message in publishers:
            message.header.stamp = ticks[-1]
            publisher.publish(message)

    wall_timer(ros.node, 0.05, publish)
    return ticks


def types_publisher(ros):
    return ros.node.create_publisher(msg.VehicleTypes, names.TYPES, names.LATCHED)


@pytest.mark.parametrize(
    ("places", "parameters", "words"),
    [
        ({"small_1": 0.0, "small_2": 0.25}, {}, "PASSED"),
        ({"small_1": 0.0, "big_1": 0.9}, {}, "they touch at 1.000 m"),
        ({"small_1": 0.0, "big_1": 0.9}, {"body_radius": 0.4}, "PASSED"),
    ],
)
def test_the_referee_waits_for_types_that_come_last(ros, crossing, places, parameters, words):
    ticks, types = publish_site(ros, crossing, places), types_publisher(ros)
    referee = ros.start("referee", vehicles=2, duration=0.5, min_errands=0, **parameters)
    ros.until(lambda: types.get_subscription_count() or referee.poll() is not None)
    ticks.clear()
    ros.until(lambda: len(ticks) > 50)
    types.publish(TYPES)
    ros.until(lambda: referee.poll() is not None)
    assert words in ros.log_file.read_text()


@pytest.mark.parametrize(("radius", "gap"), [([0.1, 0.1, 0.9], 0.05), (0.3, -0.35)])
def test_the_score_takes_each_vehicle_s_own_radius(ros, crossing, radius, gap):
    publish_site(ros, crossing, {"small_1": 0.0, "small_2": 0.25, "big_1": 1.5})
    score = Score(ros.node, radius)
    ros.until(lambda: score.spacing.closest == 0.25)
    assert score.spacing.least_gap == pytest.approx(gap)
    assert bool(score.spacing.contacts) == (gap < 0)


def test_the_feed_takes_late_types_and_drops_those_of_a_planner_that_is_gone(ros, crossing):
    publish_site(ros, crossing, {"big_1": 0.0})
    feed = Feed(ros.node)
    ros.until(lambda: feed.snapshot and feed.snapshot.rows)
    assert feed.snapshot.radius_of("big_1") == 0.3
    (types := types_publisher(ros)).publish(TYPES)
    ros.until(lambda: feed.snapshot.rows[0].type == "big")
    assert feed.snapshot.radius_of("big_1") == 0.9
    ros.node.destroy_publisher(types)
    ros.until(lambda: feed.snapshot.radius_of("big_1") == 0.3)


def test_status_shows_types_and_their_closures(ros, crossing, tmp_path, capsys):
    (types := tmp_path / "types.yaml").write_text("types: {tugger: {radius: 0.5, agents: t*}}")
    ros.planner(crossing, types=str(types))
    ros.call(names.REGISTER_VEHICLE, agent="t7", resource="west")
    ros.client(names.SET_TYPE_CLOSURE, srv.SetTypeClosure)
    ros.call(names.SET_TYPE_CLOSURE, type="tugger", resource="island", to="shore")
    heard = ros.listen(msg.VehicleTypes, names.TYPES, names.LATCHED)
    ros.until(lambda: heard and heard[-1].types[1].closures)

    words = ["status", "--namespace", ros.namespace, "--timeout", "30"]
    assert main(words) == 0
    head, row, *rest = capsys.readouterr().out.splitlines()
    assert (head.split()[:2], row.split()[:2]) == (["Vehicle", "Type"], ["t7", "tugger"])
    assert "Closed: island ↔ shore for tugger" in rest
    assert main([*words, "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["vehicles"][0]["type"], document["closures"]) == ("tugger", [])
    assert {"type": "tugger", "resource": "island", "to": "shore"} in document["type_closures"]
