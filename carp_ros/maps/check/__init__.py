"""What is wrong with a map that still loads."""

from carp_ros.maps.check.clearances import find_close_lanes
from carp_ros.maps.check.connections import find_cuts
from carp_ros.maps.check.drawing import find_odd_units, find_overlaps
from carp_ros.maps.check.fleet import Fleet
from carp_ros.maps.check.kept_out import find_kept_out
from carp_ros.maps.check.reach import find_stranded
from carp_ros.maps.layout import Finding, Layout
from carp_ros.maps.load import collector_paused
from carp_ros.model.graph import ResourceGraph


@collector_paused()
def check_map(layout: Layout, graph: ResourceGraph) -> list[Finding]:
    """Return all findings, warnings first, about a layout and the graph that was built from it."""
    fleet = Fleet(layout, graph)
    findings = [
        *find_odd_units(layout),
        *find_kept_out(layout, graph),
        *find_stranded(layout, fleet),
        *layout.warnings,
        *map(fleet.weigh_overlap, find_overlaps(layout)),
        *find_cuts(layout, fleet),
        *find_close_lanes(layout, fleet),
    ]
    return sorted(findings, key=lambda finding: finding.severity != "warning")
