import csv
import json
import math
from collections import defaultdict
from itertools import combinations

import numpy as np
import pytest

from carp_ros import load_map
from carp_ros.cli.main import main
from carp_ros.model.spacing import Spacing
from carp_ros.sim.simulation import Scenario, Simulation
from carp_ros.traffic.dispatch import Dispatcher
from carp_ros.traffic.releases import Releaser
from support.data import WAREHOUSE
from support.drawing import draw

FAULTY = {"delay_rate": 0.02, "breakdown_rate": 12, "closure_rate": 120}


@pytest.fixture(scope="module")
def warehouse():
    return load_map(WAREHOUSE)


@pytest.mark.parametrize("seed", range(3))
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
