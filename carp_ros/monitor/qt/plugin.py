"""The monitor as an rqt plugin, which plugin.xml names."""

from typing import Any

from rqt_gui_py.plugin import Plugin

from carp_ros.monitor.qt.widget import MonitorWidget


class MonitorPlugin(Plugin):  # type: ignore[misc]
    """Begins in rqt's own namespace, and remembers a site that the operator has chosen."""

    def __init__(self, context: Any) -> None:
        super().__init__(context)
        self.setObjectName("CarpMonitorPlugin")
        self._home: str = context.node.get_namespace()
        self.widget = MonitorWidget(self._home)
        if context.serial_number() > 1:
            self.widget.setWindowTitle(f"{self.widget.windowTitle()} ({context.serial_number()})")
        context.add_widget(self.widget)

    def shutdown_plugin(self) -> None:
        """Leave ROS."""
        self.widget.shut_down()

    def save_settings(self, plugin_settings: Any, instance_settings: Any) -> None:
        """Store the site in the perspective."""
        chosen = self.widget.session.namespace
        instance_settings.set_value("namespace", "" if chosen == self._home else chosen)

    def restore_settings(self, plugin_settings: Any, instance_settings: Any) -> None:
        """Go back to the stored site, unless rqt was started in a namespace."""
        if self._home == "/" and (stored := instance_settings.value("namespace", "")):
            self.widget.choose_site(str(stored))
