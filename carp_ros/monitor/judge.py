"""Judges a fleet by its measured poses: did bodies touch, and did a vehicle get stuck?"""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carp_ros.model.spacing import TOLERANCE

#: Metres that a vehicle must get from where it stood to have moved.
_MOVED = 0.1
#: Bodies that differ in height by more metres than this are on different levels.
_HEADROOM = 2.0
#: The fewest seconds between two instants that are compared.
_FRAME = 0.02


class Sample(NamedTuple):
    """A measured position in the map frame, in seconds and metres."""

    time: float
    x: float
    y: float
    z: float


class Entry(NamedTuple):
    """What the planner says about a vehicle that is on the map."""

    #: It has an errand or steps to drive.
    should_move: bool
    level: str = ""
    reason: str = ""


@dataclass
class _Track:
    entry: Entry
    #: When a pose last came, and since when the vehicle stands although it should move.
    heard_at: float
    still_since: float
    anchor: Sample | None = None
    samples: deque[Sample] = field(default_factory=deque)


class Judge:
    """Takes the vehicle table and each vehicle's poses, and keeps the first fault that it finds.

    `radius` is that of all vehicles, or gives it for a name.
    """

    def __init__(
        self, radius: float | Callable[[str], float], stuck_after: float, pose_timeout: float
    ) -> None:
        self._radius_of = radius if callable(radius) else lambda _: radius
        self._stuck_after, self._pose_timeout = stuck_after, pose_timeout
        self._tracks: dict[str, _Track] = {}
        self._judged_to = -math.inf
        #: The least distance between two centres on one level.
        self.closest = math.inf
        self.fault = ""

    @property
    def unseen(self) -> list[str]:
        """The vehicles of which there is no pose yet."""
        return [agent for agent, track in self._tracks.items() if not track.samples]

    def enter(self, entries: Mapping[str, Entry], now: float) -> None:
        """Take the vehicles that are on the map now."""
        self._tracks = {
            agent: self._tracks.get(agent) or _Track(entry, now, now)
            for agent, entry in entries.items()
        }
        for agent, track in self._tracks.items():
            if not track.entry.should_move:
                track.still_since = now
            track.entry = entries[agent]

    def see(self, agent: str, sample: Sample, now: float) -> None:
        """Take a pose. One that is not finite, or no newer than the last, does not count."""
        track = self._tracks.get(agent)
        if track is None or not all(map(math.isfinite, sample)):
            return
        if track.samples and sample.time <= track.samples[-1].time:
            return
        track.samples.append(sample)
        track.heard_at = now
        if track.anchor is None or math.dist(sample[1:], track.anchor[1:]) > _MOVED:
            track.anchor, track.still_since = sample, now

    def review(self, now: float) -> None:
        """Look for a fault in all that has come since the last call."""
        self.fault = self.fault or self._contact() or self._standstill(now)

    def has_doubts(self, since: float) -> bool:
        """Tell whether a vehicle has not been seen since a time, or may yet prove stuck."""
        return any(
            track.heard_at < since or (track.entry.should_move and track.still_since < since)
            for track in self._tracks.values()
        )

    def _standstill(self, now: float) -> str:
        for agent, track in self._tracks.items():
            if track.samples and now - track.heard_at > self._pose_timeout:
                return f"no pose of {agent!r} has come for {self._pose_timeout:g} s"
            if track.entry.should_move and now - track.still_since > self._stuck_after:
                why = f" ({track.entry.reason})" if track.entry.reason else ""
                return f"stuck: {agent!r} has not moved for {self._stuck_after:g} s{why}"
        return ""

    def _contact(self) -> str:
        """Compare all bodies at each instant up to which every one of them has been measured."""
        seen = {agent: track for agent, track in self._tracks.items() if track.samples}
        if not seen:
            return ""
        tracks = [np.array(track.samples) for track in seen.values()]
        levels = np.array([track.entry.level for track in seen.values()])
        apart = (levels[:, None] != levels) | np.eye(len(levels), dtype=np.bool_)
        radii = np.array([self._radius_of(agent) for agent in seen])
        touch = radii[:, None] + radii
        times = self._instants([track[:, 0] for track in tracks])
        # Shape (3, bodies, times). A body is nowhere before its first pose.
        paths = np.array(
            [[np.interp(times, t[:, 0], t[:, i], left=np.nan) for t in tracks] for i in (1, 2, 3)]
        )
        for track in seen.values():
            while len(track.samples) > 1 and track.samples[1].time <= self._judged_to:
                track.samples.popleft()
        for x, y, z in paths.transpose(2, 0, 1):
            gaps = np.hypot(x[:, None] - x, y[:, None] - y)
            gaps[apart | ~(abs(z[:, None] - z) <= _HEADROOM)] = math.inf
            self.closest = min(self.closest, float(gaps.min()))
            a, b = divmod(int((gaps - touch).argmin()), len(gaps))
            if gaps[a, b] < touch[a, b] - TOLERANCE:
                agents = list(seen)
                return (
                    f"contact: {agents[a]!r} and {agents[b]!r} were {gaps[a, b]:.3f} m apart near "
                    f"({x[a]:.2f}, {y[a]:.2f}); they touch at {touch[a, b]:.3f} m"
                )
        return ""

    def _instants(self, stamps: list[NDArray[np.float64]]) -> list[float]:
        horizon = min(times[-1] for times in stamps)
        instants = []
        for time in np.unique(np.concatenate(stamps)).tolist():
            if self._judged_to + _FRAME <= time <= horizon:
                instants.append(time)
                self._judged_to = time
        return instants
