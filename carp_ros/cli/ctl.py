"""`carp ctl`: direct a running site from a shell."""

import argparse
import math
import sys
from typing import Any

from carp_ros.cli import common
from carp_ros.model.checks import check_name
from carp_ros.model.errors import CarpError, ErrorCode, InputError
from carp_ros.monitor import orders
from carp_ros.monitor.remote import Remote, remote
from carp_ros.nodes.common.convert import seconds_of
from carp_ros.protocol.messages import ANY_CHARGER, ANY_PARKING

#: Refusals that no change in the traffic would mend.
_BAD_INPUT = {
    ErrorCode.INVALID_REQUEST,
    ErrorCode.INVALID_NAME,
    ErrorCode.UNKNOWN_RESOURCE,
    ErrorCode.UNKNOWN_VEHICLE,
    ErrorCode.WRONG_START,
}
_CAN_QUEUE = {
    ErrorCode.GOAL_HELD,
    ErrorCode.START_HELD,
    ErrorCode.WAY_BLOCKED,
    ErrorCode.WAY_CLOSED,
}
_ACTIONS = {
    "send": "give a vehicle an errand, in place of any other",
    "cancel": "end a vehicle's errand",
    "close": "close a place or a lane",
    "open": "reopen a place or a lane",
    "pin": "forbid moving a vehicle aside",
    "remove": "forget a vehicle that is off the lanes, and free all that it holds",
    "pause": "release nothing more to any vehicle; this is no emergency stop",
    "resume": "go on after a pause",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the actions. The shared options may stand before one or after it."""
    # Without defaults of its own, an action does not overwrite what was given before it.
    shared = argparse.ArgumentParser(add_help=False, argument_default=argparse.SUPPRESS)
    for owner in (parser, shared):
        common.add_site_options(owner)
        common.add_json_option(owner)
    actions = parser.add_subparsers(title="actions", dest="action", metavar="ACTION", required=True)
    each = {
        name: actions.add_parser(
            name, help=words, description=f"{words.capitalize()}.", parents=[shared]
        )
        for name, words in _ACTIONS.items()
    }
    for name in ("send", "cancel", "pin", "remove"):
        each[name].add_argument("agent", metavar="VEHICLE")
    _add_errand(each["send"])
    for name in ("close", "open"):
        add = each[name].add_argument
        add("place", metavar="PLACE", help="the place, or the node where the lane begins")
        add("to", metavar="TO", nargs="?", default="", help="the node where the lane ends")
        add("--one-way", action="store_true", help="only the direction from PLACE to TO")
        add("--type", metavar="NAME", help="only for this type of vehicle")
    each["pin"].add_argument("--off", action="store_true", help="allow it again")
    each["remove"].add_argument(
        "--force", action="store_true", help="even though it reports and has steps to drive"
    )


def _add_errand(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("goal", metavar="GOAL", help="a place, any:parking or any:charger")
    add("--via", action="append", default=[], metavar="PLACE", help="stop there first; repeatable")
    add("--dwell", type=common.seconds, default=0.0, metavar="S", help="seconds at each such stop")
    add("--start", default="", metavar="PLACE", help="where an unknown vehicle enters the map")
    add("--queue", action="store_true", help="accept the errand although its way is not free yet")
    add("--wait", action="store_true", help="wait for the arrival, at most as long as --timeout")
    add("--id", default="", metavar="TEXT", help="a request id, which makes a repeat harmless")


def run(args: argparse.Namespace) -> int:
    """Carry out an action, say what became of it, and return the exit status."""
    result: dict[str, Any] = {"ok": True, "error": ErrorCode.OK.name}
    try:
        order = _order(args)
        with remote(args.namespace or "/") as site:
            try:
                _carry_out(order, site, args, result)
            except CarpError as error:
                result["message"] = str(error)
                raise type(error)(_in_words(str(error), site, args), error.code) from None
            words = _in_words(result["message"], site, args)
    except CarpError as error:
        if args.json:
            result.setdefault("message", str(error))
            common.print_json(result | {"ok": False, "error": error.code.name})
        raise
    if args.json:
        common.print_json(result)
    else:
        print(words)
    return common.DONE


def _in_words(message: str, site: Remote, args: argparse.Namespace) -> str:
    """Return a message for people. That in the JSON keeps its ids."""
    return site.in_words(message, args.timeout or common.PATIENCE)


def _order(args: argparse.Namespace) -> orders.Order:
    for name in ("agent", "goal", "start", "id", "place", "to", "type"):
        if text := getattr(args, name, ""):
            check_name(text, f"the {'vehicle' if name == 'agent' else name}")
    if args.action == "send":
        for stop in args.via:
            check_name(stop, "a via stop")
        via = [(stop, args.dwell) for stop in args.via]
        return orders.send(args.agent, args.goal, args.queue, via, args.start, args.id)
    if args.action in ("close", "open"):
        if args.one_way and not args.to:
            raise InputError("--one-way needs both ends of a lane")
        name = f"{args.place} {'→' if args.one_way else '↔'} {args.to}" if args.to else args.place
        closed = args.action == "close"
        return orders.closure(name, (args.place, args.to), closed, args.type, args.one_way)
    if args.action == "cancel":
        return orders.cancel(args.agent)
    if args.action == "pin":
        return orders.pin(args.agent, not args.off)
    if args.action == "remove":
        return orders.remove(args.agent, args.force)
    return orders.pause(args.action == "pause")


def _carry_out(
    order: orders.Order, site: Remote, args: argparse.Namespace, result: dict[str, Any]
) -> None:
    """Fill in the result, or raise."""
    waits = args.action == "send" and args.wait
    if waits:
        site.follow(args.agent)
    answer = site.call(order, args.timeout or common.PATIENCE)
    result["message"] = text = order.outcome(answer).text
    code = ErrorCode.NO_ANSWER if answer is None else ErrorCode(answer.error_code)
    if code:
        hint = "; with --queue it waits its turn" if code in _CAN_QUEUE else ""
        kind = InputError if code in _BAD_INPUT else CarpError
        raise kind(f"{text[0].lower()}{text[1:]}{hint}", code)
    if args.action == "send":
        if answer.plan.goal not in ("", args.goal) and args.goal not in (ANY_PARKING, ANY_CHARGER):
            raise InputError(f"the id {args.id!r} was used for an errand to {answer.plan.goal!r}")
        result |= _errand(order.request, answer)
    if waits:
        print(_in_words(text, site, args), file=sys.stderr)
        result["arrived"] = False
        place = site.arrival(order.request.request_id, answer, args.timeout or math.inf)
        result |= {"arrived": True, "goal": place, "waiting": False}
        result["message"] = f"{args.agent} has arrived at {place}."


def _errand(request: Any, answer: Any) -> dict[str, Any]:
    steps = [] if answer.waiting else answer.plan.steps
    return {
        "agent": request.agent,
        "goal": answer.plan.goal or request.goal,
        "request_id": request.request_id,
        "waiting": answer.waiting,
        "route": [step.resource for step in steps],
        "arrival": seconds_of(steps[-1].exit) if steps else None,
    }
