"""What is wrong with a map that still loads."""

from carp_ros.maps.check.connections import find_cuts, find_stranded
from carp_ros.maps.check.drawing import find_odd_units, find_overlaps
from carp_ros.maps.check.network import Network
from carp_ros.maps.layout import Finding, Layout
from carp_ros.maps.load import collector_paused
from carp_ros.model.graph import ResourceGraph


@collector_paused()
def check_map(layout: Layout, graph: ResourceGraph) -> list[Finding]:
    """Return all findings, warnings first, about a layout and the graph that was built from it."""
    network = Network(graph, len(layout.nodes.ids))
    findings = [
        *find_odd_units(layout),
        *find_stranded(layout, network),
        *layout.warnings,
        *find_overlaps(layout),
        *find_cuts(layout, graph, network),
    ]
    return sorted(findings, key=lambda finding: finding.severity != "warning")
