"""A driver's standing with the planner: joining, its errand, and coming back when forgotten."""

from dataclasses import replace

from carp_ros.model.lines import Point
from carp_ros.protocol.follower import Follower
from carp_ros.protocol.messages import (
    ANY_CHARGER,
    ANY_PARKING,
    AT_POSE,
    Outcome,
    Registration,
    Release,
    Request,
    Stands,
)

_NOT_ANSWERED = 2**64


class Membership:
    """Says what to ask the planner, and takes its answers. The caller carries both.

    `identity` has all of a registration but the place. For `stays`, see `Follower`.
    """

    def __init__(self, identity: Registration, stays: bool = False) -> None:
        self.identity, self._stays = identity, stays
        self.follower = Follower(identity.agent)
        #: Releases are ignored and nothing is reported until the vehicle has asked to take part.
        self.active = False
        #: Register again after an operator's removal too, and not only if the planner lost track.
        self.returns = False
        #: The errand to ask for again, of a forgotten vehicle that had yet to enter the map.
        self.owed: Request | None = None
        #: The errand last asked for here, and the revision of its answer.
        self.errand: Request | None = None
        self._revision = self._last_epoch = 0
        self._joined_at = ""

    @property
    def outcome(self) -> Outcome:
        """What became of the errand last asked for here, or else of one given by someone else."""
        follower = self.follower
        if follower.removed:
            done = follower.outcome(follower.latest.request_id) == Outcome.ARRIVED
            return Outcome.ARRIVED if done and self._has_heard_of_errand() else Outcome.CANCELLED
        if self.errand is None:
            return follower.outcome(follower.latest.request_id)
        return follower.outcome(self.errand.request_id) or Outcome.UNDER_WAY

    @property
    def must_rejoin(self) -> bool:
        """The planner has forgotten the vehicle, which has come to rest."""
        follower = self.follower
        wanted = not follower.removed or (self.returns and follower.place is not None)
        return self.active and follower.forgotten and follower.at_rest and wanted

    @property
    def is_returning(self) -> bool:
        """The vehicle may soon register again by itself, and the planner refuses it until then."""
        follower = self.follower
        return follower.is_doubted and follower.at_rest and not follower.removed

    def take(self, release: Release, now: float) -> None:
        """Take a release that has come at `now`, in seconds."""
        if self.active and release.agent == self.identity.agent:
            self.follower.take(release, now)
            latest = self.follower.latest
            is_current = latest.known and latest.revision >= self._revision
            if is_current and not self._has_heard_of_errand():
                self.errand = None  # Someone else has given the vehicle a newer one.

    def rejoining(self, point: Point | None) -> Registration | None:
        """Return the registration of a forgotten vehicle; None while it cannot say where it is."""
        follower, place = self.follower, self.follower.place
        assert place is not None
        # The waypoint says where the resource was, should the map have been edited since.
        told = (place,) if place.number else ()
        last = follower.latest._replace(epoch=follower.epoch, waypoints=told)
        errand = self._unfinished()
        if errand and not self._has_heard_of_errand():
            last = last._replace(
                request_id=errand.request_id,
                goal=errand.goal,
                outcome=Outcome.UNDER_WAY,
                stops_left=len(errand.via),
                revision=self._revision,
            )
        wish = replace(self.identity, last_release=last, errand=errand)
        if place.resource != AT_POSE and (place.duration or not place.number):
            return replace(wish, resource=place.resource)
        if place.number:
            # The waypoint for where the planner found it.
            point, wish = complex(place.x, place.y), replace(wish, resource=place.resource)
        if point is None:
            return None
        if not follower.level:
            wish = replace(wish, resource=wish.resource or self._joined_at)  # It tells the level.
        return replace(wish, stands=Stands.AT_POSE, point=point, level=follower.level)

    def joined(self, wish: Registration, resource: str, epoch: int, goal: str) -> None:
        """Take the answer that a registration was accepted, with the errand to `goal` if any."""
        latest, resumed = self.follower.latest, wish.errand
        self.identity = replace(self.identity, pinned=wish.pinned)
        is_taken_up = resumed and goal and resumed.goal in (goal, ANY_PARKING, ANY_CHARGER)
        self.errand = resumed if is_taken_up else None
        self.owed, self._revision, self._joined_at = None, 0, resource
        self._begin(resource, epoch)
        goal_before = latest.goal if latest.outcome == Outcome.UNDER_WAY else ""
        if wish.last_release and goal == goal_before:
            # Until the first release, the errand is as it was: still under way, or ended.
            self.follower.latest = latest._replace(known=False)
        elif goal:
            agent, outcome = self.identity.agent, Outcome.UNDER_WAY
            self.follower.latest = Release(agent, 0, known=False, goal=goal, outcome=outcome)

    def planned(self, request: Request, revision: int, epoch: int) -> None:
        """Take the answer that an errand was accepted."""
        self.errand, self._revision, self.owed = request, revision, None
        # A vehicle that was removed counts as off the map, wherever it was last.
        follower = self.follower
        if epoch > follower.epoch and (
            follower.place is None or (follower.removed and request.start)
        ):
            self._begin("", epoch)

    def drop_owed(self) -> None:
        """Take the answer that an errand cannot be resumed."""
        self.errand = self.owed = None

    def leave(self, resumes: bool = False) -> int:
        """Report no more, and return the epoch in which to remove the vehicle."""
        self.errand = self.owed = self._unfinished() if resumes else None
        self._revision = _NOT_ANSWERED
        # A repeated call must not remove whoever has the name by then.
        self._last_epoch = self.follower.epoch or self._last_epoch
        self.active, self.follower = False, Follower(self.identity.agent)
        return self._last_epoch

    def _unfinished(self) -> Request | None:
        """Return what is left of the errand under way."""
        latest, errand = self.follower.latest, self.errand
        if self.outcome != Outcome.UNDER_WAY:
            return None
        if errand is None:
            # Of another's errand, a release tells only the goal and the id.
            is_plain = latest.epoch and not (latest.stops_left or latest.starts_later)
            if not (is_plain and self.follower.place):
                return None
            return Request(latest.agent, latest.goal, request_id=latest.request_id)
        if self._has_heard_of_errand():
            errand = replace(errand, via=errand.via[len(errand.via) - latest.stops_left :])
        return replace(errand, wait=True)

    def _begin(self, resource: str, epoch: int) -> None:
        busy = self.follower.busy
        self.follower = Follower(self.identity.agent, resource, epoch, self._stays)
        self.follower.busy, self.active = busy, True

    def _has_heard_of_errand(self) -> bool:
        latest = self.follower.latest
        if self.errand is None:
            return True
        return (
            latest.known
            and latest.request_id == self.errand.request_id
            and self._is_to(latest.goal)
        )

    def _is_to(self, goal: str) -> bool:
        return self.errand is not None and self.errand.goal in (goal, ANY_PARKING, ANY_CHARGER)
