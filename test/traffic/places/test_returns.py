"""Fleets of three types keep apart, keep to their lanes and never lock up."""

import random
from collections import Counter

import networkx
import pytest

from carp_ros import InputError
from carp_ros.model.ticks import to_ticks
from carp_ros.protocol.messages import Outcome, Request
from carp_ros.sim.fleet import SimulatedFleet
from carp_ros.sim.roster import Roster
from carp_ros.sim.simulation import Scenario, Simulation
from carp_ros.traffic.places.returns import Returns
from support import invariants
from support.core import Core
from support.mixed import Judge, random_drawing, random_types, site_of
from support.seeds import each_seed


def all_moves(graph, views, start):
    """Return every arrangement that single steps lead to. A vehicle is (resource, came from)."""
    onward = [{r: view.links[r] for r in range(len(graph))} for view in views]
    barred = [
        [[{r, *one.against[other.layer][r]} for r in range(len(graph))] for other in views]
        for one in views
    ]
    allowed = {}
    moves, queue = networkx.DiGraph(), [start]
    moves.add_node(start)
    for places in queue:
        for i, (here, behind) in enumerate(places):
            for there in onward[i][here]:
                if (turn := (i, behind, here, there)) not in allowed:
                    allowed[turn] = behind < 0 or views[i].turns.allows(*turn[1:])
                others = (at in barred[i][j][there] for j, (at, _) in enumerate(places) if j != i)
                if allowed[turn] and not any(others):
                    stance = there, here if views[i].minds_heading else -1
                    after = (*places[:i], stance, *places[i + 1 :])
                    queue += [] if after in moves else [after]
                    moves.add_edge(places, after)
    return moves


def drive(seed):
    """Return whether the fleet could have locked up and did, and the errands' fates."""
    rng = random.Random(seed)
    graph = site_of(random_drawing(rng, rng.randint(4, 5), 2.2), random_types(rng, 0.7))
    try:
        roster = Roster(graph, 3)
        starts = roster.starts(seed)
    except InputError:
        return Counter()
    views = list(roster.views.values())
    start = tuple((graph.index(place), -1) for place in starts.values())
    moves = all_moves(graph, views, start)
    parts = sorted(networkx.strongly_connected_components(moves), key=len)
    # On a ring, a tugger has one such part for each way round.
    sound = [part for part in parts if 2 * len(part) > len(parts[-1])]
    goals = [workload.places for workload in roster.workloads.values()]
    if not all(
        set(own) <= {at[i][0] for at in part} for part in sound for i, own in enumerate(goals)
    ):
        return Counter()
    alive = set().union(*sound, *(networkx.ancestors(moves, min(part)) for part in sound))
    counts = Counter(fleets=1, traps=len(alive) < len(moves))
    fleet = SimulatedFleet(Core(graph), seed, delay_rate=0.01)
    vehicles = [fleet.add(agent, place) for agent, place in starts.items()]
    asked_at = [0] * 3
    while fleet.now < to_ticks(300):
        for i, (agent, vehicle) in enumerate(zip(starts, vehicles, strict=True)):
            if not vehicle.request_id or vehicle.outcome == Outcome.ARRIVED:
                goal = graph.ids[rng.choice(goals[i])]
                assert not fleet.ask(Request(agent, goal, wait=True)).code
                counts["errands"] += 1
                asked_at[i] = fleet.now
        fleet.step()
        places = tuple(
            (graph.index(v.place), graph.index(v.came_from) if v.came_from and minds else -1)
            for v, minds in zip(vehicles, (view.minds_heading for view in views), strict=True)
        )
        if places not in alive:
            return counts + Counter(locked=1)
        if fleet.now - min(asked_at) > to_ticks(200):
            return counts + Counter(starved=1)
    return counts


@pytest.mark.parametrize(
    ("seeds", "traps", "errands"),
    [
        pytest.param((27, 62, 78), 1, 50, id="few"),
        pytest.param((*range(20), 27, 62, 78), 5, 400, id="all", marks=pytest.mark.slow),
    ],
)
def test_every_vehicle_can_always_still_get_everywhere_and_no_errand_starves(seeds, traps, errands):
    results = {seed: drive(seed) for seed in seeds}
    assert not {seed: c for seed, c in results.items() if c["locked"] or c["starved"]}
    total = sum(results.values(), Counter())
    assert total["traps"] >= traps and total["errands"] > errands


def test_the_same_fleets_do_lock_up_if_routes_may_end_anywhere(monkeypatch):
    monkeypatch.setattr(Returns, "is_no_worse", lambda *_: True)
    assert any(drive(seed)["locked"] for seed in range(25))


@each_seed(8, quick=2)
def test_bodies_keep_their_distance_their_lanes_and_their_heading(seed):
    rng = random.Random(seed)
    types, drawing = random_types(rng), random_drawing(rng, rng.randint(5, 8), 9)
    judge = Judge(drawing, types)
    run = Simulation(site_of(drawing, types), Scenario(5, 200, seed, 0.01, work=rng.choice([0, 5])))
    traffic = run.fleet.service._traffic

    def observe(seconds, poses):
        judge(seconds, poses)
        assert ":" not in traffic.view.release("forklift_1").waypoints[-1].resource
        if seconds % 20 == 0:
            assert invariants.deadlocked(traffic) == invariants.plan_faults(traffic) == []

    score = run.run(observe)
    assert (judge.faults, score.stuck, score.refused) == ([], 0, 0)
    assert min(score.completed_by_type.values()) > 0
