"""What an operator can ask of a planner, and the words for it, in a window or a shell."""

import uuid
from collections.abc import Sequence
from typing import Any, NamedTuple

from carp_ros import msg, srv
from carp_ros.monitor.site_types import type_words
from carp_ros.nodes.common import names

SERVICES = {
    names.PLAN_ROUTE: srv.PlanRoute,
    names.CANCEL_ROUTE: srv.CancelRoute,
    names.SET_CLOSURE: srv.SetClosure,
    names.SET_TYPE_CLOSURE: srv.SetTypeClosure,
    names.PIN_VEHICLE: srv.PinVehicle,
    names.REMOVE_VEHICLE: srv.RemoveVehicle,
    names.SET_PAUSE: srv.SetPause,
}


class Outcome(NamedTuple):
    """What became of an order, in words."""

    ok: bool
    text: str


class Order(NamedTuple):
    """A service call, with the words for what it does ("close x") and did ("Closed x")."""

    service: str
    request: Any
    doing: str
    done: str

    def outcome(self, answer: Any) -> Outcome:
        """Put the planner's answer into words; None stands for one that has not come."""
        if answer is None:
            text = f"No answer to the request to {self.doing}. It may still be carried out."
            return Outcome(False, text)
        if answer.error_code:
            return self.failure(answer.error_msg)
        if getattr(answer, "waiting", False):
            return Outcome(True, f"{self.done}. It has no route yet: {answer.error_msg}")
        return Outcome(True, f"{self.done}.")

    def failure(self, cause: str) -> Outcome:
        """Say why it was not carried out."""
        return Outcome(False, f"Could not {self.doing}: {cause}")


def send(
    agent: str,
    goal: str,
    queues: bool,
    via: Sequence[tuple[str, float]] = (),
    start: str = "",
    request_id: str = "",
) -> Order:
    """Give a vehicle an errand. One that `queues` is accepted although it has no route yet."""
    request = srv.PlanRoute.Request(
        agent=agent,
        start=start,
        goal=goal,
        via=[msg.Stop(resource=resource, dwell=dwell) for resource, dwell in via],
        wait=queues,
        request_id=request_id or f"operator-{uuid.uuid4().hex}",
    )
    return Order(names.PLAN_ROUTE, request, f"send {agent} to {goal}", f"Sent {agent} to {goal}")


def cancel(agent: str) -> Order:
    """End a vehicle's errand."""
    request, words = srv.CancelRoute.Request(agent=agent), f"the errand of {agent}"
    return Order(names.CANCEL_ROUTE, request, f"cancel {words}", f"Cancelled {words}")


def closure(
    name: str, ends: tuple[str, str], closed: bool, only_for: str | None, one_way: bool = False
) -> Order:
    """Close or reopen what people call `name`: a place, or the lane between two `ends`."""
    fields = {"resource": ends[0], "to": ends[1], "closed": closed, "one_way": one_way}
    doing, done = ("close", "Closed") if closed else ("reopen", "Reopened")
    if only_for is None:
        service, request = names.SET_CLOSURE, srv.SetClosure.Request(**fields)
    else:
        service = names.SET_TYPE_CLOSURE
        request = srv.SetTypeClosure.Request(type=only_for, **fields)
        name += f" for {type_words(only_for)}"
    return Order(service, request, f"{doing} {name}", f"{done} {name}")


def pin(agent: str, pinned: bool) -> Order:
    """Forbid or allow moving a vehicle aside."""
    doing, done = ("pin", "Pinned") if pinned else ("unpin", "Unpinned")
    request = srv.PinVehicle.Request(agent=agent, pinned=pinned)
    return Order(names.PIN_VEHICLE, request, f"{doing} {agent}", f"{done} {agent}")


def remove(agent: str, force: bool = False) -> Order:
    """Forget a vehicle."""
    request = srv.RemoveVehicle.Request(agent=agent, force=force)
    return Order(names.REMOVE_VEHICLE, request, f"remove {agent}", f"Removed {agent}")


def pause(paused: bool) -> Order:
    """Pause or resume the site."""
    request = srv.SetPause.Request(paused=paused)
    if paused:
        done = "Paused the site. Vehicles stop at the end of what is released to them"
        return Order(names.SET_PAUSE, request, "pause the site", done)
    return Order(names.SET_PAUSE, request, "resume the site", "Resumed the site")
