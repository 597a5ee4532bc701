# cython: infer_types=True
"""Moving vehicles of any types one step at a time, with no regard for time.

A greedy search over arrangements, by the moves that each vehicle would still need alone. Only a
party of the vehicles moves. If it gets no nearer, the one most in its way joins it, and the search
begins again. Once that proves hard, the moves that each two need together guide it as well, which
also shows where two have locked each other in.

Compiled with Cython; stepwise.pxd declares the C types.
"""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import cython
import numpy as np
from cython.cimports.carp_ros.planning.fleet.chance import scramble
from cython.cimports.carp_ros.planning.stepwise import Couple, Estimate, Key, Moves, Node, Piece
from cython.cimports.carp_ros.planning.structs import copy_ints
from cython.cimports.libcpp.algorithm import find
from cython.cimports.libcpp.queue import priority_queue
from cython.cimports.libcpp.unordered_set import unordered_set
from cython.cimports.libcpp.utility import pair
from cython.cimports.libcpp.vector import vector

from carp_ros.model.graph import Link, ResourceGraph
from carp_ros.planning.stances import Stances

NO_WAY = cython.declare(cython.int, 1 << 30)
#: Moves that may bring no gain before another vehicle joins, and the largest party.
PATIENCE = cython.declare(cython.int, 1500)
LARGEST_PARTY = cython.declare(cython.size_t, 48)

#: Two pieces are measured together if they have at most so many states, of which so many cost as
#: much as one move.
LARGEST_COUPLE = cython.declare(cython.size_t, 1_000_000)
STATES_PER_EXPANSION = cython.declare(cython.size_t, 40)
#: Having an arrangement judged costs as much as so many moves.
JUDGING = cython.declare(cython.int, 40)
#: What `explore` returns in place of a node.
FAILED = cython.declare(cython.int, -1)
STRUGGLES = cython.declare(cython.int, -2)


class Stepwise:
    """Searches on one graph. A piece is a vehicle's layer and its state in `stances[layer]`."""

    layers: vector[Moves]
    capacities: vector[cython.int]
    excluded_from: vector[cython.int]
    excluded: vector[cython.int]
    pieces: vector[Piece]
    standing: vector[vector[cython.int]]
    to_stops: vector[vector[cython.int]]
    party: vector[cython.int]
    couples: vector[Couple]
    nodes: vector[Node]
    states: vector[cython.int]
    seen: unordered_set[Key]

    def __init__(self, graph: ResourceGraph) -> None:
        self.stances = [Stances(view) for view in graph.views]
        self.size, self.expansions, self.recruit_estimate = len(graph), 0, 0
        self.standing.resize(self.size)
        self.layers.resize(len(graph.views))
        copy_ints(graph.capacities, cython.address(self.capacities))
        copy_ints(graph.excluded_cells.offsets, cython.address(self.excluded_from))
        copy_ints(graph.excluded_cells.targets, cython.address(self.excluded))
        for view, own in zip(graph.views, self.stances, strict=True):
            moves = cython.address(self.layers[view.layer])
            rows, back = np.arange(len(own.resources) + 1), np.argsort(own.targets, kind="stable")
            copy_ints(own.resources, cython.address(moves.resources))
            copy_ints(np.searchsorted(own.sources, rows), cython.address(moves.begins))
            copy_ints(np.searchsorted(own.targets[back], rows), cython.address(moves.back_begins))
            copy_ints(back, cython.address(moves.back_moves))
            copy_ints(own.sources, cython.address(moves.sources))
            copy_ints(own.targets, cython.address(moves.targets))
            copy_ints(own.gates, cython.address(moves.gates))
            moves.closed.resize(moves.targets.size())
            moves.is_solitary = view.vehicle.stops_at_nodes

    def close(self, layer: cython.int, links: Collection[Link]) -> None:
        """Keep a layer off some links until the mover has made its stops."""
        closed = self.stances[layer].closed_moves(links)
        copy_ints(closed, cython.address(self.layers.at(layer).closed))

    def leads_to(self, layer: cython.int, state: cython.int, targets: Sequence[int]) -> bool:
        """Tell whether a lone vehicle can get from a state to any of some others."""
        moves = cython.declare(vector[cython.int])
        self.measure(layer, targets, False, cython.address(moves))
        return moves.at(state) < NO_WAY

    def solve(
        self,
        pieces: Sequence[tuple[int, int]],
        targets: Callable[[int], Sequence[int]],
        party: Sequence[int],
        budget: cython.longlong,
        stops: Sequence[int] = (),
        fixed: Sequence[tuple[int, int]] = (),
        accepts: Callable[[list[int]], bool] | None = None,
    ) -> list[tuple[int, int, int]] | None:
        """Return moves that take the party's first through `stops`, then each to its target.

        `targets` gives the states in which the piece of an index may end; none stands for any. All
        that are in no such state must be in the `party`. A move is the index of a piece, that of
        its move, and the stops made after it. None says only that `budget` did not suffice.

        With `accepts` there are no targets. The search goes on until that accepts the states of
        the pieces, and takes two arrangements for one if only pieces of one layer have swapped.
        """
        self.accepts = accepts
        self.pieces.clear()
        self.pieces.resize(len(pieces) + len(fixed))
        self.movable, self.mover = len(pieces), party[0]
        self.party.clear()
        self.couples.clear()
        self.coupled = 1
        self.to_stops.resize(len(stops))
        i: cython.int
        for i, (layer, state) in enumerate([*pieces, *fixed]):
            self.layers.at(layer).resources.at(state)
            self.pieces[i].layer, self.pieces[i].start, self.pieces[i].state = layer, state, -1
            is_alike: cython.bint = accepts is not None and i != self.mover
            self.pieces[i].kind = len(pieces) + layer if is_alike else i
        layer = self.pieces.at(self.mover).layer
        for i, stop in enumerate(stops):
            self.measure(
                layer, self.stances[layer].on(stop), True, cython.address(self.to_stops[i])
            )
        until: cython.longlong = self.expansions + budget
        try:
            while party and self.party.size() < LARGEST_PARTY:
                for i in party:
                    piece = cython.address(self.pieces.at(i))
                    piece.takes_part = True
                    self.party.push_back(i)
                    if ends := targets(i):
                        self.measure(piece.layer, ends, False, cython.address(piece.to_target))
                if (last := self.explore(until)) == STRUGGLES:
                    self.couple_up(until)
                    last = self.explore(until)
                if last >= 0:
                    return self.path_to(last)
                party = [self.recruit] if self.recruit >= 0 and self.expansions < until else []
            return None
        finally:
            self.accepts = None
            for i in range(self.pieces.size()):
                self.put(i, -1)

    def path_to(self, index: cython.int) -> list[Any]:
        path = []
        while index > 0:
            node = cython.address(self.nodes[index])
            path.append((node.piece, node.move, node.stage))
            index = node.parent
        path.reverse()
        return path

    def measure(
        self,
        layer: cython.int,
        seeds: vector[cython.int],
        obeys: cython.bint,
        moves: cython.pointer[vector[cython.int]],
    ) -> None:
        """Count the moves from each state to the nearest seed; if it `obeys`, by open links."""
        own = cython.address(self.layers[layer])
        moves.assign(own.resources.size(), NO_WAY)
        for state in seeds:
            moves[0][state] = 0
        done: cython.size_t = 0
        while done < seeds.size():
            state = seeds[done]
            done += 1
            for row in range(own.back_begins[state], own.back_begins[state + 1]):
                move = own.back_moves[row]
                if moves[0][own.sources[move]] == NO_WAY and not (obeys and own.closed[move]):
                    moves[0][own.sources[move]] = moves[0][state] + 1
                    seeds.push_back(own.sources[move])

    def couple_up(self, until: cython.longlong) -> None:
        """Measure the newest of the party with each of the others, as far as that is cheap."""
        for second in range(self.coupled, self.party.size()):
            for first in range(second):
                one, other = self.party[first], self.party[second]
                width = self.pieces[other].to_target.size()
                size = self.pieces[one].to_target.size() * width
                cost: cython.longlong = size // STATES_PER_EXPANSION
                if 0 < size <= LARGEST_COUPLE and self.expansions + 4 * cost < until:
                    self.expansions += cost
                    self.couples.resize(self.couples.size() + 1)
                    couple = cython.address(self.couples.back())
                    couple.one, couple.other, couple.width = one, other, width
                    self.measure_couple(couple)
        self.coupled = self.party.size()

    def measure_couple(self, couple: cython.pointer[Couple]) -> None:
        """Search back from the targets of two pieces, with no other on the map."""
        one, other = (
            cython.address(self.pieces[couple.one]),
            cython.address(self.pieces[couple.other]),
        )
        first, second = (
            cython.address(self.layers[one.layer]),
            cython.address(self.layers[other.layer]),
        )
        # Whether the first on a resource, and the second on another, exclude each other.
        clash = cython.declare(vector[cython.char])
        clash.resize(self.size * self.size)
        for here in range(self.size):
            is_alone: cython.bint = first.is_solitary or second.is_solitary
            clash[here * self.size + here] = is_alone or self.capacities[here] == 1
            cell = one.layer * self.size + here
            for i in range(self.excluded_from[cell], self.excluded_from[cell + 1]):
                if self.excluded[i] // self.size == other.layer:
                    clash[here * self.size + self.excluded[i] % self.size] = True
        moves, width = cython.address(couple.to_targets), couple.width
        moves.assign(one.to_target.size() * width, NO_WAY)
        queue = cython.declare(vector[cython.int])
        a: cython.int
        b: cython.int
        for a in range(one.to_target.size()):
            for b in range(width if one.to_target[a] == 0 else 0):
                if other.to_target[b] == 0:
                    moves[0][a * width + b] = 0
                    queue.push_back(a * width + b)
        done: cython.size_t = 0
        while done < queue.size():
            both = queue[done]
            done += 1
            a, b = both // width, both % width
            if clash[first.resources[a] * self.size + second.resources[b]]:
                continue
            for row in range(first.back_begins[a], first.back_begins[a + 1]):
                move = first.back_moves[row]
                before = first.sources[move] * width + b
                is_free: cython.bint = not clash[
                    first.gates[move] * self.size + second.resources[b]
                ]
                if is_free and moves[0][before] == NO_WAY:
                    moves[0][before] = moves[0][both] + 1
                    queue.push_back(before)
            for row in range(second.back_begins[b], second.back_begins[b + 1]):
                move = second.back_moves[row]
                before = a * width + second.sources[move]
                is_free = not clash[first.resources[a] * self.size + second.gates[move]]
                if is_free and moves[0][before] == NO_WAY:
                    moves[0][before] = moves[0][both] + 1
                    queue.push_back(before)

    def explore(self, until: cython.longlong) -> int:
        """Search with the party as it is. Return the node of the answer, or why there is none."""
        self.nodes.clear()
        self.states.clear()
        self.seen.clear()
        self.open = priority_queue[pair[Estimate, cython.int]]()
        self.recruit = -1
        i: cython.int
        for i in range(self.pieces.size()):
            self.put(i, self.pieces[i].start)
        for i in self.party:
            self.states.push_back(self.pieces[i].start)
        stage = self.stage_at(0, self.pieces[self.mover].start)
        self.nodes.push_back(Node(0, -1, -1, -1, stage, 0))
        self.seen.insert(stage)
        self.open.push(pair[Estimate, cython.int](0, 0))
        least: Estimate = -1
        gained_at = self.expansions
        while not self.open.empty() and self.expansions < until:
            index = self.open.top().second
            self.open.pop()
            for i in range(self.party.size()):
                self.put(self.party[i], self.states[index * self.party.size() + i])
            left = self.moves_left(self.nodes[index].stage, -1, -1)
            if left < 0:
                return FAILED
            if left == 0 and self.is_accepted():
                return index
            if least < 0 or left < least:
                least, gained_at = left, self.expansions
            elif self.expansions > gained_at + PATIENCE:
                if self.coupled < self.party.size():
                    return STRUGGLES
                if self.recruit >= 0:
                    break
            self.expand(index)
        return FAILED

    def is_accepted(self) -> bool:
        if self.accepts is None:
            return True
        self.expansions += JUDGING
        return bool(self.accepts([self.pieces[i].state for i in range(self.movable)]))

    def expand(self, index: cython.int) -> None:
        self.expansions += self.party.size() + self.couples.size() // 4
        node: Node = self.nodes[index]
        # The way back after the stops is never driven, but the way to an accepted end is.
        is_driven: cython.bint = cython.cast(cython.size_t, node.stage) < self.to_stops.size()
        is_driven = is_driven or self.accepts is not None
        for i in self.party:
            piece = cython.address(self.pieces[i])
            own = cython.address(self.layers[piece.layer])
            for move in range(own.begins[piece.state], own.begins[piece.state + 1]):
                state = own.targets[move]
                stage = self.stage_at(node.stage, state) if i == self.mover else node.stage
                left = self.moves_left(stage, i, state)
                if left < 0 or (is_driven and own.closed[move]):
                    continue
                # Taking turns costs extra, so that a vehicle makes its moves in one go.
                cost = node.cost + (1 if i == node.piece else 3)
                estimate: Estimate = cost + 3 * left
                other = self.blocker(i, own.gates[move])
                other = self.blocker(i, own.resources[state]) if other < 0 else other
                is_best: cython.bint = self.recruit < 0 or estimate < self.recruit_estimate
                if is_best and 0 <= other < self.movable and not self.pieces[other].takes_part:
                    self.recruit, self.recruit_estimate = other, estimate
                salt: Key = cython.cast(Key, piece.kind + 1) << 32
                key: Key = node.key - scramble(salt + piece.state) + scramble(salt + state)
                if other >= 0 or not self.seen.insert(key + stage).second:
                    continue
                self.open.push(pair[Estimate, cython.int](-estimate, self.nodes.size()))
                self.nodes.push_back(Node(key, index, i, move, stage, cost))
                for member in self.party:
                    self.states.push_back(state if member == i else self.pieces[member].state)

    def moves_left(self, stage: cython.int, changed: cython.int, state: cython.int) -> Estimate:
        """Return the heuristic, with one piece in another state; -1 if there is no way on."""
        total: Estimate = 0
        for i in self.party:
            piece = cython.address(self.pieces[i])
            if not piece.to_target.empty():
                moves = piece.to_target[state if i == changed else piece.state]
                if moves == NO_WAY:
                    return -1
                total += moves
        extra: Estimate = 0
        for i in range(self.couples.size()):
            couple = cython.address(self.couples[i])
            one = state if couple.one == changed else self.pieces[couple.one].state
            other = state if couple.other == changed else self.pieces[couple.other].state
            moves = couple.to_targets[one * couple.width + other]
            if moves == NO_WAY:
                return -1
            moves -= self.pieces[couple.one].to_target[one]
            extra = max(extra, moves - self.pieces[couple.other].to_target[other])
        total += extra
        stops: Estimate = self.to_stops.size() - stage
        if stops == 0:
            return total
        state = state if changed == self.mover else self.pieces[self.mover].state
        moves = self.to_stops[stage][state]
        return -1 if moves == NO_WAY else stops * NO_WAY + moves

    def stage_at(self, stage: cython.int, state: cython.int) -> int:
        stops: cython.int = self.to_stops.size()
        while stage < stops and self.to_stops[stage][state] == 0:
            stage += 1
        return stage

    def blocker(self, piece: cython.int, resource: cython.int) -> int:
        """Return a piece that leaves another no room on a resource, or -1.

        Where any of several could make room, it is one that may yet join the party.
        """
        layer = self.pieces[piece].layer
        room = self.capacities[resource]
        outsider: cython.int = -1
        for other in self.standing[resource]:
            if other != piece:
                room -= 1
                if other < self.movable and not self.pieces[other].takes_part:
                    outsider = other
                is_alone: cython.bint = self.layers[self.pieces[other].layer].is_solitary
                if is_alone or self.layers[layer].is_solitary:
                    return other
                if room == 0:
                    return outsider if outsider >= 0 else other
        cell = layer * self.size + resource
        for i in range(self.excluded_from[cell], self.excluded_from[cell + 1]):
            for other in self.standing[self.excluded[i] % self.size]:
                if other != piece and self.pieces[other].layer == self.excluded[i] // self.size:
                    return other
        return -1

    def put(self, piece: cython.int, state: cython.int) -> None:
        """Move a piece into a state, or with -1 take it off."""
        own = cython.address(self.pieces[piece])
        if own.state != state:
            resources = self.layers[own.layer].resources.data()
            if own.state >= 0:
                there = cython.address(self.standing[resources[own.state]])
                there.erase(find(there.begin(), there.end(), piece))
            if state >= 0:
                self.standing[resources[state]].push_back(piece)
            own.state = state
