"""Crowded little maps, and an exhaustive answer to whether a vehicle can get through."""

from collections import Counter, deque

import networkx

from carp_ros import Resource, ResourceGraph


def tight_graph(rng, size):
    """Return a strongly connected graph that is close to a tree."""
    names = [f"r{i}" for i in range(size)]
    resources = [Resource(n, rng.choice([0.5, 1, 1, 2]), rng.choice([1] * 9 + [2])) for n in names]
    digraph = networkx.DiGraph()
    for i in range(1, size):
        networkx.add_cycle(digraph, [names[i], rng.choice(names[max(0, i - 3) : i])])
    for _ in range(rng.randint(0, 3)):
        digraph.add_edge(*rng.sample(names, 2))
    for link in rng.sample(sorted(digraph.edges), 3):
        digraph.remove_edge(*link)
        if not networkx.is_strongly_connected(digraph):
            digraph.add_edge(*link)
    exclusions = [rng.sample(names, 2) for _ in range(rng.choice([0, 0, 1, 2]))]
    return ResourceGraph(resources, sorted(digraph.edges), exclusions)


def small_grid(rng, size):
    """Return a two-way grid with holes, on which routes may end without a place to stay."""
    grid = networkx.grid_2d_graph(4, size // 3)
    for cell in rng.sample(sorted(grid), 2):
        if cell not in networkx.articulation_points(grid):
            grid.remove_node(cell)
    links = [(str(a), str(b)) for a, b in grid.to_directed().edges]
    return ResourceGraph([Resource(str(cell), 1) for cell in grid], links)


def fits(graph, resource, others):
    """Tell whether a vehicle can be on a resource while others stand on theirs."""
    room = others.count(resource) < graph.resource(resource).capacity
    return room and not set(graph.excluded(resource)) & set(others)


def scatter(rng, graph, count):
    """Return up to `count` resources on which vehicles can all stand at once."""
    places = []
    for resource in rng.sample(graph.ids, len(graph)):
        if len(places) < count and fits(graph, resource, places):
            places.append(resource)
    return places


def can_get_through(graph, start, stops, movable, fixed=()):
    """Try every sequence of single steps by any vehicle."""
    first = (0, start, tuple(sorted(movable)))
    seen, queue = {first}, deque([first])
    while queue:
        made, here, others = queue.popleft()
        while made < len(stops) and stops[made] == here:
            made += 1
        if made == len(stops):
            return True
        states = [
            (made, there, others)
            for there in graph.successors(here)
            if fits(graph, there, [*others, *fixed])
        ]
        for place in set(others):
            rest = list((Counter(others) - Counter([place])).elements())
            states += [
                (made, here, tuple(sorted([*rest, there])))
                for there in graph.successors(place)
                if fits(graph, there, [*rest, here, *fixed])
            ]
        queue += [state for state in states if state not in seen]
        seen.update(states)
    return False
