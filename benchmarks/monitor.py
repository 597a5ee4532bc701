"""Frame times of the monitor widget, offscreen, while a large fleet drives.

A frame is all that the window's thread does for one tick of its timer: taking the news, updating
table and timeline, and painting. It is wall time, so it includes waits for the ROS thread.
"""

import argparse
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from harness import Bench, bench

from carp_ros import load_map
from carp_ros.monitor.qt.binding import QtWidgets
from carp_ros.monitor.qt.widget import MonitorWidget
from carp_ros.sim.workload import Workload

_PERIOD = 1 / 30
_PER_PROCESS = 50
_LONGEST_START = 60.0


def warehouse(width: int = 340, height: int = 164) -> str:
    """Return a MovingAI map of shelves, with about 39,000 free cells."""
    rows = [
        "".join(
            "T" if 50 <= x < width - 50 and (x - 50) % 12 < 10 and y % 4 in (1, 2) else "."
            for x in range(width)
        )
        for y in range(height)
    ]
    return f"type octile\nheight {height}\nwidth {width}\nmap\n" + "\n".join(rows) + "\n"


def start_fleet(site: Bench, path: str | None, vehicles: int, nodes: bool) -> None:
    """Start the planner and AGV nodes, or else the light site."""
    if path is None:
        path = str(site.folder / "grid.map")
        Path(path).write_text(warehouse())
    if not nodes:
        script = Path(__file__).with_name("light_site.py")
        site.adopt(subprocess.Popen([sys.executable, script, path, str(vehicles)]))
        return
    site.start("planner", map=path, settle_time=0)
    starts = Workload(load_map(path)).starts(vehicles, 0)
    for i in range(0, vehicles, _PER_PROCESS):
        group = starts[i : i + _PER_PROCESS]
        site.start("agv", agent=f"agv{i // _PER_PROCESS}", count=len(group), start=group, rate=10)


def frames(widget: MonitorWidget, seconds: float, act: Callable[[int], None]) -> list[float]:
    """Run the widget at its usual rate, and return each frame's milliseconds."""
    times: list[float] = []
    ends = time.perf_counter() + seconds
    while (began := time.perf_counter()) < ends:
        act(len(times))
        widget.tick()
        QtWidgets.QApplication.processEvents()
        spent = time.perf_counter() - began
        times.append(1000 * spent)
        time.sleep(max(0.0, _PERIOD - spent))
    return times


def measure(widget: MonitorWidget, vehicles: int, seconds: float) -> None:
    """Wait for the fleet to drive, and print the frame times of each way to use the widget."""
    deadline = time.monotonic() + _LONGEST_START
    while not widget.site or sum(bool(row.goal) for row in widget.site.rows) < 0.95 * vehicles:
        if time.monotonic() > deadline:
            raise TimeoutError("the fleet did not start")
        time.sleep(0.5)
        widget.tick()
    frames(widget, 2, lambda _: None)
    print(f"{len(widget.site.sketch.graph):,} resources;{widget.summary.text()[1:]}")
    floor, agent = widget.floor, widget.site.rows[0].agent
    uses: dict[str, Callable[[int], None]] = {
        "watching": lambda _: None,
        "one vehicle selected": lambda i: None if i else widget.select(agent),
        "zooming": lambda i: floor.zoom(1.05 ** math.copysign(1, math.sin(i / 12)), 300, 250),
    }
    for name, act in uses.items():
        began = time.thread_time()
        times = frames(widget, seconds, act)
        share = (time.thread_time() - began) / seconds
        median, high, most = np.percentile(times, (50, 95, 100))
        print(
            f"{name:<22}{len(times) / seconds:3.0f} frames/s   median {median:5.1f} ms   "
            f"95 % {high:5.1f} ms   longest {most:5.1f} ms   {share:4.0%} of a core"
        )


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", nargs="?", help="(default: a grid of about 39,000 cells)")
    parser.add_argument("--vehicles", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=4, help="for each way to use the widget")
    parser.add_argument("--nodes", action="store_true", help="run a planner and AGV nodes here too")
    parser.add_argument("--screenshot", metavar="FILE", help="save the window at the end")
    args = parser.parse_args()
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QtWidgets.QApplication(["benchmark"])
    with bench() as site:
        start_fleet(site, args.map, args.vehicles, args.nodes)
        widget = MonitorWidget()
        try:
            widget.timer.stop()
            widget.resize(1500, 920)
            widget.show()
            measure(widget, args.vehicles, args.seconds)
            if args.screenshot:
                widget.floor.fit()
                frames(widget, 0.5, lambda _: None)
                widget.grab().save(args.screenshot)
        finally:
            widget.shut_down()
    application.quit()


if __name__ == "__main__":
    main()
