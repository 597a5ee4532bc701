"""The commands of the tutorial, taken from its pages, print what the pages show."""

import pytest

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
