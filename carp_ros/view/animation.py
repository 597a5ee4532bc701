"""A simulation as a GIF."""

import io
import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from carp_ros.drive.body import Pose
from carp_ros.model.ticks import to_seconds
from carp_ros.sim.fleet import FRAME, SimulatedFleet, SimulatedVehicle
from carp_ros.view import canvas, palette
from carp_ros.view.arrange import Floats
from carp_ros.view.lanes import Lanes, Stretch
from carp_ros.view.sketch import Sketch

#: Simulated seconds between frames, unless that would make more than the most.
_STEP, _MOST_FRAMES = 0.3, 400
_FRAME_MS = 60
_WIDTH, _DPI = 9.0, 100
_MOST_NUMBERED = 60
_KEY = "● vehicle    ▬ released    ○ goal    ✖ closed"


class _Body(NamedTuple):
    number: int
    level: int
    #: Its position, and then its released steps on this level.
    trail: Floats
    goal: int | None
    broken: bool
    radius: float


class _Frame(NamedTuple):
    caption: str
    bodies: list[_Body]
    closed: list[Stretch]


class Animation:
    """An observer of a simulation that keeps frames of its first `seconds`."""

    def __init__(self, fleet: SimulatedFleet, seconds: float) -> None:
        self._fleet, self._seconds = fleet, seconds
        self._sketch = Sketch(fleet.service.view.graph)
        self._lanes = Lanes(self._sketch)
        step = max(_STEP, seconds / _MOST_FRAMES)
        self._every = math.ceil(round(step / to_seconds(FRAME), 6))
        self._calls = itertools.count()
        self._frames: list[_Frame] = []

    def __call__(self, seconds: float, poses: Mapping[str, Pose | None]) -> None:
        """Take a frame if one is due."""
        if next(self._calls) % self._every or seconds > self._seconds:
            return
        view = self._fleet.service.view
        rows = {row.agent: row for row in view.statuses()}
        bodies = [
            self._body(number, vehicle, pose, rows[agent].goal if agent in rows else "")
            for number, (agent, vehicle) in enumerate(self._fleet.vehicles.items(), 1)
            if (pose := poses.get(agent)) is not None and vehicle.place
        ]
        closed = [way for named in view.closures() for way in self._lanes.closed(*named)]
        done = sum(row.errands_done for row in rows.values())
        pace = self._every * to_seconds(FRAME) * 1000 / _FRAME_MS
        caption = (
            f"{int(seconds) // 60}:{int(seconds) % 60:02} at {pace:.0f} times real time     "
            f"{len(self._fleet.vehicles)} vehicles     errands done: {done}"
        )
        self._frames.append(_Frame(caption, bodies, closed))

    def _body(self, number: int, vehicle: SimulatedVehicle, pose: Pose, goal_id: str) -> _Body:
        sketch, graph = self._sketch, self._sketch.graph
        place = graph.index(vehicle.place)
        ahead = (graph.index(point.resource) for point in vehicle.follower.ahead)
        steps = list(itertools.takewhile(lambda r: sketch.level[r] == sketch.level[place], ahead))
        here = sketch.xy[place] if sketch.schematic else (pose.x, pose.y)
        goal = graph.index(goal_id) if goal_id in graph else None
        trail = np.vstack((here, sketch.xy[steps]))
        radius = sketch.radius_of(vehicle.follower.agent)
        return _Body(number, int(sketch.level[place]), trail, goal, vehicle.dead, radius)

    def save(self, path: str | Path) -> None:
        """Draw the frames, and write the GIF."""
        pictures, file = self._pictures(), io.BytesIO()
        with canvas.any_script():
            next(pictures).save(
                file, "GIF", save_all=True, append_images=pictures, duration=_FRAME_MS, loop=0
            )
        canvas.write(file.getvalue(), path)

    def _pictures(self) -> Iterator[Any]:
        """Yield the frames. The floor is drawn once, and one palette keeps it from flickering."""
        from PIL import Image

        levels = range(len(self._sketch.level_names))
        figure = canvas.new_figure(_WIDTH, canvas.floor_height(self._sketch, levels, _WIDTH) + 0.5)
        figure.set(dpi=_DPI, facecolor=palette.BACKGROUND)
        floors = canvas.draw_levels(figure, self._sketch, levels, figure.add_gridspec(1, 1)[0])
        for axes in floors.values():
            axes.set(xticks=[], yticks=[])
        caption = figure.suptitle("0", x=0.01, ha="left", fontsize=10, color=palette.TEXT)
        caption.set_alpha(0)
        figure.canvas.draw()
        caption.set_alpha(1)
        key = {"ha": "right", "va": "top", "fontsize": 10, "color": palette.FAINT_TEXT}
        figure.draw_artist(figure.text(0.99, caption.get_position()[1], _KEY, **key))
        empty = figure.canvas.copy_from_bbox(figure.bbox)
        stages = [_Stage(axes, self._sketch, level) for level, axes in floors.items()]
        colours = _colour_table()
        for frame in self._frames:
            figure.canvas.restore_region(empty)
            caption.set_text(frame.caption)
            figure.draw_artist(caption)
            for stage in stages:
                stage.draw(frame)
            picture = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")
            yield picture.quantize(palette=colours, dither=Image.Dither.NONE)


class _Stage:
    """What moves on one level."""

    def __init__(self, axes: Any, sketch: Sketch, level: int) -> None:
        from matplotlib.collections import LineCollection

        self._axes, self._sketch, self._level = axes, sketch, level
        true = 2 * sketch.radius * canvas.points_per_metre(axes)
        self._size = size = min(max(1.35 * true, 4), 22)
        self._is_mixed = len(sketch.graph.views) > 1 and not sketch.schematic
        self._closed = LineCollection([], colors=palette.CLOSED_LANE, linewidths=0.5 * size)
        self._trails = LineCollection([], linewidths=0.42 * size, capstyle="round", alpha=0.5)
        for lines in (self._closed, self._trails):
            axes.add_collection(lines, autolim=False)
        self._crosses = axes.scatter([], [], (0.8 * size) ** 2, palette.CLOSED, marker="X", lw=0)
        self._goals = axes.scatter([], [], (0.8 * size) ** 2, facecolors="none", lw=size / 9)
        self._discs = axes.scatter([], [], size**2, edgecolors="white", lw=size / 14)
        self._number = axes.text(
            0,
            0,
            "",
            color="white",
            size=0.5 * size,
            weight="bold",
            ha="center",
            va="center_baseline",
        )

    def draw(self, frame: _Frame) -> None:
        xy, level = self._sketch.xy, self._sketch.level
        bodies = [body for body in frame.bodies if body.level == self._level]
        bound = [b for b in frame.bodies if b.goal is not None and level[b.goal] == self._level]
        closed = [xy[list(way)] for way in frame.closed if level[way[0]] == self._level]
        self._closed.set_segments(closed)
        self._crosses.set_offsets(np.reshape([way.mean(axis=0) for way in closed], (-1, 2)))
        self._trails.set(segments=[b.trail for b in bodies], color=list(map(_colour, bodies)))
        self._goals.set_offsets(np.reshape([xy[body.goal] for body in bound], (-1, 2)))
        self._goals.set_edgecolor(list(map(_colour, bound)))
        self._discs.set_offsets(np.reshape([body.trail[0] for body in bodies], (-1, 2)))
        sizes = [self._diameter(body) for body in bodies]
        self._discs.set_sizes(np.square(sizes))
        self._discs.set_facecolor(list(map(_colour, bodies)))
        for artist in (self._closed, self._trails, self._crosses, self._goals, self._discs):
            self._axes.draw_artist(artist)
        for body, size in zip(bodies, sizes, strict=True):
            if size >= 9 and len(bodies) <= _MOST_NUMBERED:
                text = str(body.number)
                self._number.set(position=body.trail[0], text=text, size=0.5 * min(size, 22))
                self._axes.draw_artist(self._number)

    def _diameter(self, body: _Body) -> float:
        """Vehicles of one size are drawn a little large, and those of several to scale."""
        if not self._is_mixed:
            return self._size
        (left, _), (right, _) = self._axes.transData.transform([(0, 0), (2 * body.radius, 0)])
        return max(float(right - left) * 72 / _DPI, 4)


def _colour(body: _Body) -> str:
    colours = palette.VEHICLES
    return palette.TEXT if body.broken else colours[(body.number - 1) % len(colours)]


def _colour_table() -> Any:
    """Return a GIF palette of our colours, as they blend into the floor and into lanes."""
    from PIL import Image

    def rgb(*codes: str) -> Floats:
        return np.array([list(bytes.fromhex(code[1:])) for code in codes], dtype=np.float64)

    inks = rgb(*palette.VEHICLES, palette.TEXT, palette.CLOSED, palette.PARKING, palette.CHARGER)
    greys = rgb(palette.LANE, palette.ARROW, palette.PLACE, palette.CLOSED_LANE)
    floor, lane = rgb(palette.BACKGROUND, palette.LANE)
    blends = [floor + (np.vstack((inks, greys)) - floor) * share / 6 for share in range(1, 7)]
    blends += [lane + (inks - lane) * share / 4 for share in range(1, 4)]
    table = Image.new("P", (1, 1))
    table.putpalette(np.vstack((floor, *blends)).round().astype(np.uint8).tobytes())
    return table
