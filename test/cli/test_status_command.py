import json

import pytest

from carp_ros import msg
from carp_ros.cli.main import main
from carp_ros.monitor.condition import ConditionListener
from carp_ros.nodes.common import names
from carp_ros.protocol.messages import PAUSED
from support.masks import masked_map


def test_status_prints_the_table(ros, crossing, capsys):
    ros.planner(crossing, speed=0.1)
    ros.call(names.REGISTER_VEHICLE, agent="台車", resource="west")
    ros.call(names.REGISTER_VEHICLE, agent="b", resource="north")
    ros.plan("台車", "", "east")
    ros.plan("b", "", "east", wait=True)
    ros.call(names.SET_CLOSURE, resource="island", to="shore")

    assert main(["status", "--namespace", ros.namespace, "--timeout", "30", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    waits, drives = document["vehicles"]
    assert (waits["waiting_for"], waits["waiting_at"], waits["arrival_in"]) == (
        "台車",
        "east",
        None,
    )
    assert 20 < drives["arrival_in"] < 60 and len(document["closures"]) == 2

    assert main(["status", "--namespace", ros.namespace, "--timeout", "30"]) == 0
    head, waits, drives, *rest = capsys.readouterr().out.splitlines()
    # Each of the two wide letters takes two columns.
    assert head.index("Where") == waits.index("east") + 2
    assert head.index("Goal") == drives.index("east") + 2
    assert "Closed: island ↔ shore" in rest


@pytest.mark.parametrize(
    ("namespace", "status", "words"),
    [
        ("nobody", 1, "no planner was heard in the namespace /nobody within 0.2 s"),
        ("1st", 2, "'1st' is not a ROS namespace"),
        ("a//b", 2, "is not a ROS namespace"),
        ("Halle_ü", 2, "is not a ROS namespace"),
    ],
)
def test_status_says_why_there_is_no_table(capsys, namespace, status, words):
    assert main(["status", "--namespace", namespace, "--timeout", "0.2"]) == status
    assert words in capsys.readouterr().err


@pytest.fixture
def ask(ros, capsys):
    """Run `carp status`, and return its lines and its JSON."""

    def run():
        words = ["status", "--namespace", ros.namespace, "--timeout", "30"]
        assert main(words) == 0
        lines = capsys.readouterr().out.splitlines()
        assert main([*words, "--json"]) == 0
        return lines, json.loads(capsys.readouterr().out)

    return run


def test_work_a_pause_and_segments_are_in_words_and_released_fields_stay(ros, crossing, ask):
    ros.planner(crossing, speed=0.01, silence_timeout=600)
    ros.vehicle("picker", "north").set_busy(True)
    ros.call(names.REGISTER_VEHICLE, agent="runner", resource="island~shore:1")
    ros.plan("runner", "", "shore")
    conditions = ros.listen(msg.SiteCondition, names.CONDITION, names.LATCHED)
    ros.call(names.SET_PAUSE)
    ros.until(lambda: conditions and conditions[-1].working and conditions[-1].hold)

    lines, document = ask()
    assert "between island and shore" in lines[2] and "~" not in "".join(lines)
    assert "2 vehicles: 1 working, 1 paused" in lines and lines[-1].startswith("THE SITE IS PAUSED")
    assert not any("NOTHING" in line for line in lines) and document["hold"] == PAUSED
    fields = ("state", "resource", "reason", "activity", "where")
    assert [tuple(map(each.get, fields)) for each in document["vehicles"]] == [
        ("idle", "north", PAUSED, "working", "north"),
        ("driving", "island~shore:1", PAUSED, "paused", "between island and shore"),
    ]


def test_another_hold_is_told_once_and_the_mask_s_closures_apart(ros, tmp_path, ask):
    ros.planner(masked_map(tmp_path), settle_time=600, speed=0.01)
    ros.call(names.REGISTER_VEHICLE, agent="v", resource="c")
    ros.plan("v", "", "d", wait=True)
    ros.call(names.SET_CLOSURE, resource="a", to="c")

    lines, document = ask()
    assert document["hold"].startswith("the planner has just started") and not document["paused"]
    told = [line for line in lines if document["hold"] in line]
    assert told == [f"NOTHING IS RELEASED: {document['hold']}"]
    assert {"1 vehicle: 1 held", "Closed: a ↔ c", "Closed by the keep-out mask: a ↔ b"} < {*lines}
    assert document["kept_out"] == [{"resource": "a", "to": "b"}, {"resource": "b", "to": "a"}]
    assert len(document["closures"]) == 4


def test_a_planner_without_the_condition_is_not_waited_for(ros, crossing, ask):
    ros.planner(crossing, remap=[f"{names.CONDITION}:=elsewhere"], speed=0.01)
    ros.plan("v", "west", "east")
    ros.call(names.SET_PAUSE)
    listener = ConditionListener(ros.node)
    ros.until(lambda: listener.condition.paused)
    assert not listener.is_awaited
    assert not ros.node.count_publishers(ros.node.resolve_topic_name(names.CONDITION))

    lines, document = ask()
    assert "1 vehicle: 1 paused" in lines
    assert (document["hold"], document["kept_out"]) == (PAUSED, [])
