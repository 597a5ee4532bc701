import signal
import subprocess
import sys
import time
from functools import partial

import pytest
import yaml
from builtin_interfaces.msg import Time
from rcl_interfaces.srv import DescribeParameters
from rclpy.duration import Duration

from carp_ros import ErrorCode, load_map, msg, srv, validate
from carp_ros.model.graph import Kind
from carp_ros.nodes.common import convert, local, names
from carp_ros.nodes.common.site_map import graph_of
from carp_ros.nodes.planner import node as planner
from carp_ros.protocol.messages import Outcome, Stands
from carp_ros.traffic.answers import PlanStatus
from carp_ros.traffic.views.status import State
from support.data import ROOT, WAREHOUSE

CALLER = """
import sys
import time
from carp_ros import VehicleClient

namespace, *trips = sys.argv[1:]
clients = [VehicleClient(trip.split()[0], namespace=namespace, timeout=30) for trip in trips]
print("ready", flush=True)
sys.stdin.readline()
for client, trip in zip(clients, trips):
    client.request_route(trip.split()[1], start=trip.split()[0])
for client in clients:
    client.close()
"""


def test_concurrent_client_processes_get_conflict_free_plans(ros):
    ros.planner(WAREHOUSE, silence_timeout=600)
    published = ros.listen(msg.RoutePlan, names.PLANS)
    goals = [f"pick_{row}{i}" for row in "abc" for i in (1, 2, 3, 4)]
    trips = [f"park_{i + 1} {goal}" for i, goal in enumerate(goals)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    callers = [
        subprocess.Popen([sys.executable, "-c", CALLER, ros.namespace, *trips[i::3]], **pipes)
        for i in range(3)
    ]
    try:
        assert [caller.stdout.readline() for caller in callers] == ["ready\n"] * 3
        for caller in callers:
            caller.stdin.close()
        assert [caller.wait(60) for caller in callers] == [0, 0, 0]
    finally:
        for caller in callers:
            caller.kill()
            caller.stdout.close()
    plans = ros.plans()
    assert sorted(plan.steps[-1].resource for plan in plans) == goals
    assert validate(load_map(WAREHOUSE), plans, 0.5) == []
    ros.until(lambda: len({plan.agent for plan in published}) == 12)


def test_burst_of_requests_is_answered_in_full(ros, crossing):
    ros.planner(crossing)
    client = ros.client(names.PLAN_ROUTE)
    requests = [
        srv.PlanRoute.Request(agent=f"a{i}", start=start, goal=goal, leave_at_goal=True)
        for i, (start, goal) in enumerate([("west", "east"), ("south", "west")] * 20)
    ]
    futures = [client.call_async(request) for request in requests]
    ros.until(lambda: all(future.done() for future in futures))
    plans = [convert.plan_of(future.result().plan) for future in futures]
    assert validate(load_map(crossing), plans, 0.5) == []


def test_late_subscriber_gets_the_loads_and_the_map(ros, crossing):
    ros.planner(crossing)
    plan = ros.plan("a", "west", "east").plan
    loads = ros.listen(msg.ResourceLoads, names.RESOURCE_LOADS, names.LATCHED)
    maps = ros.listen(msg.SiteMap, names.MAP, names.LATCHED)
    ros.until(lambda: loads and maps)
    first = loads[0].loads[0]
    assert (first.resource, first.load, first.capacity, first.occupants) == ("west", 1, 1, ["a"])
    assert (plan.steps[-1].resource, plan.steps[-1].x, plan.steps[-1].y) == ("east", 2, 0)
    received, original = graph_of(maps[0]), load_map(crossing)
    assert received.ids == original.ids
    assert received.durations.tolist() == original.durations.tolist()
    assert received.links.pairs().tolist() == original.links.pairs().tolist()
    assert received.floor.xy.tolist() == original.floor.xy.tolist()


def test_each_bad_request_has_its_own_error_and_changes_nothing(ros, crossing):
    ros.planner(crossing)
    assert ros.plan("holder", "west", "east").error_code == 0
    before = ros.call(names.GET_PLANS).plans
    stops = [msg.Stop(resource="mid")]
    cases = [
        (("a", "north", "suoth"), {}, ErrorCode.UNKNOWN_RESOURCE, "did you mean 'south'?"),
        (("a", "north", "island"), {}, ErrorCode.UNREACHABLE, "no way leads"),
        (("a", "north", "east"), {}, ErrorCode.GOAL_HELD, "held by 'holder'"),
        (("", "north", "south"), {}, ErrorCode.INVALID_NAME, "is empty"),
        (("a" * 300, "north", "south"), {}, ErrorCode.INVALID_NAME, "limit is 256"),
        (("holder", "west", "east"), {}, ErrorCode.REPEATED_REQUEST, "already on this errand"),
        (("holder", "north", "south"), {}, ErrorCode.WRONG_START, "is at 'west'"),
        (("a", "", "south"), {}, ErrorCode.UNKNOWN_VEHICLE, "give a start"),
        (("a", "east", "north"), {"start_time": Time(sec=5)}, ErrorCode.WRONG_CLOCK, "wall time"),
        (("a", "north", "south"), {"via": stops * 101}, ErrorCode.INVALID_REQUEST, "limit is 100"),
        (
            ("a", "north", "south"),
            {"via": [msg.Stop(resource="mid", dwell=float("nan"))]},
            ErrorCode.INVALID_REQUEST,
            "dwell at 'mid'",
        ),
    ]
    for trip, fields, code, words in cases:
        response = ros.plan(*trip, **fields)
        assert (response.error_code, response.plan.steps) == (code, []), response.error_msg
        assert words in response.error_msg
    assert ros.plan("a", "north", "south", dry_run=True).plan.steps
    assert ros.call(names.GET_PLANS).plans == before
    first = ros.plan("a", "north", "south", request_id="once")
    assert first.error_code == 0
    assert ros.plan("a", "north", "south", request_id="once") == first
    assert len(ros.plans()) == 2


def test_operator_services(ros, crossing):
    ros.planner(crossing)
    published = ros.listen(msg.RoutePlan, names.PLANS)
    ros.until(lambda: ros.node.count_publishers(names.PLANS))
    agent = "Gabelstapler Nr. 1/ü"
    near = ros.call(names.REGISTER_VEHICLE, agent=agent, x=-2.1, y=0.1)
    assert near.resource == "west"
    assert near.release_topic == f"{ros.namespace}/{names.vehicle_topic(agent, 'release')}"
    assert "2.00 m away" in ros.call(names.REGISTER_VEHICLE, agent="b", x=4.0).error_msg
    assert ros.call(names.REGISTER_VEHICLE, agent="b", resource="west").error_code == 10

    assert ros.call(names.SET_CLOSURE, resource="mid", to="east").error_code == 0
    assert "only to" in ros.call(names.SET_CLOSURE, resource="west", to="east").error_msg
    assert ros.plan(agent, "", "east").error_code == ErrorCode.WAY_CLOSED
    assert ros.plan(agent, "", "east", wait=True).waiting
    assert "is closed" in ros.until_row(agent, lambda row: row.state == State.NO_ROUTE).reason
    assert ros.call(names.CANCEL_ROUTE, agent=agent).plan.status == PlanStatus.FINISHED
    assert ros.call(names.PIN_VEHICLE, agent=agent).error_code == 0
    ros.until_row(agent, lambda row: row.pinned and row.state == State.IDLE)
    assert ros.call(names.REMOVE_VEHICLE, agent=agent).error_code == 0
    assert ros.call(names.REMOVE_VEHICLE, agent=agent).error_code == ErrorCode.UNKNOWN_VEHICLE
    ros.until(lambda: published and published[-1].status == PlanStatus.REMOVED)
    revisions = [plan.revision for plan in published]
    assert revisions == sorted(set(revisions))


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"map": ""}, "the parameter map is not set"),
        ({"map": "/no/such.yaml"}, "/no/such.yaml"),
        ({"clearance": 0}, "clearance must be a number above 0"),
        ({"radius": "wide"}, "radius must be a number"),
        ({"raduis": 0.5}, "unknown parameter 'raduis'; did you mean 'radius'?"),
    ],
)
def test_bad_parameters_end_the_planner_with_words(ros, crossing, parameters, words):
    assert ros.start("planner", **{"map": str(crossing), **parameters}).wait(30) == 2
    assert words in ros.log_file.read_text()


def test_parameters_are_described_and_a_misspelt_one_is_noticed(ros, crossing):
    process = ros.planner(crossing, clearance=1, look_ahead=2)
    name = "carp_planner/describe_parameters"
    ros.client(name, DescribeParameters)
    described = ros.call(name, names=[setting.name for setting in planner.SETTINGS]).descriptors
    assert [bool(each.description) for each in described] == [True] * len(planner.SETTINGS)
    process.terminate()
    assert process.wait(30) == 0
    assert "unknown parameter 'look_ahead'; did you mean 'lookahead'?" in ros.log_file.read_text()


@pytest.mark.real_waits
def test_second_planner_in_a_namespace_ends_and_the_first_goes_on(ros, crossing):
    first = ros.planner(crossing)
    ros.vehicle("a", "west")
    releases = ros.listen(msg.Release, names.vehicle_topic("a", "release"), names.LATCHED)
    second = ros.start("planner", map=str(crossing))
    ros.until(lambda: second.poll() == 2 and releases)
    assert all(release.known for release in releases)
    assert f"already runs in the namespace {ros.namespace}" in ros.log_file.read_text()
    assert first.poll() is None
    assert ros.plan("a", "", "east").error_code == 0


@pytest.mark.real_waits
def test_planner_that_was_frozen_while_another_took_over_is_the_one_to_end(ros, crossing):
    first = ros.planner(crossing)
    first.send_signal(signal.SIGSTOP)
    missed = time.monotonic() + 5.5
    second = ros.planner(crossing)
    ros.until(lambda: time.monotonic() > missed)
    first.send_signal(signal.SIGCONT)
    assert (first.wait(30), second.poll()) == (2, None)


def test_reports_are_taken_before_the_requests_that_came_with_them(ros, crossing):
    process = ros.planner(crossing)
    epoch = ros.call(names.REGISTER_VEHICLE, agent="a", resource="west").epoch
    reports = ros.node.create_publisher(msg.Progress, names.PROGRESS, names.SHARED)
    ros.until(reports.get_subscription_count)
    client = ros.client(names.PLAN_ROUTE)

    def is_heard():
        reports.publish(msg.Progress(agent="a", epoch=epoch, reached=1))
        return ros.node.count_publishers(names.vehicle_topic("a", "release"))

    ros.until(is_heard)
    for busy in [False] * 200 + [True]:
        reports.publish(msg.Progress(agent="a", epoch=epoch, reached=1, busy=busy))
    assert reports.wait_for_all_acked(Duration(seconds=30)) and process.poll() is None
    answer = client.call_async(srv.PlanRoute.Request(agent="b", start="east", goal="west"))
    ros.until(answer.done)
    assert "'a' is busy" in answer.result().error_msg


def test_config_file_shows_every_default():
    text = (ROOT / "config" / "planner.yaml").read_text()
    listed = yaml.safe_load(text)["/**/carp_planner"]["ros__parameters"]
    defaults = {s.name: s.default for s in planner.SETTINGS if s.default != ""}
    assert listed == defaults | {"use_sim_time": False}


@pytest.mark.parametrize(
    ("constants", "message"),
    [
        (ErrorCode, srv.PlanRoute.Response),
        (Outcome, msg.Release),
        (PlanStatus, msg.RoutePlan),
        (State, msg.VehicleStatus),
        (Kind, msg.SiteMap),
        (Stands, srv.JoinVehicle.Request),
    ],
)
def test_message_constants_match_the_core(constants, message):
    declared = {name: getattr(message, name) for name in constants.__members__}
    assert declared == constants.__members__


def test_types_are_published_and_a_lane_stays_closed_for_one_over_a_restart(ros, tmp_path):
    (tmp_path / "types.yaml").write_text("types:\n  big: {radius: 0.5, turn_rate: 1}\n")
    options = {"types": str(tmp_path / "types.yaml"), "state_file": str(tmp_path / "state.db")}
    first = ros.planner(WAREHOUSE, **options)
    lane = {"resource": "south_7", "to": "dock_1"}
    assert "unknown type 'bug'" in ros.call(names.SET_TYPE_CLOSURE, type="bug", **lane).error_msg
    assert ros.call(names.SET_TYPE_CLOSURE, type="big", **lane).error_code == 0
    local.stop(first)
    ros.planner(WAREHOUSE, **options)
    others, big = ros.until(
        partial(list, ros.listen(msg.VehicleTypes, names.TYPES, names.LATCHED))
    )[-1].types
    assert (others.name, others.radius, others.closures) == ("", 0.3, [])
    assert (big.name, big.radius, big.turn_rate, len(big.closures)) == ("big", 0.5, 1, 2)
    assert ros.plan("big_1", "park_1", "dock_1").error_code == ErrorCode.WAY_CLOSED
    assert ros.plan("agv_1", "park_1", "dock_1").error_code == 0
