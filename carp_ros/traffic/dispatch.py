"""Getting errands their routes: directly, by moving others aside, or when their turn comes."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import groupby

from carp_ros.model.errors import ErrorCode, NoRouteError
from carp_ros.model.ticks import to_ticks
from carp_ros.planning.refusals import listed
from carp_ros.traffic.making_way.queueing import close_up
from carp_ros.traffic.making_way.shuffle import Move
from carp_ros.traffic.making_way.yard import Boards, Yard
from carp_ros.traffic.refuges import shadow
from carp_ros.traffic.routing import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle import Errand, Vehicle
from carp_ros.traffic.views import condition

#: After this long, an errand whose way is blocked keeps younger ones from parking on it.
_PATIENCE = to_ticks(10)
#: Bounds on the pause between attempts on a blocked way; it grows with the wait.
_SHORTEST_PAUSE, _LONGEST_PAUSE = to_ticks(0.5), to_ticks(5)
_CLOSE_UP_PERIOD = to_ticks(2)


class _InQueue(NoRouteError):
    """A refusal that took no search, so that trying again on every tick costs nothing."""


class CostlyRefusal(NoRouteError):
    """A refusal that took a long search for room."""


class Dispatcher:
    """Finds routes for errands, oldest first."""

    def __init__(self, site: Site, router: Router) -> None:
        self._site = site
        self._router = router
        self._frugal = False

    @cached_property
    def _boards(self) -> Boards:
        return Boards(self._site)

    @contextmanager
    def frugal(self, wanted: bool) -> Iterator[None]:
        """Move nobody aside meanwhile, since looking for a way to do that can take long."""
        before, self._frugal = self._frugal, self._frugal or wanted
        try:
            yield
        finally:
            self._frugal = before

    def route(self, vehicle: Vehicle) -> None:
        """Route a vehicle's errand, or raise `NoRouteError` and change nothing."""
        site, errand = self._site, vehicle.errand
        assert errand is not None
        if not vehicle.frozen:
            start = site.resource_at(vehicle, vehicle.released) if vehicle.on_map else errand.entry
            site.refusals.check_reachable([start, *_stops(errand)])
        self.check_free(vehicle)
        if errand.parks:
            self._check_goal(vehicle, errand.goal)
        if self._router.to_goal(vehicle):
            return
        if self._frugal:
            raise self._explain(vehicle, errand, [], "is not moved aside so soon after a refusal")
        with site.transaction():
            self._router.stop(vehicle)
            gate = vehicle.last + 1
            self._follow(vehicle, errand, self._solve(vehicle, errand))
            self._router.mark_routed(vehicle, gate)

    def check_free(self, vehicle: Vehicle) -> None:
        """Raise `NoRouteError` for what rules an errand out, although the table may have room."""
        site, errand = self._site, vehicle.errand
        assert errand is not None
        if vehicle.frozen:
            message = f"{vehicle.agent!r} {condition(vehicle)}"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE)
        if not vehicle.on_map and errand.entry in site.closures.places:
            message = f"the start {site.graph.ids[errand.entry]!r} is closed"
            raise NoRouteError(message, ErrorCode.WAY_CLOSED)
        if errand.parks:
            self._check_turn(errand)

    def wait(self, vehicle: Vehicle, refusal: NoRouteError) -> None:
        """Note why an errand has no route, and keep younger errands from spoiling its chance."""
        site, errand = self._site, vehicle.errand
        assert errand is not None
        if str(refusal) != str(vehicle.refusal):
            site.changes.reasons[vehicle.agent] = None
        vehicle.refusal = refusal.with_traceback(None)
        waited = site.now - errand.asked_at
        dibs: set[int] = set()
        vehicle.hopeless = False
        vehicle.costly = isinstance(refusal, CostlyRefusal)
        if refusal.code == ErrorCode.GOAL_HELD and self._is_queuing(vehicle, errand):
            dibs = shadow(site.graph, [errand.goal])
        if not isinstance(refusal, _InQueue):
            vehicle.retry_at = site.now + min(max(waited // 4, _SHORTEST_PAUSE), _LONGEST_PAUSE)
            if refusal.blockers and waited >= _PATIENCE:
                # Would it get through once those who are only busy for now have come to rest?
                yard = self._yard(vehicle, hopeful=True)
                if yard.solve(errand.entry, _stops(errand)) is not None:
                    dibs = shadow(site.graph, yard.footprint) | vehicle.dibs
                else:
                    vehicle.hopeless = self._all_will_rest()
                vehicle.costly |= yard.was_costly
        vehicle.dibs = frozenset(dibs)
        if site.now >= vehicle.close_up_at and self._may_close_up(vehicle, errand, refusal):
            vehicle.close_up_at = site.now + _CLOSE_UP_PERIOD
            close_up(site, self._router, vehicle)

    def retry(self) -> None:
        """Try the waiting errands that are due."""
        now = self._site.now
        due = [v for v in self._site.vehicles.values() if v.waiting and v.retry_at <= now]
        for vehicle in sorted(due, key=lambda v: v.errand.ticket if v.errand else 0):
            try:
                self.route(vehicle)
            except NoRouteError as refusal:
                self.wait(vehicle, refusal)
                if vehicle.costly:
                    break  # The others are still due on the next tick, and requests get a turn.

    def hurry(self) -> None:
        """Make every waiting errand due, since something that may have blocked it has gone."""
        for vehicle in self._site.vehicles.values():
            if not vehicle.costly:
                vehicle.retry_at = 0

    def _check_turn(self, errand: Errand) -> None:
        if other := self._ahead_of(errand):
            goal = self._site.graph.ids[errand.goal]
            message = f"the goal {goal!r} is kept free for {other.agent!r}, who asked first"
            raise _InQueue(message, ErrorCode.GOAL_HELD, [other.agent])

    def _ahead_of(self, errand: Errand) -> Vehicle | None:
        """Return a vehicle with an older errand that needs this one's goal to stay free."""
        for other in self._site.vehicles.values():
            if errand.goal in other.dibs and other.errand and other.errand.ticket < errand.ticket:
                return other
        return None

    def _check_goal(self, vehicle: Vehicle, goal: int) -> None:
        """Refuse without a search if only vehicles that cannot be moved hold the goal."""
        site = self._site
        keepers = [site.by_owner[owner] for owner in site.table.keepers(goal)]
        hopeless = keepers and not any(other.movable or other is vehicle for other in keepers)
        if hopeless and site.refusals.is_kept(goal):
            refusal = site.refusals.held(goal, "goal", ErrorCode.GOAL_HELD)
            cause = f"{keepers[0].agent!r} {condition(keepers[0])}"
            raise _InQueue(f"{refusal}; {cause}", refusal.code, refusal.blockers)

    def _yard(self, hero: Vehicle, hopeful: bool = False) -> Yard:
        site = self._site
        pieces, fixed = {}, {}
        for vehicle in site.vehicles.values():
            if vehicle.frozen:
                fixed[vehicle.owner] = site.room(vehicle)
            elif vehicle.last >= vehicle.first and _parks(vehicle):
                end = site.resource_at(vehicle, vehicle.last)
                if vehicle is hero or vehicle.movable or (hopeful and self._will_rest(vehicle)):
                    pieces[vehicle.owner] = end
                else:
                    fixed[vehicle.owner] = [end, *vehicle.beside]
        return Yard(site, self._boards, hero.owner, pieces, fixed)

    def _is_queuing(self, vehicle: Vehicle, errand: Errand) -> bool:
        """Tell whether an errand waits its turn at a goal that will come free by itself."""
        site = self._site
        keepers = [site.by_owner[owner] for owner in site.table.keepers(errand.goal)]
        others = [other for other in keepers if other is not vehicle]
        passing = all(other.reports and not (other.pinned or other.frozen) for other in others)
        return errand.parks and passing and bool(others or self._ahead_of(errand))

    def _may_close_up(self, vehicle: Vehicle, errand: Errand, refusal: NoRouteError) -> bool:
        """Tell whether a vehicle is free to drive, and waits only for others that are too."""
        site = self._site
        ahead = [site.vehicles[agent] for agent in refusal.blockers]
        passing = all(map(self._will_rest, ahead))
        due = errand.start_time <= site.now and not (vehicle.busy or vehicle.frozen)
        return bool(ahead) and passing and due and vehicle.reports and vehicle.on_map

    def _all_will_rest(self) -> bool:
        site = self._site
        closed_for_now = site.roads.closed - site.graph.closed_links
        return not closed_for_now and all(map(self._will_rest, site.vehicles.values()))

    def _will_rest(self, vehicle: Vehicle) -> bool:
        """Tell whether a vehicle is likely to be movable soon."""
        stood = self._site.now - vehicle.reached_at
        overdue = vehicle.busy and stood > to_ticks(self._site.options.breakdown_timeout)
        return vehicle.reports and not (vehicle.pinned or vehicle.frozen or overdue)

    def _solve(self, vehicle: Vehicle, errand: Errand) -> list[Move]:
        yard = self._yard(vehicle)
        moves = yard.solve(errand.entry, _stops(errand))
        if moves is None:
            refusal = self._explain(vehicle, errand, yard.walled_by)
            raise (
                CostlyRefusal(str(refusal), refusal.code, refusal.blockers)
                if yard.was_costly
                else refusal
            )
        return moves

    def _follow(self, hero: Vehicle, errand: Errand, moves: list[Move]) -> None:
        """Turn a puzzle's answer into routes."""
        site = self._site
        via, start_time = list(errand.via), errand.start_time
        legs = [(owner, list(run)) for owner, run in groupby(moves, key=lambda move: move.owner)]
        for i, (owner, run) in enumerate(legs, 1):
            goal = run[-1].resource
            if owner == hero.owner:
                stops = [via.pop(0) for move in run if move.is_stop and via]
                parks = errand.parks or i < len(legs)
                done = self._router.add_leg(hero, goal, stops, parks, start_time)
            else:
                done = self._router.add_leg(site.by_owner[owner], goal)
            if not done:
                raise self._explain(hero, errand, [])

    def _explain(
        self,
        vehicle: Vehicle,
        errand: Errand,
        walls: list[int],
        or_else: str = "has no room to move aside",
    ) -> NoRouteError:
        site = self._site
        keep = vehicle.last - vehicle.first + 1
        with site.lifted(vehicle) as route:
            origin = self._router.origin(vehicle, route, keep, errand.start_time)
            refusal = site.refusals.explain(origin, _stops(errand))
        names = [site.by_owner[owner].agent for owner in dict.fromkeys(walls)]
        if names and not set(names) & set(refusal.blockers):
            ids = site.graph.ids
            way = f"the way from {ids[origin.resource]!r} to {ids[errand.goal]!r}"
            refusal = NoRouteError(f"{way} is blocked by {listed(names)}", ErrorCode.WAY_BLOCKED)
        names = names or list(refusal.blockers)
        if not names:
            return refusal
        cause = f"{names[0]!r} {condition(site.vehicles[names[0]]) or or_else}"
        # Without walls the goal's holder could be moved, if only there were room.
        code = refusal.code if walls or not vehicle.on_map else ErrorCode.WAY_BLOCKED
        return NoRouteError(f"{refusal}; {cause}", code, names)


def _stops(errand: Errand) -> list[int]:
    return [*(stop for stop, _ in errand.via), errand.goal]


def _parks(vehicle: Vehicle) -> bool:
    return not (vehicle.routed and vehicle.errand and not vehicle.errand.parks)
