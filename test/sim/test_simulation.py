import csv
import json
import math
from collections import defaultdict
from itertools import combinations

import numpy as np
import pytest

from carp_ros import Stop, Task, load_map
from carp_ros.cli.main import main
from carp_ros.model.spacing import Spacing
from carp_ros.sim.simulation import Scenario, Simulation
from carp_ros.traffic.commands import Pin, SetClosure
from carp_ros.traffic.errands.dispatch import Dispatcher
from carp_ros.traffic.schedule.releases import Releaser
from support.data import WAREHOUSE
from support.drawing import draw
from support.seeds import each_seed

FAULTY = {"delay_rate": 0.02, "breakdown_rate": 12, "closure_rate": 120}


@pytest.fixture(scope="module")
def warehouse():
    return load_map(WAREHOUSE)


@each_seed(3, quick=1)
def test_fleet_with_every_kind_of_fault_has_no_contact_and_nobody_stuck(warehouse, seed):
    score = Simulation(warehouse, Scenario(12, 400, seed, **FAULTY)).run()
    assert (score.contacts, score.stuck, score.refused) == (0, 0, 0)
    assert score.min_distance >= 0.6
    assert min(score.completed, score.breakdowns, score.closures) > 0


def test_same_scenario_gives_the_same_run(warehouse):
    first, second = (Simulation(warehouse, Scenario(6, 200, 5, **FAULTY)).run() for _ in range(2))
    assert first == second


def test_lone_vehicle_reaches_the_free_flow_bound(warehouse):
    score = Simulation(warehouse, Scenario(1, 3000)).run()
    assert score.errands_per_hour / score.free_flow_errands_per_hour == pytest.approx(1, abs=0.04)


def test_stuck_vehicles_are_counted(warehouse, monkeypatch):
    simulation = Simulation(warehouse, Scenario(3, 5))
    monkeypatch.setattr(Releaser, "_must_stay", lambda *_: True)
    monkeypatch.setattr(Dispatcher, "retry", lambda _: None)
    assert simulation.run().stuck == 3


def test_spacing_agrees_with_comparing_every_pair():
    rng = np.random.default_rng(1)
    frames = rng.uniform(0, 20, (50, 12, 3))
    frames[:, :, 2] = rng.integers(0, 2, (50, 12))
    frames[rng.random((50, 12)) < 0.1] = np.nan
    least = [
        min(math.dist(a, b) for a, b in combinations(frame, 2) if a[2] == b[2]) for frame in frames
    ]
    spacing = Spacing(radius=0.75)
    spacing.add(frames[:20])
    spacing.add(frames[20:])
    assert spacing.closest == pytest.approx(min(least))
    assert spacing.contacts == sum(distance < 1.5 for distance in least) > 0


def test_trace_has_every_vehicle_each_tenth_of_a_second_and_bears_out_the_score(tmp_path, capsys):
    trace = tmp_path / "trace.csv"
    words = ["--vehicles", "8", "--duration", "60", "--delay-rate", "0.01", "--trace", str(trace)]
    assert main(["simulate", str(WAREHOUSE), *words, "--json"]) == 0
    score = json.loads(capsys.readouterr().out)
    frames = defaultdict(dict)
    with trace.open(newline="") as file:
        rows = csv.DictReader(file)
        assert rows.fieldnames == ["time", "agent", "level", "x", "y"]
        for row in rows:
            frames[round(float(row["time"]) * 10)][row["agent"]] = float(row["x"]), float(row["y"])
    assert {time: len(frame) for time, frame in frames.items()} == dict.fromkeys(range(601), 8)
    least = min(math.dist(*pair) for f in frames.values() for pair in combinations(f.values(), 2))
    assert score["min_distance"] == pytest.approx(least, abs=1e-5)
    strides = [math.dist(frames[t][a], frames[t + 1][a]) for t in range(600) for a in frames[0]]
    assert max(strides) == pytest.approx(0.1, abs=1e-5)


def test_trace_that_cannot_be_written_is_bad_input(tmp_path, capsys):
    assert main(["simulate", str(WAREHOUSE), "--trace", str(tmp_path / "no" / "trace.csv")]) == 2
    assert "cannot write the trace" in capsys.readouterr().err


def test_errands_for_which_the_map_has_no_room_are_counted_as_refused():
    score = Simulation(draw("A..B..C"), Scenario(2, 200)).run()
    assert (score.stuck, score.contacts) == (0, 0)
    assert min(score.refused, score.completed) > 0


def test_fleet_that_has_walled_itself_in_is_stuck_whatever_the_planner_makes_of_it():
    simulation = Simulation(draw("A..B..C"), Scenario(2, 40))
    for agent in simulation.fleet.vehicles:
        simulation.fleet.command(Pin(agent, True))
    for place in "ABC":
        simulation.fleet.command(SetClosure(place))
    score = simulation.run()
    assert (score.stuck, score.completed, score.seconds["waiting"]) == (2, 0, 80)
    assert score.refused > 0


@pytest.mark.parametrize("seed", range(4))
def test_free_flow_is_a_bound_also_where_a_long_errand_is_left_unfinished(tmp_path, seed):
    nodes = [{"id": name, "x": x, "y": 0} for x, name in enumerate(["far", "a", "b", "c"])]
    lanes = [{"from": a, "to": b, "two_way": True} for a, b in (("a", "b"), ("b", "c"))]
    lanes.append({"from": "far", "to": "a", "two_way": True, "speed": 0.01})
    (tmp_path / "map.json").write_text(json.dumps({"nodes": nodes, "lanes": lanes}))
    score = Simulation(load_map(tmp_path / "map.json"), Scenario(1, 60, seed, work=seed)).run()
    assert score.errands_per_hour <= score.free_flow_errands_per_hour
    assert score.seconds["driving"] > 20


def test_every_second_of_every_vehicle_is_booked_once(warehouse):
    score = Simulation(warehouse, Scenario(10, 200, work=5, **FAULTY)).run()
    assert sum(score.seconds.values()) == pytest.approx(2000) and min(score.seconds.values()) > 0
    assert score.seconds["working"] == pytest.approx(5 * score.completed, abs=5 * 10)
    waits = [wait.seconds for wait in score.waiting_places]
    assert waits == sorted(waits, reverse=True) and sum(waits) <= score.seconds["waiting"]


def test_tasks_are_driven_from_start_to_goal_with_work_at_both():
    tasks = [Task("flow", "A", "C", via=[Stop("B", 2)])]
    score = Simulation(draw("A..B..C"), Scenario(1, 1000, work=3, tasks=tasks)).run()
    # 12 m there and back, 3 s at each end and 2 s at the stop.
    assert score.completed == pytest.approx(1000 / 20, rel=0.05)
    assert score.seconds["working"] == pytest.approx(8 * score.completed, rel=0.05)


@pytest.mark.parametrize(
    ("row", "words"),
    [("t,west,island", "'island', which has no open way"), ("t,west,west", "begins and ends")],
)
def test_task_that_cannot_be_served_again_and_again_is_bad_input(crossing, capsys, row, words):
    (tasks := crossing.with_name("flows.csv")).write_text(f"agent,start,goal\n{row}\n")
    assert main(["simulate", str(crossing), "--vehicles", "1", "--tasks", str(tasks)]) == 2
    error = capsys.readouterr().err
    assert "flows.csv" in error and words in error


def test_plot_shows_the_shares_and_names_the_longest_waits(crossing, tmp_path):
    pytest.importorskip("matplotlib")
    words = [
        "--vehicles",
        "3",
        "--duration",
        "60",
        "--work",
        "5",
        "--plot",
        str(tmp_path / "t.svg"),
    ]
    assert main(["simulate", str(crossing), *words]) == 0
    picture = (tmp_path / "t.svg").read_text()
    assert "working " in picture and "Longest waits:   1  " in picture


@pytest.mark.parametrize("stations", [False, True])
def test_with_stations_no_junction_is_a_goal(warehouse, stations):
    simulation, goals = Simulation(warehouse, Scenario(6, 120, stations=stations)), set()
    fleet = simulation.fleet.vehicles.values()
    simulation.run(lambda *_: goals.update(vehicle.follower.latest.goal for vehicle in fleet))
    junctions = [goal for goal in goals - {""} if warehouse.junctions[warehouse.index(goal)]]
    assert (len(goals) > 10, bool(junctions)) == (True, not stations)
