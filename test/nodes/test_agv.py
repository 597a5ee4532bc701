from carp_ros.traffic.views import State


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


def test_agv_with_an_unknown_start_ends_with_words(ros, crossing):
    ros.planner(crossing)
    assert ros.start("agv", start="wets").wait(30) == 2
    assert "unknown start 'wets'; did you mean 'west'?" in ros.log_file.read_text()
