"""The generated world in real Gazebo, behind the real bridge, while its parts are restarted."""

import math
from functools import partial
from itertools import combinations

import pytest
import yaml
from nav_msgs.msg import Odometry

from carp_ros.nodes.common import local
from carp_ros.world.export import PARAMETERS, Scene, write_world
from support.data import ROOT
from support.gazebo import Gazebo, missing

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(missing()), reason=missing())]

SCENE = Scene(ROOT / "examples" / "site.yaml", vehicles=3)
PATIENCE = 240


class World:
    """A fleet on random errands in the test's namespace, watched by its true poses."""

    def __init__(self, ros, log):
        self.ros, self.agents = ros, list(write_world(SCENE, ros.folder))
        self.points, self.speeds, self.closest = {}, {}, math.inf
        for agent in self.agents:
            ros.node.create_subscription(Odometry, f"{agent}/odom", partial(self._see, agent), 1)
        sections = yaml.safe_load((ros.folder / PARAMETERS).read_text()).values()
        planner, agvs = (section["ros__parameters"] for section in sections)
        self.gazebo = Gazebo(ros.folder, ros.namespace, log)
        self.starters = {
            "server": self.gazebo.start_server,
            "bridge": self.gazebo.start_bridge,
            "agv": partial(ros.start, "agv", **agvs),
            "planner": partial(ros.start, "planner", **planner),
        }
        self.processes = {name: start() for name, start in self.starters.items()}

    def _see(self, agent, message):
        position = message.pose.pose.position
        self.points[agent] = complex(position.x, position.y)
        self.speeds[agent] = message.twist.twist.linear.x
        gaps = (abs(a - b) for a, b in combinations(self.points.values(), 2))
        self.closest = min([self.closest, *gaps])

    def until_at_speed(self):
        """Wait until a robot drives at full speed, and return its name."""
        fast = self.ros.until(lambda: [a for a, v in self.speeds.items() if v > 0.9], PATIENCE)
        return fast[0]

    def until_all_have_worked(self):
        """Two errands each, since the first may have been as good as done."""
        done = {agent: row.errands_done for agent, row in self.ros.table().items()}
        for agent in self.agents:
            wanted = done[agent] + 2
            self.ros.until_row(agent, lambda row, n=wanted: row.errands_done >= n, PATIENCE)


@pytest.fixture
def world(ros):
    with ros.log_file.open("ab") as log:
        world = World(ros, log)
        yield world
        world.gazebo.close()


@pytest.mark.parametrize("part", ["agv", "server"])
def test_robots_go_on_without_contact_after_a_restart(world, part):
    world.until_at_speed()
    local.stop(world.processes[part])
    world.points.clear()
    world.starters[part]()
    world.until_all_have_worked()
    assert world.closest > 2 * SCENE.body_radius


@pytest.mark.parametrize("part", ["agv", "bridge"])
def test_robots_that_rolled_on_while_a_part_was_dead_come_back_to_work(world, part):
    """Gazebo's drive keeps its last command, so nothing can keep them apart meanwhile."""
    world.until_at_speed()
    world.processes[part].kill()
    world.processes[part].wait()
    world.starters[part]()
    world.until_all_have_worked()
    assert all(abs(point) < 3.6 for point in world.points.values())


def test_robot_that_is_put_down_beside_the_lanes_is_led_back(world):
    agent = world.until_at_speed()
    world.gazebo.put(agent, 3.2 + 3.2j)
    world.ros.until(lambda: abs(world.points[agent] - (3.2 + 3.2j)) < 1, PATIENCE)
    world.until_all_have_worked()
    assert world.closest > 2 * SCENE.body_radius
