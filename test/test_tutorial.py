"""The commands of the tutorial, taken from its pages, print what the pages show."""

import subprocess
import sys
from contextlib import contextmanager

import pytest

from carp_ros import NoRouteError
from carp_ros.nodes.common import local
from support.data import ROOT
from support.tutorial import first_missing, follow

DOCS = ROOT / "docs"


@pytest.fixture(autouse=True)
def _scratch_checkout(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.timeout(300)
def test_tutorial_runs_as_shown(monkeypatch):
    pages = sorted((DOCS / "tutorial").glob("*.md"))
    assert pages
    for page in pages:
        # The tutorial uses no namespace, so each page gets a domain to itself.
        monkeypatch.setenv("ROS_DOMAIN_ID", str(local.free_domain()))
        assert follow(page), f"{page.name} has no commands"


def test_worked_example_runs_as_shown(tmp_path):
    follow(DOCS / "concepts.md")
    assert (tmp_path / "crossing.png").exists()


@contextmanager
def dock_work(ros, seconds):
    """Run the example of work at a dock, and kill it at the end."""
    words = [sys.executable, "examples/dock_work.py", "cart", "west", "east", "north"]
    words += ["--work", str(seconds), "--namespace", ros.namespace]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as cart:
        try:
            yield cart.stdout
        finally:
            cart.kill()


def is_refused(vehicle, goal):
    try:
        vehicle.request_route(goal, dry_run=True)
    except NoRouteError:
        return True
    return False


def test_dock_example_holds_its_dock_and_carries_on_after_a_kill(ros):
    ros.planner(ROOT / "examples" / "site.yaml", speed=40.0, clearance=0.02)
    other = ros.vehicle("other", "south")
    with dock_work(ros, seconds=1000) as output:
        assert output.readline() == "working at east\n"
        ros.until(lambda: is_refused(other, "east"))
    with dock_work(ros, seconds=0) as output:
        assert [output.readline(), output.readline()] == ["working at east\n", "working at north\n"]
        # The trip to the first dock is not driven a second time.
        row = ros.until_row("cart", lambda row: row.resource == "north" and row.errands_done > 1)
        assert row.errands_done == 2


def test_page_that_shows_other_output_fails(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```console\n$ echo 2 vehicles\n3 vehicles\n```\n")
    with pytest.raises(AssertionError, match="did not print: 3 vehicles"):
        follow(page)


@pytest.mark.parametrize(
    ("shown", "numbers_vary", "missing"),
    [
        (["a   1.5 m", "...", "c ..."], False, None),
        (["a 20 m"], True, None),
        (["a 20 m"], False, "a 20 m"),
        (["a 20 s"], True, "a 20 s"),
        (["b", "a 1.5 m"], False, "a 1.5 m"),
    ],
)
def test_shown_lines_must_be_printed_in_order(shown, numbers_vary, missing):
    assert first_missing(shown, "a 1.5 m\nb\nc d\n", numbers_vary) == missing
