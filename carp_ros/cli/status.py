"""`carp status`: print a running site's vehicle table."""

import argparse
import time
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor

from carp_ros.cli import common
from carp_ros.monitor import table
from carp_ros.monitor.condition import Condition, ConditionListener
from carp_ros.monitor.records import records_of
from carp_ros.monitor.site_types import SiteTypes, TypeListener
from carp_ros.monitor.sites import no_planner, ros_context, watcher, wording_for
from carp_ros.msg import Closure, FleetStatus
from carp_ros.nodes.common import names
from carp_ros.nodes.common.convert import seconds_of
from carp_ros.view.wording import Wording

_PAUSED = "THE SITE IS PAUSED; `carp ctl resume` goes on"


class _Heard(NamedTuple):
    """All that the planner has told. The table's functions take it in this order."""

    status: FleetStatus
    types: SiteTypes
    condition: Condition
    wording: Wording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_site_options(parser)
    common.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    """Print the table, and return the exit status."""
    with ros_context() as context:
        heard = _listen(context, args.namespace or "/", args.timeout or common.PATIENCE)
    if args.json:
        common.print_json(_document(heard))
    else:
        print("\n".join(_lines(heard)))
    return common.DONE


def _listen(context: Context, namespace: str, timeout: float) -> _Heard:
    node, executor = watcher(context, namespace), SingleThreadedExecutor(context=context)
    try:
        heard: list[FleetStatus] = []
        node.create_subscription(FleetStatus, names.STATUS, heard.append, names.LATEST)
        types, conditions = TypeListener(node), ConditionListener(node)
        executor.add_node(node)
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            if heard and types.is_settled() and not conditions.is_awaited:
                break
            executor.spin_once(timeout_sec=0.1)
        if not heard:
            raise no_planner(node, timeout)
        status, condition = heard[-1], conditions.condition
        wording = wording_for(node, executor, _texts(status, types.types), timeout)
        return _Heard(status, types.types, condition, wording)
    finally:
        executor.shutdown()
        node.destroy_node()


def _texts(status: FleetStatus, types: SiteTypes) -> Iterator[str]:
    """Yield all that may name a resource."""
    for vehicle in status.vehicles:
        yield from (vehicle.resource, vehicle.waiting_at, vehicle.goal, vehicle.reason)
    for closures in (status.closures, *types.closures.values()):
        for closure in closures:
            yield from (closure.resource, closure.to)


def _document(heard: _Heard) -> dict[str, Any]:
    status, types, condition, _ = heard
    counters = ("requests", "refusals", "planning_time_median", "planning_time_max")
    return {
        "time": seconds_of(status.header.stamp),
        "vehicles": [
            record._asdict() | {"activity": row.activity, "where": row.where}
            for record, row in zip(records_of(status, types), table.rows_of(*heard), strict=True)
        ],
        "closures": _listed(status.closures),
        "type_closures": [
            {"type": name, **each}
            for name, closures in types.closures.items()
            for each in _listed(closures)
        ],
        **{name: getattr(status, name) for name in (*counters, "storage_error")},
        "paused": condition.paused,
        "hold": condition.hold or status.storage_error,
        "kept_out": _listed(condition.kept_out),
    }


def _listed(closures: Iterable[Closure]) -> list[dict[str, str]]:
    return [{"resource": each.resource, "to": each.to} for each in closures]


def _lines(heard: _Heard) -> list[str]:
    status, types, condition, _ = heard
    rows = table.rows_of(*heard)
    columns = [0, *[table.TYPE] * bool(types.names), *range(1, table.TYPE)]
    cells = [table.HEADINGS, *(row.cells() for row in rows)]
    lines = [*_aligned([tuple(row[i] for i in columns) for row in cells]), ""] if rows else []
    lines.append(table.summary(rows))
    if closed := table.closure_names(*heard):
        lines.append(f"Closed: {'; '.join(closed.values())}")
    if kept_out := table.kept_out_line(condition):
        lines.append(kept_out)
    lines.append(
        f"Requests: {status.requests}, refused: {status.refusals}, "
        f"median planning time: {1000 * status.planning_time_median:.1f} ms"
    )
    if stoppage := condition.stoppage(status):
        lines.append(f"NOTHING IS RELEASED: {stoppage}")
    if condition.paused:
        lines.append(_PAUSED)
    return lines


def _aligned(rows: list[tuple[str, ...]]) -> list[str]:
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in rows
    ]


def _width(text: str) -> int:
    """Return how many columns of a terminal a text takes."""
    spacing = [letter for letter in text if not unicodedata.combining(letter)]
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in spacing)
