"""Vehicles that run the first release's follower, taken from this repository's history."""

import subprocess
import types

import pytest

from carp_ros.sim import fleet
from support.data import ROOT
from support.drawing import draw
from support.floor import Shopfloor

RING = """
    W..A.......B..E
       .       .
       C...X...D
"""


@pytest.fixture
def floor(monkeypatch):
    command = ["git", "show", "22c44d8:carp_ros/traffic/follower.py"]
    try:
        source = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs git and the whole history")
    module = types.ModuleType("first_follower")
    source = source.replace(b"traffic.protocol", b"protocol.messages")
    exec(source, vars(module))
    monkeypatch.setattr(fleet, "Follower", module.Follower)
    return Shopfloor(draw(RING), a="W", b="X")


def test_they_pass_each_other_and_leave_the_map(floor):
    floor.go("a", "E")
    floor.go("b", "W", leave_at_goal=True)
    floor.finish("a", "b")
    floor.wait(1)
    assert (floor.place("a"), list(floor.traffic.site.vehicles)) == ("E", ["a"])


def test_one_halts_for_the_other_which_is_then_led_back_and_both_go_on(floor):
    floor.go("a", "E")
    floor.until_at("a", "5,0")
    floor.vehicles["b"].body.put(8, 0, "")
    floor.vehicles["b"].follower.stop_at("8,0")
    floor.go("b", "D", wait=True)
    floor.finish("a", "b")
