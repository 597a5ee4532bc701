"""Lanes as operators know them: from one place to the next, whatever the segments between."""

from collections.abc import Collection, Mapping

import numpy as np

from carp_ros.model.adjacency import Adjacency
from carp_ros.view.sketch import Sketch

#: The resources of a lane in order, with the places at both ends; or one place alone.
Stretch = tuple[int, ...]


class Lanes:
    """Finds a map's lanes as they are asked for, since a large map has very many."""

    def __init__(self, sketch: Sketch) -> None:
        self._sketch, self.graph = sketch, sketch.graph
        both_ways = np.concatenate((sketch.edges, sketch.edges[:, ::-1]))
        self._neighbours = Adjacency(len(sketch.graph), both_ways)
        self._of_segment: dict[int, Stretch] = {}

    def through(self, a: int, b: int) -> Stretch:
        """Return the lane that has the link from `a` to `b`, in that direction."""
        back, onward = self._follow(b, a, self._neighbours), self._follow(a, b, self._neighbours)
        return (*reversed(back), *onward)

    def closed(self, resource: str, to: str) -> list[Stretch]:
        """Return what a closure covers."""
        graph = self.graph
        if resource not in graph or (to and to not in graph):
            return []
        start = graph.index(resource)
        if not to:
            return [(start,)]
        ways = [(start, *self._follow(start, step, graph.links)) for step in graph.links[start]]
        return [way for way in ways if way[-1] == graph.index(to)]

    def loads(self, occupants: Mapping[int, Collection[str]]) -> dict[Stretch, float]:
        """Return the share in use of each lane's and place's capacity, where it is above zero."""
        capacities = self.graph.capacities
        shares: dict[Stretch, float] = {}
        for resource, agents in occupants.items():
            if self._sketch.is_place[resource]:
                share = shares[resource,] = len(agents) / int(capacities[resource])
                # A lane without segments is in use while one vehicle holds both its ends.
                for other in self._neighbours[resource]:
                    shared = other < resource and any(a in agents for a in occupants.get(other, ()))
                    if shared and self._sketch.is_place[other]:
                        far = len(occupants[other]) / int(capacities[other])
                        shares[other, resource] = min(share, far)
            elif (lane := self.lane_of(resource)) not in shares:
                inner = list(lane[1:-1]) or [resource]
                used = sum(len(occupants.get(segment, ())) for segment in inner)
                shares[lane] = used / int(capacities[inner].sum())
        return shares

    def at(self, x: float, y: float, level: int, reach: float) -> Stretch | None:
        """Return the place, or else the lane, within `reach` of a point."""
        sketch = self._sketch
        places = sketch.places_on(level)
        if len(places):
            distances = np.hypot(*(sketch.xy[places] - (x, y)).T)
            # Leave the middle of a short lane to the lane.
            if distances.min() <= (min(reach, 0.35 * sketch.pitch) if sketch.is_grid else reach):
                return (int(places[distances.argmin()]),)
        edges = sketch.edges[sketch.edges_on(level)]
        if not len(edges):
            return None
        offset = (x, y) - sketch.xy[edges[:, 0]]
        along = sketch.xy[edges[:, 1]] - sketch.xy[edges[:, 0]]
        share = (offset * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-12)
        distances = np.hypot(*(offset - along * share.clip(0, 1)[:, None]).T)
        if distances.min() > reach:
            return None
        return self.through(*edges[distances.argmin()].tolist())

    def name(self, stretch: Stretch) -> str:
        """Return a place's id, or a lane's two ends."""
        first, last = self.graph.ids[stretch[0]], self.graph.ids[stretch[-1]]
        if len(stretch) == 1:
            return first
        return f"{first} {'↔' if self.ways(stretch) == 2 else '→'} {last}"

    def ways(self, stretch: Stretch) -> int:
        """Return in how many directions a lane can be driven; 1 for a place."""
        return 1 + (len(stretch) > 1 and stretch[0] in self.graph.links[stretch[1]])

    def lane_of(self, segment: int) -> Stretch:
        """Return the lane that a segment belongs to, in either direction."""
        if segment not in self._of_segment:
            beside = self._neighbours[segment]
            lane = self.through(beside[0], segment) if beside else (segment,)
            self._of_segment.update(dict.fromkeys((*lane[1:-1], segment), lane))
        return self._of_segment[segment]

    def _follow(self, behind: int, here: int, links: Adjacency) -> list[int]:
        """Return the resources from `here` to the place or fork where the lane ends."""
        start, way = behind, [here]
        while not self._sketch.is_place[here] and here != start:
            onward = [resource for resource in links[here] if resource != behind]
            if len(onward) != 1 or len(way) > len(self.graph):
                break
            behind, here = here, onward[0]
            way.append(here)
        return way
