"""Each claim of the paper beside what a run found."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from carp_ros.experiment import examples
from carp_ros.experiment.infrastructures import Infrastructure
from carp_ros.experiment.summary import Point

#: The paper's figures are for this many agents: CPU seconds, and cost above the lower bounds.
_AGENTS = 500
_SECONDS = {"random": 0.5, "airport": 5.0}
_EXCESS = 0.3
_COSTS = {"joint_cost": "joint cost", "makespan": "makespan"}


class Claim(NamedTuple):
    """What the paper says, whether that holds on a map, and the figures that decide it."""

    map: str
    claim: str
    holds: bool
    found: str


def example_claims() -> list[Claim]:
    """Plan the three examples."""
    return [_waiting(), _bottleneck(), _corridors()]


def _waiting() -> Claim:
    first, second = examples.plan_in_order(*examples.load_example(1), "carp")
    leaves, reached = second.steps[0].exit, first.steps[-1].enter
    found = f"A1 leaves r1 at {leaves:g} s; A2 reaches r3 at {reached:g} s"
    return Claim("figure1", "A1 waits in r1 until A2 has reached r3", leaves == reached, found)


def _bottleneck() -> Claim:
    graph, tasks = examples.load_example(2)
    plans = (
        examples.plan_in_order(graph, tasks, "carp"),
        examples.plan_in_order(graph, tasks, "fps"),
    )
    carp, fps = (sum(step.resource == "c" for plan in its for step in plan.steps) for its in plans)
    found = f"{fps} of {len(tasks)} agents cross the centre with FPS, {carp} with CARP"
    holds = fps == len(tasks) and carp in (1, 2)
    return Claim("figure2", "FPS jams the centre and CARP spreads out", holds, found)


def _corridors() -> Claim:
    graph, tasks = examples.load_example(3)
    carp = examples.costs_of_all_orders(graph, tasks, "carp")
    fps = max(examples.costs_of_all_orders(graph, tasks, "fps"))
    found = f"joint cost {fps:g} s with FPS, {min(carp):g} to {max(carp):g} s with CARP"
    holds = fps <= min(carp) < max(carp)
    return Claim("figure3", "FPS wins, and CARP's cost depends on the order", holds, found)


def map_claims(site: Infrastructure, all_points: Sequence[Point]) -> Iterator[Claim]:
    """Judge the claims that a run says something about, by the means of its points."""
    points = [point for point in all_points if point.map == site.name]
    carp, *fps = (point for point in points if point.agents == points[-1].agents)
    for measure in _COSTS:
        yield _cheaper(points, measure)
    cpu = carp.mean("cpu_seconds")
    shares = ", ".join(f"{point.mean('cpu_seconds') / max(cpu, 1e-6):.0%}" for point in fps)
    yield Claim(
        site.name,
        "FPS takes less CPU time than CARP for every k",
        all(point.mean("cpu_seconds") < cpu for point in fps),
        f"from k = 1 up, {shares} of CARP's time for {carp.agents} agents, without finding paths",
    )
    for point in points:
        if (point.agents, point.method) == (_AGENTS, "carp"):
            yield from _full_fleet(site, point)


def _cheaper(points: Sequence[Point], measure: str) -> Claim:
    """Small fleets may tie, as they hardly meet. The largest may not, and none may favour FPS."""
    carp = {point.agents: point.mean(measure) for point in points if not point.k}
    above = [(p.agents, p.mean(measure) / carp[p.agents] - 1) for p in points if p.k]
    largest = [share for agents, share in above if agents == points[-1].agents]
    wins, losses = sum(share > 0 for _, share in above), sum(share < 0 for _, share in above)
    return Claim(
        points[0].map,
        f"CARP has a lower {_COSTS[measure]} than FPS for every k",
        min(largest) > 0 and not losses,
        f"FPS {min(largest):+.1%} to {max(largest):+.1%} for {points[-1].agents} agents; over all "
        f"sizes and k, CARP wins {wins}, ties {len(above) - wins - losses} and loses {losses}",
    )


def _full_fleet(site: Infrastructure, carp: Point) -> Iterator[Claim]:
    if site.kind in _SECONDS:
        cpu, most = carp.mean("cpu_seconds"), _SECONDS[site.kind]
        claim = f"CARP plans {_AGENTS} agents within {most:g} s"
        yield Claim(site.name, claim, cpu <= most, f"{cpu:.3f} s")
    if site.kind == "airport":
        yield Claim(
            site.name,
            f"CARP is within {_EXCESS:.0%} of the lower bounds for {_AGENTS} agents",
            all(carp.excess(measure) <= _EXCESS for measure in _COSTS),
            ", ".join(f"{words} {carp.excess(measure):+.0%}" for measure, words in _COSTS.items()),
        )
