"""A fleet's plans as one picture: the routes on the floor, above a timeline of reservations."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from carp_ros.model.graph import ResourceGraph
from carp_ros.model.plan import Plan
from carp_ros.planning.fleet.result import FleetResult
from carp_ros.view import canvas, palette
from carp_ros.view.lanes import Lanes
from carp_ros.view.sketch import Sketch
from carp_ros.view.wording import Wording

_WIDTH, _ROW = 11.0, 0.19
_MOST_ROWS, _MOST_NAMED = 30, 24

#: A vehicle's name, and from when to when it holds a resource.
Visit = tuple[str, float, float]


def plot_plans(graph: ResourceGraph, result: FleetResult, path: str | Path) -> None:
    """Draw the plans, and write the picture."""
    canvas.save(plans_figure(graph, result), path)


def plans_figure(graph: ResourceGraph, result: FleetResult) -> Any:
    """Return the figure that `plot_plans` writes."""
    sketch, plans = Sketch(graph), result.plans
    colours = dict(zip((p.agent for p in plans), itertools.cycle(palette.VEHICLES), strict=False))
    visits = visits_by_resource(plans)
    rows = _busiest(visits, sketch)
    used = {int(sketch.level[graph.index(resource)]) for resource in visits}
    levels = sorted(used or {0})
    heights = [canvas.floor_height(sketch, levels, _WIDTH - 1.5), _ROW * len(rows) + 0.6]
    figure = canvas.new_figure(_WIDTH, sum(heights) + 0.9)
    above, below = figure.add_gridspec(2, 1, height_ratios=heights)
    for level, axes in canvas.draw_levels(figure, sketch, levels, above).items():
        _draw_routes(axes, sketch, level, plans, colours)
    timeline, wording = figure.add_subplot(below), Wording(Lanes(sketch))
    _draw_timeline(timeline, rows, visits, colours, plans)
    timeline.set_yticks(range(len(rows)), [canvas.plain(wording.numbered(r), 44) for r in rows])
    figure.suptitle(_title(result), color=palette.TEXT, fontsize=11)
    if 0 < len(plans) <= _MOST_NAMED:
        _add_legend(figure, colours)
    return figure


def visits_by_resource(plans: Sequence[Plan]) -> dict[str, list[Visit]]:
    """Return each resource's visits in order. A vehicle that parks holds its ends without limit."""
    visits = defaultdict(list)
    for plan in plans:
        for i, step in enumerate(plan.steps):
            enter = -math.inf if plan.parks and i == 0 else step.enter
            leave = math.inf if plan.parks and i == len(plan.steps) - 1 else step.exit
            visits[step.resource].append((plan.agent, enter, leave))
    return {name: sorted(listed, key=lambda visit: visit[1:]) for name, listed in visits.items()}


def _busiest(visits: Mapping[str, list[Visit]], sketch: Sketch) -> list[str]:
    """Return the resources that fit, by first use. Places count first, and then visits."""

    def interest(name: str) -> tuple[bool, int]:
        return bool(sketch.is_place[sketch.graph.index(name)]), len(visits[name])

    chosen = sorted(visits, key=interest, reverse=True)[:_MOST_ROWS]
    return sorted(chosen, key=lambda name: visits[name][0][1:])


def _title(result: FleetResult) -> str:
    total = len(result.plans) + len(result.failed)
    title = (
        f"{len(result.plans):,} of {total:,} vehicles planned, makespan {result.makespan:,.1f} s, "
        f"joint cost {result.joint_cost:,.1f} s"
    )
    if result.failed:
        listed = ", ".join(failure.agent for failure in result.failed)
        title += f"\nNo plan for {canvas.plain(listed, 100)}"
    return title


def _draw_routes(
    axes: Any, sketch: Sketch, level: int, plans: Sequence[Plan], colours: Mapping[str, str]
) -> None:
    few = len(plans) <= _MOST_NAMED
    size = min(max(1.6 * sketch.radius * canvas.points_per_metre(axes), 5 if few else 2), 9)
    style = {"linewidth": 1.4 if few else 0.6, "alpha": 0.95 if few else 0.5}
    for i, plan in enumerate(plans):
        route = np.array([sketch.graph.index(step.resource) for step in plan.steps])
        # Each a little aside, so that routes which share a lane all show.
        aside = (i % 8 - min(len(plans) - 1, 7) / 2) * 0.22 * sketch.radius
        x, y = np.where((sketch.level[route] == level)[:, None], sketch.xy[route] + aside, np.nan).T
        colour = colours[plan.agent]
        style["markersize"] = size * min(sketch.radius_of(plan.agent) / sketch.radius, 4)
        axes.plot(x, y, color=colour, zorder=2, **style)
        axes.plot(x[0], y[0], "o", color=colour, markerfacecolor="white", zorder=3, **style)
        axes.plot(x[-1], y[-1], "o", color=colour, zorder=3, **style)


def _draw_timeline(
    axes: Any,
    rows: list[str],
    visits: Mapping[str, list[Visit]],
    colours: Mapping[str, str],
    plans: Sequence[Plan],
) -> None:
    begin = min((plan.steps[0].enter for plan in plans), default=0.0)
    end = max((plan.steps[-1].exit for plan in plans), default=1.0)
    for row, resource in enumerate(rows):
        tiers = _tiers(visits[resource])
        height = 0.76 / len(tiers)
        for i, tier in enumerate(tiers):
            spans = [(max(a, begin), min(b, end) - max(a, begin)) for _, a, b in tier]
            fills = [colours[agent] for agent, _, _ in tier]
            axes.broken_barh(spans, (row - 0.38 + i * height, height), facecolors=fills, zorder=2)
    axes.set(xlim=(begin, end), ylim=(max(len(rows), 1) - 0.5, -0.5), facecolor=palette.BACKGROUND)
    axes.grid(color=palette.GRID)
    axes.set_axisbelow(True)
    axes.set_xlabel("Time (s)", fontsize=9, color=palette.FAINT_TEXT)
    part = f", the busiest {len(rows)} of {len(visits):,}" if len(rows) < len(visits) else ""
    axes.set_title(f"Reservations per resource{part}", fontsize=9, loc="left", color=palette.TEXT)
    canvas.tidy(axes)


def _tiers(visits: list[Visit]) -> list[list[Visit]]:
    """Spread visits over as few tiers as keep them from overlapping."""
    tiers: list[list[Visit]] = []
    for visit in visits:
        free = next((tier for tier in tiers if tier[-1][2] <= visit[1]), None)
        if free is None:
            tiers.append([visit])
        else:
            free.append(visit)
    return tiers


def _add_legend(figure: Any, colours: Mapping[str, str]) -> None:
    from matplotlib.lines import Line2D

    ends = {"color": palette.TEXT, "marker": "o", "linestyle": ""}
    handles = [Line2D([], [], color=colour, linewidth=3) for colour in colours.values()]
    handles += [Line2D([], [], markerfacecolor="white", **ends), Line2D([], [], **ends)]
    # The space keeps matplotlib from hiding a name that begins with an underscore.
    labels = [f" {canvas.plain(name, 18)}" for name in (*colours, "start", "goal")]
    figure.axes[0].legend(
        handles, labels, loc="upper right", bbox_to_anchor=(-0.04, 1), fontsize=8, frameon=False
    )
