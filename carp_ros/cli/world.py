"""`carp world`: write a Gazebo world for a map, with robots and what connects them to ROS."""

import argparse
import shlex
from pathlib import Path

from carp_ros.cli import common
from carp_ros.world.export import BRIDGE, PARAMETERS, WORLD, Scene, write_world


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("map", type=Path, metavar="MAP", help="a map in any format")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("carp_world"),
        metavar="DIR",
        help=f"the folder for {WORLD}, {BRIDGE} and {PARAMETERS} (default: %(default)s)",
    )
    parser.add_argument(
        "--vehicles",
        type=common.number(int, 1, 1000),
        default=Scene.vehicles,
        metavar="N",
        help="(default: %(default)s)",
    )
    parser.add_argument(
        "--seed",
        type=common.seed,
        default=Scene.seed,
        metavar="K",
        help="seeds the starts and errands (default: %(default)s)",
    )
    parser.add_argument("--level", default="", metavar="NAME", help="on a map with several levels")
    parser.add_argument(
        "--walls",
        default="",
        metavar="SCAN.yaml",
        help="raise the walls of an occupancy map (default: the map's own)",
    )
    common.add_map_options(parser)
    common.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    """Write the files, and say how to run them."""
    scene = Scene(
        args.map,
        args.vehicles,
        args.seed,
        level=args.level,
        walls=args.walls,
        **common.map_options(args),
    )
    starts = write_world(scene, args.output)
    paths = [str(args.output / name) for name in (WORLD, BRIDGE, PARAMETERS)]
    if args.json:
        files = dict(zip(("world", "bridge", "parameters"), paths, strict=True))
        common.print_json({**files, "starts": starts, "body_radius": scene.body_radius})
        return common.DONE
    world, bridge, parameters = map(shlex.quote, paths)
    print(
        f"Wrote a world with {len(starts)} robots of radius {scene.body_radius:g} m. "
        "Run each of these in a terminal of its own:\n"
        f"  gz sim -r {world}\n"
        f"  ros2 run ros_gz_bridge parameter_bridge --ros-args -p config_file:={bridge}\n"
        f"  ros2 run carp_ros planner --ros-args --params-file {parameters}\n"
        f"  ros2 run carp_ros agv --ros-args --params-file {parameters}"
    )
    return common.DONE
