"""What the planner's process does about its own faults, and what it logs of the site's."""

from carp_ros import msg
from carp_ros.nodes.common import names


def test_vehicle_whose_release_topic_cannot_be_made_concerns_nobody_else(ros, crossing):
    """Its topic is remapped onto one that the planner has with another type."""
    clash = f"{names.vehicle_topic('barred', 'release')}:={names.MAP}"
    planner = ros.start("planner", [clash], map=str(crossing), settle_time=0)
    ros.call(names.GET_PLANS, retry=True)
    ros.vehicle("barred", "north")
    ros.until_row("barred", lambda row: "cannot publish on" in row.reason)

    other = ros.vehicle("other", "west")
    other.request_route("east")
    assert [waypoint.resource for waypoint in other.follow(timeout=30)][-1] == "east"
    assert planner.poll() is None and ros.log_file.read_text().count("[ERROR]") == 1


def test_condition_and_log_tell_of_work_a_closure_a_pause_and_a_silence(ros, crossing):
    ros.planner(crossing, silence_timeout=3)
    conditions = ros.listen(msg.SiteCondition, names.CONDITION, names.LATCHED)
    client = ros.vehicle("one", "west")
    client.set_busy(True)
    ros.call(names.SET_CLOSURE, resource="mid", to="east")
    ros.call(names.SET_PAUSE)
    ros.until(lambda: conditions and conditions[-1].hold and conditions[-1].working == ["one"])
    client.close()
    ros.until(lambda: "'one' has fallen silent at 'west'" in ros.log_file.read_text())
    log = ros.log_file.read_text()
    assert log.count("the lane between 'mid' and 'east' is closed") == 1
    assert log.count("the site is paused") == 1
