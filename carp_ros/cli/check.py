"""`carp check`: what is wrong with a map."""

import argparse
import contextlib
import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from carp_ros.cli import common
from carp_ros.maps import read_layout
from carp_ros.maps.check import check_map
from carp_ros.maps.layout import Finding, Layout, some
from carp_ros.maps.resources.build import build_graph, site_vehicle
from carp_ros.maps.resources.mixed import usable_lanes
from carp_ros.maps.scan.header import load_header
from carp_ros.maps.source import same_file
from carp_ros.maps.vehicle_types import read_types
from carp_ros.model.errors import FileError, InputError
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.view import canvas
from carp_ros.view.findings import plot_findings

#: Findings of one code that are listed for people, by severity, and for programs.
_SHOWN = {"warning": 10, "info": 3}
_MOST_IN_JSON = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("map", metavar="MAP", help="a map in any supported format")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the map with its findings, as PNG, SVG or PDF"
    )
    parser.add_argument(
        "--walls",
        metavar="SCAN.yaml",
        help="also find lanes too close to the walls of an occupancy map (default: the map's own)",
    )
    parser.add_argument("--level", metavar="NAME", help="the level that --walls shows")
    parser.add_argument(
        "--strict", action="store_true", help="exit with status 1 if there is any warning"
    )
    common.add_map_options(parser)
    common.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    """Check and report. A map that can be planned on passes, unless `--strict` is given."""
    site = site_vehicle(args.radius, args.speed, args.acceleration, args.turn_rate)
    if args.plot:
        if same_file(args.map, args.plot):
            raise InputError(f"--plot would overwrite the map {args.map}")
        if args.types and same_file(args.types, args.plot):
            raise InputError(f"--plot would overwrite the types file {args.types}")
        canvas.check_output(args.plot)
    with _no_log():
        types = None if args.types is None else read_types(args.types, site)
        layout = read_layout(args.map, graph=args.graph, types=types, radius=site.radius)
    if args.walls:
        layout = replace(layout, walls=args.walls)
    elif args.level is not None:
        raise InputError("--level says which level --walls shows; give both or neither")
    with _no_log():
        graph = build_graph(layout, site, types.types if types else ())
    level, findings = _level(layout, args.level), check_map(layout, graph)
    if layout.walls:
        # An occupancy map has already said what it has to say about itself.
        said = {found.code for found in findings if same_file(layout.walls, args.map)}
        at_walls = _at_walls(layout, graph, level, bool(args.walls))
        findings = [found for found in at_walls if found.code not in said] + findings
    fails = args.strict and any(found.severity == "warning" for found in findings)
    if args.plot:
        canvas.save(plot_findings(graph, findings, args.map, level), args.plot)
    if args.json:
        common.print_json(_summary(layout, graph) | _listed(findings, len(graph.views) > 1))
    else:
        _print_summary(args.map, _summary(layout, graph), args.radius)
        if args.acceleration or args.turn_rate:
            print("--acceleration and --turn-rate change only times, on which no finding depends")
        _print_findings(findings, fails)
    return common.UNMET if fails else common.DONE


def _level(layout: Layout, name: str | None) -> int:
    """Return the level that the walls are on."""
    names = layout.level_names
    if layout.walls and layout.nodes.xy is None:
        raise InputError(f"--walls needs positions, and {layout.source} has none")
    if name in names:
        return names.index(name)
    if layout.walls and (name is not None or len(names) > 1):
        raise InputError(f"--walls shows one level; --level must be one of {some(names, 40)}")
    return 0


def _at_walls(layout: Layout, graph: ResourceGraph, level: int, is_asked: bool) -> list[Finding]:
    # Imported here, so that other maps are checked without scipy and Pillow.
    from carp_ros.maps.check.walls import find_walls
    from carp_ros.maps.scan.picture import read_scan

    try:
        scan = read_scan(load_header(layout.walls, is_quiet=True))
    except FileError as error:
        if is_asked:
            raise
        no_mask = "" if layout.masked_scan else ", so no keep-out mask is obeyed"
        message = f"the map's 'walls' cannot be read{no_mask}: {error}"
        return [Finding("warning", "not-checked", message)]
    return [*find_walls(layout, graph, scan, level), *scan.header.top.source.warnings]


@contextlib.contextmanager
def _no_log() -> Iterator[None]:
    """The reader's warnings are among the findings, and need not be said twice."""
    log = logging.getLogger("carp_ros")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def _summary(layout: Layout, graph: ResourceGraph) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "format": layout.format,
        "nodes": len(layout.nodes.ids),
        "lanes": len(layout.lanes.ends),
        "levels": list(layout.level_names),
        "lifts": len(layout.lifts),
        "parking": int(graph.having(Kind.PARKING).sum()),
        "chargers": int(graph.having(Kind.CHARGER).sum()),
        "resources": len(graph),
        "exclusions": len(graph.exclusions.targets) // 2,
    }
    if len(graph.views) > 1:
        summary["types"] = [_type_summary(layout, view) for view in graph.views]
    return summary


def _type_summary(layout: Layout, view: ResourceGraph) -> dict[str, Any]:
    vehicle = view.vehicle
    return {
        "name": vehicle.name,
        "radius": vehicle.radius,
        "lanes": int(usable_lanes(layout, vehicle).sum()),
        "exclusions": len(view.exclusions.targets) // 2,
    }


def _grouped(findings: list[Finding]) -> dict[tuple[str, str], list[Finding]]:
    groups: dict[tuple[str, str], list[Finding]] = {}
    for finding in findings:
        groups.setdefault((finding.severity, finding.code), []).append(finding)
    return groups


def _listed(findings: list[Finding], is_mixed: bool) -> dict[str, Any]:
    counts: dict[str, int] = {}
    listed = []
    for severity, code, message, nodes, at, types in findings:
        counts[code] = counts.get(code, 0) + 1
        if counts[code] <= _MOST_IN_JSON:
            x, y, level = at or (None, None, None)
            entry = {"severity": severity, "code": code, "message": message, "ids": nodes}
            listed.append(entry | {"x": x, "y": y, "level": level})
            if is_mixed:
                listed[-1]["types"] = types
    return {"counts": counts, "findings": listed}


def _print_summary(path: str, summary: dict[str, Any], radius: float) -> None:
    summary["levels"] = len(summary["levels"])
    words = {"lanes": "directed lanes", "parking": "parking places"}
    keys = "nodes", "lanes", "levels", "lifts", "parking", "chargers"
    counts = [_count(summary[key], words.get(key, key)) for key in keys if summary[key]]
    print(f"{path} ({summary['format']}): {', '.join(counts)}")
    resources, pairs = _count(summary["resources"], "resources"), summary["exclusions"]
    if "types" not in summary:
        print(f"At a radius of {radius:g} m: {resources}, {_count(pairs, 'exclusions')}")
        return
    print(f"{resources}, and {_count(pairs, 'exclusions')} whatever the types")
    for one in (*summary["types"][1:], summary["types"][0]):
        name = repr(one["name"]) if one["name"] else "without a type"
        lanes, pairs = _count(one["lanes"], words["lanes"]), _count(one["exclusions"], "exclusions")
        print(f"  {name}: radius {one['radius']:g} m, {lanes}, {pairs} between two of them")


def _print_findings(findings: list[Finding], fails: bool) -> None:
    for (severity, code), group in _grouped(findings).items():
        print(f"\n{severity}: {code} ({len(group):,})")
        for finding in group[: _SHOWN[severity]]:
            print(f"  {finding.message}")
        if (more := len(group) - _SHOWN[severity]) > 0:
            print(f"  and {more:,} more, which --json lists")
    warnings = sum(finding.severity == "warning" for finding in findings)
    verdict = ", but fails --strict" if fails else ""
    print(f"\n{_count(warnings, 'warnings')}. The map can be planned on{verdict}.")


def _count(number: int, plural: str) -> str:
    return f"{number:,} {plural[:-1] if number == 1 else plural}"
