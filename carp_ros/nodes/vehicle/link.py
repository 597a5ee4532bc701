"""One vehicle's connection to the planner. Nothing here blocks, and everything is retried."""

import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from rclpy.node import Node

from carp_ros import msg, srv
from carp_ros.drive.body import Pose
from carp_ros.model.lines import Point
from carp_ros.nodes.common import convert, names
from carp_ros.protocol.follower import Follower
from carp_ros.protocol.membership import Membership
from carp_ros.protocol.messages import Progress, Registration, Request

#: Wall seconds between reports when nothing happens, and while the planner has not answered yet.
_HEARTBEAT, _EAGER_HEARTBEAT = 0.9, 0.1
#: Metres that a vehicle off its lane may move before that is reported.
_NEWS = 0.05
#: Wall seconds after which an unanswered call is sent again. Its id makes that harmless.
_RESEND = 1.0
_MOST_IN_FLIGHT = 30
#: Wall seconds without a word after which the node may be cut off, and if it has never had one.
#: Any less, and a link that works through heavy loss is torn down.
_CUT_OFF, _NEVER_HEARD = 15.0, 60.0

Done = Callable[[Any], None]
Guard = Callable[[Done], Done]


@dataclass
class _Call:
    kind: Any
    name: str
    request: Any
    done: Done
    futures: list[Any] = field(default_factory=list)
    sent_at: float = -_RESEND


class VehicleLink:
    """Reports progress, takes releases, and makes one service call at a time.

    The owner calls `poll` at least ten times a second. `guard` wraps this class's callbacks, and
    must keep them from running during any other call here.
    """

    def __init__(self, node: Node, member: Membership, guard: Guard = lambda done: done) -> None:
        self.member = member
        self.pose: Pose | None = None
        #: The vehicle is off its lane, so each move is reported at once.
        self.is_astray = False
        #: Is given the answer to each registration that the link makes by itself.
        self.on_rejoin: Done = lambda _: None
        #: Use `RegisterVehicle` where only that is offered, as by a relay of the first version.
        self.may_register = False
        self._register_from: float | None = None
        self._agent = member.identity.agent
        self._call: _Call | None = None
        self._reported: Progress | None = None
        self._reported_at = self._rejoin_at = 0.0
        self._waiting_since: float | None = None
        self._attach(node, guard)

    @property
    def follower(self) -> Follower:
        """What the vehicle may drive."""
        return self.member.follower

    @property
    def calling(self) -> bool:
        """A call has not been answered yet."""
        return self._call is not None

    @property
    def is_cut_off(self) -> bool:
        """The planner has been silent for so long that a new DDS participant may help."""
        since, limit = self._waiting_since, _CUT_OFF if self._has_heard else _NEVER_HEARD
        waits = self.member.active or self.calling
        return waits and since is not None and time.monotonic() - since > limit

    @property
    def has_planner(self) -> bool:
        """A planner that vehicles can join has been discovered."""
        return bool(self._client(srv.JoinVehicle, names.JOIN_VEHICLE).service_is_ready())

    def wait_longer(self) -> None:
        """Count the planner's silence from now."""
        self._waiting_since = None

    def move_to(self, node: Node, guard: Guard) -> None:
        """Go on through another node. The caller ends the old one, unless it has other uses."""
        call, self._call = self._call, None
        self._node.destroy_publisher(self._progress)
        self._attach(node, guard)
        if call is not None:
            self.call(call.kind, call.name, call.request, call.done)

    def join(self, wish: Registration, done: Done) -> None:
        """Call `JoinVehicle`."""

        def joined(response: Any) -> None:
            if not response.error_code:
                self.member.joined(wish, response.resource, response.epoch, response.goal)
                self._reported = None
            done(response)

        request = convert.registration_message(replace(wish, request_id=uuid.uuid4().hex))
        self.call(srv.JoinVehicle, names.JOIN_VEHICLE, request, joined)

    def plan(self, request: Request, done: Done) -> None:
        """Call `PlanRoute`, under a new id unless the request has one."""
        request = replace(request, request_id=request.request_id or uuid.uuid4().hex)

        def planned(response: Any) -> None:
            if not response.error_code and not request.dry_run:
                self.member.planned(request, response.plan.revision, response.epoch)
            done(response)

        self.call(srv.PlanRoute, names.PLAN_ROUTE, convert.request_message(request), planned)

    def cancel(self, done: Done) -> None:
        """Call `CancelRoute`."""
        request_id = self.member.errand.request_id if self.member.errand else ""
        if self.member.owed:
            self.member.drop_owed()
        request = srv.CancelRoute.Request(agent=self._agent, request_id=request_id)
        self.call(srv.CancelRoute, names.CANCEL_ROUTE, request, done)

    def leave(self, done: Done, resumes: bool = False) -> None:
        """Call `RemoveVehicle`, and report no more."""
        epoch = self.member.leave(resumes)
        request = srv.RemoveVehicle.Request(agent=self._agent, force=True, epoch=epoch)
        self.call(srv.RemoveVehicle, names.REMOVE_VEHICLE, request, done)

    def call(self, kind: Any, name: str, request: Any, done: Done) -> None:
        """Send a request until it is answered, in place of any that is still unanswered."""
        self.give_up()
        self._call = _Call(kind, name, request, done)
        self._send(self._call)

    def give_up(self) -> None:
        """Stop waiting for an answer."""
        call, self._call = self._call, None
        while call is not None and call.futures:
            self._clients[call.name].remove_pending_request(call.futures.pop())

    def poll(self) -> None:
        """Report if there is news or it is time, resend a call, and rejoin if forgotten."""
        now, member = time.monotonic(), self.member
        if self._call is not None:
            self._send(self._call)
        elif (member.must_rejoin or member.owed) and now >= self._rejoin_at:
            self._come_back()
        if self._waiting_since is None and (member.active or self.calling):
            self._waiting_since = now
        if member.active:
            self._report(now)

    def _attach(self, node: Node, guard: Guard) -> None:
        self._node, self._guard = node, guard
        self._clients: dict[str, Any] = {}
        self._waiting_since, self._has_heard = None, False
        self._progress = node.create_publisher(msg.Progress, names.PROGRESS, names.LATEST)

        def on_release(message: msg.Release) -> None:
            if self._node is node:
                self._on_release(message)

        topic = names.vehicle_topic(self._agent, "release")
        node.create_subscription(msg.Release, topic, guard(on_release), names.LATCHED)

    def _point(self) -> Point | None:
        return None if self.pose is None else complex(self.pose.x, self.pose.y)

    def _report(self, now: float) -> None:
        follower, last = self.follower, self._reported
        progress = follower.progress(self._point())
        answered = follower.latest.known or follower.forgotten
        is_due = now - self._reported_at >= (_HEARTBEAT if answered else _EAGER_HEARTBEAT)
        if (
            last is None
            or is_due
            or progress._replace(point=last.point) != last
            or self._has_strayed(progress, last)
        ):
            self._reported, self._reported_at = progress, now
            yaw = self.pose.yaw if self.pose else 0.0
            self._progress.publish(convert.progress_message(progress, yaw))

    def _has_strayed(self, progress: Progress, last: Progress) -> bool:
        if progress.point is None or last.point is None:
            return progress.point is not last.point
        is_astray = self.is_astray or self.follower.latest.is_off_lane
        return is_astray and abs(progress.point - last.point) > _NEWS

    def _client(self, kind: Any, name: str) -> Any:
        if name not in self._clients:
            self._clients[name] = self._node.create_client(kind, name)
        return self._clients[name]

    def _send(self, call: _Call) -> None:
        if call.kind is srv.JoinVehicle and not call.futures and self._can_only_register():
            self._register(call.request, call.done)
            return
        client = self._client(call.kind, call.name)
        if time.monotonic() - call.sent_at < _RESEND or not client.service_is_ready():
            return
        if len(call.futures) == _MOST_IN_FLIGHT:
            client.remove_pending_request(call.futures.pop(0))
        call.sent_at = time.monotonic()
        call.futures.append(client.call_async(call.request))

        def answered(future: Any) -> None:
            if self._call is call and not future.cancelled():
                self._waiting_since, self._has_heard = None, True
                self.give_up()
                call.done(future.result())

        call.futures[-1].add_done_callback(self._guard(answered))

    def _can_only_register(self) -> bool:
        """A planner announces `JoinVehicle` first, so a lossy link does not look like this."""
        if not self.may_register or self.has_planner:
            self._register_from = None
        elif self._client(srv.RegisterVehicle, names.REGISTER_VEHICLE).service_is_ready():
            self._register_from = self._register_from or time.monotonic() + 2 * _RESEND
            return time.monotonic() > self._register_from
        return False

    def _register(self, join: Any, done: Done) -> None:
        def registered(response: Any) -> None:
            fields = response.get_fields_and_field_types()
            done(srv.JoinVehicle.Response(**{name: getattr(response, name) for name in fields}))

        fields = srv.RegisterVehicle.Request.get_fields_and_field_types()
        request = srv.RegisterVehicle.Request(**{name: getattr(join, name) for name in fields})
        if join.stands == join.AT_POSE:
            request.resource = ""
        self.call(srv.RegisterVehicle, names.REGISTER_VEHICLE, request, registered)

    def _on_release(self, message: msg.Release) -> None:
        self._waiting_since, self._has_heard = None, True
        # The answer to a registration says which epoch to expect, so releases must wait for it.
        if not (self._call and self._call.kind in (srv.JoinVehicle, srv.RegisterVehicle)):
            self.member.take(convert.release_of(message), time.monotonic())

    def _come_back(self) -> None:
        """Tell a planner that has lost the vehicle where it stands, and ask again for its goal."""
        member = self.member
        if not member.must_rejoin:
            assert member.owed is not None
            self.plan(member.owed, self._on_resumed)
        elif self.follower.place is None:
            self.leave(lambda _: None, resumes=True)
        elif wish := member.rejoining(self._point()):
            warning = f"the planner does not know {self._agent}; registering again"
            self._node.get_logger().warning(warning, throttle_duration_sec=10)
            self.join(wish, self._on_rejoined)

    def _on_rejoined(self, response: Any) -> None:
        if response.error_code:
            self._rejoin_at = time.monotonic() + _RESEND
        self.on_rejoin(response)

    def _on_resumed(self, response: Any) -> None:
        if response.error_code == response.STORAGE_FAILED:
            self._rejoin_at = time.monotonic() + _RESEND
        elif response.error_code:
            self.member.drop_owed()
            self._node.get_logger().error(f"{self._agent} cannot resume: {response.error_msg}")
