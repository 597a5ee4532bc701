from dataclasses import replace

import pytest
from builtin_interfaces.msg import Time

from carp_ros.monitor import table
from carp_ros.monitor.condition import Condition
from carp_ros.protocol.messages import PAUSED
from support.snapshots import NOW, status, vehicle


def notes(*vehicles):
    return {row.agent: row.note for row in table.rows_of(status(*vehicles))}


def test_rows_are_in_natural_order_and_timed_by_the_planner_s_clock():
    late = vehicle("agv_10", arrival=Time(sec=NOW + 125), delay=12.2, resource="x")
    rows = table.rows_of(status(late, vehicle("agv_9", "IDLE"), vehicle("7²")))
    assert [row.agent for row in rows] == ["7²", "agv_9", "agv_10"]
    assert rows[2].cells()[5:8] == ("in 2 min 05 s", "+12 s", "x")
    assert rows[1].cells()[5:8] == ("", "", "off the map")
    assert table.summary(rows) == "3 vehicles: 1 idle, 2 driving"


def test_the_note_names_the_head_of_the_queue():
    queue = [vehicle("a", waiting_for="b"), vehicle("b", waiting_for="c")]
    assert notes(*queue, vehicle("c")) == {"a": "in a queue behind c", "b": "", "c": ""}
    stuck = vehicle("c", "SILENT", waiting_for="d")
    assert notes(*queue, stuck, vehicle("d"))["a"] == "held up by c, which is silent"


def test_the_note_does_not_repeat_what_the_reason_says():
    blocked = vehicle("a", waiting_for="b", reason="'b' is silent")
    assert notes(blocked, vehicle("b", "SILENT"))["a"] == "'b' is silent"


def test_vehicles_that_wait_for_each_other_or_for_a_stranger_still_get_rows():
    ring = [vehicle("a", waiting_for="b"), vehicle("b", waiting_for="a")]
    assert notes(*ring, vehicle("c", waiting_for="gone")) == {"a": "", "b": "", "c": ""}


def test_a_vehicle_that_gives_way_is_waiting():
    (row,) = table.rows_of(status(vehicle("a", resource="x", waiting_for="b", waiting_at="y")))
    assert row.sentence == "a is at x, waiting for b at y"


@pytest.mark.parametrize(
    ("condition", "under_way"),
    [
        (Condition(), ["driving", "waiting", "moving aside"]),
        (Condition(paused=True, hold=PAUSED), ["paused"] * 3),
        (Condition(hold="a is lost"), ["held"] * 3),
    ],
)
def test_trouble_comes_before_work_and_work_before_a_hold(condition, under_way):
    fleet = status(
        *(vehicle("a"), vehicle("b", waiting_for="a"), vehicle("c", "MOVING_ASIDE")),
        *(vehicle("d"), vehicle("e", "STALLED"), vehicle("f", "IDLE"), vehicle("g", "NO_ROUTE")),
    )
    rows = table.rows_of(fleet, condition=replace(condition, working=frozenset("de")))
    others = ["working", "stalled", "idle", "no route yet"]
    assert [row.activity for row in rows] == under_way + others


def test_a_note_keeps_what_neither_the_site_nor_another_column_tells():
    waits = vehicle("a", waiting_for="b", waiting_at="y", reason="waiting for 'b' to pass 'y'; low")
    works = vehicle("b", reason=f"{PAUSED}; c is lost; busy with pick")
    condition = Condition(paused=True, hold=f"{PAUSED}; c is lost")
    rows = table.rows_of(status(waits, works), condition=condition)
    assert [row.note for row in rows] == ["low", "busy with pick"]
    assert condition.stoppage(status()) == "c is lost"
