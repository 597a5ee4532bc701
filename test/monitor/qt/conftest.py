import sys

import pytest


@pytest.fixture
def monitor(qt, monkeypatch, capsys):
    """Open monitors. An error in a Qt callback or in their ROS thread fails the test."""
    errors, opened = [], []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: errors.append(error))

    def open_monitor(namespace):
        opened.append(qt.Operator(namespace))
        return opened[-1]

    yield open_monitor
    for operator in opened:
        operator.close()
    if errors:
        raise errors[0]
    assert "Traceback" not in capsys.readouterr().err
