"""Random small problems, and a brute-force search over whole seconds to judge plans by."""

from collections import defaultdict
from itertools import pairwise

from carp_ros import Resource, ResourceGraph, Stop, Task


def random_graph(rng, size=None):
    """Return a graph with one-way links, mixed capacities and some exclusions."""
    names = [f"r{i}" for i in range(size or rng.randint(4, 12))]
    resources = [Resource(name, rng.randint(1, 3), rng.choice([1, 1, 1, 2, 3])) for name in names]
    pairs = [(name, rng.choice(names[:i])) for i, name in enumerate(names) if i]
    pairs += [rng.sample(names, 2) for _ in range(rng.randint(0, len(names)))]
    links = []
    for a, b in pairs:
        links += rng.choice([[(a, b)], [(b, a)]] + 5 * [[(a, b), (b, a)]])
    exclusions = [rng.sample(names, 2) for _ in range(rng.choice([0, 0, 1, 3]))]
    return ResourceGraph(resources, links, exclusions)


def random_task(rng, graph, agent, most_stops=2):
    stops = rng.choice([0, 0, rng.randint(0, most_stops)])
    via = [Stop(rng.choice(graph.ids), rng.randint(0, 3)) for _ in range(stops)]
    return Task(agent, rng.choice(graph.ids), rng.choice(graph.ids), rng.randint(0, 6), via)


class BruteForce:
    """Tries every move at every second among plans whose times are whole seconds."""

    def __init__(self, graph, plans, clearance):
        self.graph, self.clearance = graph, clearance
        self.quiet_from = int(max([0] + [plan.steps[-1].exit for plan in plans])) + clearance + 1
        self.present = defaultdict(set)
        self.moves = set()
        for plan in plans:
            for step in plan.steps:
                first = plan.parks and step is plan.steps[0]
                last = plan.parks and step is plan.steps[-1]
                since = -1 if first else int(step.enter)
                until = self.quiet_from + 1 if last else int(step.exit) + clearance
                for time in range(since, until):
                    self.present[step.resource, time].add(plan.agent)
            self.moves |= {(a.resource, b.resource, a.exit) for a, b in pairwise(plan.steps)}

    def free(self, resource, since, until):
        capacity = self.graph.resource(resource).capacity
        excluded = self.graph.excluded(resource)
        for time in (min(time, self.quiet_from) for time in range(since, until)):
            if len(self.present[resource, time]) >= capacity:
                return False
            if any(self.present[other, time] for other in excluded):
                return False
        return True

    def trades(self, a, b, time):
        single = self.graph.resource(a).capacity == self.graph.resource(b).capacity == 1
        return single and (b, a, time) in self.moves

    def duration(self, resource):
        return int(self.graph.resource(resource).duration)

    def earliest_end(self, task, parks, successors=None):
        """Return the earliest last exit of any valid plan for the task, or None."""
        successors = successors or self.graph.successors
        start_time = int(task.start_time)
        crossing = sum(self.duration(resource) for resource in self.graph.ids)
        horizon = max(self.quiet_from, start_time) + (len(task.via) + 1) * (crossing + 4)
        # ready[t] holds (resource, stops made) where the vehicle can be, free to exit, at time t.
        ready = defaultdict(set)

        def stay(resource, made, since, seconds):
            if self.free(resource, since, since + seconds):
                ready[since + seconds].add((resource, made))

        if parks and self.free(task.start, -1, start_time):
            stay(task.start, 0, start_time, self.duration(task.start))
        for time in range(start_time, horizon + 1):
            if not parks:
                stay(task.start, 0, time, self.duration(task.start))
            done = set()
            while ready[time] - done:
                resource, made = state = (ready[time] - done).pop()
                done.add(state)
                may_exit = self.free(resource, time, time + self.clearance)
                may_stay = self.free(resource, time, max(time, self.quiet_from) + 1)
                if state == (task.goal, len(task.via)) and (may_stay if parks else may_exit):
                    return time
                stay(resource, made, time, 1)
                if made < len(task.via) and task.via[made].resource == resource:
                    stay(resource, made + 1, time, int(task.via[made].dwell))
                for there in successors(resource) if may_exit else ():
                    if not self.trades(resource, there, time):
                        stay(there, made, time, self.duration(there))
        return None
