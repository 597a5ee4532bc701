"""`carp convert`: writes any map in our own format."""

import argparse
import shutil
import sys
from itertools import count
from pathlib import Path

from carp_ros.cli import common
from carp_ros.maps import read_layout
from carp_ros.maps.resources.build import site_vehicle
from carp_ros.maps.scan.header import load_header
from carp_ros.maps.source import same_file
from carp_ros.maps.vehicle_types import read_types
from carp_ros.maps.writer import write_layout
from carp_ros.model.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("map", metavar="MAP", help="a map in any supported format")
    parser.add_argument("output", metavar="OUT.yaml", help="the file to write, or to replace")
    common.add_map_options(parser)
    common.add_json_option(parser)
    parser.epilog = (
        "On an occupancy map, lanes are drawn for --radius, or the largest of --types. Other maps "
        "do not change with --radius or --speed. With --types, "
        "all graphs of an Open-RMF building or vehicle types of LIF go into it."
    )


def run(args: argparse.Namespace) -> int:
    """Convert, print what was written, and return the exit status."""
    if same_file(args.map, args.output):
        raise InputError(f"{args.output} is the map itself; write to another file")
    if args.types and same_file(args.types, args.output):
        raise InputError(f"{args.output} is the types file; write to another file")
    if args.acceleration or args.turn_rate:
        raise InputError(
            "a map holds no --acceleration or --turn-rate; give them to the command that plans"
        )
    if not args.output.lower().endswith((".yaml", ".yml")):
        raise InputError(f"{args.output} must end in .yaml: only carp's own format is written")
    site = site_vehicle(args.radius, args.speed)
    types = None if args.types is None else read_types(args.types, site)
    layout = read_layout(args.map, graph=args.graph, types=types, radius=site.radius)
    remark = ""
    if layout.format == "occupancy":
        remark = f"Use this with --radius {layout.drawn_for:g}. After an edit, run `carp check`."
    if layout.masked_scan:
        header = load_header(layout.masked_scan, is_quiet=True)
        if same_file(str(header.keepout), args.output):
            raise InputError(f"{args.output} is the keep-out mask; write to another file")
    if layout.walls and same_file(layout.walls, args.output):
        raise InputError(f"{args.output} is the map's 'walls'; write to another file")
    if layout.format == "occupancy":
        _back_up(args.output)
    write_layout(layout, args.output, remark)
    nodes, lanes = len(layout.nodes.ids), len(layout.lanes.ends)
    if args.json:
        summary = {"output": args.output, "format": layout.format, "nodes": nodes, "lanes": lanes}
        common.print_json(summary | {"warnings": [found.message for found in layout.warnings]})
    else:
        print(f"Wrote {args.output}: {nodes:,} nodes and {lanes:,} directed lanes")
    return common.DONE


def _back_up(path: str) -> None:
    """Keep lanes that are about to be drawn over, since a person may have edited them."""
    if not (file := Path(path).expanduser()).is_file():
        return
    names = (file.with_name(f"{file.name}.{number}.bak") for number in count(1))
    backup = next(name for name in names if not name.exists())
    try:
        shutil.copyfile(file, backup)
    except OSError as error:
        raise InputError(f"cannot keep a copy of {path} in {backup}: {error.strerror}") from None
    print(f"carp: the earlier {path} is kept in {backup}", file=sys.stderr)
