import ast
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import carp_ros
from carp_ros._location import share_dir
from carp_ros.nodes.common import names

#: Starts rqt, opens the plugin from its menu if it is not open, and waits for a vehicle.
RQT = """
import sys
from rqt_gui.main import Main

class Driven(Main):
    def create_application(self, argv):
        from python_qt_binding.QtCore import QTimer
        self.application, self.timer = super().create_application(argv), QTimer()
        self.timer.timeout.connect(self.look)
        self.timer.start(300)
        return self.application

    def look(self):
        (window,) = (w for w in self.application.topLevelWidgets() if hasattr(w, "menuBar"))
        monitors = [w for w in self.application.allWidgets() if w.objectName() == "CarpMonitor"]
        if not monitors:
            menu = window.menuBar()
            for text in ("Plugins", "Robot Tools", "CARP Monitor"):
                (action,) = (a for a in menu.actions() if a.text().replace("&", "") == text)
                menu = action.menu()
            action.trigger()
        elif monitors[0].table.rowCount():
            print("sees", monitors[0].table.item(0, 0).text())
            self.timer.stop()
            window.close()
        elif sys.argv[1]:
            monitors[0].choose_site(sys.argv[1])

sys.exit(Driven().main(["rqt", "--force-discover"]))
"""


def test_package_xml_leads_to_the_plugin_class():
    export = ElementTree.parse(share_dir() / "package.xml").find("export/rqt_gui").get("plugin")
    entry = ElementTree.parse(export.replace("${prefix}", str(share_dir()))).find("class")
    assert [label.text for label in entry.iter("label")] == ["Robot Tools", "CARP Monitor"]
    _, *module, name = entry.get("type").split(".")
    source = Path(carp_ros.__file__).parent.joinpath(*module).with_suffix(".py").read_text()
    assert name in [node.name for node in ast.parse(source).body if isinstance(node, ast.ClassDef)]


def test_rqt_opens_it_from_the_menu_and_remembers_the_site(
    qt, ros, crossing, tmp_path, monkeypatch
):
    pytest.importorskip("rqt_gui", reason="rqt comes only with a ROS distribution")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    ros.planner(crossing)
    ros.call(names.REGISTER_VEHICLE, agent="tug", resource="west")
    for site in (ros.namespace, ""):
        words = [sys.executable, "-c", RQT, site]
        rqt = subprocess.run(words, capture_output=True, text=True, timeout=50)
        assert (rqt.returncode, rqt.stdout) == (0, "sees tug\n"), rqt.stderr
        assert "Traceback" not in rqt.stderr
