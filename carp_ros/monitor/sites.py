"""Joining ROS as an onlooker, and choosing a site by its namespace."""

import contextlib
import os
import secrets
import time
from collections.abc import Iterable, Iterator

import rclpy
from rclpy.context import Context
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_namespace import validate_namespace

from carp_ros.model.errors import CarpError, ErrorCode, InputError
from carp_ros.msg import SiteMap
from carp_ros.nodes.common import names, transport
from carp_ros.nodes.common.site_map import graph_of
from carp_ros.view.lanes import Lanes
from carp_ros.view.sketch import Sketch
from carp_ros.view.wording import AS_WRITTEN, Wording, may_name_a_segment

_LONGEST = 200


def full_namespace(text: str) -> str:
    """Return a namespace as ROS wants it, from how people type it.

    >>> full_namespace(" hall/a/ "), full_namespace("")
    ('/hall/a', '/')
    """
    namespace = "/" + text.strip().strip("/")
    try:
        if namespace.isascii() and namespace.isprintable() and len(namespace) <= _LONGEST:
            validate_namespace(namespace)
            return namespace
    except InvalidNamespaceException:
        pass
    raise InputError(
        f"{text[:_LONGEST]!r} is not a ROS namespace, which is like /hall_2/east: "
        "names of letters, digits and _ that begin with no digit"
    )


@contextlib.contextmanager
def ros_context() -> Iterator[Context]:
    """Join the ROS domain of the environment."""
    context = Context()
    try:
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:  # rclpy has no public base class for its errors.
        raise InputError(f"ROS cannot start: {str(error).split(', at ')[0]}") from error
    try:
        yield context
    finally:
        context.try_shutdown()


def watcher(context: Context, namespace: str) -> Node:
    """Return a node for looking at a site. Its name is its own, however many people look."""
    return Node(
        f"carp_viewer_{os.getpid()}_{secrets.token_hex(2)}",
        namespace=full_namespace(namespace),
        context=context,
        use_global_arguments=False,
        start_parameter_services=False,
        enable_rosout=False,
    )


def sites(node: Node) -> list[str]:
    """Return the namespaces in which a planner runs."""
    ending = f"/{names.STATUS}"
    return sorted(
        topic.removesuffix(ending) or "/"
        for topic, _ in node.get_topic_names_and_types()
        if topic.endswith(ending) and node.count_publishers(topic)
    )


def no_planner(node: Node, seconds: float) -> CarpError:
    """Return the error for a planner that was waited for in vain."""
    others = [site for site in sites(node) if site != node.get_namespace()]
    hint = f"try --namespace {' or '.join(others)}" if others else transport.discovery_hint()
    return CarpError(
        f"no planner was heard in the namespace {node.get_namespace()} within {seconds:g} s "
        f"(ROS_DOMAIN_ID={os.environ.get('ROS_DOMAIN_ID') or 0}){hint and f'; {hint}'}",
        ErrorCode.NO_ANSWER,
    )


def wording_for(node: Node, executor: Executor, texts: Iterable[str], seconds: float) -> Wording:
    """Return the wording for some texts. The map may be large, so it is fetched only if needed."""
    if not any(map(may_name_a_segment, texts)):
        return AS_WRITTEN
    maps: list[SiteMap] = []
    node.create_subscription(SiteMap, names.MAP, maps.append, names.LATCHED)
    deadline = time.monotonic() + seconds
    while not maps and time.monotonic() < deadline:
        executor.spin_once(timeout_sec=0.05)
    return Wording(Lanes(Sketch(graph_of(maps[-1])))) if maps else AS_WRITTEN
