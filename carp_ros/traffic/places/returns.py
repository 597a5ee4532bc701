"""Keeping a mixed fleet from locking up: an arrangement must lead back to the one before it.

Then each leads back to the first, so whatever was possible at the start stays possible. The way
back is found by a bounded search, which may miss it. A vehicle that could not come back even if it
were alone must instead still be able to tour the map, if it could before.
"""

import random
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.planning.roads import Roads
from carp_ros.planning.route import Stance
from carp_ros.planning.stepwise import Stepwise

#: How many arrangements are tried for a way back.
_BUDGET = 30_000
#: How many parts of a type's map are looked at, and about how many nodes stand for one.
_MOST_CIRCUITS, _SIGHTS = 40, 2

#: A layer, and a state of its `Stances`.
Piece = tuple[int, int]


class Standing(NamedTuple):
    """A vehicle at the end of its route."""

    layer: int
    stance: Stance


class Returns:
    """Judges arrangements on one map, as it is without closures."""

    def __init__(self, graph: ResourceGraph) -> None:
        self._graph = graph
        views = graph.views
        #: Otherwise every move can be undone.
        self.has_traps = not all(view.links.is_symmetric and view.vehicle.u_turns for view in views)
        differ_in_size = all(
            view.links.targets.size == graph.links.targets.size and not view.minds_heading
            for view in views
        )
        #: As in `Walls`, vehicles that all stand there get from any arrangement to any other.
        excludes = np.diff(graph.excluded_cells.offsets).reshape(len(views), -1).any(axis=0)
        self._clear = np.asarray(~excludes & differ_in_size)
        self._circuits = lru_cache(maxsize=None)(self._find_circuits)
        self._leads_back = lru_cache(maxsize=64)(self._search_back)

    @cached_property
    def steps(self) -> Stepwise:
        """The search."""
        return Stepwise(self._graph)

    def piece(self, standing: Standing) -> Piece:
        """Return a vehicle as the search takes it."""
        return standing.layer, self.steps.stances[standing.layer].state(standing.stance)

    def is_no_worse(self, before: Mapping[int, Standing], after: Mapping[int, Standing]) -> bool:
        """Tell whether vehicles, by owner, may go over to another arrangement."""
        if not self.has_traps or all(self._clear[one.stance[0]] for one in after.values()):
            return True
        new = tuple(map(self.piece, after.values()))
        old = tuple(self.piece(before.get(owner, one)) for owner, one in after.items())
        return old == new or self._leads_back(old, new)

    def can_tour(self, pieces: Sequence[Piece], mover: int, stops: Sequence[int]) -> bool:
        """Tell whether one of some pieces is known to get through stops, and all back again.

        One that has no way back to its own state goes through them twice instead.
        """
        is_passing = self.steps.circuit(*pieces[mover]).sum() == 1

        def targets(i: int) -> list[int]:
            return [] if i == mover and is_passing else self.home(pieces[i])

        rounds = [*stops] * (1 + is_passing)
        return self.steps.solve(pieces, targets, [mover], _BUDGET, rounds) is not None

    def home(self, piece: Piece) -> list[int]:
        """Return the states in which a piece is back where it was."""
        return list(self.steps.stances[piece[0]].like(piece[1]))

    def _search_back(self, old: Sequence[Piece], new: Sequence[Piece]) -> bool:
        steps = self.steps
        moved = [i for i, piece in enumerate(new) if piece != old[i]]
        # The state that one was put down in, or has left for good, cannot be shown to come again.
        gone = {i for i in moved if not steps.leads_to(*new[i], [old[i][1]])}
        back = [new[i] if i in gone else piece for i, piece in enumerate(old)]

        def targets(i: int) -> list[int]:
            return self.home(back[i])

        party = [i for i in moved if i not in gone]
        if party and steps.solve(new, targets, party, _BUDGET) is None:
            return False
        for i in gone:
            stops = self.sights(old[i], steps.stances[new[i][0]].resources[new[i][1]])
            if stops and not self.can_tour(new, i, stops) and self.can_tour(old, i, stops):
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
        return [Roads(view, closed=(), cache_bytes=0) for view in self._graph.views]

    def _find_circuits(self, layer: int) -> list[NDArray[np.intp]]:
        """Return the states of the circuits that a sample finds, the largest first."""
        stances = self.steps.stances[layer]
        left = np.isin(np.arange(len(stances.resources)), stances.targets)
        found: list[NDArray[np.intp]] = []
        rng = random.Random(0)
        while left.any() and len(found) < _MOST_CIRCUITS:
            circuit = self.steps.circuit(layer, rng.choice(np.flatnonzero(left).tolist()))
            found.append(np.flatnonzero(circuit))
            left &= ~circuit
        return sorted((states for states in found if len(states) > 1), key=len, reverse=True)
