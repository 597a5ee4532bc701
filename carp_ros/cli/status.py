"""`carp status`: print a running site's vehicle table."""

import argparse
import time
import unicodedata
from typing import Any

from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor

from carp_ros.cli import common
from carp_ros.monitor import table
from carp_ros.monitor.site_types import SiteTypes, TypeListener
from carp_ros.monitor.sites import PauseListener, no_planner, ros_context, watcher
from carp_ros.msg import FleetStatus
from carp_ros.nodes.common import names
from carp_ros.nodes.common.convert import seconds_of

_PAUSED = "THE SITE IS PAUSED; `carp ctl resume` goes on"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    common.add_site_options(parser)
    common.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    """Print the table, and return the exit status."""
    with ros_context() as context:
        status, types, is_paused = _listen(
            context, args.namespace or "/", args.timeout or common.PATIENCE
        )
    if args.json:
        common.print_json(_document(status, types) | {"paused": is_paused})
    else:
        print("\n".join(_lines(status, types) + [_PAUSED] * is_paused))
    return common.DONE


def _listen(
    context: Context, namespace: str, timeout: float
) -> tuple[FleetStatus, SiteTypes, bool]:
    node, executor = watcher(context, namespace), SingleThreadedExecutor(context=context)
    try:
        heard: list[FleetStatus] = []
        node.create_subscription(FleetStatus, names.STATUS, heard.append, names.LATEST)
        listener, pause = TypeListener(node), PauseListener(node)
        executor.add_node(node)
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            if heard and listener.is_settled() and not pause.is_awaited:
                break
            executor.spin_once(timeout_sec=0.1)
        if heard:
            return heard[-1], listener.types, pause.is_paused
        raise no_planner(node, timeout)
    finally:
        executor.shutdown()
        node.destroy_node()


def _document(status: FleetStatus, types: SiteTypes) -> dict[str, Any]:
    counters = ("requests", "refusals", "planning_time_median", "planning_time_max")
    return {
        "time": seconds_of(status.header.stamp),
        "vehicles": [row._asdict() for row in table.rows_of(status, types)],
        "closures": [{"resource": each.resource, "to": each.to} for each in status.closures],
        "type_closures": [
            {"type": name, "resource": each.resource, "to": each.to}
            for name, closures in types.closures.items()
            for each in closures
        ],
        **{name: getattr(status, name) for name in (*counters, "storage_error")},
    }


def _lines(status: FleetStatus, types: SiteTypes) -> list[str]:
    rows = table.rows_of(status, types)
    columns = [0, *[table.TYPE] * bool(types.names), *range(1, table.TYPE)]
    cells = [table.HEADINGS, *(row.cells() for row in rows)]
    lines = [*_aligned([tuple(row[i] for i in columns) for row in cells]), ""] if rows else []
    lines.append(table.summary(rows))
    if closed := table.closure_names(status, types):
        lines.append(f"Closed: {'; '.join(closed.values())}")
    lines.append(
        f"Requests: {status.requests}, refused: {status.refusals}, "
        f"median planning time: {1000 * status.planning_time_median:.1f} ms"
    )
    if status.storage_error:
        lines.append(f"NOTHING IS RELEASED: {status.storage_error}")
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
