import json

import pytest

from carp_ros.cli.main import main
from carp_ros.nodes.common import names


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
