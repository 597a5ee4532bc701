import logging
import os
import signal
import tempfile
from pathlib import Path

import pytest

from carp_ros import InputError
from carp_ros.nodes.common import local, waits
from support import discovery


@pytest.fixture(scope="session", autouse=True)
def _private_ros_domain(request):
    with (
        discovery.own_domain() as domain,
        tempfile.TemporaryDirectory(prefix="carp_logs_") as folder,
    ):
        local.stay_local(domain)
        os.environ["ROS_LOG_DIR"] = folder
        if any("ros" in test.fixturenames for test in request.session.items):
            discovery.announce_often_in_this_process(Path(folder))
        yield


@pytest.fixture(scope="session", autouse=True)
def _heed_ctrl_c():
    """A background job starts with SIGINT ignored, and every child would inherit that."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def caplog(caplog, monkeypatch):
    """With launch imported, as by its pytest plugin, new loggers no longer reach the root."""
    for name in list(logging.root.manager.loggerDict):
        if name.startswith("carp_ros"):
            monkeypatch.setattr(logging.getLogger(name), "propagate", True)
    return caplog


@pytest.fixture(scope="session")
def quick_profile(tmp_path_factory):
    path = tmp_path_factory.mktemp("dds") / "udp.xml"
    return discovery.write_quick_profile(discovery.OUR_PROFILE.read_text(), path)


@pytest.fixture
def ros(tmp_path, request, monkeypatch, quick_profile):
    """A `RosSite`. Its nodes start quickly, unless the test is marked `real_waits`."""
    from support.ros import RosSite

    if not request.node.get_closest_marker("real_waits"):
        monkeypatch.setenv(waits.LISTEN, "0")
        monkeypatch.setenv(waits.DDS_PROFILE, quick_profile)
    site = RosSite(tmp_path)
    yield site
    site.close()


@pytest.fixture
def qt():
    """The module support.qt. Without Qt the test is skipped, except in CI."""
    try:
        import support.qt
    except InputError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))
    return support.qt


@pytest.fixture
def crossing(tmp_path):
    """A map file: two 4 m lanes that cross at `mid`, and an island."""
    path = tmp_path / "crossing.yaml"
    path.write_text("""
nodes:
  - {id: west, x: -2, y: 0}
  - {id: east, x: 2, y: 0}
  - {id: north, x: 0, y: 2}
  - {id: south, x: 0, y: -2}
  - {id: mid, x: 0, y: 0}
  - {id: island, x: 9, y: 9}
  - {id: shore, x: 9, y: 12}
lanes:
  - {from: west, to: mid, two_way: true}
  - {from: east, to: mid, two_way: true}
  - {from: north, to: mid, two_way: true}
  - {from: south, to: mid, two_way: true}
  - {from: island, to: shore, two_way: true}
""")
    return path
