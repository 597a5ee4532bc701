from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from carp_ros.nodes.common.clock import wall_timer


def verdict(ros, process):
    ros.until(lambda: process.poll() is not None)
    return process.returncode, ros.log_file.read_text()


def publish_pose(ros, kind, topic, x):
    publisher = ros.node.create_publisher(kind, topic, 1)
    message = kind()
    message.pose.pose.position.x = x
    wall_timer(ros.node, 0.05, lambda: publisher.publish(message))


def test_simulated_fleet_passes(ros, crossing):
    referee = ros.start("referee", duration=1.5, vehicles=2)
    ros.start("agv", count=2)
    ros.planner(crossing, speed=10.0, clearance=0.05)
    status, log = verdict(ros, referee)
    assert status == 0
    assert "PASSED: 2 vehicles finished" in log


def test_own_fleet_is_judged_by_its_poses_and_not_by_its_reports(ros, crossing):
    own = {"pose_topic": "{agent}/truth", "vehicles": 2}
    referees = {
        "contact: 'a' and 'b' were 0.500 m apart": own,
        "stuck: 'a' has not moved": own | {"body_radius": 0.2, "duration": 0.1, "stuck_after": 2},
        "no pose of 'a' has come on": {"timeout": 4},
        "2 of 3 vehicles": own | {"vehicles": 3, "body_radius": 0.2, "timeout": 4},
    }
    ros.planner(crossing)
    ros.vehicle("a", "west").request_route("north")
    ros.vehicle("b", "east")
    publish_pose(ros, Odometry, "a/truth", 0.0)
    publish_pose(ros, PoseWithCovarianceStamped, "b/truth", 0.5)
    processes = [ros.start("referee", **parameters) for parameters in referees.values()]
    for words, process in zip(referees, processes, strict=True):
        status, log = verdict(ros, process)
        assert status == 1
        assert f"FAILED: {words}" in log


def test_referee_that_sees_no_planner_fails(ros):
    status, log = verdict(ros, ros.start("referee", timeout=0.2))
    assert status == 1
    assert "FAILED: no planner has published" in log
