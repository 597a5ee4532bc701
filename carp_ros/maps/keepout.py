"""Words for the lanes that a keep-out mask closes."""

import logging

from carp_ros.maps.layout import Layout
from carp_ros.maps.scan.header import load_header
from carp_ros.model.graph import Link, ResourceGraph

_LOG = logging.getLogger("carp_ros")
_MOST_LOGGED = 20


def closed_lanes(layout: Layout, graph: ResourceGraph) -> dict[Link, str]:
    """Return words for each lane that the mask closes, by its nodes. Opposite ones count as one."""
    ways = set()
    for start, here in graph.kept_out:
        behind = start
        while here >= len(layout.nodes.ids):
            behind, here = here, next(step for step in graph.links[here] if step != behind)
        ways.add((start, here))
    ids, lanes = graph.ids, {}
    for a, b in sorted(ways):
        if (b, a) not in ways:
            lanes[a, b] = f"from {ids[a]!r} to {ids[b]!r}"
        elif a < b:
            lanes[a, b] = f"between {ids[a]!r} and {ids[b]!r}"
    return lanes


def mask_of(layout: Layout) -> str:
    """Return words for a layout's mask, which name its file."""
    return f"the keep-out mask {load_header(layout.masked_scan, is_quiet=True).keepout}"


def warn_of_closed_lanes(layout: Layout, graph: ResourceGraph) -> None:
    """Log one warning that names the mask and the lanes that it closes."""
    lanes = list(closed_lanes(layout, graph).values())
    listed = "; ".join(lanes[:_MOST_LOGGED])
    if (more := len(lanes) - _MOST_LOGGED) > 0:
        listed += f"; and {more:,} more, which `carp check --json` lists"
    count = "the lane" if len(lanes) == 1 else f"{len(lanes):,} lanes:"
    _LOG.warning("%s: %s closes %s %s", layout.source, mask_of(layout), count, listed)
