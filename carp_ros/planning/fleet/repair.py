"""Planning in a chosen order, and making room for a vehicle that finds no route."""

import random
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence

from carp_ros.planning.fleet.blockers import Blockers
from carp_ros.planning.fleet.bookings import Bookings
from carp_ros.planning.fleet.query import Query
from carp_ros.planning.route import Dwell

#: In typical steps: how far a vehicle would rather go round than evict another.
_TOLL = 30
#: Attempts that head straight for the goal, before detours are tried too.
_DIRECT_TRIES = 3


class Repair:
    """Plans vehicles one by one. One without a route evicts its blockers, who go again after it.

    Some fleets have no order that works, as when two must both leave a dead end to change places.
    So a vehicle that keeps failing also tries to wait or to pull over at random first.
    """

    def __init__(
        self,
        bookings: Bookings,
        blockers: Blockers,
        queries: Sequence[Query],
        pace: int,
        seed: int,
        free: bool,
    ) -> None:
        self._bookings, self._blockers, self._queries, self._pace = (
            bookings,
            blockers,
            queries,
            pace,
        )
        self._random = random.Random(seed)
        #: Vehicles may leave their shortest paths.
        self._free = free
        self._lowest = min((query.priority for query in queries), default=0)
        self._tries: Counter[int] = Counter()
        self._evicted: list[int] = []
        #: Vehicles that have given up, and keep their origins for good.
        self.stranded: list[int] = []
        #: Everyone who has lost a route to another vehicle.
        self.displaced: dict[int, None] = {}

    def run(self, order: Iterable[int], patience: int, go_on: Callable[[], bool]) -> None:
        """Plan or strand each vehicle. Each may try `patience` times to evict, while `go_on`."""
        queue = deque(order)
        self._tries.clear()
        while queue:
            owner = queue.popleft()
            if self._bookings.plan(owner):
                continue
            # Of two that cannot both be served, the less urgent must give up first.
            most = patience * (1 if self._queries[owner].priority == self._lowest else 2)
            if not self._force(owner, most, go_on):
                self.strand(owner)
            self._random.shuffle(self._evicted)
            queue.extendleft(sorted(self._evicted, key=lambda other: self._queries[other].priority))
            self._evicted.clear()
        self._pick_up_stranded()

    def _force(self, owner: int, patience: int, go_on: Callable[[], bool]) -> bool:
        bookings = self._bookings
        while self._tries[owner] < patience and go_on():
            self._tries[owner] += 1
            detour = self._detour(owner)
            bookings.shuffle_ties()
            bookings.set_detour(owner, detour)
            blockers = self._blockers.of(owner, _TOLL * self._pace)
            if blockers is not None:
                self._evict(blockers or self._passing(owner, self._stroll(owner))[:1])
            planned = blockers is not None and bookings.plan(owner)
            bookings.set_detour(owner, None)
            if planned or (blockers is None and detour is None):
                return planned
        return False

    def _detour(self, owner: int) -> Dwell | None:
        tries = self._tries[owner]
        if tries <= _DIRECT_TRIES or self._random.random() < 0.5:
            return None
        place = self._stroll(owner) if self._free else self._queries[owner].origin.resource
        return place, self._random.randrange(min(tries, 30)) * self._pace

    def _stroll(self, owner: int) -> int:
        """Return the end of a short random walk from a vehicle's origin that never turns back."""
        before = here = self._queries[owner].origin.resource
        for _ in range(self._random.randrange(min(self._tries[owner], 30))):
            onward = [r for r in self._bookings.roads(owner).successors(here) if r != before]
            if not onward:
                break
            before, here = here, self._random.choice(onward)
        return here

    def _passing(self, owner: int, resource: int) -> list[int]:
        """Return the vehicles with a route that claims a resource, the least urgent first."""
        owners = filter(
            self._bookings.is_planned, dict.fromkeys(self._bookings.visitors(owner, resource))
        )
        return sorted(owners, key=lambda other: self._queries[other].priority)

    def _evict(self, owners: list[int]) -> None:
        for owner in owners:
            self._bookings.evict(owner)
            self._evicted.append(owner)
            self.displaced[owner] = None

    def strand(self, owner: int) -> None:
        """Leave a vehicle standing, and evict those planned through its origin."""
        self.stranded.append(owner)
        self._bookings.stand(owner, True)
        for other in self._passing(owner, self._queries[owner].origin.resource):
            if self._bookings.foothold_fits(owner):
                break
            self._evict([other])

    def _pick_up_stranded(self) -> None:
        """Nobody is planned through a stranded vehicle, so it may get away once all is quiet."""
        count = 0
        while count != len(self.stranded):
            count = len(self.stranded)
            self.stranded.sort(key=lambda owner: -self._queries[owner].priority)
            self.stranded = [owner for owner in self.stranded if not self._pick_up(owner)]

    def _pick_up(self, owner: int) -> bool:
        self._bookings.stand(owner, False)
        if self._bookings.plan(owner):
            return True
        self._bookings.stand(owner, True)
        return False
