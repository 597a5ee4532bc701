import re
from pathlib import Path

import pytest


def ports(process):
    files = (link.readlink().name for link in Path(f"/proc/{process.pid}/fd").iterdir())
    return {name for name in files if re.fullmatch(r"fast\w+_port\d+_el", name)}


def test_planner_takes_no_shared_memory_port_that_a_killed_one_has_left(ros, crossing):
    first = ros.planner(crossing)
    before = ports(first)
    if not before:
        pytest.skip("this middleware has no shared-memory ports")
    first.kill()
    first.wait()
    second = ros.planner(crossing)
    left = {name for name in before if Path("/dev/shm", name).exists()}
    assert ports(second) and not ports(second) & left
