"""state_v1.json is a state file as the adapter of format version 1 wrote it. Never regenerate it.

`carrier` was at work on `x`, `waiting` had two errands to be asked for, and `done` had finished.
"""

import shutil
from pathlib import Path

import pytest

from carp_ros import Stop
from carp_ros.protocol.messages import Request

SAMPLE = Path(__file__).with_name("state_v1.json")


@pytest.fixture
def floor(site):
    floor = site(carrier="x", waiting="n", done="p")
    shutil.copy(SAMPLE, floor.folder / "actions.json")
    floor.restart_adapter()
    floor.join_all()
    return floor


def ask(floor, agent, goal, request_id, via=()):
    request = Request(agent, goal, via=via, wait=True, request_id=request_id)
    assert not floor.traffic.request(request, floor.now).code


def ordered(floor, agent):
    """Return the id and the parameters of each action that a vehicle was sent."""
    nodes = [node for order in floor.orders(agent) for node in order["nodes"]]
    return [
        (action["actionId"], {one["key"]: one["value"] for one in action["actionParameters"]})
        for node in nodes
        for action in node["actions"]
    ]


def test_due_actions_are_done_and_then_the_rest_of_their_errand(floor):
    ask(floor, "carrier", "q", "job", via=(Stop("e"),))
    floor.wait(40)
    places = [("lower", "x"), ("pick", "x"), ("scan", "e"), ("drop", "q")]
    assert floor.vehicles["carrier"].done == [(kind, floor.point(at)) for kind, at in places]
    assert ordered(floor, "carrier") == [
        ("84a2690f28acfe6e-0", {}),
        ("84a2690f28acfe6e-1", {"loadType": "EPAL", "height": 0.2}),
        ("84a2690f28acfe6e-2", {}),
        ("84a2690f28acfe6e-3", {"stationType": "floor"}),
    ]


def test_errands_that_are_asked_for_later_get_their_actions(floor):
    for goal, request_id in (("s", "Auftrag ü"), ("r", "later")):
        ask(floor, "waiting", goal, request_id)
        floor.wait(40)
    done = [("pick", floor.point("s")), ("startCharging", floor.point("r"))]
    assert floor.vehicles["waiting"].done == done
    assert ordered(floor, "waiting") == [
        ("0fffcbea3dbfb0f2-0", {"load": {"ids": [1, 2], "fragile": True}}),
        ("a9330f1f2e6d1f20-0", {"volts": 48.5}),
    ]


def test_finished_errand_that_is_attached_again_is_not_done_twice(floor):
    floor.book.attach("done", "4", [("", "beep", "")])
    ask(floor, "done", "far", "4")
    floor.wait(30)
    assert (floor.vehicles["done"].point, floor.vehicles["done"].done) == (floor.point("far"), [])
