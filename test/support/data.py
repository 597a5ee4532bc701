"""Where the tests find files."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WAREHOUSE = ROOT / "config" / "warehouse.yaml"


def public_data(name):
    """Return the path of a public map that is not part of this repository, or skip the test."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public map {name} is not beside this checkout")
    return path
