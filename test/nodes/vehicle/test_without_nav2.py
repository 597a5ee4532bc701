"""What a user is told where Nav2 is missing, or is asked for in a way that cannot work."""

import subprocess
import sys

import pytest

from carp_ros import InputError
from carp_ros.launching import nav2

AGV = "agv --ros-args -p"
#: Runs `carp` as if neither were installed.
CARP = (
    "import sys; sys.modules.update(nav2_msgs=None, tf2_msgs=None)\n"
    "from carp_ros.cli.main import main; sys.exit(main())"
)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"{AGV} body:=nav2", "install ros-$ROS_DISTRO-navigation2"),
        (f"{AGV} body:=diff_drive -p pose_source:=tf", "needs tf2_msgs"),
        (f"{AGV} body:=nav2 -p robot_namespace:=cart-1", "must be a ROS name, not 'cart-1'"),
        (f"{AGV} body:=nav2 -p robot_namespace:=cart -p count:=2", "must hold {agent}"),
        ("demo --nav2 --radius 0.1", "a radius above its tolerance"),
    ],
)
def test_command_ends_with_one_line(command, words):
    done = subprocess.run(
        [sys.executable, "-c", CARP, *command.split()],
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert words in done.stderr


def test_missing_program_is_named_with_its_package(monkeypatch, tmp_path):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"loopback_simulator is not .*-nav2-loopback-sim"):
        nav2.command(nav2.loopback("/cart"))
