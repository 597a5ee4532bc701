import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from carp_ros.cli.main import main
from carp_ros.nodes.common import names


@pytest.fixture
def ctl(ros, capsys):
    def run(*words, timeout=30):
        capsys.readouterr()
        site = ["--namespace", ros.namespace, "--timeout", str(timeout)]
        return main(["ctl", *site, *words, "--json"]), json.loads(capsys.readouterr().out)

    return run


def test_a_site_is_directed_from_the_shell(ros, crossing, ctl, capsys):
    state = {"state_file": str(ros.folder / "site.db"), "speed": 4.0}
    planner = ros.planner(crossing, **state)
    ros.start("agv", agent="台車", start="west", errands="none")
    ros.until(lambda: "台車" in ros.table())

    status, said = ctl("send", "台車", "east", "--via", "north", "--wait")
    assert (status, said["arrived"], "north" in said["route"]) == (0, True, True)
    ros.until_row("台車", lambda row: (row.resource, row.errands_done) == ("east", 1))

    assert ctl("close", "mid", "south", "--one-way")[0] == 0
    status, said = ctl("send", "台車", "south")
    assert (status, said["error"], "--queue" in said["message"]) == (1, "WAY_CLOSED", True)
    assert ctl("send", "台車", "south", "--queue")[1]["waiting"]
    assert [ctl(*words)[0] for words in (["pause"], ["open", "mid", "south"])] == [0, 0]

    planner.kill()
    planner.wait()
    ros.planner(crossing, **state)
    status, said = ctl("send", "台車", "south", "--wait", timeout=6)
    assert (status, said["arrived"]) == (1, False) and "the site is paused" in said["message"]
    assert main(["status", "--namespace", ros.namespace, "--timeout", "30"]) == 0
    assert "THE SITE IS PAUSED" in capsys.readouterr().out
    assert (ros.table()["台車"].resource, ctl("resume")[0]) == ("east", 0)
    ros.until_row("台車", lambda row: row.resource == "south")

    for off in ([], ["--off"]):
        assert ctl("pin", "台車", *off)[0] == 0
        ros.until_row("台車", lambda row, off=off: row.pinned != bool(off))


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (["cancel", "slow"], "its errand was cancelled"),
        (["send", "slow", "north"], "it was sent to 'north' instead"),
        (["remove", "slow", "--force"], "it was removed"),
    ],
)
def test_waiting_ends_with_an_errand_that_will_not_be_done(ros, crossing, capsys, action, words):
    ros.planner(crossing)
    ros.vehicle("slow", "west")
    site = ["--namespace", ros.namespace, "--timeout", "30"]
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(main, ["ctl", "send", "slow", "east", "--wait", *site])
        ros.until_row("slow", lambda row: row.goal == "east" and row.released > 1)
        assert (main(["ctl", *action, *site]), waiting.result()) == (0, 1)
    assert f"slow did not arrive: {words}" in capsys.readouterr().err


def test_bad_input_is_status_2_and_no_planner_is_1(ros, crossing, ctl):
    assert ctl("pause", timeout=0.2) == (1, ctl("resume", timeout=0.2)[1])
    ros.planner(crossing)
    assert ctl("send", "old", "east", "--start", "west", "--id", "1")[0] == 0
    for words, error in [
        (["send", "nobody", "east"], "UNKNOWN_VEHICLE"),
        (["send", "new", "eats", "--start", "west"], "UNKNOWN_RESOURCE"),
        (["send", "old", "north", "--id", "1"], "INVALID_REQUEST"),
        (["close", "west", "east"], "INVALID_REQUEST"),
        (["close", "west", "--type", "tug"], "INVALID_REQUEST"),
        (["close", "west", "--one-way"], "INVALID_REQUEST"),
        (["cancel", "bad\udcff"], "INVALID_NAME"),
    ]:
        status, said = ctl(*words)
        assert (status, said["ok"], said["error"]) == (2, False, error)


def test_a_refusal_names_a_segment_in_words_and_the_json_keeps_its_id(ros, crossing, capsys):
    ros.planner(crossing, silence_timeout=600)
    ros.call(names.REGISTER_VEHICLE, agent="a", resource="island~shore:1")
    site = ["--namespace", ros.namespace, "--timeout", "30", "--json"]
    assert main(["ctl", "send", "a", "east", *site]) == 1
    printed = capsys.readouterr()
    assert "from a spot between island and shore to 'east'" in printed.err
    assert "from 'island~shore:1' to 'east'" in json.loads(printed.out)["message"]
