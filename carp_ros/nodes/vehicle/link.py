"""One vehicle's connection to the planner. Nothing here blocks, and everything is retried."""

import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from rclpy.node import Node

from carp_ros import msg, srv
from carp_ros.drive.body import Pose
from carp_ros.model.checks import check_name
from carp_ros.nodes.common import convert, names
from carp_ros.traffic.follower import Follower
from carp_ros.traffic.protocol import Outcome, Progress

#: Wall seconds between reports when nothing happens, and while the planner has not answered yet.
_HEARTBEAT, _EAGER_HEARTBEAT = 0.9, 0.1
#: Wall seconds after which an unanswered call is sent again. Its id makes that harmless.
_RESEND = 2.0
_MOST_IN_FLIGHT = 10

_NOT_ANSWERED = 2**64

Done = Callable[[Any], None]


@dataclass
class _Call:
    client: Any
    request: Any
    done: Done
    futures: list[Any] = field(default_factory=list)
    sent_at: float = -_RESEND


class VehicleLink:
    """Reports progress, takes releases, and makes one service call at a time.

    The owner calls `poll` at least ten times a second, on the executor's thread or under the lock
    that `guard` wraps around this class's own callbacks.
    """

    def __init__(
        self, node: Node, agent: str, guard: Callable[[Done], Done] = lambda done: done
    ) -> None:
        check_name(agent, "the agent name")
        self.follower = Follower(agent)
        self.pose: Pose | None = None
        self._node, self._agent, self._guard = node, agent, guard
        self._progress = node.create_publisher(msg.Progress, names.PROGRESS, names.LATEST)
        topic = names.vehicle_topic(agent, "release")
        node.create_subscription(msg.Release, topic, guard(self._on_release), names.LATCHED)
        self._clients: dict[str, Any] = {}
        self._call: _Call | None = None
        self._errand: Any = None
        self._revision = 0
        self._pinned = False
        #: Register again after an operator's removal too, and not only if the planner lost track.
        self.returns = False
        #: Releases are ignored and nothing is reported until the vehicle has asked to take part.
        self._active = False
        self._reported: Progress | None = None
        self._reported_at = self._rejoin_at = 0.0

    @property
    def calling(self) -> bool:
        """A call has not been answered yet."""
        return self._call is not None

    @property
    def outcome(self) -> Outcome:
        """What became of the errand last asked for here, or else of one given by someone else."""
        follower = self.follower
        if follower.removed:
            done = follower.outcome(follower.latest.request_id) == Outcome.ARRIVED
            return Outcome.ARRIVED if done and self._has_heard_of_errand() else Outcome.CANCELLED
        if self._errand is None:
            return follower.outcome(follower.latest.request_id)
        return follower.outcome(self._errand.request_id) or Outcome.UNDER_WAY

    def register(self, request: Any, done: Done) -> None:
        """Call `RegisterVehicle`."""
        request.agent, request.request_id = self._agent, uuid.uuid4().hex

        def registered(response: Any) -> None:
            if not response.error_code:
                self._pinned, self._errand = request.pinned, None
                self._begin(response.resource, response.epoch)
            done(response)

        self.call(srv.RegisterVehicle, names.REGISTER_VEHICLE, request, registered)

    def plan(self, request: Any, done: Done) -> None:
        """Call `PlanRoute`."""
        request.agent, request.request_id = self._agent, uuid.uuid4().hex

        def planned(response: Any) -> None:
            if not response.error_code and not request.dry_run:
                self._errand, self._revision = request, response.plan.revision
                if response.epoch > self.follower.progress().epoch and self._is_off_the_map():
                    self._begin("", response.epoch)
            done(response)

        self.call(srv.PlanRoute, names.PLAN_ROUTE, request, planned)

    def cancel(self, done: Done) -> None:
        """Call `CancelRoute`."""
        request_id = self._errand.request_id if self._errand else ""
        request = srv.CancelRoute.Request(agent=self._agent, request_id=request_id)
        self.call(srv.CancelRoute, names.CANCEL_ROUTE, request, done)

    def leave(self, done: Done) -> None:
        """Call `RemoveVehicle`, and report no more."""
        epoch = self.follower.progress().epoch
        self._active, self._errand, self.follower = False, None, Follower(self._agent)
        request = srv.RemoveVehicle.Request(agent=self._agent, force=True, epoch=epoch)
        self.call(srv.RemoveVehicle, names.REMOVE_VEHICLE, request, done)

    def call(self, kind: Any, name: str, request: Any, done: Done) -> None:
        """Send a request until it is answered, in place of any that is still unanswered."""
        self.give_up()
        if name not in self._clients:
            self._clients[name] = self._node.create_client(kind, name)
        self._call = _Call(self._clients[name], request, done)
        self._send(self._call)

    def give_up(self) -> None:
        """Stop waiting for an answer."""
        call, self._call = self._call, None
        while call is not None and call.futures:
            call.client.remove_pending_request(call.futures.pop())

    def poll(self) -> None:
        """Report if there is news or it is time, resend a call, and rejoin if forgotten."""
        now = time.monotonic()
        if self._call is not None:
            self._send(self._call)
        elif self._must_rejoin() and now >= self._rejoin_at:
            self._rejoin_at = now + _RESEND
            self._rejoin()
        progress = self.follower.progress()
        answered = self.follower.latest.known or self.follower.forgotten
        period = _HEARTBEAT if answered else _EAGER_HEARTBEAT
        if self._active and (progress != self._reported or now - self._reported_at >= period):
            self._reported, self._reported_at = progress, now
            self._progress.publish(convert.progress_message(progress, self.pose))

    def _begin(self, resource: str, epoch: int) -> None:
        busy, self.follower = self.follower.busy, Follower(self._agent, resource, epoch)
        self.follower.busy, self._active, self._reported = busy, True, None

    def _is_off_the_map(self) -> bool:
        """A vehicle that was removed counts as off it, wherever it was last."""
        return self.follower.place is None or self.follower.removed

    def _must_rejoin(self) -> bool:
        follower = self.follower
        wanted = not follower.removed or (self.returns and follower.place is not None)
        return self._active and follower.forgotten and follower.at_rest and wanted

    def _has_heard_of_errand(self) -> bool:
        return self._errand is None or self.follower.latest.request_id == self._errand.request_id

    def _send(self, call: _Call) -> None:
        if time.monotonic() - call.sent_at < _RESEND or not call.client.service_is_ready():
            return
        if len(call.futures) == _MOST_IN_FLIGHT:
            call.client.remove_pending_request(call.futures.pop(0))
        call.sent_at = time.monotonic()
        call.futures.append(call.client.call_async(call.request))

        def answered(future: Any) -> None:
            if self._call is call and not future.cancelled():
                self.give_up()
                call.done(future.result())

        call.futures[-1].add_done_callback(self._guard(answered))

    def _on_release(self, message: msg.Release) -> None:
        # The answer to a registration says which epoch to expect, so releases must wait for it.
        registering = self._call and self._call.client.srv_type is srv.RegisterVehicle
        if registering or not self._active or message.agent != self._agent:
            return
        self.follower.take(convert.release_of(message))
        if self.follower.latest.revision >= self._revision and not self._has_heard_of_errand():
            self._errand = None  # Someone else has given the vehicle a newer one.

    def _rejoin(self) -> None:
        """Tell a planner that has lost the vehicle where it stands, and ask again for its goal."""
        place, errand = self.follower.place, self._errand
        if self.outcome > Outcome.UNDER_WAY:
            errand = None
        elif errand is not None and self._has_heard_of_errand():
            errand.via = errand.via[len(errand.via) - self.follower.latest.stops_left :]

        def resume(response: Any = None) -> None:
            if errand is not None and not (response and response.error_code):
                errand.start, errand.wait = "" if place else errand.start, True
                self.plan(errand, self._drop_if_refused)
                self._errand, self._revision = errand, _NOT_ANSWERED

        if place is not None:
            self._node.get_logger().warning(
                f"the planner does not know {self._agent}; registering again"
            )
            self.register(
                srv.RegisterVehicle.Request(resource=place.resource, pinned=self._pinned), resume
            )
        else:
            self._active, self.follower = False, Follower(self._agent)
            resume()

    def _drop_if_refused(self, response: Any) -> None:
        if response.error_code:
            self._errand = None
            self._node.get_logger().error(f"{self._agent} cannot resume: {response.error_msg}")
