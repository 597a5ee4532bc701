"""The lanes that a keep-out mask closes."""

from collections.abc import Iterator

from carp_ros.maps.keepout import closed_lanes, mask_of
from carp_ros.maps.layout import Finding, Layout
from carp_ros.model.graph import ResourceGraph


def find_kept_out(layout: Layout, graph: ResourceGraph) -> Iterator[Finding]:
    """Yield each such lane, with the spot of its first node."""
    if not graph.kept_out:
        return
    mask = mask_of(layout)
    for (a, b), words in closed_lanes(layout, graph).items():
        nodes = graph.ids[a], graph.ids[b]
        message = f"{mask} closes the lane {words}"
        yield Finding("warning", "kept-out", message, nodes, layout.locate(a))
