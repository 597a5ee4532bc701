"""Goals are visited, not owned: queues, ways out, and where vehicles wait."""

import random

import pytest

from carp_ros import ErrorCode, Stop
from carp_ros.maps import drawn_graph
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.protocol.messages import Outcome, Request
from carp_ros.storage.store import Store
from carp_ros.traffic.batches.batch import BatchRequest
from carp_ros.traffic.places import density
from carp_ros.traffic.views.status import State
from support import invariants
from support.core import Core
from support.drawing import draw
from support.floor import Shopfloor
from support.seeds import each_seed

STAR = """
    A.. ..B
      ...
    C.. ..D
      .
      G
"""
ROAD = """
    W....G....E
     1     2
"""


def order_of_arrival(floor, agents):
    arrivals = {}

    def all_have_arrived():
        arrivals.update(dict.fromkeys(filter(floor.has_arrived, agents)))
        return len(arrivals) == len(agents)

    floor.until(all_have_arrived, seconds=400)
    return "".join(arrivals)


def shuttle(floor, rounds, work):
    """Return a step for `until` that keeps vehicles going between goals, and counts the visits."""
    done = dict.fromkeys(rounds, 0)

    def step():
        for agent, goals in rounds.items():
            vehicle = floor.vehicles[agent]
            if vehicle.outcome != Outcome.UNDER_WAY and not vehicle.work:
                if vehicle.request_id and vehicle.outcome != Outcome.ARRIVED:
                    continue
                done[agent] += bool(vehicle.request_id)
                goal = goals[done[agent] % len(goals)]
                floor.go(agent, goal, wait=True)
                vehicle.work = to_ticks(work.get(goal, 0))
        return done

    return step


def test_plan_ends_at_its_goal_and_the_vehicle_stays_there_while_nobody_needs_it():
    floor = Shopfloor(draw(ROAD), a="W")
    plan = floor.go("a", "G").plan
    assert (floor.graph.ids[plan.route.resources[-1]], plan.route.parks) == ("G", True)
    assert to_seconds(plan.route.end - floor.now) == 6
    assert invariants.routes(floor.traffic)["a"].way_out > 0
    floor.wait(60)
    assert (floor.trails["a"][-1], floor.status("a").state) == ("G", State.IDLE)
    assert len(invariants.routes(floor.traffic)["a"]) == 1


def test_another_vehicle_is_planned_through_a_goal_that_is_yet_to_be_reached():
    floor = Shopfloor(draw(ROAD), a="1", b="W")
    floor.go("a", "G")
    floor.wait(1)
    assert not floor.go("b", "E").waiting
    floor.finish("a", "b", seconds=25)
    assert floor.place("a") == "2"


@pytest.mark.parametrize("pin_first", [True, False])
def test_pinned_vehicle_keeps_its_goal(pin_first):
    floor = Shopfloor(draw(ROAD), a="1", b="W")
    floor.traffic.pin("a", pin_first)
    floor.go("a", "G")
    floor.wait(1)
    assert floor.go("b", "E", wait=True).waiting == pin_first
    floor.traffic.pin("a", True)
    floor.wait(60)
    assert (floor.place("a"), floor.has_arrived("a")) == ("G", True)
    assert floor.trails["a"].count("G") == 1
    assert floor.has_arrived("b") or "'a' is pinned" in floor.status("b").reason


def test_vehicle_that_has_never_reported_keeps_its_goal():
    traffic = Core(draw(ROAD))
    traffic.request(Request("booked", "G", start="1"), 0)
    assert traffic.request(Request("b", "G", start="W"), 0).code == ErrorCode.GOAL_HELD


def test_vehicles_get_one_goal_in_the_order_in_which_they_asked():
    floor = Shopfloor(draw(STAR), a="A", b="B", c="C", d="D")
    for agent in "dbac":
        assert not floor.go(agent, "G").waiting
    assert order_of_arrival(floor, "abcd") == "dbac"


@pytest.mark.parametrize(("priority", "order"), [(0, "abc"), (5, "acb")])
def test_priority_of_a_batch_counts_in_a_queue(priority, order):
    graph = draw("""
        A.......J.G
        B.......L
        C.......K.1.2.3
    """)
    floor = Shopfloor(graph, a="G", b="B", c="C")
    floor.vehicles["a"].follower.busy = True
    floor.go("a", "G")
    floor.go("b", "G", wait=True)
    batch = floor.traffic.begin_batch(BatchRequest(((Request("c", "G"), priority),)), floor.now)
    batch.solve()
    floor.vehicles["c"].request_id = ""
    assert not floor.traffic.commit_batch(batch, floor.now).code
    floor.vehicles["a"].follower.busy = False
    assert order_of_arrival(floor, "abc") == order


def test_vehicle_that_has_just_arrived_gets_the_time_to_say_that_it_is_busy():
    floor = Shopfloor(draw(ROAD), a="1", b="W")
    floor.go("a", "G")
    floor.go("b", "G")
    floor.finish("a")
    floor.wait(1.5)
    floor.vehicles["a"].follower.busy = True
    floor.wait(100)
    assert (floor.vehicles["a"].follower.ahead, floor.status("a").state) == ([], State.IDLE)
    assert floor.status("b").waiting_for == "a"
    floor.vehicles["a"].follower.busy = False
    floor.finish("b", seconds=10)


def test_only_a_request_that_may_wait_queues_behind_a_vehicle_at_work():
    floor = Shopfloor(draw(ROAD), a="W", worker="G")
    floor.vehicles["worker"].follower.busy = True
    floor.step()
    assert "'worker' is busy" in floor.ask(Request("a", "G")).message
    floor.go("a", "G", wait=True)
    floor.wait(20)
    assert (floor.place("a"), floor.place("worker")) == ("4,0", "G")
    floor.vehicles["worker"].follower.busy = False
    floor.finish("a", seconds=5)


@pytest.mark.parametrize("work", [5, 120])
def test_long_work_in_an_aisle_does_not_starve_a_passer_by(work):
    graph = draw("""
           A   C
        W..S...T..E
           B   D
    """)
    floor = Shopfloor(graph, passing="W", a="A", b="B", c="C", d="D")
    step = shuttle(floor, {"a": "SA", "b": "SB", "c": "TC", "d": "TD"}, {"S": work, "T": work})
    floor.until(lambda: step() and floor.seconds > work / 2)
    floor.go("passing", "E", wait=True)
    floor.until(lambda: step() and floor.has_arrived("passing"), seconds=3 * work + 40)


def test_long_errand_is_not_starved_by_short_ones_that_keep_ending_on_its_way():
    graph = draw("""
        W..A.B.C..D..E
          1     2   3
    """)
    floor = Shopfloor(graph, through="W", x="A", y="D")
    step = shuttle(floor, {"x": "BA", "y": "CD"}, {})
    step()
    floor.go("through", "E")
    floor.until(lambda: step() and floor.has_arrived("through"), seconds=60)


@pytest.mark.parametrize("order", ["abcd", "dcba", "cadb"])
def test_nobody_on_a_one_way_loop_is_pushed_through_its_own_goal(order):
    nodes = {"d": (0, 0), "c": (3, 0), "b": (6, 0), "a": (9, 0), "in": (12, 0)}
    nodes |= {"bend": (12, 8), "out": (0, 8)}
    graph = drawn_graph(nodes, one_way=["d c b a in bend out d"])
    floor = Shopfloor(graph, **{agent: agent for agent in "abcd"})
    step = shuttle(floor, dict.fromkeys(order, ("in", "out")), {"in": 5, "out": 5})
    floor.until(lambda: step() and floor.seconds > 150)
    for agent, done in step().items():
        passes = sum(place in ("in", "out") for place in floor.trails[agent])
        assert 5 <= done <= passes <= done + 1


def test_nobody_waits_on_a_crossing():
    graph = draw("""
             N
             v
        BA>>>XS>>>..E
             v    .
             O    F
    """)
    floor = Shopfloor(graph, a="A", b="B", c="N")
    floor.go("a", "E", via=(Stop("S", 60),))
    floor.go("b", "F", via=(Stop("S", 60),))
    floor.wait(20)
    assert "X" not in floor.trails["b"]
    floor.go("c", "O")
    floor.finish("c", seconds=6)
    floor.finish("a", "b")


@pytest.mark.parametrize("booked_at", ["1", "G"])
def test_errand_that_starts_later_keeps_neither_its_goal_nor_its_vehicle_in_the_way(booked_at):
    floor = Shopfloor(draw(ROAD), later=booked_at, now="W")
    floor.go("later", "E", start_time=to_ticks(120))
    floor.go("now", "E")
    floor.finish("now", seconds=20)
    floor.wait(110 - floor.seconds)
    assert not floor.has_arrived("later")
    floor.finish("later", seconds=30)


def test_vehicle_that_was_moved_off_parking_goes_back_to_it():
    floor = Shopfloor(draw("W....1....E\n   N"), a="W", parked="1")
    floor.go("a", "1")
    floor.finish("a")
    assert floor.place("parked") != "1"
    floor.go("a", "W")
    floor.wait(30)
    assert floor.place("parked") == "1"


def test_ways_out_outlive_a_restart(tmp_path):
    graph = draw(ROAD)
    store = Store(tmp_path / "state.db")
    floor = Shopfloor(graph, store=store, a="1", b="W")
    floor.go("a", "G")
    floor.go("b", "E")
    floor.step()
    before = invariants.routes(floor.traffic)
    store.close()
    store = Store(tmp_path / "state.db")
    floor.traffic = Core(graph, store=store)
    after = invariants.routes(floor.traffic)
    assert (after["a"].resources, after["a"].way_out) == (
        before["a"].resources,
        before["a"].way_out,
    )
    floor.finish("a", "b", seconds=25)
    store.close()


def test_waiting_vehicle_is_not_sent_past_the_last_fork_to_its_goal():
    graph = draw("""
        W>>>>>>>>>.1
           v
           v
           v
           G
    """)
    floor = Shopfloor(graph, a="W")
    floor.traffic.set_closure("G", floor.now)
    floor.vehicles["a"].follower.stop_at("1,0")
    floor.vehicles["a"].body.put(1, 0, "")
    floor.step()
    floor.go("a", "G", wait=True)
    floor.wait(20)
    floor.traffic.set_closure("G", floor.now, closed=False)
    floor.finish("a")


def test_random_errands_on_a_crowded_grid_keep_their_plans_sound(monkeypatch):
    monkeypatch.setattr(density, "LARGE_FLEET", 9)
    rows = ["." * 9 if y % 2 == 0 else ".   .   ." for y in range(7)]
    floor = Shopfloor(cells(rows), **{f"v{i}": f"{i},0" for i in range(9)})
    rng = random.Random(0)
    rounds = {agent: rng.sample(floor.graph.ids, 30) for agent in floor.vehicles}
    step = shuttle(floor, rounds, {})
    while floor.seconds < 150:
        step()
        floor.step()
        if floor.now % to_ticks(1) == 0:
            floor.check_plans()
    assert floor.traffic.site.flow(0) is not floor.traffic.site.ways[0].search
    assert min(step().values()) >= 4


def cells(rows):
    """Return a grid, on which every cell is a place."""
    graph = draw("\n".join(rows))
    graph.kinds[:] = 1
    return graph


@pytest.mark.parametrize("fields", [{}, {"via": (Stop("M"),)}, {"leave_at_goal": True}])
def test_vehicle_that_queues_on_the_road_lets_a_passer_by_through(fields):
    graph = draw("""
        WB.M....J....E
            1   .  2
                G
    """)
    floor = Shopfloor(graph, worker="G", queuing="B", passing="W")
    floor.vehicles["worker"].follower.busy = True
    floor.step()
    floor.go("queuing", "G", wait=True)
    floor.wait(20)
    floor.go("passing", "E", wait=True, **fields)
    floor.finish("passing", seconds=60)
    floor.vehicles["worker"].follower.busy = False
    floor.finish("queuing", seconds=40)


@pytest.mark.parametrize("its_goal", ["G", "2"])
def test_batch_gets_past_a_vehicle_that_starts_in_an_hour(its_goal):
    floor = Shopfloor(draw(ROAD), later="G", now="W")
    floor.go("later", its_goal, start_time=to_ticks(3600))
    batch = floor.traffic.begin_batch(BatchRequest(((Request("now", "E"), 0),)), floor.now)
    batch.solve()
    assert not floor.traffic.commit_batch(batch, floor.now).code
    floor.finish("now", seconds=40)
    assert floor.status("later").state == State.DRIVING


def test_idle_vehicle_makes_way_only_shortly_before_its_place_is_needed():
    floor = Shopfloor(draw(ROAD), idle="G", later="W")
    floor.go("later", "E", start_time=to_ticks(200))
    floor.wait(150)
    assert floor.trails["idle"] == ["G"]
    floor.finish("later", seconds=62)


def test_way_out_that_is_never_driven_moves_nobody():
    floor = Shopfloor(draw("W" + "." * 30 + "G.....E\n" + " " * 33 + "1"), far="W", near="E")
    floor.go("far", "G")
    floor.go("near", "1")
    floor.finish("near", seconds=8)
    floor.wait(60)
    assert (floor.trails["far"][-1], floor.trails["near"].count("1")) == ("G", 1)
    assert floor.place("near") == "1"


@each_seed(6, quick=2)
def test_everyone_gets_its_turn_at_one_busy_station(seed):
    rng = random.Random(seed)
    graph = draw("""
        A.J...K.B
          .   .
        C.L...M.D
            .
            S
    """)
    floor = Shopfloor(graph, a="A", b="B", c="C", d="D")
    rounds = {agent: ("S", rng.choice([agent.upper(), *"JKLM"])) for agent in "abcd"}
    step = shuttle(floor, rounds, {"S": 20})
    floor.until(lambda: step() and floor.seconds > 500, seconds=501)
    assert min(step().values()) >= 6
