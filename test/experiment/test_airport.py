import math
from xml.etree import ElementTree

import numpy as np
import pytest

from carp_ros import FileError, Planner, Task, validate
from carp_ros.experiment.airport import build_airport, group_runways
from carp_ros.experiment.infrastructures import draw_tasks, load_infrastructures
from carp_ros.experiment.settings import Settings
from carp_ros.maps.load import read_layout
from carp_ros.planning.roads import Roads
from support.airfield import AIRFIELD, write_airfield
from support.data import public_data


def test_bends_are_no_intersections_and_distances_stay(tmp_path):
    airport = build_airport(read_layout(write_airfield(tmp_path)))
    graph = airport.graph
    assert (airport.gates, sorted(airport.runways)) == (["0", "1"], [["5", "6"], ["8", "9"]])
    assert sorted(graph.place_ids) == ["0", "1", "2", "4", "5", "6", "8", "9"]
    assert len(graph) == 8 + 8
    assert (len(graph.successors("2")), len(graph.successors("4"))) == (3, 6)
    plan = Planner(graph).plan(Task("a", "0", "4"))
    assert plan.cost * 40 / 3.6 == pytest.approx(0.2 * 1854.5 + 0.2 * 1140.2 + 20, abs=0.3)
    assert validate(graph, [plan]) == []


def test_airport_without_a_runway_is_refused(tmp_path):
    path = write_airfield(tmp_path, AIRFIELD.replace('isOnRunway="1"', 'isOnRunway="0"'))
    with pytest.raises(FileError, match=r"TEST.groundnet.xml: .* isOnRunway.* has 2 and 0"):
        build_airport(read_layout(path))


@pytest.mark.parametrize(
    ("points", "runways"),
    [
        ([(0, 0)], [[0]]),
        ([(0, 0), (0, 0), (9000, 0)], [[0, 1], [2]]),
        # The last point is also in line with the first runway, but far beyond its end.
        (
            [(0, 0), (500, 5), (900, -5), (1500, 0), (4000, 1500), (4000, 300), (4000, 0)],
            [[0, 1, 2, 3], [4, 5, 6]],
        ),
    ],
)
def test_runways_are_told_apart(points, runways):
    assert group_runways(np.array(points, dtype=float)) == runways


def test_schiphol_runways_agree_with_its_threshold_file():
    path = public_data("schiphol/EHAM.groundnet.xml")

    def place(latitude, longitude):
        return complex(longitude * math.cos(math.radians(52.3)), latitude)

    def angle(text):
        return int(text[1:].split()[0]) + float(text.split()[1]) / 60

    def distance(point, ends):
        a, b = (place(float(end.findtext("lat")), float(end.findtext("lon"))) for end in ends)
        share = min(max(((point - a) / (b - a)).real, 0), 1)
        return abs(point - a - share * (b - a))

    runways = list(ElementTree.parse(path.with_name("EHAM.threshold.xml")).getroot())
    wanted = [[] for _ in runways]
    for node in ElementTree.parse(path).findall(".//node[@isOnRunway='1']"):
        point = place(angle(node.get("lat")), angle(node.get("lon")))
        wanted[np.argmin([distance(point, ends) for ends in runways])].append(node.get("index"))
    assert sorted(build_airport(read_layout(path)).runways) == sorted(wanted)


def test_each_runway_serves_either_arrivals_or_departures(tmp_path):
    path = str(write_airfield(tmp_path))
    (site,) = load_infrastructures([path], radius=1, speed=1, graph=None)
    uses = set()
    for task_set in range(8):
        tasks = draw_tasks(site, Roads(site.graph), Settings(agents=(60,)), task_set)
        assert all((task.start in site.gates) != (task.goal in site.gates) for task in tasks)
        arrivals = sorted({task.start for task in tasks} - {*site.gates})
        departures = sorted({task.goal for task in tasks} - {*site.gates})
        assert sorted([arrivals, departures]) == sorted(site.runways)
        uses.add(arrivals[0])
    assert uses == {"5", "8"}
