import signal

from builtin_interfaces.msg import Time

from carp_ros import ErrorCode, load_map, msg, srv, validate
from carp_ros.nodes.common import names
from support.data import WAREHOUSE

GOALS = [f"pick_{row}{i}" for row in "abc" for i in (1, 2, 3)]
BATCH = [
    msg.RouteRequest(agent=f"v{i}", start=f"park_{i + 1}", goal=goal, priority=int(i == 0))
    for i, goal in enumerate(GOALS)
]


def test_batch_is_stored_before_it_is_answered_and_can_be_repeated(ros):
    options = {"state_file": str(ros.folder / "state.db"), "silence_timeout": 600}
    process = ros.planner(WAREHOUSE, **options)
    trial = ros.call(names.PLAN_FLEET, requests=BATCH, dry_run=True)
    assert (trial.error_code, len(trial.plans), ros.plans()) == (0, len(BATCH), [])
    first = ros.call(names.PLAN_FLEET, requests=BATCH, improve=0.2, request_id="morning")
    assert [plan.steps[-1].resource for plan in first.plans] == GOALS
    assert len(set(first.epochs)) == len(BATCH)
    assert first.release_topics[0] == f"{ros.namespace}/carp/vehicles/v0/release"
    process.kill()
    process.wait()
    ros.planner(WAREHOUSE, **options)
    again = ros.call(names.PLAN_FLEET, retry=True, requests=BATCH, request_id="morning")
    assert again == first
    assert len(plans := ros.plans()) == len(BATCH)
    assert validate(load_map(WAREHOUSE), plans, 0.5) == []


def test_refusals_name_their_vehicles_and_the_node_lives_on(ros, crossing):
    ros.planner(crossing)
    good = msg.RouteRequest(agent="good", start="west", goal="east")
    for fields, code in (
        ({"goal": "island"}, ErrorCode.UNREACHABLE),
        ({"goal": "nowhere"}, ErrorCode.UNKNOWN_RESOURCE),
        ({"goal": "south", "start_time": Time(sec=5)}, ErrorCode.WRONG_CLOCK),
        ({"goal": "south", "via": [msg.Stop(resource="mid", dwell=-1.0)]}, 1),
    ):
        bad = msg.RouteRequest(agent="bad", start="north", **fields)
        response = ros.call(names.PLAN_FLEET, requests=[good, bad])
        assert [(f.agent, f.error_code) for f in response.failures] == [("bad", code)]
        assert (response.error_code, response.plans) == (code, [])
    assert "improve" in ros.call(names.PLAN_FLEET, requests=[good], improve=1e9).error_msg
    assert "1 to 1,000" in ros.call(names.PLAN_FLEET).error_msg
    assert ros.plans() == []
    assert ros.call(names.PLAN_FLEET, requests=[good]).error_code == 0


def test_steps_are_released_while_a_batch_improves_and_a_signal_ends_it(ros):
    process = ros.planner(WAREHOUSE, silence_timeout=600)
    epoch = ros.call(names.REGISTER_VEHICLE, agent="mover", resource="park_12").epoch
    releases = ros.listen(msg.Release, names.vehicle_topic("mover", "release"), names.LATCHED)
    progress = ros.node.create_publisher(msg.Progress, names.PROGRESS, names.SHARED)
    steps = len(ros.plan("mover", "", "pick_c4").plan.steps)
    # One of two on the same trip must be late, so improvement never ends at the lower bound.
    trip = {"start": "park_10", "goal": "park_11", "leave_at_goal": True}
    twins = [msg.RouteRequest(agent=agent, **trip) for agent in "ab"]
    batch = ros.client(names.PLAN_FLEET).call_async(
        srv.PlanFleet.Request(requests=BATCH + twins, improve=60.0)
    )

    def drive_a_step():
        reached = releases[-1].waypoints[-1].number if releases else 1
        progress.publish(msg.Progress(agent="mover", epoch=epoch, reached=reached))
        return reached == steps

    ros.until(drive_a_step)
    assert steps > 10
    assert len(ros.plans()) == 1
    assert not batch.done()
    process.send_signal(signal.SIGINT)
    assert process.wait(10) == 0
