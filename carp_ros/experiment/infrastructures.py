"""The maps that an experiment runs on, and random tasks for each."""

import hashlib
import random
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from carp_ros.experiment.airport import build_airport
from carp_ros.experiment.settings import Settings
from carp_ros.maps import generators
from carp_ros.maps.load import read_layout
from carp_ros.maps.resources.build import build_graph, site_vehicle
from carp_ros.model.errors import InputError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.plan import Task
from carp_ros.planning.roads import Roads

GENERATORS: dict[str, Callable[[str], ResourceGraph]] = {
    "random": generators.random_graph,
    "lattice": generators.lattice,
}

_MOST_DRAWS = 10_000


@dataclass(frozen=True)
class Infrastructure:
    """A map, or a generator that gives each task set a map of its own."""

    #: Safe as a cell of a spreadsheet and as a label.
    name: str
    #: "random", "lattice", "airport" or "map".
    kind: str
    graph: ResourceGraph | None = None
    gates: Sequence[str] = ()
    runways: Sequence[Sequence[str]] = ()

    def fingerprint(self) -> str:
        """Return text that changes with whatever changes the results, wherever the file lies."""
        graph = self.graph
        if graph is None:
            return self.kind
        lists = graph.ids, sorted(graph.closed_links), self.gates, self.runways
        digest = hashlib.sha256(ascii(lists).encode())
        pairs = graph.links.pairs(), graph.exclusions.pairs()
        for array in (graph.durations, graph.capacities, graph.kinds, *pairs):
            digest.update(array.tobytes())
        return digest.hexdigest()[:16]


def load_infrastructures(
    words: Sequence[str], *, radius: float, speed: float, graph: int | None
) -> list[Infrastructure]:
    """Take each word as the name of a generator or else of a map file."""
    found: dict[str, Infrastructure] = {}
    for word in dict.fromkeys(words):
        one = (
            Infrastructure(word, word) if word in GENERATORS else _load(word, radius, speed, graph)
        )
        name, number = one.name, 1
        while name in found:
            number += 1
            name = f"{one.name}-{number}"
        found[name] = replace(one, name=name)
    return list(found.values())


def _load(path: str, radius: float, speed: float, graph: int | None) -> Infrastructure:
    layout = read_layout(path, graph=graph, radius=radius)
    if layout.type_places:
        raise InputError(f"{path} has 'types', but the paper's vehicles are all alike")
    stem = Path(path).stem.removesuffix(".groundnet")
    name = "-".join(re.findall(r"\w+", stem))[:60] or "map"
    if layout.format != "flightgear":
        return Infrastructure(name, "map", build_graph(layout, site_vehicle(radius, speed)))
    airport = build_airport(layout)
    return Infrastructure(name, "airport", airport.graph, airport.gates, airport.runways)


def graph_of(site: Infrastructure, settings: Settings, task_set: int) -> ResourceGraph:
    """Return the map of one task set."""
    graph = site.graph or GENERATORS[site.kind](f"{settings.seed} map {task_set}")
    if settings.capacity is None:
        return graph
    return ResourceGraph.from_arrays(
        graph.ids,
        graph.durations,
        settings.capacity,
        graph.links.pairs(),
        graph.exclusions.pairs(),
        kinds=graph.kinds,
        closed_links=graph.closed_links,
    )


def draw_tasks(site: Infrastructure, roads: Roads, settings: Settings, task_set: int) -> list[Task]:
    """Return the tasks of the largest fleet, each between two places that a way joins."""
    rng = random.Random(f"{settings.seed} tasks {task_set}")
    graph: ResourceGraph = roads.graph
    draw_ends = _flights(site, rng) if site.runways else _trips(graph, rng)
    tasks = []
    for number in range(settings.agents[-1]):
        for _ in range(_MOST_DRAWS):
            start, goal = draw_ends()
            if roads.travel_time(graph.index(start), graph.index(goal)):
                break
        else:
            raise InputError(f"{site.name}: hardly any two places of this map are joined by a way")
        tasks.append(Task(str(number), start, goal, round(rng.random() * settings.start_window, 3)))
    return tasks


def _trips(graph: ResourceGraph, rng: random.Random) -> Callable[[], tuple[str, str]]:
    return lambda: (rng.choice(graph.place_ids), rng.choice(graph.place_ids))


def _flights(site: Infrastructure, rng: random.Random) -> Callable[[], tuple[str, str]]:
    """Half of the runways are for arrivals and half for departures; a lone one is for both."""
    runways = rng.sample(site.runways, len(site.runways))
    half = len(runways) // 2
    arrivals, departures = runways[:half] or runways, runways[half:]

    def flight() -> tuple[str, str]:
        gate = rng.choice(site.gates)
        if rng.random() < 0.5:
            return rng.choice(rng.choice(arrivals)), gate
        return gate, rng.choice(rng.choice(departures))

    return flight
