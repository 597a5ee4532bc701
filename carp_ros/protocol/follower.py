"""The vehicle's side of the protocol, proof against lost, repeated and reordered releases."""

from carp_ros.model.lines import Point
from carp_ros.protocol.messages import AT_POSE, Outcome, Progress, Release, Waypoint

#: Seconds without a word from its planner before a vehicle heeds any other. That planner speaks at
#: least every five.
LOYALTY = 6.0
#: Metres by which two measurements of a standing vehicle's pose may differ.
_SAME_POSE = 0.5


def _unnumbered(resource: str) -> Waypoint:
    """Return a place that the planner has not confirmed, and whose point is not known."""
    return Waypoint(0, resource, 0.0, 0.0, "", 0.0, 0.0)


class Follower:
    """Knows what one vehicle may drive, and what it must report."""

    def __init__(self, agent: str, resource: str = "", epoch: int = 0, stays: bool = False) -> None:
        """Begin off the map or on a resource, in the epoch that a service has answered with.

        A body that `stays` cannot leave the map: where it is told to, it stands on its goal.
        """
        self.agent = agent
        self.busy = False
        #: The waypoint last reached; None while off the map.
        self.place = _unnumbered(resource) if resource else None
        #: The newest release that was taken, for its words about the errand.
        self.latest = Release(agent, 0, known=False)
        #: The planner has said that it does not know the vehicle.
        self.forgotten = False
        #: It has also said that this is on purpose.
        self.removed = False
        #: Some planner disowns the vehicle, and its own has not spoken since.
        self.is_doubted = False
        #: The level of the waypoint last reached.
        self.level = ""
        self._epoch, self._stays = epoch, stays
        self._heard_at = -LOYALTY
        #: A release of this epoch has been taken.
        self._begun = False
        self._reached = 0
        #: All that was released and is not reached, also what may no longer be driven.
        self._ahead: list[Waypoint] = []
        self._leave_after = 0
        self._halt_before = 0
        #: A forgotten vehicle drives no waypoint from this number on; zero for any other.
        self._given_up_from = 0
        self._stopped_at = ""
        self._reported_pose: Point | None = None
        #: The planner has the vehicle elsewhere, and must be told where it is once it stands.
        self._misplaced = False
        self._standing = True

    @property
    def ahead(self) -> list[Waypoint]:
        """The waypoints that may be driven now, in order."""
        if self._halt_before or self._given_up_from:
            end = min(filter(None, (self._halt_before, self._given_up_from)))
            return [point for point in self._ahead if point.number < end]
        return self._ahead

    @property
    def epoch(self) -> int:
        """The epoch that the vehicle reports in."""
        return self._epoch

    @property
    def has_left(self) -> bool:
        """The vehicle has driven off the map at its goal."""
        return 0 < self._leave_after < self._reached

    @property
    def at_rest(self) -> bool:
        """The vehicle stands on its place with nothing to drive."""
        return self._standing and not self.ahead

    @property
    def at_end(self) -> bool:
        """The vehicle has driven its whole plan."""
        return self.at_rest and self._reached >= self.latest.last_step

    def progress(self, point: Point | None = None) -> Progress:
        """Return the report to send, with the measured pose if there is one."""
        self._reported_pose = point
        stayed_out = bool(self._halt_before) and self._reached == 0 and self.at_rest
        stayed_out = stayed_out and self.place is None
        return Progress(
            self.agent, self._epoch, self._reached, self._stopped_at, self.busy, stayed_out, point
        )

    def take(self, release: Release, now: float | None = None) -> None:
        """Merge a release into what is known. `now` is in seconds, on any steady clock.

        A newer epoch is taken only if the vehicle has given up its own. Any other is meant for
        another body or comes from another planner, and is heeded like `known: false`: once the
        vehicle's own epoch has gone unconfirmed for a while, it must register again.
        """
        is_mine = release.epoch == self._epoch
        if release.known and release.epoch > self._epoch and self._expects(release):
            self._begin(release)
        elif release.known and is_mine:
            if not (self._begun or self.forgotten or self._stopped_at):
                self._begin(release)
        else:
            is_loyal = now is not None and now - self._heard_at < LOYALTY and not release.removed
            concerns_it = release.epoch > self._epoch if release.known else is_mine
            self.is_doubted |= concerns_it
            if concerns_it and self._epoch and not is_loyal:
                self._give_up()
                self.removed |= release.removed
            return
        if self.forgotten or self.has_left:
            return
        self._heard_at, self.is_doubted = self._heard_at if now is None else now, False
        if (release.epoch, release.revision) >= (self.latest.epoch, self.latest.revision):
            self.latest = release
            # An edit of the map may have renamed the level.
            here = (point for point in release.waypoints if point.number == self._reached)
            self.level = next((point.level for point in here), self.level)
        if self._misplaced or self._stopped_at:
            return
        known = self._ahead[-1].number if self._ahead else self._reached
        self._ahead += [point for point in release.waypoints if point.number > known]
        if release.leave and release.waypoints:
            self._leave_after = release.waypoints[-1].number
        if release.halt_before:
            self._halt_before = min(self._halt_before or release.halt_before, release.halt_before)
        self._settle()

    def reach(self, number: int, standing: bool = True) -> None:
        """Note the last waypoint that the body has reached, and whether it stands on it."""
        while self._ahead and self._ahead[0].number <= number:
            self.place = self._ahead.pop(0)
            self._reached, self.level = self.place.number, self.place.level
        self._standing = standing
        self._settle()

    def arrive(self, waypoint: Waypoint, standing: bool) -> None:
        """Like `reach`, for a driver that finishes a step even if it is withdrawn meanwhile."""
        if waypoint in self._ahead:
            self.reach(waypoint.number, standing)
        elif self._misplaced and not self._standing:
            self.stop_at(waypoint.resource)

    def stop_at(self, resource: str) -> None:
        """Give up all releases: the vehicle stands on a resource, or `AT_POSE`."""
        self._ahead, self._stopped_at = [], resource
        self.place = _unnumbered(resource)
        self._standing = True

    def outcome(self, request_id: str) -> Outcome:
        """Return what became of an errand, as far as the planner has said."""
        if self.latest.request_id != request_id:
            return Outcome.NO_ERRAND
        return Outcome.ARRIVED if self.has_left else self.latest.outcome

    def _give_up(self) -> None:
        """Drive no further than the waypoint that the body has set off for, if any."""
        if not self.forgotten and self._ahead:
            upcoming = self._ahead[0].number
            self._given_up_from = upcoming if self._standing else upcoming + 1
        self.forgotten = True

    def _expects(self, release: Release) -> bool:
        """Tell whether a release of a newer epoch can be the answer to what was reported."""
        if self.place is None:
            return not self.has_left or self.forgotten
        return bool(self._stopped_at) and not self.forgotten and not self._is_a_namesakes(release)

    def _is_a_namesakes(self, release: Release) -> bool:
        """Tell whether a release begins on another level, and not at the pose that was reported.

        A report names no level, so none could correct that. The level's name alone proves nothing:
        the vehicle may stand on a ramp, or the map may have been edited.
        """
        if self._stopped_at != AT_POSE or not self.level or not release.waypoints:
            return False
        first, pose = release.waypoints[0], self._reported_pose
        is_at_pose = pose is not None and abs(complex(first.x, first.y) - pose) <= _SAME_POSE
        return first.level != self.level and not is_at_pose

    def _begin(self, release: Release) -> None:
        """Adopt a new epoch, which is sound only if it begins where the vehicle stands."""
        first = release.waypoints[0] if release.waypoints else None
        self._epoch, self._ahead, self._begun = release.epoch, [], True
        self.forgotten = self.removed = False
        self._reached = self._leave_after = self._halt_before = self._given_up_from = 0
        self._stopped_at, self._misplaced = "", False
        if self.place is None:
            return
        if first and self.place.resource in (first.resource, AT_POSE) and self._standing:
            self.place, self._reached, self.level = first, first.number, first.level
        else:
            self._misplaced = True
            self._settle()

    def _settle(self) -> None:
        if not self._standing or self.place is None:
            return
        must_stay = self._stays and self._reached == self._leave_after > 0
        if self._stopped_at:
            return
        if self._misplaced or must_stay or (self._halt_before and not self.ahead):
            self._ahead, self._stopped_at = [], self.place.resource
        elif self._reached == self._leave_after > 0:
            self._reached, self.place = self._reached + 1, None
