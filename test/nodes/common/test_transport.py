import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
import rclpy
from rclpy.utilities import get_rmw_implementation_identifier

from carp_ros import VehicleClient, srv
from carp_ros.nodes.common import names

pytestmark = pytest.mark.skipif(
    "fastrtps" not in get_rmw_implementation_identifier(), reason="needs Fast DDS"
)


def ports(pid):
    """Return the files of the shared-memory ports on which a process listens."""
    files = (Path(os.path.realpath(link)) for link in Path(f"/proc/{pid}/fd").iterdir())
    locks = (file for file in files if re.fullmatch(r"fast\w+_port\d+_el", file.name))
    return {lock.with_name(lock.name.removesuffix("_el")) for lock in locks}


def inode(file):
    with contextlib.suppress(FileNotFoundError):
        return file.stat().st_ino


def keep_asking(namespace):
    """Be an ordinary ROS program, which prints its process id at each answer of a planner."""
    rclpy.init(args=[])
    node = rclpy.create_node("bystander", namespace=namespace)
    client = node.create_client(srv.GetPlans, names.GET_PLANS, qos_profile=names.SHARED)
    while True:
        future = client.call_async(srv.GetPlans.Request())
        rclpy.spin_until_future_complete(node, future, timeout_sec=0.5)
        if future.done():
            print(os.getpid(), flush=True)
            time.sleep(0.1)


@pytest.fixture
def bystander(ros):
    words = ["timeout", "-s", "KILL", "120", sys.executable, __file__, ros.namespace]
    with subprocess.Popen(words, stdout=subprocess.PIPE, start_new_session=True) as process:
        yield process
        os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.real_waits
def test_planner_is_heard_after_one_that_froze_and_was_killed(ros, crossing, bystander):
    first = ros.planner(crossing)
    pid = int(bystander.stdout.readline())

    # The bystander gives up the port of a frozen planner, and makes another file of that name.
    before = {port: inode(port) for port in ports(first.pid)}
    first.send_signal(signal.SIGSTOP)
    if before:
        ros.until(lambda: any(inode(port) not in (None, old) for port, old in before.items()))
    # It sends nothing during the restart, as an idle program does for seconds.
    os.kill(pid, signal.SIGSTOP)
    first.kill()
    first.wait()
    # A request to the dead planner clears away its lock, so that nothing marks the port as used.
    ros.client(names.GET_PLANS).call_async(srv.GetPlans.Request())
    ros.start("planner", map=str(crossing), settle_time=0)
    ros.until(lambda: ros.log_file.read_text().count("ready:") == 2)

    # When it sends again, it deletes its file by name, whoever listens there by now.
    os.set_blocking(bystander.stdout.fileno(), False)
    bystander.stdout.read()
    os.kill(pid, signal.SIGCONT)
    ros.until(bystander.stdout.read)
    ros.call(names.GET_PLANS, retry=True)


@pytest.mark.real_waits
def test_nodes_listen_on_no_shared_memory_and_say_nothing_of_it(ros, crossing):
    processes = [ros.planner(crossing), ros.start("agv", agent="a", start=["west"], errands="none")]
    ros.until(lambda: "a" in ros.table())
    assert not any(ports(process.pid) for process in processes)
    assert not re.search("XMLPARSER|PROFILES_FILE", ros.log_file.read_text())


@pytest.mark.real_waits
def test_planner_has_room_for_a_burst(ros, crossing):
    if not shutil.which("ss"):
        pytest.skip("needs ss")
    pid = ros.planner(crossing).pid
    sockets = subprocess.check_output(["ss", "-ulnmpO"], text=True)
    sizes = re.findall(rf"pid={pid},.*,rb(\d+)", sockets)
    most = int(Path("/proc/sys/net/core/rmem_max").read_text())
    assert sizes and min(map(int, sizes)) >= min(most, 4 << 20)


@pytest.mark.parametrize(("chosen", "is_shared"), [("DEFAULT", True), ("UDPv4", False)])
def test_transports_that_the_user_chose_are_kept(ros, crossing, monkeypatch, chosen, is_shared):
    monkeypatch.setenv("FASTDDS_BUILTIN_TRANSPORTS", chosen)
    assert bool(ports(ros.planner(crossing).pid)) == is_shared


@pytest.mark.parametrize("is_named", [True, False])
def test_profile_of_the_user_is_kept(ros, crossing, tmp_path, monkeypatch, is_named):
    profile = """<profiles xmlns="http://www.eprosima.com">
        <participant profile_name="mine" is_default_profile="true"><rtps/></participant>
    </profiles>"""
    for name in ("FASTDDS", "FASTRTPS"):
        (file := tmp_path / f"DEFAULT_{name}_PROFILES.xml").write_text(profile)
    if is_named:
        monkeypatch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", str(file))
    else:
        monkeypatch.chdir(tmp_path)
    assert ports(ros.planner(crossing).pid)


def test_client_uses_udp_and_leaves_the_other_nodes_of_its_program_alone():
    alone = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*alone, "true"]).returncode:
        pytest.skip("cannot make a network namespace")
    words = [*alone, "timeout", "60", sys.executable, __file__]
    environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
    assert subprocess.run(words, env=environment).returncode == 0


def make_a_client_and_a_node():
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    before = dict(os.environ)
    with VehicleClient("a"):
        assert not ports(os.getpid()) and os.environ == before
        rclpy.init(args=[])
        node = rclpy.create_node("camera")
        assert ports(os.getpid())
        node.destroy_node()
        rclpy.shutdown()


if __name__ == "__main__":
    if sys.argv[1:]:
        keep_asking(sys.argv[1])
    else:
        make_a_client_and_a_node()
