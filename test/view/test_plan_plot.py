import pytest

from carp_ros import Resource, ResourceGraph, Task, load_map, plan_fleet, validate
from carp_ros.cli.main import main
from carp_ros.view.plan_plot import plans_figure


def test_the_timeline_has_a_bar_for_each_step_and_stacks_those_that_overlap():
    resources = [Resource("a", 1), Resource("b", 1), Resource("yard", 5, capacity=2)]
    graph = ResourceGraph(resources, [("a", "yard"), ("b", "yard")])
    result = plan_fleet(graph, [Task("x", "a", "yard"), Task("y", "b", "yard")], ends="transit")
    assert validate(graph, result.plans) == []
    timeline = plans_figure(graph, result).axes[-1]
    assert [label.get_text() for label in timeline.get_yticklabels()] == ["a", "b", "yard"]
    boxes = [path.get_extents() for bars in timeline.collections for path in bars.get_paths()]
    assert [(box.x0, box.x1) for box in boxes] == [(0, 1), (0, 1), (1, 6), (1, 6)]
    assert boxes[2].y1 <= boxes[3].y0 + 1e-9


@pytest.mark.parametrize(("goal", "status"), [("east", 0), ("island", 1)])
def test_carp_plan_draws_also_when_nothing_is_planned(crossing, tmp_path, goal, status):
    tasks, picture = tmp_path / "tasks.yaml", tmp_path / "plans.svg"
    tasks.write_text(f"tasks: [{{agent: '_$\\x$', start: west, goal: {goal}}}]")
    assert main(["plan", str(crossing), str(tasks), "--plot", str(picture)]) == status
    assert "_$\\x$" in picture.read_text().replace("\\$", "$")


def test_the_timeline_names_segments_in_words(crossing):
    graph = load_map(crossing)
    timeline = plans_figure(graph, plan_fleet(graph, [Task("x", "west", "mid")])).axes[-1]
    labels = [label.get_text() for label in timeline.get_yticklabels()]
    assert labels == ["west", "between west and mid", "mid"]


def test_a_bad_path_is_refused_before_the_map_is_read(capsys):
    assert main(["plan", "no.yaml", "no.yaml", "--plot", "plans.doc"]) == 2
    assert "must end in .png" in capsys.readouterr().err
