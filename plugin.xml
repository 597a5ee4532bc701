<library path=".">
  <class name="Monitor" type="carp_ros.monitor.qt.plugin.MonitorPlugin" base_class_type="rqt_gui_py::Plugin">
    <description>Shows a fleet's floor, reservations and vehicles, and takes an operator's orders.</description>
    <qtgui>
      <group>
        <label>Robot Tools</label>
        <icon type="theme">folder</icon>
        <statustip>Plugins related to robot tools.</statustip>
      </group>
      <label>CARP Monitor</label>
      <icon type="theme">utilities-system-monitor</icon>
      <statustip>Watch and direct a fleet that carp_ros plans.</statustip>
    </qtgui>
  </class>
</library>
