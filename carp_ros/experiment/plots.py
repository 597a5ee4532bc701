"""The counterparts of the paper's figures 5 to 7: one picture a measure, one panel a map."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from carp_ros.experiment.summary import Point
from carp_ros.view import canvas, palette

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: For each file, the measure and the words on its axis.
PICTURES = {
    "cpu-time.png": ("cpu_seconds", "CPU time (s)"),
    "makespan.png": ("makespan", "Makespan (s)"),
    "joint-cost.png": ("joint_cost", "Joint cost (s)"),
}
_COLUMNS = 3
_MARKERS = "osD^vP"


def draw_plots(points: Sequence[Point], folder: Path) -> None:
    """Write the pictures into a folder."""
    names = list(dict.fromkeys(point.map for point in points))
    columns, rows = min(len(names), _COLUMNS), -(-len(names) // _COLUMNS)
    for file, (measure, words) in PICTURES.items():
        figure = canvas.new_figure(3.6 * columns + 1.8, 3.5 * rows + 0.3)
        for number, name in enumerate(names, 1):
            axes = figure.add_subplot(rows, columns, number)
            _draw_panel(axes, [point for point in points if point.map == name], measure)
            axes.set_title(canvas.plain(name), fontsize=11)
            axes.set_ylabel(words, fontsize=9)
        lines, labels = figure.axes[0].get_legend_handles_labels()
        legend_columns = -(-len(lines) // 18)
        figure.legend(
            lines,
            labels,
            loc="outside right center",
            fontsize=9,
            frameon=False,
            ncols=legend_columns,
        )
        note = f"Mean of {points[0].instances} instances, with the 10th to 90th percentile shaded"
        figure.supxlabel(note, fontsize=9, color=palette.FAINT_TEXT)
        canvas.save(figure, folder / file)


def _draw_panel(axes: "Axes", points: list[Point], measure: str) -> None:
    series: dict[int, list[Point]] = defaultdict(list)
    for point in points:
        series[point.k].append(point)
    agents = [point.agents for point in series[0]]
    for k, line in series.items():
        mean, low, high = zip(*(point.measures[measure] for point in line), strict=True)
        colour = palette.VEHICLES[k % len(palette.VEHICLES)]
        width, layer = (1.1, 2) if k else (2.2, 3)
        marker, label = _MARKERS[k % len(_MARKERS)], line[0].label
        axes.plot(agents, mean, c=colour, lw=width, marker=marker, ms=3, zorder=layer, label=label)
        axes.fill_between(agents, low, high, color=colour, alpha=0.13, linewidth=0)
    if f"{measure}_bound" in points[0].measures:
        bound = [point.mean(f"{measure}_bound") for point in series[0]]
        axes.plot(agents, bound, "--", c=palette.TEXT, lw=1, marker="_", label="Lower bound")
    axes.set_xlabel("Agents", fontsize=9)
    axes.set_ylim(bottom=0)
    axes.locator_params(axis="x", integer=True)
    axes.grid(color=palette.GRID)
    axes.set_axisbelow(True)
    canvas.tidy(axes)
