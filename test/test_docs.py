import doctest
import re

import pytest

import carp_ros
from carp_ros.cli.main import COMMANDS
from support.data import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
API = ROOT / "docs" / "reference" / "python-api.md"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_readme_lists_every_page_and_command():
    readme = PAGES[0].read_text()
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []
    assert [command for command in COMMANDS if f"carp {command}" not in readme] == []


def test_api_page_names_the_whole_api_and_its_example_runs():
    assert [name for name in carp_ros.__all__ if f"`{name}" not in API.read_text()] == []
    results = doctest.testfile(str(API), module_relative=False)
    assert (results.failed, results.attempted > 0) == (0, True)


def test_pages_that_code_and_settings_name_exist():
    folders = ("benchmarks", "carp_ros", "config", "examples", "launch", "msg", "srv")
    files = [ROOT / "Makefile"]
    for suffix in ("py", "yaml", "msg", "srv"):
        files += [file for folder in folders for file in (ROOT / folder).rglob(f"*.{suffix}")]
    named = {path for file in files for path in re.findall(r"docs/[\w/-]+\.md", file.read_text())}
    assert named
    assert [path for path in named if not (ROOT / path).exists()] == []
