from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from visualization_msgs.msg import Marker, MarkerArray

from carp_ros.nodes.common import local, names
from carp_ros.protocol.messages import PAUSED


def by_name(frames):
    shown = (
        [marker for marker in frames[-1].markers if marker.action == Marker.ADD] if frames else []
    )
    return {marker.ns: marker for marker in shown}


def health(ros, reports):
    prefix = f"{ros.namespace[1:]}/carp_monitor: "
    entries = [entry for report in reports for entry in report.status]
    return {e.name.removeprefix(prefix): e for e in entries if e.name.startswith(prefix)}


def test_monitor_follows_a_site_from_mid_run_through_loss_and_restart(ros, crossing):
    planner = ros.planner(crossing)
    ros.call(names.REGISTER_VEHICLE, agent="a", resource="west")
    ros.plan("a", "", "east")
    ros.call(names.SET_CLOSURE, resource="island", to="shore")
    ros.start("markers")
    floors = ros.listen(MarkerArray, names.MAP_MARKERS, names.LATCHED)
    frames = ros.listen(MarkerArray, names.MARKERS, names.LATEST)
    reports = ros.listen(DiagnosticArray, "/diagnostics")

    ros.until(lambda: floors and {"released", "closed lanes"} <= by_name(frames).keys())
    assert len(by_name(floors)["lanes"].points) == 2 * 3
    assert by_name(frames)["vehicles"].pose.position.x == -2
    assert {point.x for point in by_name(frames)["closed lanes"].points} == {9}

    ros.until(lambda: getattr(health(ros, reports).get("Silent vehicles"), "message", "") == "a")
    assert health(ros, reports)["Silent vehicles"].level == DiagnosticStatus.ERROR
    assert health(ros, reports)["Planner"].level == DiagnosticStatus.OK

    local.stop(planner)
    ros.until(lambda: "notice" in by_name(frames))
    ros.until(lambda: health(ros, reports)["Planner"].message.startswith("lost"))
    assert "released" not in by_name(frames)

    # The new planner's revisions are lower than those that the monitor has seen.
    ros.planner(crossing)
    ros.plan("a", "north", "south")
    ros.until(lambda: "released" in by_name(frames))
    assert {point.x for point in by_name(frames)["released"].points} == {0}
    assert "closed lanes" not in by_name(frames)


def test_place_names_are_repeated_and_a_pause_is_a_warning(ros, crossing):
    ros.planner(crossing)
    ros.start("markers")
    floors = ros.listen(MarkerArray, names.MAP_MARKERS, names.LATCHED)
    reports = ros.listen(DiagnosticArray, "/diagnostics")
    ros.call(names.SET_PAUSE)
    ros.until(lambda: floors and floors[-1].markers[0].action != Marker.DELETEALL)
    assert floors[0].markers[0].action == Marker.DELETEALL and "place names" in by_name(floors)
    ros.until(lambda: getattr(health(ros, reports).get("Planner"), "message", "") == PAUSED)
    assert health(ros, reports)["Planner"].level == DiagnosticStatus.WARN
