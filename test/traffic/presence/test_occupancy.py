import json
import math
import random

import pytest

from carp_ros import CarpError, Stop, load_map
from carp_ros.protocol.messages import AT_POSE, Outcome
from carp_ros.traffic.presence.ground import Ground
from carp_ros.traffic.views.status import State
from support import invariants
from support.bodies import off_line
from support.lanes import Lanes
from support.layouts import random_site


@pytest.mark.parametrize("seed", range(10))
def test_no_link_that_is_left_free_leads_closer_than_two_radii(seed, tmp_path):
    rng = random.Random(seed)
    (tmp_path / "map.json").write_text(random_site(rng))
    graph = load_map(tmp_path / "map.json")
    ground, floor = Ground(graph), graph.floor
    links = [link for link in graph.links.pairs().tolist() if not floor.level[link].any()]
    for _ in range(100):
        point = floor.point(rng.randrange(len(graph))) + complex(
            rng.gauss(0, 0.5), rng.gauss(0, 0.5)
        )
        held = ground.overlapped((point, point), [0], graph.floor.radius)
        for a, b in links:
            if b not in held:
                start, end = floor.point(a), floor.point(b)
                least = min(0.6, abs(start - point) - 0.021) if a in held else 0.6
                assert off_line(point, start, end) > least - 1e-5


@pytest.mark.parametrize("driver", ["a key", ""])
@pytest.mark.parametrize(("x", "y", "onward"), [(2.3, 0, "a3"), (2.5, 0, "a3"), (2.3, 1, "b2")])
def test_vehicle_between_two_points_holds_both_until_it_has_driven_to_one(x, y, onward, driver):
    lanes = Lanes()
    found, point = lanes.join("r", complex(x, y), driver).waypoints
    assert (found.x, found.y, point.resource, point.speed) == (x, y, onward, 0.2)
    lanes.wait(20, "r")
    assert lanes.occupied("r") == [f"{onward[0]}2", f"{onward[0]}3"]
    lanes.drive("r")
    assert lanes.occupied("r") == [onward]


def test_pose_outside_the_releases_is_avoided_shown_and_halts_those_released_to_it():
    lanes = Lanes()
    lanes.join("pushed", "b3")
    lanes.join("other", "a0")
    lanes.go("other", "a7")
    lanes.say("pushed", point=2.5 + 0.1j)
    assert lanes.occupied("pushed") == ["a2", "a3", "b3"]
    assert lanes.traffic.release("other").halt_before == 3
    row = lanes.status("pushed")
    assert (row.state, row.reason) == (State.STALLED, "off its lane at (2.5, 0.1)")
    lanes.say("pushed")
    assert "a2" in lanes.occupied("pushed"), "a report without a pose says nothing about that"
    lanes.say("pushed", point=3 + 1.05j)
    assert (lanes.occupied("pushed"), lanes.status("pushed").state) == (["b3"], State.IDLE)


def test_vehicle_is_led_back_only_once_the_one_that_was_halted_for_it_stands():
    lanes = Lanes()
    lanes.join("pushed", "b3")
    lanes.join("other", "a0")
    lanes.go("other", "a7")
    lanes.say("pushed", stopped_at=AT_POSE, point=2.5 + 0j)
    lanes.wait(2, "pushed", "other")
    assert len(lanes.released("pushed")) == 1
    assert "'other' keeps it from returning" in lanes.status("pushed").reason
    lanes.say("other", 2, stopped_at="a1")
    lanes.wait(1, "pushed", "other")
    assert lanes.released("pushed")[1:] == ["a3"]


def test_vehicle_far_from_every_lane_holds_nothing_keeps_its_errand_and_can_be_cancelled():
    lanes = Lanes()
    lanes.join("r", "a0")
    lanes.go("r", "a7")
    lanes.say("r", stopped_at=AT_POSE, point=3 + 9j)
    lanes.wait(60, "r")
    assert (lanes.occupied("r"), lanes.traffic.release("r").outcome) == ([], Outcome.UNDER_WAY)
    assert "move it by hand" in lanes.status("r").reason
    lanes.traffic.cancel("r", lanes.now)
    lanes.say("r", stopped_at=AT_POSE, point=5 + 0j)
    assert lanes.released("r") == ["a5"]


def test_registration_by_position_far_from_every_lane_is_refused():
    with pytest.raises(CarpError, match=r"no lane lies within 0\.3 m"):
        Lanes().join("r", 3 + 9j, driver="")


@pytest.mark.parametrize("lag", [1, 99])
def test_pose_that_a_program_sets_late_or_only_once_does_not_hold_it_up(lag):
    lanes = Lanes()
    lanes.join("r", "a0")
    lanes.go("r", "a7")
    for x in range(8):
        for _ in range(2):
            lanes.say("r", x + 1, point=complex(max(0, x - lag)))
    assert (lanes.occupied("r"), lanes.traffic.release("r").outcome) == (["a7"], Outcome.ARRIVED)


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e300])
def test_pose_that_is_no_position_is_ignored(bad):
    lanes = Lanes()
    lanes.join("r", "a0")
    lanes.say("r", point=complex(bad, 0))
    lanes.say("r", stopped_at=AT_POSE, point=complex(0, bad))
    assert lanes.occupied("r") == ["a0"]


def test_goal_that_a_vehicle_says_it_has_left_is_held_while_its_pose_is_there():
    lanes = Lanes()
    lanes.join("first", "a1")
    lanes.join("next", "a0")
    lanes.go("first", "a3", leave_at_goal=True)
    lanes.go("next", "a7")
    lanes.say("first", 4, point=3 + 0j)
    lanes.wait(30, "next")
    lanes.drive("next")
    assert lanes.occupied("first") == ["a3"] and lanes.occupied("next") < ["a3"]
    lanes.say("first", 4, point=3 - 2j)
    lanes.wait(1, "next")
    lanes.drive("next")
    assert (lanes.agents, lanes.occupied("next")) == (["next"], ["a7"])


def test_pinning_takes_back_a_move_aside_that_is_not_released():
    lanes = Lanes()
    for agent, place in (("passing", "b0"), ("idle", "b2")):
        lanes.join(agent, place)
    lanes.traffic.set_settling(True)
    lanes.go("passing", "b2")
    assert len(invariants.routes(lanes.traffic)["idle"]) > 1
    lanes.traffic.pin("idle", True)
    lanes.traffic.set_settling(False)
    lanes.wait(3, "passing", "idle")
    assert lanes.released("idle") == ["b2"]
    assert "'idle' is pinned" in lanes.status("passing").reason


def test_errand_whose_stop_lies_in_a_strays_room_waits_and_then_goes_on():
    lanes = Lanes()
    lanes.join("r", "b3")
    lanes.join("pushed", "a0")
    lanes.join("idle", "b6")
    lanes.say("pushed", point=3.3 + 0.5j)
    lanes.go("r", "b0", via=(Stop("b3", 1),))
    lanes.wait(20, "r", "pushed", "idle")
    lanes.say("pushed", point=0j)
    lanes.wait(8, "r", "pushed", "idle")
    lanes.drive("r")
    assert lanes.occupied("r") == ["b0"]


def test_vehicle_that_stops_by_pose_before_a_lift_stays_on_its_level(tmp_path):
    nodes = [
        {"id": f"{n}{level}", "x": x, "y": 0, "level": level}
        for level in "12"
        for n, x in (("c", 0), ("d", 1))
    ]
    lanes = [{"from": f"c{level}", "to": f"d{level}", "two_way": True} for level in "12"]
    lifts = [{"id": "lift", "nodes": ["c1", "c2"], "duration": 1}]
    (tmp_path / "map.json").write_text(json.dumps({"nodes": nodes, "lanes": lanes, "lifts": lifts}))
    site = Lanes(graph=load_map(tmp_path / "map.json"))
    site.join("r", "d2")
    site.go("r", "d1")
    with pytest.raises(CarpError, match="the level must be one of"):
        site.join("r", 0.9 + 0j)
    site.say("r", stopped_at=AT_POSE, point=0.9 + 0j)
    assert {point.level for point in site.traffic.release("r").waypoints} == {"2"}


@pytest.mark.parametrize("is_carried_first", [True, False])
@pytest.mark.parametrize(("beside", "is_in_the_way"), [(3.1 + 0.5j, True), (3.1 + 0.7j, False)])
def test_vehicle_that_only_names_its_place_is_not_led_there_past_another_body(
    beside, is_in_the_way, is_carried_first
):
    """It restarts somewhere from a2 to a3, and its program names a3."""
    lanes = Lanes()
    lanes.join("pushed", "b7")
    lanes.join("blind", "a2")
    lanes.go("blind", "a7")
    if is_carried_first:
        lanes.say("pushed", point=beside)
    lanes.join("blind", "a3")
    lanes.say("pushed", point=beside)
    if lanes.traffic.release("blind").halt_before:
        lanes.say("blind", stopped_at="a3")
    lanes.wait(2, "blind", "pushed")
    assert lanes.released("blind")[1:] == ([] if is_in_the_way else ["a3"])

    lanes.say("pushed", point=7 + 1j)
    lanes.wait(1, "blind")
    assert lanes.released("blind")[1:] == ["a3"]


def test_nobody_is_led_along_a_lane_on_which_a_restarted_vehicle_may_stand():
    lanes = Lanes()
    lanes.join("blind", "a2")
    lanes.go("blind", "a7")
    lanes.join("blind", "a2")
    lanes.join("pushed", 3.4 + 0j)
    lanes.wait(2, "pushed")
    assert lanes.released("pushed")[1:] == []
    assert "'blind' keeps it from returning" in lanes.status("pushed").reason
