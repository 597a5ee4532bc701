import textwrap

import pytest


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file whose name says nothing about its format."""

    def write(content):
        path = tmp_path / "site.txt"
        if isinstance(content, str):
            content = textwrap.dedent(content).lstrip("\n").encode()
        path.write_bytes(content)
        return path

    return write
