from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus

from carp_ros import load_map
from carp_ros.monitor.condition import Condition
from carp_ros.monitor.diagnostics import ERROR, OK, WARN, Health
from support.snapshots import NOW, snapshot, status, vehicle


def judge(fleet, health=None, now=0):
    report = (health or Health(30, 0.25)).report(fleet, "lost", now)
    return {entry.name: (entry.level, entry.message) for entry in report}


def test_a_sound_site_is_all_ok():
    report = judge(status(vehicle("a", arrival=Time(sec=NOW), delay=29.0), planning_time_max=0.2))
    assert {level for level, _ in report.values()} == {OK}


def test_each_trouble_is_named():
    vehicles = vehicle("a", arrival=Time(sec=NOW), delay=31.0), vehicle("b", "STALLED")
    silent = [vehicle(f"s{i}", "SILENT") for i in range(7)]
    report = judge(status(*vehicles, *silent, planning_time_max=0.3, storage_error="disk full"))
    assert report["Late vehicles"] == (WARN, "a, b")
    assert report["Silent vehicles"] == (ERROR, "s0, s1, s2, s3, s4 and 2 more")
    assert report["Planning time"] == (WARN, "median 0.0 ms, at most 300.0 ms")
    assert report["Planner"] == (ERROR, "disk full")


def test_refusals_warn_for_a_minute_also_across_a_restart():
    health = Health(30, 0.25)
    history = [(0, 50), (10, 52), (59, 52), (71, 52), (80, 1)]
    seen = [judge(status(refusals=count), health, now)["Refusals"] for now, count in history]
    assert [level for level, _ in seen] == [OK, WARN, WARN, OK, WARN]
    assert (seen[1][1], seen[4][1]) == ("2 in the last minute", "1 in the last minute")


def test_without_a_planner_nothing_reads_ok():
    report = judge(None)
    assert report.pop("Planner") == (ERROR, "lost")
    assert {level for level, _ in report.values()} == {DiagnosticStatus.STALE}


def test_people_get_words_and_programs_keep_their_values(crossing):
    fleet = status(vehicle("a", "SILENT", resource="west~mid:1", reason="gone"), vehicle("b"))
    wording = snapshot(load_map(crossing), fleet).wording
    report = Health(30, 0.25).report(fleet, "", 0, Condition(hold="c is lost"), wording)
    values = {entry.name: {each.key: each.value for each in entry.values} for entry in report}
    assert (report[0].level, report[0].message) == (WARN, "c is lost")
    assert values["Silent vehicles"] == {"a": "at west~mid:1: gone"}
    assert values["Vehicles"]["a"] == "a is between west and mid, silent: gone"
    assert report[-1].message == "2 vehicles: 1 held, 1 silent"
