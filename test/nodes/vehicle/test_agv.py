import math

import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile

from carp_ros import msg
from carp_ros._location import share_dir
from carp_ros.nodes.common import names
from carp_ros.nodes.common.poses import yaw_of
from carp_ros.nodes.vehicle import agv
from carp_ros.traffic.views.status import State

LATCH = DurabilityPolicy.TRANSIENT_LOCAL


def test_agv_started_before_the_planner_drives_its_goals_in_turn(ros, crossing):
    ros.start(
        "agv", agent="007", start="west", goals=["north", "east"], repeat=False, work_time=0.2
    )
    ros.planner(crossing, speed=10.0)
    row = ros.until_row("007", lambda row: row.errands_done == 2)
    assert (row.resource, row.state) == ("east", State.IDLE)
    ros.until_row("007", lambda row: (row.x, row.y) == (2, 0))


def test_agv_without_errands_drives_those_that_others_request(ros, crossing):
    ros.planner(crossing, speed=10.0)
    ros.start("agv", agent="cart", start="west", errands="none")
    ros.until_row("cart", lambda row: row.resource == "west")
    assert ros.plan("cart", "", "south").error_code == 0
    assert ros.until_row("cart", lambda row: row.errands_done == 1).resource == "south"


def test_simulated_body_turns_in_place_if_its_type_does(ros, crossing):
    (types := crossing.with_name("types.yaml")).write_text("types: {cart: {turn_rate: 1.0}}")
    ros.planner(crossing, speed=10.0, types=str(types))
    poses = ros.listen(PoseStamped, "carp/vehicles/cart_1/pose")
    ros.start("agv", agent="cart_1", start="west", goals=["north", "west"])
    turning = ros.until(lambda: [p.pose for p in poses if 0.3 < yaw_of(p.pose.orientation) < 1.2])
    assert (turning[0].position.x, turning[0].position.y) in [(0, 0), (0, 2), (-2, 0)]


def test_random_starts_and_errands_keep_to_the_lanes_of_each_type(ros, crossing):
    text = crossing.read_text()
    for end, kind in (("west", "a"), ("east", "a"), ("north", "b"), ("south", "b")):
        text = text.replace(f"from: {end},", f"from: {end}, types: [{kind}],")
    crossing.write_text(text)
    types = crossing.with_name("types.yaml")
    types.write_text("types: {a: {agents: [agv_1]}, b: {agents: [agv_2]}}")
    ros.planner(crossing, speed=10.0, types=str(types))
    ros.start("agv", count=2)
    for agent in ("agv_1", "agv_2"):
        ros.until_row(agent, lambda row: row.errands_done > 5)
    assert "refused" not in ros.log_file.read_text()


def test_agv_with_an_unknown_start_ends_with_words(ros, crossing):
    ros.planner(crossing)
    assert ros.start("agv", start="wets").wait(30) == 2
    assert "unknown start 'wets'; did you mean 'west'?" in ros.log_file.read_text()


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"agents": ["a", "b", "a"]}, "agents names 'a' 2 times"),
        ({"agents": ["a", "b"], "count": 3}, "leave agent and count out"),
    ],
)
def test_agv_with_names_that_do_not_fit_ends_with_words(ros, parameters, words):
    assert ros.start("agv", **parameters).wait(30) == 2
    assert words in ros.log_file.read_text()


def test_agv_with_a_goal_that_no_way_leads_to_ends_with_words(ros, crossing):
    ros.planner(crossing)
    assert ros.start("agv", start="west", goals=["east", "island", "north"]).wait(30) == 2
    assert "no way leads from 'east' to the goal 'island'" in ros.log_file.read_text()


def test_agv_publishes_what_is_released_as_a_path(ros, crossing):
    ros.planner(crossing, speed=4.0)
    paths = ros.listen(Path, "carp/vehicles/cart/path", QoSProfile(depth=50, durability=LATCH))
    ros.start("agv", agent="cart", start="west", errands="none")

    def points(path):
        return [(pose.pose.position.x, pose.pose.position.y) for pose in path.poses]

    assert points(ros.until(lambda: paths)[-1]) == [(-2, 0)]
    ros.plan("cart", "", "north")
    ros.until(lambda: points(paths[-1]) == [(0, 2)])
    assert points(paths[1]) == [(-2, 0), (-1, 0), (0, 0), (0, 1), (0, 2)]
    assert [yaw_of(pose.pose.orientation) for pose in paths[1].poses] == pytest.approx(
        [0, 0, math.pi / 2, math.pi / 2, math.pi / 2]
    )
    assert {path.header.frame_id for path in paths} == {"map"}


def test_example_parameters_are_the_defaults():
    text = (share_dir() / "config" / "agv.yaml").read_text()
    defaults = {setting.name: setting.default for setting in agv.SETTINGS}
    del defaults["start"], defaults["goals"], defaults["agents"]
    assert yaml.safe_load(text)["/**"]["ros__parameters"] == {**defaults, "use_sim_time": False}


def test_agv_joins_and_drives_without_ever_getting_the_map(ros, crossing):
    ros.start(
        "planner", map=str(crossing), speed=10.0, settle_time=0, remap=["carp/map:=elsewhere"]
    )
    ros.start("agv", agent="cart", start="west", goals=["north"])
    assert ros.until_row("cart", lambda row: row.errands_done).resource == "north"


def test_restarted_agv_goes_on_from_where_it_was_with_the_rest_of_its_goals(ros, crossing):
    ros.planner(crossing, speed=2.0)
    options = {
        "agent": "cart",
        "start": "west",
        "goals": ["north", "east", "south"],
        "repeat": False,
    }
    process = ros.start("agv", **options)
    ros.until_row("cart", lambda row: row.goal == "east")
    process.kill()
    process.wait()
    ros.start("agv", **options)
    assert (
        ros.until_row("cart", lambda row: row.resource == "south" and not row.goal).errands_done
        == 3
    )


def test_agv_at_work_is_led_onto_a_moved_lane_only_afterwards(ros, crossing):
    state = {"state_file": str(ros.folder / "site.db"), "speed": 4.0}
    planner = ros.planner(crossing, **state)
    ros.start("agv", agent="a", start="west", goals=["mid"], work_time=600.0)
    ros.until_row("a", lambda row: row.errands_done)
    planner.kill()
    planner.wait()
    crossing.write_text(crossing.read_text().replace("mid, x: 0, y: 0", "mid, x: 0, y: 0.2"))
    reports = ros.listen(msg.Progress, names.PROGRESS)
    ros.planner(crossing, **state)
    ros.until(lambda: sum(report.epoch > reports[0].epoch for report in reports) > 3)
    assert (reports[-1].busy, reports[-1].y) == (True, 0)
