"""The pilot under the real protocol, where releases are withdrawn and epochs change."""

import pytest

from carp_ros.maps.load import drawn_graph
from carp_ros.model.ticks import to_ticks
from carp_ros.protocol.follower import Follower
from carp_ros.protocol.messages import AT_POSE, Outcome, Request
from support.core import Core
from support.wheels import Run, waypoints

NODES = {"a": (0, 0), "b": (2, 0), "c": (5, 0), "d": (7, 0), "e": (2, 2), "f": (7, 2)}


@pytest.mark.parametrize("surprised_at", [2.6, 3.3, 3.7])
def test_robot_goes_round_a_vehicle_that_turns_up_on_its_released_steps(surprised_at):
    traffic = Core(drawn_graph(NODES, ["a b c d", "b e f d"]))
    follower = Follower("robot", "a", traffic.register("robot", "a", 0).epoch)
    traffic.request(Request("robot", "d", request_id="1"), 0)
    run, closest = Run(waypoints([0]), noise=0.003), 9.0
    while follower.outcome("1") != Outcome.ARRIVED:
        assert run.time < 60, run.pilot.problem
        run.roll()
        now = to_ticks(run.time)
        follower.reach(*run.pilot.drive(follower.place, follower.ahead, run.time))
        if run.pilot.is_elsewhere:
            follower.stop_at(AT_POSE)
        if run.point.real > surprised_at and "other" not in traffic.site.vehicles:
            traffic.register("other", "c", now, pinned=True)
        traffic.report(follower.progress(run.point), now)
        traffic.tick(now)
        traffic.flush()
        follower.take(traffic.release("robot", follower.progress().epoch))
        closest = min(closest, abs(run.point - 5))
    assert closest > 0.6
    assert abs(run.point - 7) < 0.05


@pytest.mark.parametrize("push", [0.25j, 2j - 0.1, 2.2j + 1])
def test_robot_that_is_put_down_near_any_lane_creeps_onto_it_and_goes_on(push):
    traffic = Core(drawn_graph(NODES, ["a b c d", "b e f d"]))
    follower = Follower("robot", "a", traffic.register("robot", "a", 0).epoch)
    traffic.request(Request("robot", "d", request_id="1"), 0)
    run, epochs = Run(waypoints([0]), noise=0.003), set()
    while follower.outcome("1") != Outcome.ARRIVED:
        assert run.time < 60, (run.pilot.problem, follower.latest.reason)
        if run.point.real > 2.6 and push:
            run.point, run.speed, push = run.point + push, 0.0, 0
        run.roll()
        follower.reach(*run.pilot.drive(follower.place, follower.ahead, run.time))
        if run.pilot.is_elsewhere:
            follower.stop_at(AT_POSE)
        if follower.place.number and not follower.place.duration:
            assert run.pilot.command.speed <= 0.2
        traffic.report(follower.progress(run.point), to_ticks(run.time))
        traffic.tick(to_ticks(run.time))
        traffic.flush()
        follower.take(traffic.release("robot", follower.epoch))
        epochs.add(follower.epoch)
    assert (len(epochs), abs(run.point - 7) < 0.05) == (2, True)
