import subprocess
import sys

from carp_ros.cli.main import main
from carp_ros.nodes.common import local


def test_without_qt_the_error_says_what_to_install():
    hide = "sys.modules['PyQt5'] = sys.modules['python_qt_binding'] = None"
    program = f"import sys; {hide}; from carp_ros.cli.main import main; sys.exit(main(['monitor']))"
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 2 and "pip install PyQt5" in result.stderr


def test_without_a_display_it_points_to_carp_status(qt, monkeypatch, capsys):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert main(["monitor"]) == 2
    assert "carp status" in capsys.readouterr().err


def test_where_qt_would_abort_the_error_says_what_to_do(qt, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "missing")
    words = [sys.executable, "-m", "carp_ros", "monitor"]
    result = subprocess.run(words, capture_output=True, text=True)
    assert result.returncode == 2 and "Qt cannot open a window" in result.stderr


def test_the_window_joins_its_site_and_ends_on_a_signal(qt, ros):
    words = [sys.executable, "-m", "carp_ros", "monitor", "--namespace", ros.namespace]
    window = subprocess.Popen(words, stderr=subprocess.PIPE, text=True)
    try:
        ros.until(lambda: ros.node.count_subscribers(f"{ros.namespace}/carp/status"))
    finally:
        local.stop(window)
    assert window.returncode == 0 and "Traceback" not in window.communicate()[1]
