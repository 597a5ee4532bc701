"""The AGV node against a mock of Nav2's controller_server. Of Nav2, it needs only the messages."""

from importlib.util import find_spec

import pytest

from carp_ros import msg
from carp_ros.nodes.common import names
from support.mock_controller import MockController

pytestmark = pytest.mark.skipif(not find_spec("nav2_msgs"), reason="needs Nav2's nav2_msgs")

LANE = """
nodes: [{id: a, x: 0, y: 0}, {id: b, x: 30, y: 0}]
lanes: [{from: a, to: b, two_way: true}]
"""
PURE_PURSUIT = {"FollowPath.desired_linear_vel": 0.5}


@pytest.fixture(autouse=True)
def _lane(ros, tmp_path):
    (path := tmp_path / "lane.yaml").write_text(LANE)
    ros.planner(path)


def start_agv(ros, **parameters):
    usual = {"body": "nav2", "agent": "cart", "robot_namespace": "cart", "pose_source": "odom"}
    return ros.start("agv", **usual | parameters)


def send_off(ros):
    ros.until_row("cart", lambda row: row.resource)
    assert ros.plan("cart", "", "b", wait=True).error_code == 0


def top_speed(ros, robot, metres=0.5):
    start = robot.base.point.real
    robot.track.clear()
    ros.until(lambda: robot.base.point.real > start + metres)
    return pytest.approx(max(speed for _, speed in robot.track))


def test_speed_of_the_controller_and_limit_of_a_filter_are_never_raised(ros):
    from nav2_msgs.msg import SpeedLimit

    robot = MockController(ros, PURE_PURSUIT)
    zones = ros.node.create_publisher(SpeedLimit, "cart/speed_limit", 10)
    process = start_agv(ros)
    send_off(ros)
    assert top_speed(ros, robot) == 0.5
    zones.publish(SpeedLimit(speed_limit=0.2))
    ros.until(lambda: robot.base.speed == pytest.approx(0.2))
    assert top_speed(ros, robot) == 0.2
    process.terminate()
    ros.until(lambda: process.poll() is not None and not robot.base.speed)
    assert (process.returncode, robot.server.speed) == (0, pytest.approx(0.2))


@pytest.mark.parametrize(
    ("parameters", "options"),
    [
        ({"Fast.max_vel_x": 2.0, "Lanes.vx_max": 0.5}, {"controller_id": "Lanes"}),
        ({}, {"controller_speed": 0.5}),
    ],
)
def test_max_speed_lowers_the_speed_until_the_node_ends(ros, parameters, options):
    robot = MockController(ros, parameters)
    process = start_agv(ros, max_speed=0.3, **options)
    send_off(ros)
    assert top_speed(ros, robot) == 0.3
    process.terminate()
    ros.until(lambda: robot.server.speed == 0.5)
    assert not robot.server.has_path


def test_robot_waits_and_says_why_if_its_controller_shows_no_speed(ros):
    robot = MockController(ros, {"FollowPath.pace": 0.5})
    start_agv(ros)
    send_off(ros)
    ros.until_row("cart", lambda row: "set controller_speed" in row.reason)
    assert robot.base.point == 0


def test_robot_joins_only_when_no_goal_can_be_on_its_way(ros):
    robot = MockController(ros, PURE_PURSUIT)
    robot.holds_goals = True
    start_agv(ros)
    ros.until(lambda: "does not confirm a stop" in ros.log_file.read_text())
    assert robot.cancels and "cart" not in ros.table()
    robot.holds_goals = False
    ros.until_row("cart", lambda row: row.resource == "a")


def test_robot_off_its_lane_says_that_it_waits_for_its_controller(ros):
    robot = MockController(ros, PURE_PURSUIT)
    start_agv(ros)
    notices = ros.listen(msg.Notice, names.NOTICES)
    send_off(ros)
    ros.until(lambda: robot.base.point.real > 0.2)
    robot.server.is_stalled = True
    robot.base.point += 0.2j
    ros.until(lambda: any("does not confirm a stop" in notice.text for notice in notices))


def test_late_goal_is_waited_for_with_a_notice(ros):
    robot = MockController(ros, PURE_PURSUIT)
    start_agv(ros)
    ros.until_row("cart", lambda row: row.resource)
    robot.holds_goals = True
    send_off(ros)
    ros.until_row("cart", lambda row: "does not confirm a stop" in row.reason)
    assert [bool(path) for _, path in robot.held[:2]] == [True, False]
    robot.holds_goals = False
    assert top_speed(ros, robot) == 0.5
