"""Where a simulated fleet's time goes, and where on the floor it waits."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from carp_ros.model.graph import ResourceGraph
from carp_ros.view import canvas, palette
from carp_ros.view.lanes import Lanes
from carp_ros.view.sketch import Sketch
from carp_ros.view.wording import Wording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = {
    "driving": palette.MOVING,
    "detours": palette.SELECTED,
    "waiting": palette.HELD,
    "working": palette.RESTING,
    "faults": palette.TROUBLE,
}
_INCHES = 10.0
_MOST_LEVELS, _MOST_NAMED = 12, 5
#: The area of the circle for the longest wait, in square points.
_LARGEST = 600


def plot_time(
    graph: ResourceGraph, seconds: Mapping[str, float], waits: Mapping[str, float], title: str
) -> "Figure":
    """Draw the shares of `seconds` above the floor, with a circle for each resource's `waits`."""
    sketch = Sketch(graph)
    ranked = sorted(waits, key=waits.__getitem__, reverse=True)
    resources = np.array([graph.index(name) for name in ranked], dtype=np.intp)
    waited = np.array([waits[name] for name in ranked])
    levels = sorted(list(dict.fromkeys(sketch.level[resources].tolist() or [0]))[:_MOST_LEVELS])
    height = canvas.floor_height(sketch, levels, _INCHES)
    figure = canvas.new_figure(_INCHES, height + 1.6)
    figure.suptitle(canvas.plain(title, 90), fontsize=11, color=palette.TEXT)
    top, bottom = figure.add_gridspec(2, 1, height_ratios=[0.3, height])
    _draw_shares(figure.add_subplot(top), seconds)
    for level, axes in canvas.draw_levels(figure, sketch, levels, bottom).items():
        here = sketch.level[resources] == level
        x, y = sketch.xy[resources[here]].T
        sizes = _LARGEST * waited[here] / waited.max(initial=1e-9)
        axes.scatter(x, y, sizes, palette.HELD, alpha=0.6, linewidths=0, zorder=3)
        for rank in np.flatnonzero(here[:_MOST_NAMED]).tolist():
            point = sketch.xy[resources[rank]]
            axes.annotate(str(rank + 1), point, size=8, ha="center", va="center", zorder=4)
    wording = Wording(Lanes(sketch))
    longest = [
        f"{rank}  {canvas.plain(wording.name(name), 36)}: {waits[name]:,.0f} s"
        for rank, name in enumerate(ranked[:_MOST_NAMED], 1)
    ]
    lines = "\n".join("     ".join(part) for part in (longest[:3], longest[3:]) if part)
    figure.supxlabel(f"Longest waits:   {lines}", fontsize=8, color=palette.TEXT)
    return figure


def _draw_shares(axes: "Axes", seconds: Mapping[str, float]) -> None:
    left, total = 0.0, sum(seconds.values())
    for kind, spent in seconds.items():
        if spent:
            share = spent / total
            axes.barh(0, share, left=left, color=_COLOURS[kind], label=f"{kind} {share:.0%}")
            left += share
    axes.set(xlim=(0, 1))
    axes.axis("off")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=5, fontsize=9, frameon=False)
