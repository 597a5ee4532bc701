"""Keeping a mixed fleet from locking up: an arrangement must lead back to the one before it.

Then each leads back to the first, so whatever was possible at the start stays possible. The way
back is found by a bounded search, which may miss it.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from carp_ros.model.graph import ResourceGraph
from carp_ros.planning.roads import Roads
from carp_ros.planning.route import Stance
from carp_ros.planning.stepwise import Stepwise

#: How many arrangements are tried for a way back.
_BUDGET = 30_000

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

    def can_tour(self, standing: Sequence[Standing], mover: int, stops: Sequence[int]) -> bool:
        """Tell whether one of some vehicles is known to get through stops, and all of them back."""
        pieces, stances = [self.piece(one) for one in standing], self.steps.stances

        def targets(i: int) -> list[int]:
            return list(stances[pieces[i][0]].like(pieces[i][1]))

        return self.steps.solve(pieces, targets, [mover], _BUDGET, stops) is not None

    def way_home(self, piece: Piece, resource: int) -> list[int]:
        """Return the states to which a piece must come back from a resource.

        There are none if the map itself leads nobody of its type back.
        """
        layer, state = piece
        stances = self.steps.stances[layer]
        leads_back = self._roads[layer].travel_time(resource, stances.resources[state]) is not None
        return list(stances.like(state)) if leads_back else []

    @cached_property
    def _roads(self) -> list[Roads]:
        return [Roads(view, closed=(), cache_bytes=0) for view in self._graph.views]

    def _search_back(self, old: Sequence[Piece], new: Sequence[Piece]) -> bool:
        steps = self.steps
        party = [i for i, piece in enumerate(new) if piece != old[i]]
        homes = {}
        for i in party:
            layer, state = new[i]
            homes[i] = self.way_home(old[i], steps.stances[layer].resources[state])
            if homes[i] and not steps.leads_to(layer, state, homes[i]):
                # It has taken a heading that it cannot undo. That must not narrow its range.
                if self._range(layer, state) < max(self._range(layer, s) for s in homes[i]):
                    return False
                homes[i] = []
        back = self._drive(new, old, party, homes)
        fresh = [i for i in party if len(homes[i]) > 1]
        if back is None or not fresh:
            return back is not None
        # One that was put down has yet to show that it can also leave its start again.
        party = [i for i, piece in enumerate(back) if piece != new[i]]
        return set(fresh) <= set(party) and self._drive(back, new, party, {}) is not None

    def _drive(
        self,
        start: Sequence[Piece],
        end: Sequence[Piece],
        party: list[int],
        homes: Mapping[int, list[int]],
    ) -> list[Piece] | None:
        """Return where moves that lead to an arrangement leave the pieces; None without any."""
        stances = self.steps.stances

        def targets(i: int) -> list[int]:
            return homes[i] if i in homes else list(stances[end[i][0]].like(end[i][1]))

        if (moves := self.steps.solve(start, targets, party, _BUDGET)) is None:
            return None
        pieces = list(start)
        for i, move, _ in moves:
            pieces[i] = pieces[i][0], int(stances[pieces[i][0]].targets[move])
        return pieces

    def _range(self, layer: int, state: int) -> int:
        """Count the resources between which a lone vehicle can go to and fro."""
        return len(np.unique(self.steps.stances[layer].resources[self.steps.circuit(layer, state)]))
