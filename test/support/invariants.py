"""What must hold of live traffic after every event, checked without the planner's own logic."""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations

from carp_ros import validate


def conflicts(graph, holdings, layers=None):
    """Return the conflicts among sets of resources, by agent, that may all be occupied at once."""
    layers, occupants = layers or dict.fromkeys(holdings, 0), defaultdict(set)
    for agent, resources in holdings.items():
        for resource in resources:
            occupants[resource].add(agent)
    found = [
        f"{sorted(agents)} in {resource}"
        for resource, agents in occupants.items()
        if len(agents) > graph.resource(resource).capacity
    ]
    for (one, own), (other, its) in combinations(holdings.items(), 2):
        excluded = graph.views[layers[one]].against[layers[other]]
        beside = {graph.ids[b] for a in own for b in excluded[graph.index(a)]}
        found += [f"{one} beside {other} in {b}" for b in beside.intersection(its)]
    return found


def routes(traffic):
    """Return the routes with their ways out."""
    site = traffic.site
    return {agent: route for agent, v in site.vehicles.items() if (route := site.route(v))}


def released_conflicts(traffic):
    graph = traffic.site.graph
    holdings = {
        agent: [graph.ids[resource] for resource in route.resources[: route.held]]
        for agent, route in routes(traffic).items()
    }
    return conflicts(graph, holdings, {a: v.layer for a, v in traffic.site.vehicles.items()})


def deadlocked(traffic):
    """Play all plans out in passing order, and return the vehicles that cannot finish theirs.

    Any cycle in the order leaves its vehicles here, as does a plan through a frozen vehicle.
    """
    graph, live = traffic.site.graph, routes(traffic)
    visits = defaultdict(list)
    for agent, route in live.items():
        for i, resource in enumerate(route.resources):
            visits[resource].append(((i >= route.held, route.times[i]), agent, i))
    layers = {agent: vehicle.layer for agent, vehicle in traffic.site.vehicles.items()}
    granted = {agent: route.held for agent, route in live.items()}

    def earlier(resource, agent, rank):
        """Return the other vehicles with an unfinished visit ahead of a rank."""
        found = set()
        for its_rank, other, i in visits[resource]:
            route = live[other]
            gone = granted[other] == len(route) and not route.parks
            finished = not route.frozen and (gone or i < granted[other] - 1)
            if other != agent and not finished and (its_rank < rank or i < granted[other]):
                found.add(other)
        return found

    def may_go_on(agent):
        route, i = live[agent], granted[agent]
        resource, rank = route.resources[i], (True, route.times[i])
        beside = any(
            layers[other] == layer
            for layer, excluded in enumerate(graph.views[layers[agent]].against)
            for near in excluded[resource]
            for other in earlier(near, agent, rank)
        )
        return not beside and len(earlier(resource, agent, rank)) < graph.capacities[resource]

    while True:
        unfinished = [agent for agent in live if granted[agent] < len(live[agent])]
        mover = next(filter(may_go_on, unfinished), None)
        if mover is None:
            return unfinished
        granted[mover] += 1


def plan_faults(traffic):
    """Return what the validator finds in the live plans."""
    graph = traffic.site.graph
    plans = [
        replace(route.to_plan(graph, agent, 0.0), enters=not route.held)
        for agent, route in routes(traffic).items()
    ]
    return validate(graph, plans, traffic.site.options.clearance)
