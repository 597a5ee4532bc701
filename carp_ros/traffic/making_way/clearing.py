"""Clearing an errand's way: the puzzle on the ends of all routes, and the routes for its answer."""

from functools import cached_property
from itertools import groupby

from carp_ros.model.errors import ErrorCode, NoRouteError
from carp_ros.planning.refusals import listed
from carp_ros.traffic.making_way.budget import Attempt
from carp_ros.traffic.making_way.puzzle import Boards, Puzzle
from carp_ros.traffic.making_way.single_moves import Move
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.assignment import Errand
from carp_ros.traffic.vehicle.vehicle import Vehicle
from carp_ros.traffic.views.reasons import condition


class Clearing:
    """The moves of others are added to their ways out, so they come after all else that they do."""

    def __init__(self, site: Site, router: Router) -> None:
        self._site, self._router = site, router
        self._puzzle_work = 0

    @property
    def work_done(self) -> int:
        """All work so far, in ticks: that of the puzzles, and each single move that was tried."""
        return self._puzzle_work + self._site.returns.moves_tried

    @cached_property
    def _boards(self) -> Boards:
        return Boards(self._site)

    def make_way(self, vehicle: Vehicle, attempt: Attempt) -> None:
        """Route an errand by moving others, or raise `NoRouteError`. Call in a transaction."""
        site, router, errand = self._site, self._router, vehicle.errand
        assert errand is not None
        for owner in site.table.keepers(errand.goal, vehicle.layer):
            other = site.by_owner[owner]
            if other is not vehicle and other.routed and other.steps.final > other.steps.last:
                router.to_goal(other, site.end(other) + 1)  # Its way out can end elsewhere.
        router.stop(vehicle)
        if router.to_goal(vehicle):
            return
        puzzle = self._puzzle(vehicle, attempt)
        moves = puzzle.solve(errand.entry, errand.stops, site.must_avoid_deadlock(vehicle))
        self._puzzle_work += puzzle.work_done
        if moves is None:
            raise self._explain(vehicle, puzzle.blocked_by)
        router.set_out(vehicle)
        start_step = vehicle.steps.last + 1
        self._follow(vehicle, errand, moves)
        # The puzzle began where the route ended. With the way clear, there may be a quicker one.
        if not router.to_goal(vehicle, site.end(vehicle) + 1):
            vehicle.assignment.find_route(start_step, site.end(vehicle))

    def _explain(self, vehicle: Vehicle, obstacles: list[int]) -> NoRouteError:
        """Return why an errand has no route. `obstacles` are owners that will not move."""
        site, errand = self._site, vehicle.errand
        assert errand is not None
        keep = vehicle.steps.last - vehicle.steps.first + 1
        with site.lifted(vehicle) as route:
            origin = self._router.origin(vehicle, route, keep, errand.start_time)
            refusal = site.ways[vehicle.layer].refusals.explain(origin, errand.stops)
        ids = site.graph.ids
        way = f"the way from {ids[origin.resource]!r} to {ids[errand.goal]!r}"
        names = [site.by_owner[owner].agent for owner in dict.fromkeys(obstacles)]
        if names and not set(names) & set(refusal.blockers):
            refusal = NoRouteError(f"{way} is blocked by {listed(names)}", ErrorCode.WAY_BLOCKED)
        names = names or list(refusal.blockers)
        if not names and refusal.code == ErrorCode.WAY_BLOCKED:
            return NoRouteError(f"{way} would leave vehicles in a deadlock", refusal.code)
        if not names:
            return refusal
        cause = f"{names[0]!r} {condition(site.vehicles[names[0]]) or 'has no room to move aside'}"
        # Without obstacles the goal's holder could be moved, if only there were room.
        code = refusal.code if obstacles or not vehicle.on_map else ErrorCode.WAY_BLOCKED
        return NoRouteError(f"{refusal}; {cause}", code, names)

    def _puzzle(self, mover: Vehicle, attempt: Attempt) -> Puzzle:
        site = self._site
        pieces, fixed = {}, {}
        for vehicle in site.vehicles.values():
            works = vehicle.stay.busy and vehicle.steps.are_finished
            if vehicle.frozen:
                fixed[vehicle.owner] = site.occupied(vehicle)
            elif vehicle.steps.rests_at < 0:
                continue
            elif vehicle is mover or (vehicle.movable and (attempt.is_patient or not works)):
                pieces[vehicle.owner] = vehicle.steps.rests_at, vehicle.steps.rests_behind
            else:
                fixed[vehicle.owner] = [vehicle.steps.rests_at, *vehicle.position.beside]
        return Puzzle(
            site, self._router.refuges, self._boards, mover.owner, pieces, fixed, attempt.work
        )

    def _follow(self, mover: Vehicle, errand: Errand, moves: list[Move]) -> None:
        """Turn a puzzle's answer into routes."""
        site, router = self._site, self._router
        via = list(errand.via)
        arrival = max(i for i, move in enumerate(moves) if move.is_stop) + 1
        runs = groupby(enumerate(moves), key=lambda item: (item[1].owner, item[0] < arrival))
        for (owner, is_before), items in runs:
            numbers, run = zip(*items, strict=True)
            end = run[-1].resource, run[-1].behind
            if owner == mover.owner and is_before:
                stops = [via.pop(0) for move in run if move.is_stop and via]
                parks = errand.parks or numbers[-1] + 1 < arrival
                done = router.add_leg(mover, end, stops, parks, errand.start_time)
            else:
                done = router.push(site.by_owner[owner], end)
            if not done:
                raise self._explain(mover, [])
