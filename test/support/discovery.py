"""Keeping the ROS graphs of tests apart, and having their nodes find each other quickly."""

import contextlib
import errno
import os
import socket
from unittest import mock

from carp_ros.nodes.common import local, waits
from support.data import ROOT

OUR_PROFILE = ROOT / "carp_ros" / "nodes" / "common" / "udp.xml"
PLAIN_PROFILE = """<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="test" is_default_profile="true"><rtps></rtps></participant>
</profiles>"""
#: A new participant often misses an older one until that announces itself again, by default in 3 s.
ANNOUNCE_OFTEN = """<builtin><discovery_config><leaseAnnouncement>
  <sec>0</sec><nanosec>250000000</nanosec>
</leaseAnnouncement></discovery_config></builtin>"""


@contextlib.contextmanager
def own_domain():
    """Yield a ROS domain that no other run or worker takes meanwhile: they would share /clock.

    A domain looks free between two tests, so a socket with an abstract name marks it as taken.
    """
    with socket.socket(socket.AF_UNIX) as mark:
        for _ in range(1000):
            domain = local.free_domain()
            try:
                mark.bind(f"\0carp_test_domain_{domain}")
                break
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
        else:
            raise RuntimeError("other runs of the tests have taken every ROS domain")
        yield domain


def write_quick_profile(text, path):
    """Write a Fast DDS profile that differs from `text` only in announcing often."""
    assert text.count("<rtps>") == 1
    path.write_text(text.replace("<rtps>", f"<rtps>{ANNOUNCE_OFTEN}"))
    return str(path)


def announce_often_in_this_process(folder):
    """Call before the first node is made. Fast DDS reads a profile only then, and keeps it."""
    import rclpy

    from carp_ros.nodes.common import transport

    profile = write_quick_profile(PLAIN_PROFILE, folder / "plain.xml")
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    with mock.patch.dict(os.environ, {waits.DDS_PROFILE: profile}), transport.udp(own_process=True):
        rclpy.create_node("first", context=context).destroy_node()
    context.shutdown()
