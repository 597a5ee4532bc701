"""Keeping a mixed fleet from deadlock: an arrangement must lead back to the one before it.

Then each leads back to the first, so whatever was possible at the start stays possible. The way
back is found by a bounded search, which may miss it. Some arrangements never come again, such
as the one in which vehicles were put down. Whoever leaves one must still be able to tour the map.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from importlib import import_module
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.planning.roads import Roads
from carp_ros.planning.route import Stance
from carp_ros.planning.stepwise import Stepwise

#: How many moves are tried for a way back.
_BUDGET = 100_000
#: About so many nodes stand for one part of a type's map.
_SIGHTS = 2

#: A layer, and a state of its `Stances`.
Piece = tuple[int, int]


class Standing(NamedTuple):
    """A vehicle at the end of its route."""

    layer: int
    stance: Stance


class Returns:
    """Judges arrangements on one map, as it is with no closures but its keep-out mask."""

    def __init__(self, graph: ResourceGraph) -> None:
        self._graph = graph
        self._steps: Stepwise | None = None
        views = graph.views
        #: Otherwise every move can be undone.
        self.has_traps = not all(view.links.is_symmetric and view.vehicle.u_turns for view in views)
        differ_in_size = all(
            view.links.targets.size == graph.links.targets.size and not view.minds_heading
            for view in views
        )
        #: As in `Deadlocks`, vehicles that all stand there get from any arrangement to any other.
        excludes = np.diff(graph.excluded_cells.offsets).reshape(len(views), -1).any(axis=0)
        self._clear = np.asarray(~excludes & differ_in_size)
        if self.has_traps and not graph.is_uniform:
            import_module("scipy.sparse.csgraph")  # Later, that would hold up the traffic.
        self._circuits = lru_cache(maxsize=None)(self._find_circuits)
        self._is_no_worse = lru_cache(maxsize=64)(self._judge)
        self._could_tour = lru_cache(maxsize=64)(self.tour)

    @property
    def steps(self) -> Stepwise:
        """The search. Most sites of one type never need it."""
        self._steps = self._steps or Stepwise(self._graph)
        return self._steps

    @property
    def moves_tried(self) -> int:
        """How many moves all searches have tried. One takes about a tick."""
        return int(self._steps.expansions) if self._steps else 0

    def piece(self, standing: Standing) -> Piece:
        """Return a vehicle as the search takes it."""
        return standing.layer, self.steps.stances[standing.layer].state(standing.stance)

    def is_no_worse(self, before: Mapping[int, Standing], after: Mapping[int, Standing]) -> bool:
        """Tell whether vehicles, by owner, may go over to another arrangement."""
        if not self.has_traps or all(self._clear[one.stance[0]] for one in after.values()):
            return True
        new = tuple(map(self.piece, after.values()))
        old = tuple(self.piece(before[owner]) if owner in before else None for owner in after)
        return old == new or self._is_no_worse(old, new)

    def comes_again(self, old: Piece, new: Piece) -> bool:
        """Tell whether a lone vehicle could get back into its old state."""
        return bool(self.steps.leads_to(*new, [old[1]]))

    def tour(
        self, pieces: Sequence[Piece], mover: int, stops: Sequence[int], and_back: bool
    ) -> bool:
        """Tell whether a piece is known to get through some stops, and then all pieces back.

        Where they need not get back, it must get through the stops twice instead.
        """
        rounds, ends = (stops, pieces) if and_back else (2 * [*stops], None)
        return self.steps.solve(pieces, self.targets(ends), [mover], _BUDGET, rounds) is not None

    def targets(self, ends: Sequence[Piece] | None) -> Callable[[int], list[int]]:
        """Return the states in which each piece is back on its end; any, without `ends`."""
        stances = self.steps.stances
        return lambda i: [] if ends is None else stances[ends[i][0]].like(ends[i][1])

    def _judge(self, before: Sequence[Piece | None], new: Sequence[Piece]) -> bool:
        """`before` has None for a vehicle that enters the map."""
        moved = [i for i, piece in enumerate(new) if piece != before[i]]
        old = [piece or new[i] for i, piece in enumerate(before)]
        may_come_back = all(before[i] and self.comes_again(old[i], new[i]) for i in moved)
        if may_come_back and self.steps.solve(new, self.targets(old), moved, _BUDGET) is not None:
            return True
        for i in moved:
            stops = self.sights(old[i], self.steps.stances[new[i][0]].resources[new[i][1]])
            if may_come_back and self._could_tour(tuple(old), i, tuple(stops), True):
                return False
            if not (self.tour(new, i, stops, True) or self.tour(new, i, stops, False)) and (
                before[i] is None or self._could_tour(tuple(old), i, tuple(stops), False)
            ):
                return False
        return True

    def sights(self, old: Piece, start: int) -> list[int]:
        """Return a few nodes of the largest circuit of a piece that lanes lead to from `start`."""
        layer, state = old
        resources = self.steps.stances[layer].resources
        onward = self._roads[layer].reached_from(start)
        for circuit in self._circuits(layer):
            nodes = np.unique(resources[circuit])
            nodes = nodes[self._graph.having(Kind.PLACE)[nodes] & onward[nodes]]
            if nodes.size and self.steps.leads_to(layer, state, circuit[:1].tolist()):
                return list(nodes[:: max(1, len(nodes) // _SIGHTS)].tolist())
        return []

    @cached_property
    def _roads(self) -> list[Roads]:
        return [Roads(view, view.masked_links, cache_bytes=0) for view in self._graph.views]

    def _find_circuits(self, layer: int) -> list[NDArray[np.intp]]:
        """Return the states of each part that a lone vehicle can go round, the largest first."""
        # Imported here, since sites of one type hardly ever need it.
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        stances = self.steps.stances[layer]
        size, ends = len(stances.resources), (stances.sources, stances.targets)
        moves = csr_array((np.ones(len(stances.sources)), ends), shape=(size, size))
        _, part_of = connected_components(moves, connection="strong")
        sizes = np.bincount(part_of)
        largest_first = np.argsort(-sizes, kind="stable")
        return [np.flatnonzero(part_of == part) for part in largest_first if sizes[part] > 1]
