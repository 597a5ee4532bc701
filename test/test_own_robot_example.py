import signal
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_example_drives_its_goals_and_then_makes_room(ros):
    ros.planner(EXAMPLES / "site.yaml", speed=40.0, clearance=0.02)
    words = [sys.executable, EXAMPLES / "own_robot.py", "--namespace", ros.namespace]
    with subprocess.Popen(
        [*words, "cart", "west", "north", "east"], stdout=subprocess.PIPE
    ) as cart:
        try:
            assert ros.until_row("cart", lambda row: row.errands_done == 2).resource == "east"
            other = ros.vehicle("other", "south")
            other.request_route("east", wait=True)
            assert [waypoint.resource for waypoint in other.follow(timeout=30)][-1] == "east"
            cart.send_signal(signal.SIGINT)
            assert b"arrived at east" in cart.communicate(timeout=30)[0]
        finally:
            cart.kill()
    assert cart.returncode == 0
